"""Every example in the README, the docs and the help, which is also the man pages; and the docs' links.

An indented block is shell and a fenced one is Python. Each page runs from top to bottom in a folder of its own.
"""

import glob
import inspect
import io
import re
import shlex
import shutil
import subprocess
import sys
from contextlib import chdir
from pathlib import Path

import pytest
from support.in_process import run_command
from support.stand_ins import write_stand_ins

from contourtools.cli.command import is_command, list_command_names, load_command
from contourtools.cli.io import redirect_streams
from contourtools.cli.program import program
from contourtools.lines import rasterise

ROOT = Path(__file__).parent.parent
DOCS = [
    "README.md",
    "CONTRIBUTING.md",
    "sample_data/README.md",
    *sorted(f"docs/{path.name}" for path in ROOT.glob("docs/*.md")),
]
COMMANDS = {"contourtools": program} | {name: load_command(name) for name in list_command_names()}
PAGES = {name: (ROOT / name).read_text() for name in DOCS}
PAGES |= {name: inspect.cleandoc(command.help).partition("Examples:\n")[2] for name, command in COMMANDS.items()}

SPECIFICATIONS = ["docs/compressed-format.md"]  # whose blocks are pseudo-code
NOT_CODE = ("P5", "contourtools/", "flatness =", "name,lon,lat")  # how the other such blocks begin
# What cannot run here, and why. Its files, targets and options are checked all the same.
NOT_RUN = {
    r"make\b.*": "builds, or is the user's own Makefile",
    r"pip .*|source \.venv/bin/activate": "installs, or changes the user's shell",
    r"dask .*|.*--scheduler.*": "needs a cluster, as tests/tiles starts",
    r"python (benchmarks/|-m tools\.).*": "takes minutes, on real DEMs and with peers",
    r"pamflip .*": "is Netpbm's",
}


def shell_lines(page):
    text = re.sub(r"(?ms)^```(python|pycon)$.*?^```$", "", PAGES[page])
    assert "```" not in text, "a fenced block must be Python"
    blocks = re.findall(r"(?m)(?:\A|^\n)((?:^  .*\n?|^\n(?=  ))+)", text) if page not in SPECIFICATIONS else []
    lines = [line for block in blocks if not block.lstrip().startswith(NOT_CODE) for line in block.splitlines()]
    return [re.sub(r"\s+#.*", "", line).strip() for line in lines if line]


def run_line(line):
    for pipeline in line.split(" && "):
        stages, _, output = pipeline.partition(" > ")
        data = b""
        for stage in re.findall(r"(?:'[^']*'|[^|'])+", stages):
            data = run_stage(stage.strip(), data)
        if output and data is not None:
            assert data, line
            Path(output).expanduser().write_bytes(data)


def run_stage(stage, data):
    """Run a command with `data` as input, and return its output. Return None for one that is only checked."""
    words = [name for word in shlex.split(stage) for name in (glob.glob(word) if "*" in word else [word])]  # noqa: PTH207
    if any(re.fullmatch(pattern, stage) for pattern in NOT_RUN):
        return check_names(stage)
    if words[0] in ("head", "python"):
        command = [sys.executable if word == "python" else word for word in words]
        return subprocess.run(command, input=data, stdout=subprocess.PIPE, check=True).stdout
    assert words[0] == "contourtools" or is_command(words[0]), f"how is this to be run? {stage}"
    sys.stdout = printed = io.TextIOWrapper(io.BytesIO())
    with redirect_streams(io.BytesIO(data), printed.buffer):
        status, message = run_command(*words[words[0] == "contourtools" :])
    assert status == 0, f"{stage}: {message}"
    assert "-o" not in words or Path(words[words.index("-o") + 1]).stat().st_size
    return printed.buffer.getvalue()


def check_names(command):
    """Assert that a command's Make target, or its script and options, exist."""
    match shlex.split(command):
        case ["make", target, *_] if re.fullmatch(r"\w[\w-]*", target):  # a file is the user's own target
            assert re.search(rf"(?m)^{target}:", (ROOT / "Makefile").read_text()), command
        case ["python", "-m", module, *arguments]:
            path = module.replace(".", "/")
            script = f"{path}/__main__.py" if (ROOT / path).is_dir() else f"{path}.py"
            check_names(shlex.join(["python", script, *arguments]))
        case ["python", script, *arguments]:
            source = (ROOT / script).read_text() + (ROOT / "benchmarks/harness.py").read_text()
            assert all(f'"{word}"' in source for word in arguments if word.startswith("--")), command
        case ["contourtools", name, *arguments]:
            COMMANDS[name].make_context(name, arguments)


@pytest.fixture(scope="session")
def stand_ins(tmp_path_factory):
    with chdir(folder := tmp_path_factory.mktemp("stand-ins")):
        write_stand_ins()
    return folder


@pytest.fixture
def workplace(stand_ins, tmp_path, monkeypatch):
    """Make a folder of stand-in files the current and home folder. Examples with no cell size get coarse cells."""
    shutil.copytree(stand_ins, tmp_path, dirs_exist_ok=True)
    for name in ("sample_data", "tools"):
        (tmp_path / name).symlink_to(ROOT / name)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.setattr(sys, "stdout", sys.stdout)  # to be put back afterwards
    monkeypatch.setattr(rasterise, "_default_cell_size", lambda _, window: 10 if window[2] - window[0] < 1000 else 100)


@pytest.mark.parametrize("page", PAGES)
def test_the_examples_run(page, workplace):
    assert shell_lines(page) or page in DOCS
    for source in re.findall(r"(?ms)^```python$(.*?)^```$", PAGES[page]):
        exec(source, {})
    for line in shell_lines(page):
        run_line(line)


def test_the_readmes_first_pipeline_runs_as_written(shell, tmp_path, samples):
    (tmp_path / "sample_data").symlink_to(samples)
    shell(next(line for line in shell_lines("README.md") if line.startswith("contourtools")))
    assert b"EPSG:26916" in shell("info dem.tif")


@pytest.mark.parametrize("page", DOCS)
def test_the_targets_scripts_and_options_in_the_text_exist(page):
    options = {name: {flag for option in command.params for flag in option.opts} for name, command in COMMANDS.items()}
    for span in re.findall(r"`((?:[^`\n]|\n(?!\n))+)`", re.sub(r"(?ms)^```.*?^```$", "", PAGES[page])):
        if span.startswith(("make ", "python ")):
            check_names(span)
        for name, *words in filter(None, (stage.split() for stage in span.split("|"))):
            if name in options and name != "contourtools":
                assert {word for word in words if word.startswith("--")} <= options[name], span


@pytest.mark.parametrize("page", DOCS)
def test_the_links_lead_somewhere(page):
    for file, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", PAGES[page]):
        target = (ROOT / page).parent / file if file else ROOT / page
        assert target.exists(), file
        if anchor:
            headings = re.findall(r"(?m)^#+ (.*)", target.read_text())
            assert anchor in {re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in headings}, (
                file,
                anchor,
            )


def test_the_readme_lists_every_page():
    assert [page for page in DOCS if page.startswith("docs/") and f"]({page})" not in PAGES["README.md"]] == []
