"""The parts of the QGIS plugin that need no QGIS: its description of the commands, and how it runs the program."""

import ast
import copy
import signal
import sys
import zipfile
from pathlib import Path

import click
import pytest

from contourtools import __version__
from contourtools.cli.command import load_command
from contourtools.cli.options import FILE
from qgis_plugin.catalogue import Catalogue, Kind
from qgis_plugin.program import Event, ProgramError, find_program, parse_event, read_version, run_program
from tools.make_qgis_plugin import OFFERS, PACKAGE, build_plugin, describe_command, describe_commands

PROGRAM = str(Path(sys.executable).with_name("contourtools"))
ALGORITHMS = {algorithm.name: algorithm for algorithm in describe_commands().algorithms}


def find_parameter(algorithm, name):
    return next(parameter for parameter in ALGORITHMS[algorithm].parameters if parameter.name == name)


def make_value(parameter):
    """Return a value that is not the parameter's default."""
    values = {
        Kind.SWITCH: not parameter.default,
        Kind.CHOICE: next((choice for choice in parameter.choices if choice != parameter.default), None),
        Kind.EXTENT: (-4.0, -3.0, 2.0, 1.0),
        Kind.POINT: (-1.5, 2.0),
        Kind.NUMBERS: "-7 " * parameter.count,
        Kind.LAYERS: ["a.gpkg", "b.gpkg"],
        Kind.INTEGER: 17,
        Kind.NUMBER: -1.25,
    }
    return values.get(parameter.kind, "17")


def run(*words, is_cancelled=lambda: False):
    events = []
    return run_program([str(word) for word in words], events.append, is_cancelled), events


def test_the_zip_holds_a_plugin_for_python_3_9(tmp_path):
    with zipfile.ZipFile(build_plugin(tmp_path)) as archive:
        files = {name.removeprefix(f"{PACKAGE}/"): archive.read(name).decode() for name in archive.namelist()}
    assert f"version={__version__}\n" in files["metadata.txt"]
    assert Catalogue.from_json(files["commands.json"]) == describe_commands()
    assert all(ast.parse(text, feature_version=(3, 9)).body for name, text in files.items() if name.endswith(".py"))


@pytest.mark.parametrize("name", ALGORITHMS)
def test_the_command_accepts_every_parameter(name):
    algorithm = ALGORITHMS[name]
    words = [word for parameter in algorithm.parameters for word in parameter.format_arguments(make_value(parameter))]
    command = load_command(algorithm.command)
    context = command.make_context(name, words)
    sources = {option.opts[-1]: context.get_parameter_source(option.name) for option in command.params}
    assert {sources[parameter.flag].name for parameter in algorithm.parameters if parameter.flag} == {"COMMANDLINE"}


@pytest.mark.parametrize("name", ALGORITHMS)
def test_defaults_are_left_to_the_command(name):
    assert not any(parameter.format_arguments(parameter.default) for parameter in ALGORITHMS[name].parameters)


@pytest.mark.parametrize(
    ("settings", "kind"),
    [
        ({"is_flag": True}, Kind.SWITCH),
        ({"default": 3}, Kind.INTEGER),
        ({"type": float}, Kind.NUMBER),
        ({"type": float, "nargs": 2, "metavar": "X Y"}, Kind.POINT),
        ({"type": click.Choice(["a", "b"])}, Kind.CHOICE),
        ({"type": FILE, "metavar": "FILE"}, Kind.FEATURES),
        ({"type": FILE, "metavar": "DEM"}, Kind.RASTER),
        ({"type": FILE, "help": "Also write the sinks, as points."}, Kind.VECTOR_OUTPUT),
        ({"type": FILE, "help": "Also write a grid of depths."}, Kind.RASTER_OUTPUT),
    ],
)
def test_a_new_option_becomes_a_parameter(settings, kind):
    command = copy.copy(load_command("dem"))
    command.params = [*command.params, click.Option(["--new-thing"], **settings)]
    parameters = {parameter.name: parameter for parameter in describe_command("dem", OFFERS["dem"], command).parameters}
    assert (parameters["NEW_THING"].label, parameters["NEW_THING"].kind) == ("New thing", kind)


def test_a_semicolon_repeats_an_option():
    words = find_parameter("scan", "GCP").format_arguments("0 0 5,6; 1 2 3 4;")
    assert words == ["--gcp", "0", "0", "5", "6", "--gcp", "1", "2", "3", "4"]


def test_a_wrong_count_of_numbers_is_rejected():
    with pytest.raises(ValueError, match="'Azimuth' needs 2 numbers"):
        find_parameter("viewshed", "AZIMUTH").format_arguments("90")


def test_flags_in_a_message_become_labels():
    assert ALGORITHMS["dem"].replace_flags("give --cell, not --bare") == "give “Cell size”, not --bare"


def test_progress_and_messages_arrive_as_events(samples, tmp_path):
    status, events = run(PROGRAM, "drainage", samples / "bean.pgm", "-v", "-o", tmp_path / "flow.tif")
    assert status == 0
    assert Event("progress", percent=100) in events
    assert {event.kind for event in events} <= {"progress", "info", "warning"}


def test_an_error_arrives_as_an_event(tmp_path):
    status, events = run(PROGRAM, "info", tmp_path / "é.tif")
    assert (status, events) == (1, [Event("error", f"{tmp_path / 'é.tif'}: No such file or directory")])


@pytest.mark.parametrize("line", ["Segmentation fault", "12", '{"other": 1}'])
def test_other_output_is_kept_as_text(line):
    assert parse_event(f"{line}\n") == Event("output", line)


def test_cancelling_stops_the_program():
    assert run(sys.executable, "-c", "import time; time.sleep(600)", is_cancelled=lambda: True)[0] == -signal.SIGTERM


def test_the_python_of_qgis_does_not_affect_the_program(monkeypatch, tmp_path):
    monkeypatch.setenv("PYTHONHOME", str(tmp_path))
    assert read_version(PROGRAM) == __version__


def test_another_program_is_rejected():
    with pytest.raises(ProgramError, match="does not run as contourtools"):
        read_version(sys.executable)


def test_the_program_is_found_on_the_path(monkeypatch):
    monkeypatch.setenv("PATH", str(Path(PROGRAM).parent))
    assert find_program("") == PROGRAM


def test_a_missing_program_is_explained(monkeypatch, tmp_path):
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.setenv("HOME", str(tmp_path))
    with pytest.raises(ProgramError, match=r"not found\. To install it.*Settings > Options > Processing"):
        find_program("")
