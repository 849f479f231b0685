"""The layers, the public names and the manuals."""

import ast
import re
import runpy
import shutil
import subprocess
import sysconfig
from collections import defaultdict
from graphlib import TopologicalSorter
from pathlib import Path

import pytest

import contourtools

ROOT = Path(__file__).parent.parent
PACKAGE = ROOT / "contourtools"
METHODS = {"compression", "hydrology", "images", "lines", "mesh", "quality", "surface", "terrain", "visibility"}


def imports_of(path):
    """The dotted names that a module imports, anywhere in it; those of the package without its own."""
    nodes = [node for node in ast.walk(ast.parse(path.read_text())) if isinstance(node, ast.ImportFrom | ast.Import)]
    prefixes = [f"{node.module}." if isinstance(node, ast.ImportFrom) else "" for node in nodes]
    names = [prefix + alias.name for prefix, node in zip(prefixes, nodes, strict=True) for alias in node.names]
    return {name.removeprefix("contourtools.") for name in names}


@pytest.fixture(scope="module")
def imports():
    """What each subpackage imports."""
    found = defaultdict(set)
    for path in set(PACKAGE.rglob("*.py")) - set(PACKAGE.glob("__*__.py")):
        found[path.relative_to(PACKAGE).parts[0]] |= imports_of(path)
    return found


def parts_in(names):
    return {name.split(".")[0] for name in names}


def test_imports_run_one_way(imports):
    layers = [{"_kernels"}, {"core"}, {"runtime"}, {"crs"}, {"geometry"}, METHODS]
    layers += [{"formats"}, {"maps"}, {"scans", "tiles", "change"}, {"cli", "click"}]
    depths = {part: depth for depth, layer in enumerate(layers) for part in layer}
    for part, names in imports.items():
        assert not {used for used in parts_in(names) if depths.get(used, 0) > depths[part]}, part


def test_no_parts_import_each_other(imports):
    TopologicalSorter({part: parts_in(names) - {part} for part, names in imports.items()}).prepare()


def test_only_the_command_line_names_flags():
    """The library names Python arguments in backticks, which cli/flags.py rewrites."""
    found = [
        f"{path.relative_to(PACKAGE)}:{node.lineno}: {flag}"
        for path in sorted(set(PACKAGE.rglob("*.py")) - set(PACKAGE.glob("cli/**/*.py")))
        for node in ast.walk(ast.parse(path.read_text()))
        if isinstance(node, ast.Constant) and isinstance(node.value, str)
        for flag in re.findall(r"(?<![\w-])(?:--[a-z][\w-]*|-[ov]\b)", node.value)
    ]
    assert found == []


@pytest.mark.parametrize("name", contourtools.__all__)
def test_every_public_name_is_documented(name):
    assert getattr(contourtools, name).__doc__
    assert f"`{name}" in (ROOT / "docs/python.md").read_text()


def test_the_stub_has_every_public_name_in_its_home():
    assert imports_of(PACKAGE / "__init__.pyi") == {f"{home}.{name}" for name, home in contourtools._HOMES.items()}


def test_the_man_pages_are_those_of_the_help():
    pages = runpy.run_path(str(ROOT / "tools/make_manuals.py"))["pages"]()
    assert {path.name: path.read_text() for path in (ROOT / "man").iterdir()} == pages, "run 'make man'"
    assert all(".SH EXAMPLES\n.PP\n.nf\n.fi" not in text for text in pages.values())


def test_the_architecture_names_files_that_exist():
    names = re.findall(r"`([\w/]+(?:/|\.(?:pyi?|pxd|h|md|rst)))`", (ROOT / "docs/architecture.md").read_text())
    assert len(names) > 50
    assert [name for name in names if not (PACKAGE / name).exists() and not (ROOT / name).exists()] == []


def test_the_architecture_shows_every_subpackage():
    shown = re.findall(r"(?m)^      (\w+)/ ", (ROOT / "docs/architecture.md").read_text())
    assert set(shown) == {path.parent.name for path in PACKAGE.glob("*/__init__.py")}


@pytest.mark.skipif(not shutil.which("clang"), reason="Clang is not installed")
def test_clang_accepts_every_kernel():
    sources = [path.relative_to(ROOT) for path in (ROOT / "cython_ext").rglob("*.pyx")]
    generated = [ROOT / "build" / path.with_suffix(".c") for path in sources]
    if not all(path.is_file() for path in generated):
        pytest.skip("the kernels were not built in this folder")
    folders = {sysconfig.get_path("include"), *(path.parent for path in sources)}
    command = ["clang", "-w", "-fsyntax-only", *(f"-I{folder}" for folder in folders), *generated]
    assert subprocess.run(command, cwd=ROOT, capture_output=True, text=True).stderr == ""


def test_no_regular_expression_repeats_a_group_possessively():
    """Before Python 3.11.5, and so on Debian 12, these match wrongly. An atomic group round the repeat is sound."""
    assert [path for path in PACKAGE.rglob("*.py") if re.search(r"(?<!\\)\)[*+?]\+", path.read_text())] == []
