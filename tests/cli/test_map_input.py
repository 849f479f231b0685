"""dem takes a contour map and the options of dlg2pgm."""

import subprocess
import sys

import numpy as np
import pytest
from support.map_files import cone, geojson

import contourtools as ct
from contourtools.cli.command import load_command
from contourtools.cli.program import run


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "maps").mkdir()
    (tmp_path / "maps/hill.geojson").write_bytes(geojson(cone()))
    (tmp_path / "image.png").write_bytes(b"\x89PNG\r\n\x1a\n" + bytes(50))
    assert run(["dlg2pgm", "maps", "--cell", "25", "-o", "hill.pgm"]) == 0


def test_dem_has_every_option_of_dlg2pgm():
    flags = [{option.opts[-1] for option in load_command(name).params} for name in ("dlg2pgm", "dem")]
    assert flags[0] <= flags[1]


@pytest.mark.parametrize(
    "arguments", ["maps --cell 25", "maps/hill.geojson --cell 20 --boundary hull --depths", "maps --like hill.pgm"]
)
def test_one_command_gives_the_result_of_the_pipeline(arguments):
    assert run(["dlg2pgm", *arguments.split(), "-o", "lines.pgm"]) == run(["dem", "lines.pgm", "-o", "two.pgm"]) == 0
    assert run(["dem", *arguments.split(), "-o", "one.pgm"]) == 0
    one, two = ct.read("one.pgm"), ct.read("two.pgm")
    assert np.array_equal(one.values, two.values, equal_nan=True)
    assert one.georeference == two.georeference


def test_a_map_may_come_through_a_pipe():
    command = [sys.executable, "-m", "contourtools", "dem", "--cell", "25", "-o", "dem.pgm"]
    subprocess.run(command, input=geojson(cone()), check=True)
    assert np.array_equal(ct.read("dem.pgm").values, ct.dem(ct.read_contours("maps"), cell=25).values)


@pytest.mark.parametrize(
    ("arguments", "status", "message"),
    [
        ("hill.pgm --cell 5", 2, "--cell is for a contour map, but hill.pgm is a grid"),
        ("maps --nodata 0", 2, "--nodata is for a single grid"),
        ("image.png", 1, "a PNG image, which is not read as a grid"),
        ("hill.pgm dem.tif", 2, "an output is named with -o"),
    ],
)
def test_a_mistake_is_named(arguments, status, message, capsys):
    assert run(["dem", *arguments.split(), "-o", "dem.pgm"]) == status
    assert message in capsys.readouterr().err


def test_a_grid_takes_no_cell_size():
    with pytest.raises(ct.UsageError, match="`cell` is for Contours"):
        ct.dem(ct.read("hill.pgm"), cell=5)


def test_a_batch_pipeline_takes_no_map_options(capsys):
    assert run(["batch", "maps", "--cell", "25", "--out-dir", "tiles", "--pipeline", "dem --cell 5"]) == 2
    assert "dem cannot take --cell" in capsys.readouterr().err


def test_a_stream_does_not_load_the_map_readers():
    code = (
        "import sys; from contourtools.cli.program import run; run(['dem', 'hill.pgm', '-o', 'dem.pgm']);"
        "print([name for name in sys.modules if name.startswith(('contourtools.maps', 'contourtools.formats.vector'))])"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "[]\n"
