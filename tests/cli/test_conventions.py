"""What every command promises to a script."""

import json
import os
import pty
import signal
import subprocess
from collections import defaultdict

import numpy as np
import pytest
from support.in_process import run_command

from contourtools import Georeference, Grid, write
from contourtools.cli.command import list_command_names, load_command
from contourtools.cli.messages import run_with_messages
from contourtools.core.feedback import progress_listener, report_progress

TINY = b"P2 3 2 99 10 0 30 10 20 30"
ANALYSES = ["viewshed --highest", "vix", "drainage"]


@pytest.fixture
def outputs(tmp_path, monkeypatch):
    """A current folder that holds a hill, its contours, and a copy with an undeclared nodata value."""
    monkeypatch.chdir(tmp_path)
    hill = 150 - 3 * np.hypot(*np.mgrid[-12:13, -12:13])
    write(Grid(hill, Georeference(3e5, 47e5, 10, 10, crs="EPSG:26919", unit="metre")), "dem.pgm")
    np.save("holes.npy", np.where(hill == 150, -32768, hill))
    run_command("contour", "dem.pgm", "--interval", 10, "-o", "lines.pgm")
    run_command("compress", "lines.pgm", "-o", "lines.ctz")


def test_a_command_answers_by_its_own_name_and_as_a_subcommand(shell):
    assert shell("mic", TINY) == shell("contourtools mic -", TINY)


def test_info_reports_what_the_stream_holds(shell):
    facts = json.loads(shell("mic | smooth --passes 2 | info --json", TINY))
    assert (facts["columns"], facts["rows"], facts["minimum"], facts["maximum"]) == (3, 2, 10, 30)
    assert (facts["roles"]["filled"], facts["history"]) == (1, ["mic", "smooth --passes 2"])


@pytest.mark.parametrize(
    ("command", "stdin", "reason"),
    [
        ("mic -o dem.pgm", b"", "contourtools mic: standard input: got no input"),
        ("mic -o dem.tif", b"P5 9 9 255\nabc", "cut short"),
        ("mic nowhere.pgm", b"", "nowhere.pgm: No such file"),
        ("mic -o no/folder.pgm", TINY, "no/folder.pgm: No such file"),
        ("mic > /dev/full", TINY, "No space left"),
        (
            "ulimit -f 1; trap '' XFSZ; convert -o dem.pgm",
            b"P5 99 99 255\n" + bytes(99 * 99),
            "dem.pgm: File too large",
        ),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_bad_data_exits_1(shell, command, stdin, reason):
    assert reason in shell.fails(command, stdin)


@pytest.mark.parametrize(
    "command", ["contourtools nonsense", "mic --nonsense", "smooth --passes -1", "mic -o a.jpg", "mic --bare -o a.tif"]
)
def test_bad_usage_exits_2(shell, command):
    assert shell.fails(command, TINY, status=2)


@pytest.mark.parametrize(
    ("command", "status", "advice"),
    [
        ("thinplat", 2, "did you mean thinplate?"),
        ("convert dem.pgm dem.asc", 2, "an output is named with -o"),
        ("convert dem.pgm -o dem.png", 2, "or use render"),
        ("mic dem.pgm -o dem.ctz", 2, "or use compress"),
        ("check lines.pgm --geojson -o faults.csv", 2, "--geojson does not go with"),
        ("info .", 1, "join its grids with mosaic"),
        ("dlg2pgm lines.ctz -o out.pgm", 1, "this is a grid"),
        ("metrics dem.pgm --reference holes.npy", 1, "do that with convert"),
        *((f"{analysis} lines.pgm -o out.pgm", 0, "put a method such as dem first") for analysis in ANALYSES),
    ],
)
def test_advice_fits_the_command(outputs, command, status, advice):
    outcome = run_command(*command.split())
    assert outcome.status == status and advice in outcome.message


@pytest.mark.parametrize(
    "commands",
    [
        "check lines.ctz -o out.txt",
        "convert lines.pgm -o lines.flt; check lines.flt -o out.txt",
        "convert lines.pgm -o lines.asc; check lines.asc --nodata 120 -o out.txt",
        "contour holes.npy --nodata -32768 -o lines.gpkg; dlg2pgm lines.gpkg --like holes.npy -o out.pgm",
        "contour dem.pgm -o lines.gpkg; drainage dem.pgm --geojson -o out; dlg2pgm lines.gpkg --streams out -o out.pgm",
        "site dem.pgm --count 2 -o masts.csv; viewshed dem.pgm --observers masts.csv -o out.pgm",
        "viewshed dem.pgm --highest -o seen.pgm; compress seen.pgm -o seen.ctz; "
        "site dem.pgm --count 1 --allowed seen.ctz -o out.csv; render seen.ctz --over dem.pgm -o out.png",
    ],
)
def test_one_commands_output_feeds_another(outputs, commands):
    assert {run_command(*command.split()) for command in commands.split(";")} == {(0, "")}


def test_a_flag_has_one_type_in_every_command():
    types = defaultdict(set)
    for name in list_command_names():
        for option in load_command(name).params:
            types[option.opts[-1]].add((option.type.name.removesuffix(" range"), option.nargs, option.multiple))
    # A sun has one azimuth, and a field of view two. render draws its input's contours, and metrics is given a file.
    assert {flag for flag, kinds in types.items() if len(kinds) > 1} == {"--azimuth", "--contours"}


def test_a_failure_leaves_the_old_output_and_each_later_filter_says_one_line(shell, tmp_path):
    (tmp_path / "dem.pgm").write_text("old")
    lines = shell.run("mic | smooth -o dem.pgm", b"P2 1 1 9 0").stderr.decode().splitlines()
    assert [line.split(":")[0] for line in lines] == ["contourtools mic", "contourtools smooth"]
    assert (tmp_path / "dem.pgm").read_text() == "old"


def test_a_closed_pipe_ends_quietly(shell, tmp_path):
    write(Grid(np.ones((500, 500))), tmp_path / "big.pgm")
    done = shell.run("convert big.pgm | head -c 2")
    assert (done.stdout, done.stderr) == (b"P5", b"")


def test_an_interrupt_ends_quietly(links):
    def as_in_the_foreground():
        signal.signal(signal.SIGINT, signal.SIG_DFL)

    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.DEVNULL, "stderr": subprocess.PIPE}
    with subprocess.Popen([links / "mic"], preexec_fn=as_in_the_foreground, **pipes) as process:
        process.stdin.write(bytes(1 << 20))  # more than a pipe holds, so the filter has started to read
        process.send_signal(signal.SIGINT)
        assert (process.wait(), process.stderr.read()) == (-signal.SIGINT, b"")


def test_binary_data_is_not_written_to_a_terminal(links):
    screen, terminal = pty.openpty()
    done = subprocess.run([links / "mic"], input=TINY, stdout=terminal, stderr=subprocess.PIPE)
    os.close(screen), os.close(terminal)
    assert done.returncode == 2 and b"not for a terminal" in done.stderr


def test_a_terminal_gets_a_progress_bar_after_a_second(monkeypatch, capsys):
    clock = iter([10, 10, 12])
    monkeypatch.setattr("sys.stderr.isatty", lambda: True)
    monkeypatch.setattr("contourtools.cli.messages.monotonic", lambda: next(clock))
    run_with_messages("mic", lambda: [report_progress(0.1), report_progress(0.5)])
    progress_listener.set(None)
    _, bar, blank, _ = capsys.readouterr().err.split("\r")
    assert (bar, blank) == (f"mic: [{'#' * 15:30}]  50%", " " * len(bar))


def test_the_thesis_pipeline_needs_no_extra_and_a_format_that_does_asks_for_it(shell, tmp_path, samples):
    for extra in ("rasterio", "pyogrio", "pyproj", "matplotlib", "scipy"):  # SciPy is no extra, but is slow to start
        (tmp_path / f"{extra}.py").write_text("raise ImportError('not installed')")
    shell.environment |= {"PYTHONPATH": str(tmp_path), "PYTHONDONTWRITEBYTECODE": "1"}
    shell(f"dlg2pgm '{samples}/jacksboro.opt.gz' --cell 100 | ic | thinplate --tension 0.25 -o dem.tif")
    assert "'gis' extra" in shell.fails("contour dem.tif --interval 50 -o lines.shp")


@pytest.mark.parametrize("command", ["smooth", "drainage --result filled", "tin --max-error 0 --grid flat"])
def test_whatever_writes_a_grid_can_write_a_bare_image_at_any_scale(shell, command):
    image = shell(f"{command} --bare --scale 0.5", b"P2 2 2 99 10 20 30 40")
    assert image.endswith(b"2 2\n65535\n" + np.array([20, 40, 60, 80], ">u2").tobytes())
    assert f"# History {command}".encode() in image
