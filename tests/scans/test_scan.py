"""`scan` from end to end, on maps of known ground."""

import io
import json
import warnings

import numpy as np
import pytest
import rasterio
from PIL import Image
from scipy.spatial import KDTree
from support.in_process import run_command
from support.printed_maps import GCPS, INTERVAL, PLACE, SIDE, make_ground, make_reference, measure_misses, print_map

import contourtools as ct
from contourtools.geometry import polylines

GUESSED = 128
pytestmark = pytest.mark.filterwarnings("ignore:.*of the sheet is uncertain")


def encode(image, file_format="PNG"):
    file = io.BytesIO()
    image.save(file, file_format)
    return io.BytesIO(file.getvalue())


def scan(image=None, **options):
    return ct.scan(encode(image or print_map()), **{"gcps": GCPS, "crs": PLACE.crs, "interval": INTERVAL} | options)


def type_heights(*pixels):
    """Return the true heights at some (row, column) pixels, as spot heights."""
    return ct.Contours(spots=[(*PLACE.to_map(row, column), make_ground()[row, column]) for row, column in pixels])


def assert_true_to_the_ground(contours):
    true_length = polylines.lengths(ct.trace_contours(ct.Grid(make_ground(), PLACE), interval=INTERVAL).lines).sum()
    assert polylines.lengths(contours.lines).sum() == pytest.approx(true_length, rel=0.04)
    assert np.quantile(np.abs(measure_misses(contours)), 0.98) < 0.15


@pytest.mark.parametrize("bias", [0, 12])
def test_index_contours_correct_a_biased_reference(bias):
    assert_true_to_the_ground(scan(reference=make_reference(bias)).contours)


def test_a_clean_map_is_certain_and_its_rings_are_closed():
    contours = scan(reference=make_reference()).contours
    lengths = polylines.lengths(contours.lines)
    assert lengths[contours.flags & GUESSED == 0].sum() > 0.9 * lengths.sum()
    assert polylines.is_closed(contours.lines)[contours.heights == 200].all()


def test_the_map_wins_where_a_hill_has_been_quarried():
    reference = make_reference()
    rows, columns = np.indices(reference.shape)
    quarried = reference.values - 70 * np.clip(2 - np.hypot(rows - 18, columns - 16) / 4, 0, 1)
    assert_true_to_the_ground(scan(reference=reference.replace(values=quarried)).contours)


def test_a_reference_may_be_in_another_crs_and_unit():
    in_degrees = ct.regrid(make_reference(), crs="EPSG:4326")
    in_feet = in_degrees.replace(values=in_degrees.values / 0.3048, unit="foot")
    assert_true_to_the_ground(scan(reference=in_feet, unit="metre").contours)


def test_a_few_typed_heights_are_enough():
    assert_true_to_the_ground(scan(heights=type_heights((150, 135), (270, 290), (370, 20), (20, 360))).contours)


def test_a_height_may_be_typed_in_the_gap_that_its_label_leaves():
    image = print_map().copy()
    row = int(np.abs(make_ground()[:150, 130] - 150).argmin())
    image.paste("ivory", (112, row - 3, 148, row + 5))
    spots = [*type_heights((270, 290), (370, 20), (20, 360)).spots, (*PLACE.to_map(row, 130), 150)]
    assert_true_to_the_ground(scan(image, heights=ct.Contours(spots=spots)).contours)


def test_a_typed_height_that_the_map_contradicts_is_reported():
    spots = type_heights((150, 135), (270, 290), (370, 20), (20, 360), (150, 180), (150, 60)).spots.copy()
    spots[4, 2] += 300
    with pytest.warns(ct.DataWarning, match=rf"disagree.*{spots[4, 2]:g} at"):
        assert_true_to_the_ground(scan(heights=ct.Contours(spots=spots)).contours)


def test_printed_labels_are_enough(samples):
    pytest.importorskip("rapidocr")
    read, guided = (
        ct.scan(samples / "sheet.jpg", interval=20, **source).contours
        for source in ({"read_labels": True}, {"reference": samples / "sheet_today.tif"})
    )
    _, nearest = KDTree(guided.lines.vertices).query(read.lines.vertices)
    found, expected = (np.repeat(each.heights, np.diff(each.lines.starts)) for each in (read, guided))
    assert np.mean(found == expected[nearest]) > 0.85


@pytest.mark.parametrize(("texts", "count"), [([], 0), (["800", "800", "90000"], 2)])
def test_too_few_plausible_labels_are_an_error(samples, monkeypatch, texts, count):
    readings = (text for text in texts for _ in range(4))  # each label is read in four ways
    monkeypatch.setattr("contourtools.scans.driver.load_reader", lambda: lambda pixels: next(readings, ""))
    with pytest.raises(ct.DataError, match=f"could read only {count} of"):
        ct.scan(samples / "sheet.jpg", interval=20, read_labels=True)


def test_the_interval_is_estimated_with_a_warning():
    with pytest.warns(ct.DataWarning, match="estimated the interval as 10 "):
        assert scan(reference=make_reference(), interval=None).contours.interval == INTERVAL


def test_a_wrong_interval_leaves_no_line_certain():
    with pytest.warns(ct.DataWarning, match="implies an interval of about"):
        assert (scan(reference=make_reference(), interval=20).contours.flags & GUESSED).all()


def test_with_no_source_of_heights_the_lines_are_unlabelled_and_in_pixels():
    with pytest.warns(ct.DataWarning, match="no heights"):
        found = ct.scan(encode(print_map()))
    columns, negative_rows = found.unsettled.vertices.T
    levels = make_ground()[(-negative_rows).astype(int), columns.astype(int)] / INTERVAL
    assert len(found.contours.lines) == 0
    assert np.quantile(np.abs(levels - levels.round()), 0.98) < 0.15


@pytest.mark.parametrize("scale", [0.5, 2])
def test_any_resolution_from_150_to_600_dpi_is_read(scale):
    gcps = np.multiply(GCPS, [scale, scale, 1, 1])
    assert_true_to_the_ground(scan(print_map(scale), gcps=gcps, reference=make_reference()).contours)


@pytest.mark.parametrize("mode", ["P", "RGBA", "CMYK", "L", "I;16"])
def test_every_kind_of_pixel_is_read(mode):
    image = print_map(ink="black").convert("L") if mode in ("L", "I;16") else print_map()
    if mode == "I;16":
        image = Image.fromarray(np.asarray(image).astype(np.uint16) * 257)
    file = encode(image.quantize(32) if mode == "P" else image.convert(mode), "TIFF")
    assert_true_to_the_ground(ct.scan(file, gcps=GCPS, interval=INTERVAL, reference=make_reference()).contours)


def test_a_geotiff_gives_its_own_position(tmp_path):
    profile = {"crs": PLACE.crs, "transform": rasterio.Affine(2, 0, PLACE.west, 0, -2, PLACE.north), "dtype": "uint8"}
    with rasterio.open(tmp_path / "map.tif", "w", "GTiff", SIDE, SIDE, 3, **profile) as file:
        file.write(np.moveaxis(np.asarray(print_map()), 2, 0))
    contours = ct.scan(tmp_path / "map.tif", interval=INTERVAL, reference=make_reference()).contours
    assert contours.crs == PLACE.crs
    assert_true_to_the_ground(contours)


def test_nothing_outside_a_boundary_is_traced():
    ring = [PLACE.to_map(row, column) for row, column in ((20, 20), (20, 250), (300, 250), (300, 20), (20, 20))]
    polygon = {"type": "Polygon", "coordinates": [ring], "crs": {"type": "name", "properties": {"name": PLACE.crs}}}
    contours = scan(reference=make_reference(), boundary=io.BytesIO(json.dumps(polygon).encode())).contours
    np.testing.assert_allclose(polylines.total_bounds(contours.neatlines), [*ring[3], *ring[1]])
    np.testing.assert_allclose(polylines.total_bounds(contours.lines), [*ring[3], *ring[1]], atol=4)


def test_a_reference_of_other_ground_is_rejected():
    noise = np.random.default_rng(0).normal(150, 30, (48, 48))
    with pytest.raises(ct.DataError, match="does not match"):
        scan(reference=make_reference().replace(values=noise))


def test_a_reference_that_lies_elsewhere_is_rejected():
    with pytest.raises(ct.DataError, match="does not cover"):
        scan(reference=make_reference().replace(georeference=ct.Georeference(0, 0, 16, 16, crs=PLACE.crs)))


@pytest.mark.parametrize("size", [(1, 1), (20, 3), (300, 200)])
@pytest.mark.parametrize("grain", [0, 255])
def test_an_image_with_no_contours_is_rejected(size, grain):
    pixels = 255 - np.random.default_rng(0).integers(0, grain + 1, (*size, 3))
    with pytest.raises(ct.DataError, match="no contour lines"):
        ct.scan(encode(Image.fromarray(pixels.astype(np.uint8))))


def test_a_huge_image_is_rejected_from_its_header():
    header = encode(Image.new("L", (8, 8)), "JPEG").getvalue().replace(b"\x08\0\x08\0\x08", b"\x08\xfd\xe8\xfd\xe8", 1)
    with pytest.raises(ct.DataError, match="65,000 x 65,000 pixels is over the limit"):
        ct.scan(io.BytesIO(header))


def test_a_truncated_image_is_rejected():
    with pytest.raises(ct.DataError, match="cut short"):
        ct.scan(io.BytesIO(encode(print_map(), "JPEG").getvalue()[:9000]))


def test_the_sample_sheet_goes_through_a_pipe_to_its_dem(folder, shell):
    scan_sheet = "scan sheet.jpg --interval 20 --reference sheet_today.tif --preview a.png"
    assert shell.run(f"{scan_sheet} | dlg2pgm --like sheet_today.tif | dem -o old.tif").returncode == 0
    old, today = ct.read("old.tif"), ct.read("sheet_today.tif")
    dug = old.values - today.values
    assert (old.unit, old.georeference.crs, Image.open("a.png").size) == ("metre", "EPSG:26916", (816, 816))
    assert np.nanmedian(np.abs(dug)) < 2
    assert np.nansum(dug[45:90, 32:78]) * 18**2 == pytest.approx(11.97e6, rel=0.05)


def test_the_result_does_not_depend_on_the_number_of_threads(folder, shell):
    command = "scan sheet.jpg --interval 20 --heights sheet_heights.csv"
    one, three = (shell.run(f"OMP_NUM_THREADS={count} {command}").stdout for count in (1, 3))
    assert one == three
    assert {"elevation", "certain"} <= set(json.loads(one)["features"][0]["properties"])


def test_repair_labels_an_unlabelled_scan_from_typed_heights(folder):
    assert run_command("scan", "sheet.jpg", "-o", "lines.geojson")[0] == 0
    with warnings.catch_warnings(action="ignore"):
        repaired = ct.repair("lines.geojson", "sheet_heights.csv", interval=20)
    assert len(repaired.contours.neatlines) == 1
    assert len(repaired.contours.lines) > len(repaired.unsettled)


@pytest.mark.parametrize(
    ("options", "status", "words"),
    [
        ("--heights sheet_heights.csv", 2, "--interval"),
        ("--preview a.jpg", 2, "PNG"),
        ("--interval 0", 2, "interval"),
        ("--gcp 0 0 1 1 --gcp 9 9 2 2", 1, "three or more"),
        (
            "--gcp 0 0 0 0 --gcp 800 0 9 0 --gcp 0 800 0 -9 --interval 20 --heights sheet_heights.csv",
            1,
            "lies on the map",
        ),
    ],
)
def test_bad_options_get_one_line_and_no_output(folder, options, status, words):
    found, message = run_command("scan", "sheet.jpg", *options.split(), "-o", "lines.geojson")
    assert (found, words in message, (folder / "lines.geojson").exists()) == (status, True, False)
