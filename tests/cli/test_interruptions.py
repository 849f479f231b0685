"""A full disk, a closed pipe or a signal ends any command cleanly, whatever it is writing."""

import os
import resource
import signal
import subprocess
from contextlib import chdir, contextmanager
from pathlib import Path

import pytest
from support.in_process import SURFACE_COMMANDS
from support.public_calls import PLACE, contours, sheet, surface

import contourtools as ct
from contourtools.cli.command import list_command_names
from contourtools.cli.program import run

VECTORS = ("geojson", "gpkg", "shp", "dxf")
# Each command, and the suffixes of its outputs. A grid is written alike whatever made it.
OUTPUTS = {
    **{f"{method} ../contours.pgm": ["pgm"] for method in SURFACE_COMMANDS},
    **{f"{name} ../dem.pgm": ["pgm"] for name in ("smooth", "viewshed --highest", "vix")},
    "convert ../dem.pgm": ["pgm", "tif", "asc", "npy", "flt", "bil"],
    "dlg2pgm ../map.geojson --cell 10": ["pgm"],
    "check ../crossed.geojson": ["txt", "csv", *VECTORS],
    "repair ../map.geojson": VECTORS,
    "scan ../sheet.png --preview b.png": ["geojson"],
    "terrain ../dem.pgm": ["pgm"],
    "contour ../dem.pgm": ["pgm", *VECTORS],
    "drainage ../dem.pgm": ["pgm", "gpkg"],
    "tin ../dem.pgm --max-error 5": ["obj", "ply", "stl", "shp", "pgm"],
    "mosaic ../dem.pgm": ["pgm", "tif"],
    "compress ../dem.pgm": ["ctz"],
    "decompress ../dem.ctz": ["pgm"],
    "render ../dem.pgm": ["png"],
    "plot ../dem.pgm --format csv": ["csv"],
    "view ../dem.pgm": ["html"],
    "info ../dem.pgm": ["txt"],
    "metrics ../dem.pgm": ["txt"],
    "compare ../dem.pgm ../dem.pgm --observer-count 1": ["txt"],
    "difference ../dem.pgm ../dem.pgm": ["pgm"],
    "volume ../dem.pgm --level 200": ["txt", "csv"],
    "site ../dem.pgm --count 2 --viewshed b.flt": ["csv", "gpkg"],
    "dem ../contours.pgm --likely-error b.asc": ["pgm"],
    "ridges ../contours.pgm --lines b.shp": ["pgm"],
}


@pytest.fixture(scope="module")
def inputs(tmp_path_factory):
    folder = tmp_path_factory.mktemp("endings")
    place = ct.Georeference(PLACE.west, PLACE.north, 10, 10, crs="EPSG:32618", unit="metre")
    dem = surface().replace(georeference=place)
    ct.write(dem, folder / "dem.pgm")
    ct.write(contours().replace(georeference=place), folder / "contours.pgm")
    (folder / "dem.ctz").write_bytes(ct.compress(dem))
    assert run(["contour", str(folder / "dem.pgm"), "-o", str(folder / "map.geojson")]) == 0
    lines = ("[[0, 0, 10], [9, 9, 10]]", "[[0, 9, 20], [9, 0, 20]]")
    geometry = f'{{"type": "MultiLineString", "coordinates": [{", ".join(lines)}]}}'
    (folder / "crossed.geojson").write_text(f'{{"type": "Feature", "properties": {{}}, "geometry": {geometry}}}')
    with chdir(folder):
        sheet()
    return folder


@pytest.fixture(autouse=True)
def beside_the_inputs(inputs, tmp_path, monkeypatch):
    (inputs / tmp_path.name).mkdir()
    monkeypatch.chdir(inputs / tmp_path.name)


@contextmanager
def files_of_at_most(size):
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)


def test_every_command_is_tried():
    assert {command.split()[0] for command in OUTPUTS} == set(list_command_names()) - {"batch"}


@pytest.mark.parametrize(("command", "suffix"), [(command, end) for command in OUTPUTS for end in OUTPUTS[command]])
def test_a_disk_that_fills_at_the_last_byte_leaves_every_old_file_and_no_new_one(command, suffix, capsys):
    words = [*command.split(), "-o", f"a.{suffix}"]
    run(words)
    sizes = {path: path.stat().st_size for path in Path().iterdir()}
    for path in sizes:
        path.write_text("old")
    with files_of_at_most(max(sizes.values()) - 1):
        assert run(words) == 1
    assert capsys.readouterr().err.endswith(": File too large\n")
    assert {path: path.read_text() for path in Path().iterdir()} == dict.fromkeys(sizes, "old")


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="there is no /dev/full")
@pytest.mark.parametrize("command", OUTPUTS)
def test_a_full_device_is_reported_and_no_second_output_is_left(command, capsys):
    assert run([*command.split(), "-o", "/dev/full"]) == 1
    assert capsys.readouterr().err.endswith(": /dev/full: No space left on device\n")
    assert not list(Path().iterdir())


@pytest.mark.parametrize("suffix", ["asc", "dxf"])
def test_a_named_pipe_is_written_to_and_not_replaced(suffix):
    os.mkfifo(pipe := Path(f"a.{suffix}"))
    reader = os.open(pipe, os.O_RDONLY | os.O_NONBLOCK)
    assert run(["contour", "../dem.pgm", "--levels", "200", "-o", str(pipe)]) == 0
    assert os.read(reader, 100) and pipe.is_fifo()
    os.close(reader)


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGPIPE])
def test_a_signal_between_two_outputs_ends_quietly_and_leaves_neither(links, stop):
    def as_in_the_foreground():
        signal.signal(signal.SIGINT, signal.SIG_DFL)

    ct.write(ct.rasterise(ct.contours_of(contours()), cell=0.7), "../large.pgm")  # more than a pipe holds
    command, pipes = [links / "ridges", "../large.pgm", "--lines", "a.geojson"], subprocess.PIPE
    with subprocess.Popen(command, stdout=pipes, stderr=pipes, preexec_fn=as_in_the_foreground) as process:
        assert process.stdout.read(2) == b"P5"
        assert [path.name[0] for path in Path().iterdir()] == ["."]
        process.stdout.close() if stop == signal.SIGPIPE else process.send_signal(stop)
        assert (process.wait(), process.stderr.read()) == (-stop, b"")
    assert not list(Path().iterdir())
