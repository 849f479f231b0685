"""The library names Python arguments, and the command line shows them as flags."""

import pytest

from contourtools.cli.flags import FlagRewriter


@pytest.mark.parametrize(
    ("command", "message", "expected"),
    [
        ("tin", "give `max_error` or `max_triangles`", "give --max-error or --max-triangles"),
        ("dlg2pgm", "try `boundary='hull'`", "try --boundary hull"),
        ("dlg2pgm", '`layer="index lines"`', "--layer 'index lines'"),
        ("dlg2pgm", "`bounds=(0, -1.5, 2, 3e5)`", "--bounds 0 -1.5 2 3e5"),
        ("dlg2pgm", "`spot_heights=False`", "--no-spot-heights"),
        ("dlg2pgm", "`spot_heights`", "--no-spot-heights"),
        ("mic", "`nodata=-9999`, or `nodata=nan`", "--nodata -9999, or --nodata nan"),
        ("mic", "`verbose` lists them", "--verbose lists them"),
        ("decompress", "`partial=True`", "--partial"),
        ("viewshed", "`curvature=False`", "--no-curvature"),
        ("plot", "`start` and `end`", "--from and --to"),
        ("dem", "`dlg2pgm.boundary='hull'`", "dlg2pgm --boundary hull"),
        ("dem", "`regrid.crs`", "convert --crs"),
    ],
)
def test_an_argument_becomes_its_flag(command, message, expected):
    assert FlagRewriter([command]).rewrite(message) == expected


@pytest.mark.parametrize(
    "message",
    ["`cell`", "`file`", "``solid``", "`solid size`", "`tin.cell`", "`dem.tif`", "`os.size`", "`solid=False`", "size`"],
)
def test_other_backticked_text_is_unchanged(message):
    assert FlagRewriter(["tin"]).rewrite(message) == message


def test_batch_also_knows_the_flags_of_its_stages():
    assert FlagRewriter(["batch", "thinplate"]).rewrite("`cell`, `tension`") == "--cell, --tension"
