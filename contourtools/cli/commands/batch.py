from itertools import chain
from pathlib import Path
from typing import Any

import click

from contourtools.cli.command import Job, command
from contourtools.cli.flags import FlagRewriter
from contourtools.cli.io import resolve_output
from contourtools.cli.map_options import map_options, survey_options, water_options
from contourtools.cli.messages import BAD_DATA
from contourtools.cli.options import FILE
from contourtools.cli.pipeline import parse_pipeline
from contourtools.core.errors import UsageError
from contourtools.core.feedback import log, make_printable
from contourtools.core.validation import require_positive
from contourtools.formats.files import write_output
from contourtools.maps.read_options import ReadOptions
from contourtools.runtime.system import set_sigpipe_fatal
from contourtools.tiles.batch.plan import Plan

_CELLS = click.IntRange(0, 1_000_000)


@command(Job.TILES)
@click.option("--pipeline", default="dem", metavar="TEXT", help="The filters to run on each tile, as 'mic | smooth'.")
@click.option("--cell", type=float, required=True, metavar="S", help="The size of a cell, in map units.")
@click.option("--out-dir", type=FILE, required=True, metavar="DIR", help="The folder for the tiles and their report.")
@click.option("--format", "suffix", type=click.Choice(["pgm", "tif"]), default="pgm", help="The format of the tiles.")
@click.option("--cog", is_flag=True, help="Write the tiles as cloud optimised GeoTIFF, whatever --format says.")
@click.option(
    "--tile-size",
    type=click.IntRange(16, 1_000_000),
    metavar="N",
    help="Cut the region into squares of this many cells, instead of one tile per input.",
)
@click.option(
    "--margin",
    type=_CELLS,
    metavar="N",
    show_default="to suit the contours",
    help="Compute this many cells beyond each tile.",
)
@click.option(
    "--overlap",
    type=click.IntRange(0, 1000),
    is_flag=False,
    flag_value=1,
    metavar="[N]",
    help="Let neighbours share a row and a column, or N of each. With no N, put it after the files.",
)
@click.option("--jobs", type=click.IntRange(1), metavar="N", show_default="one per core", help="Make N tiles at once.")
@click.option("--scheduler", metavar="ADDRESS", help="Make the tiles on the Dask cluster at this address.")
@click.option(
    "--timeout",
    default=60.0,
    metavar="SECONDS",
    help="Give up if the scheduler has no workers, or does not answer, for this long.",
)
@click.option("--wait", is_flag=True, help="If another batch is running in the folder, wait for it instead of failing.")
@click.option("--no-lock", is_flag=True, help="Do not lock the folder. Use this on a file system without locks.")
@click.option("--dry-run", is_flag=True, help="List the stale tiles and why each is stale, and change nothing.")
@survey_options
@water_options
@map_options
def batch(
    files: tuple[Path, ...],
    pipeline: str,
    cell: float,
    out_dir: Path,
    suffix: str,
    cog: bool,
    tile_size: int | None,
    margin: int | None,
    overlap: int | None,
    jobs: int | None,
    scheduler: str | None,
    timeout: float,
    wait: bool,
    no_lock: bool,
    dry_run: bool,
    boundary: Path | str | None,
    max_distance: float | None,
    no_spot_heights: bool,
    **options: Any,
) -> int:
    """Make a whole region as tiles that fit together.

    Rasterises each contour file as dlg2pgm would, runs the pipeline on it, and writes a grid named after it. Folders
    are searched recursively. Files of water, breaklines or spot heights add to the tiles that they lie on.

    All tiles share one lattice, CRS and unit, and every cell belongs to exactly one. Each is computed with a margin
    of its neighbours' contours and then trimmed, so no seam shows. With --tile-size, memory depends on the tile and
    not on the region.

    Only stale tiles are made: those whose input, neighbours, options or program version have changed. A run that
    is killed leaves no partial file, and the next run resumes. A bad tile does not stop the rest, but makes
    the exit status 1. DIR/report.jsonl gives each tile's status, time and metrics.

    --dry-run prints a line for each stale tile: its name, a tab, and the reason.

    The pipeline may hold any filters from a grid to a grid. It is never given to a shell.

    \b
    Examples:
      contourtools batch quads/*.opt.gz --cell 10 --out-dir dems
      contourtools batch quads --pipeline 'ic | thinplate' --cell 10 --out-dir dems --format tif --jobs 2
      contourtools batch contours.gpkg --tile-size 1024 --cell 5 --out-dir squares
      contourtools batch quads --cell 5 --out-dir dems --dry-run
    """
    # Imported here, so that the program's help starts quickly.
    from contourtools.tiles.batch import cluster, inputs, update, workers
    from contourtools.tiles.batch.state import State

    require_positive("the timeout", timeout)
    require_positive("the cell size", cell)
    require_positive("the maximum distance", max_distance)
    reading = {name: options.pop(name) for name in ReadOptions._fields if name in options}
    kinds = options  # what remains: the files of streams, lakes, sea, breaklines and cliffs
    boundary_files = [boundary] if isinstance(boundary, Path) else []
    if not files or any(map(_is_pipe, chain(files, boundary_files, *kinds.values()))):
        raise UsageError("name the files or folders of contours; a pipe cannot be read again by a later run")
    if jobs and scheduler:
        raise UsageError("--jobs is for this machine; a cluster's workers decide how many tiles it makes at once")
    if wait and no_lock:
        raise UsageError("--wait needs the lock to detect another run; leave out --no-lock")

    filters = parse_pipeline(pipeline)
    flags: FlagRewriter = click.get_current_context().obj
    flags.commands += filters.commands
    plan = Plan(
        pipeline=filters,
        reading=ReadOptions(spot_heights=not no_spot_heights, hull=isinstance(boundary, str), **reading),
        cell=cell,
        suffix=".tif" if cog else f".{suffix}",
        tile_size=tile_size,
        margin=margin,
        overlap=overlap or 0,
        cog=cog,
        boundary=boundary_files[0] if boundary_files else None,
        max_distance=max_distance,
        history=(f"batch --cell {cell:.15g}",),
    )
    sources = inputs.find_inputs(files, kinds, out_dir, besides=boundary_files)
    local_runner = workers.LocalRunner(jobs or workers.choose_job_count())
    was_fatal = set_sigpipe_fatal(False)  # writing to a dead worker must not kill us
    if dry_run:
        reasons, errors = update.find_stale_tiles(sources, plan, out_dir, local_runner)
        set_sigpipe_fatal(was_fatal)
        lines = [f"{make_printable(name)}\t{make_printable(reason)}\n" for name, reason in reasons.items()]
        write_output(resolve_output(None, binary=False), ["".join(lines).encode()])
    else:
        runner = cluster.ClusterRunner(scheduler, timeout) if scheduler else local_runner
        state = State(out_dir)
        with state.open(lock=not no_lock, wait=wait):
            errors = update.update_tiles(sources, plan, state, runner, flags.rewrite)
    for error in errors:
        log.error(error)
    return BAD_DATA if errors else 0


def _is_pipe(file: Path) -> bool:
    """Return whether a path names standard input or a pipe, which can be read only once."""
    return str(file) in ("-", "/dev/stdin") or file.parent == Path("/dev/fd") or file.is_fifo()
