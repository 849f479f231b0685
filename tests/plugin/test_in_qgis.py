"""The built plugin in real, headless QGIS, beside the command line.

These use the qgis_process on the PATH and the python3 beside it, and are skipped if there is none.
CONTOURTOOLS_TEST_QGIS may give a command that enters another installation, such as 'micromamba run -n qgis'.
"""

import json
import os
import shlex
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import numpy as np
import pytest
from support.in_process import run_command

import contourtools as ct
from tools.make_qgis_plugin import PACKAGE, build_plugin

PROGRAM = Path(sys.executable).with_name("contourtools")
PREFIX = shlex.split(os.environ.get("CONTOURTOOLS_TEST_QGIS", ""))
QGIS_PROCESS = shutil.which("qgis_process")
CRS = "EPSG:32619"

pytestmark = pytest.mark.skipif(not (PREFIX or QGIS_PROCESS), reason="QGIS is not installed")


@pytest.fixture(scope="module")
def profile(tmp_path_factory):
    """A QGIS profile in which the plugin is installed and enabled, and the program's path is set."""
    folder = tmp_path_factory.mktemp("qgis") / "profiles" / "default"
    with zipfile.ZipFile(build_plugin(folder)) as archive:
        archive.extractall(folder / "python" / "plugins")
    (folder / "QGIS").mkdir()
    (folder / "QGIS" / "QGIS3.ini").write_text(
        f"[PythonPlugins]\n{PACKAGE}=true\n[Processing]\nConfiguration\\CONTOURTOOLS_PROGRAM={PROGRAM}\n"
    )
    return folder


@pytest.fixture(scope="module")
def environment(profile):
    settings = {"QT_QPA_PLATFORM": "offscreen", "QGIS_CUSTOM_CONFIG_PATH": str(profile.parent.parent)}
    if not PREFIX:  # QGIS must not find the project's Python first
        settings["PATH"] = f"{Path(QGIS_PROCESS).parent}{os.pathsep}{os.environ['PATH']}"
    return os.environ | settings


@pytest.fixture(scope="module")
def qgis(profile, environment):
    """A function that runs an algorithm in a QGIS that stays open, and returns its results, log and styles."""
    worker = Path(__file__).parent.parent / "support" / "qgis_worker.py"
    command = [*PREFIX, "python3", worker, profile / "python" / "plugins"]
    with subprocess.Popen(
        command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, env=environment, text=True
    ) as process:

        def run(name, *, program=PROGRAM, cancel=False, ok=True, **parameters):
            request = {"name": name, "parameters": parameters, "program": program, "cancel": cancel}
            print(json.dumps(request, default=str), file=process.stdin, flush=True)
            answer = json.loads(process.stdout.readline())
            assert answer["ok"] == ok, answer["errors"]
            return answer

        yield run


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    """A folder with a hill, the same hill 2 m higher, and its contours with a second field of heights in feet."""
    import geopandas

    folder = tmp_path_factory.mktemp("layers") / "dossier d'été"
    folder.mkdir()
    rows, columns = np.mgrid[-20:21, -20:21]
    hill = 150 - 3 * np.hypot(rows, 0.8 * columns)
    for name, values in {"hill.tif": hill, "raised.tif": hill + 2}.items():
        ct.write(ct.Grid(values, ct.Georeference(3e5, 47e5, 10, 10, crs=CRS, unit="metre")), folder / name)
    cli("contour", folder / "hill.tif", "--interval", 10, "-o", folder / "traced.gpkg")
    lines = geopandas.read_file(folder / "traced.gpkg").assign(feet=lambda table: table.elevation * 3.28)
    lines.to_file(folder / "lines.shp")
    lines[lines.elevation >= 110].to_file(folder / "upper.shp")
    lines.assign(elevation=lines.elevation.replace(120, 170)).to_file(folder / "wrong.shp")
    return folder


def cli(*words):
    status, message = run_command(*words)
    assert status == 0, message


def assert_same_grid(folder, *words):
    """Assert that qgis.tif in a folder is what the command line makes."""
    cli(*words, "-o", folder / "cli.tif")
    found, expected = ct.read(folder / "qgis.tif"), ct.read(folder / "cli.tif")
    np.testing.assert_array_equal(found.values, expected.values)
    assert found.georeference == expected.georeference


def assert_same_features(folder, *words):
    """Assert that qgis.geojson in a folder is what the command line makes."""
    cli(*words, "-o", folder / "cli.geojson")
    found, expected = (json.loads((folder / name).read_text()) for name in ("qgis.geojson", "cli.geojson"))
    assert found["features"] and found == expected


def qgis_process(environment, name, **parameters):
    words = [f"{key}={value}" for key, value in parameters.items()]
    command = [*PREFIX, "qgis_process", "run", f"contourtools:{name}", "--", *words]
    done = subprocess.run(command, env=environment, capture_output=True, text=True)
    if "--noversioncheck not known" in done.stderr:
        pytest.skip("Debian 12's qgis_process fails on an option from its own /etc/default/qgis")
    assert done.returncode == 0, done.stdout + done.stderr


def test_qgis_process_makes_the_same_dem_from_a_shapefile(environment, files, tmp_path):
    qgis_process(environment, "dem", INPUT=files / "lines.shp", CELL=10, OUTPUT=tmp_path / "qgis.tif")
    assert_same_grid(tmp_path, "dem", files / "lines.shp", "--cell", 10)


def test_qgis_process_traces_the_same_contours_from_a_scan(environment, samples, tmp_path):
    scan, heights = samples / "sheet.jpg", samples / "sheet_heights.csv"
    qgis_process(environment, "scan", INPUT=scan, HEIGHTS=heights, INTERVAL=20, OUTPUT=tmp_path / "qgis.geojson")
    assert_same_features(tmp_path, "scan", scan, "--heights", heights, "--interval", 20)


@pytest.mark.parametrize(
    "change",
    [
        {"select": "elevation >= 110"},
        {"subset": "elevation >= 110"},
        {"delete": "elevation < 110"},
        {"memory": True, "select": "elevation >= 110"},
    ],
    ids=["selection", "filter", "unsaved edit", "scratch layer"],
)
def test_only_the_features_that_qgis_shows_are_used(qgis, files, tmp_path, change):
    qgis("dem", INPUT={"path": files / "lines.shp", **change}, CELL=10, PLAIN=True, OUTPUT=tmp_path / "qgis.tif")
    assert_same_grid(tmp_path, "dem", files / "upper.shp", "--cell", 10, "--plain")


def test_an_unchanged_file_keeps_its_unit_of_height(qgis, files, tmp_path):
    import geopandas

    lines = geopandas.read_file(files / "lines.shp").set_crs("EPSG:26919+6360", allow_override=True)
    lines.to_file(tmp_path / "feet.gpkg")
    qgis("dem", INPUT={"path": tmp_path / "feet.gpkg"}, CELL=10, PLAIN=True, OUTPUT=tmp_path / "dem.tif")
    assert ct.read(tmp_path / "dem.tif").unit == "survey-foot"


def test_a_copy_keeps_the_heights_in_z(qgis, files, tmp_path):
    cli("contour", files / "hill.tif", "--interval", 10, "-o", tmp_path / "plan.dxf")
    qgis("dem", INPUT={"path": tmp_path / "plan.dxf", "select": "true"}, CELL=10, PLAIN=True, OUTPUT=tmp_path / "a.tif")
    assert 140 < ct.read(tmp_path / "a.tif").values.max() <= 150


def test_several_layers_make_one_map(qgis, files, tmp_path):
    lower = {"path": files / "lines.shp", "subset": "elevation < 110"}
    qgis("dem", INPUT=lower, MORE_INPUTS=[files / "upper.shp"], CELL=10, PLAIN=True, OUTPUT=tmp_path / "qgis.tif")
    assert_same_grid(tmp_path, "dem", files / "lines.shp", "--cell", 10, "--plain")


def test_the_field_and_the_extent_are_used(qgis, files, tmp_path):
    extent = f"300100,300300,4699700,4699900 [{CRS}]"
    answer = qgis("dem", INPUT=files / "lines.shp", FIELD="feet", BOUNDS=extent, CELL=10, OUTPUT=tmp_path / "qgis.tif")
    bounds = [300100, 4699700, 300300, 4699900]
    assert_same_grid(tmp_path, "dem", files / "lines.shp", "--field", "feet", "--cell", 10, "--bounds", *bounds)
    heights = ct.read(tmp_path / "qgis.tif").values
    assert answer["styles"]["OUTPUT"] == [
        "singlebandpseudocolor",
        pytest.approx(heights.min()),
        pytest.approx(heights.max()),
    ]


def test_a_point_in_another_crs_is_transformed(qgis, files, tmp_path):
    from pyproj import Transformer

    longitude, latitude = Transformer.from_crs(CRS, "EPSG:4326", always_xy=True).transform(300102, 4699902)
    point = f"{longitude},{latitude} [EPSG:4326]"
    answer = qgis("viewshed", INPUT=files / "hill.tif", AT=point, AZIMUTH="90, 270", OUTPUT=tmp_path / "qgis.tif")
    assert_same_grid(tmp_path, "viewshed", files / "hill.tif", "--at", 300102, 4699902, "--azimuth", 90, 270)
    assert answer["styles"]["OUTPUT"] == ["paletted"]


def test_a_crs_that_was_assigned_in_qgis_is_used(qgis, files, tmp_path):
    layer = {"path": files / "hill.tif", "raster": True, "crs": "EPSG:32618"}
    qgis("terrain", INPUT=layer, OUTPUT=tmp_path / "slope.tif")
    assert ct.read(tmp_path / "slope.tif").georeference.crs == "EPSG:32618"


def test_a_raster_in_any_format_of_gdal_is_read(qgis, files, tmp_path):
    import rasterio.shutil

    rasterio.shutil.copy(files / "hill.tif", tmp_path / "hill.vrt", driver="VRT")
    answer = qgis("contour", INPUT=tmp_path / "hill.vrt", INTERVAL=10, INDEX_EVERY=5, OUTPUT=tmp_path / "qgis.geojson")
    assert_same_features(tmp_path, "contour", files / "hill.tif", "--interval", 10, "--index-every", 5)
    assert answer["styles"]["OUTPUT"] == ["Contour"]


def test_a_difference_gives_its_known_volume(qgis, files, tmp_path):
    change = qgis("difference", NEW=files / "raised.tif", OLD=files / "hill.tif", OUTPUT=tmp_path / "change.tif")
    assert change["styles"]["OUTPUT"] == ["singlebandpseudocolor", pytest.approx(-2, 1e-4), pytest.approx(2, 1e-4)]
    answer = qgis("volume", INPUT=tmp_path / "change.tif", OUTPUT=tmp_path / "volume.csv")
    table = np.genfromtxt(tmp_path / "volume.csv", delimiter=",", names=True)
    assert table["fill"] == pytest.approx(2 * 410 * 410, rel=1e-3)
    assert answer["styles"] == {"OUTPUT": ["table"]}
    assert any(f"fill: {table['fill']:.10g}" in line for line in answer["info"])


@pytest.mark.parametrize(
    ("result", "renderer"), [("accumulation", "singlebandpseudocolor"), ("basins", "paletted"), ("streams", "paletted")]
)
def test_a_drainage_grid_is_styled_for_its_result(qgis, files, tmp_path, result, renderer):
    answer = qgis("drainage", INPUT=files / "hill.tif", RESULT=result, OUTPUT=tmp_path / "qgis.tif")
    assert_same_grid(tmp_path, "drainage", files / "hill.tif", "--result", result)
    assert answer["styles"]["OUTPUT"][0] == renderer


def test_streams_are_lines(qgis, files, tmp_path):
    answer = qgis("streams", INPUT=files / "hill.tif", THRESHOLD=10, OUTPUT=tmp_path / "qgis.geojson")
    assert_same_features(tmp_path, "drainage", files / "hill.tif", "--threshold", 10)
    assert answer["styles"]["OUTPUT"] == ["Stream"]


def test_repair_marks_its_guesses(qgis, files, tmp_path):
    answer = qgis("repair", INPUT=files / "wrong.shp", FIELD="elevation", OUTPUT=tmp_path / "qgis.geojson")
    assert_same_features(tmp_path, "repair", files / "wrong.shp", "--field", "elevation")
    assert answer["styles"]["OUTPUT"] == ["Contour", "Uncertain height", "No height"]


def test_faults_are_a_result_and_not_a_failure(qgis, files, tmp_path):
    answer = qgis("check", INPUT=files / "wrong.shp", FIELD="elevation", OUTPUT=tmp_path / "faults.geojson")
    assert '"severity":"error"' in (tmp_path / "faults.geojson").read_text()
    assert answer["styles"]["OUTPUT"] == ["Error", "Warning"]


def test_warnings_and_progress_reach_the_log(qgis, files, tmp_path):
    outputs = {"OUTPUT": tmp_path / "dem.tif", "LIKELY_ERROR": tmp_path / "error.tif"}
    answer = qgis("dem", INPUT=files / "wrong.shp", FIELD="elevation", CELL=10, **outputs)
    assert any("170" in warning for warning in answer["warnings"])
    assert any(0 < percent < 100 for percent in answer["progress"])
    assert answer["results"] == {name: str(path) for name, path in outputs.items()}


def test_an_error_names_the_parameter_as_the_dialog_does(qgis, files, tmp_path):
    answer = qgis("viewshed", INPUT=files / "hill.tif", OUTPUT=tmp_path / "seen.tif", ok=False)
    assert "just one of “Observer”" in answer["errors"][0]


def test_an_empty_selection_is_an_error(qgis, files, tmp_path):
    answer = qgis("dem", INPUT={"path": files / "lines.shp", "select": "false"}, OUTPUT=tmp_path / "dem.tif", ok=False)
    assert "has no features" in answer["errors"][0]


def test_cancelling_leaves_no_output(qgis, files, tmp_path):
    answer = qgis("dem", INPUT=files / "lines.shp", CELL=0.2, OUTPUT=tmp_path / "dem.tif", cancel=True)
    assert (answer["results"], answer["styles"], list(tmp_path.iterdir())) == ({}, {}, [])


def test_a_missing_program_is_explained(qgis, files, tmp_path):
    answer = qgis("terrain", INPUT=files / "hill.tif", OUTPUT=tmp_path / "a.tif", program=tmp_path / "gone", ok=False)
    assert "run 'make' in a clone" in answer["errors"][0]
    assert "Settings > Options > Processing > Providers" in answer["errors"][0]
