"""The arguments of the commands that set several grids side by side."""

from collections.abc import Iterator
from pathlib import Path

import click

from contourtools.cli.plumbing import FILE, Function, grid_in
from contourtools.core.errors import UsageError
from contourtools.core.grid import Grid


def named_inputs(function: Function) -> Function:
    """Give a command FILE... and --label."""
    files = click.argument("files", type=FILE, nargs=-1, metavar="[FILE]...")
    labels = click.option(
        "--label", "labels", multiple=True, metavar="TEXT", help="Name the next input; give one for each."
    )
    return files(labels(function))


def named_grids(files: tuple[Path, ...], labels: tuple[str, ...], nodata: float | None) -> Iterator[tuple[str, Grid]]:
    """Each input in turn, under a name of its own: its label, its file's name, or the commands that made a pipe."""
    files = files or (Path("-"),)
    if labels and len(labels) != len(files):
        raise UsageError(f"there are {len(labels)} labels for {len(files)} inputs; give one for each")
    taken = set()
    for index, file in enumerate(files):
        grid = grid_in(file, nodata)
        made_by = " | ".join(grid.history[1:] or grid.history) or "input"
        name = labels[index] if labels else str(file) if file.is_file() else made_by
        while name in taken:
            name = f"{name} ({index + 1})"
        taken.add(name)
        yield name, grid
