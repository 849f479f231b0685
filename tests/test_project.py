"""The layers, the public names and the manuals."""

import ast
import runpy
from pathlib import Path

import pytest

import contourtools

ROOT = Path(__file__).parent.parent
PACKAGE = ROOT / "contourtools"


def imports_of(path):
    """The dotted names, within the package, that a module imports."""
    nodes = [node for node in ast.walk(ast.parse(path.read_text())) if isinstance(node, ast.ImportFrom | ast.Import)]
    prefixes = [f"{node.module}." if isinstance(node, ast.ImportFrom) else "" for node in nodes]
    names = [prefix + alias.name for prefix, node in zip(prefixes, nodes, strict=True) for alias in node.names]
    return {name.removeprefix("contourtools.") for name in names}


def test_imports_run_one_way():
    folders = {path.name for path in PACKAGE.iterdir() if path.is_dir()} - {"_kernels"}
    for path in PACKAGE.rglob("[a-z]*.py"):
        layer, names = path.relative_to(PACKAGE).parts[0], imports_of(path)
        tops = {name.split(".")[0] for name in names}
        if layer != "cli":
            assert not tops & {"cli", "click"}, path
        if layer not in ("cli", "tiles"):
            assert "tiles" not in tops, path
        if layer not in folders:
            assert not tops & folders, path
        elif layer not in ("cli", "tiles", "formats"):  # a method knows nothing of files
            assert all(name.startswith("formats.crs") for name in names if name.startswith("formats")), path


@pytest.mark.parametrize("name", contourtools.__all__)
def test_every_public_name_is_documented(name):
    assert getattr(contourtools, name).__doc__
    assert f"`{name}" in (ROOT / "docs/python.md").read_text()


def test_the_man_pages_are_those_of_the_help():
    pages = runpy.run_path(str(ROOT / "tools/make_manuals.py"))["pages"]()
    assert {path.name: path.read_text() for path in (ROOT / "man").iterdir()} == pages, "run 'make man'"
    assert all(".SH EXAMPLES\n.PP\n.nf\n.fi" not in text for text in pages.values())
