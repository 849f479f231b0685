from pathlib import Path
from typing import Any

import numpy as np

from contourtools.cli.command import Job, command
from contourtools.cli.io import reads_grid, write_report
from contourtools.cli.options import json_option, output_option
from contourtools.core.contours import Contours, LineFlag
from contourtools.core.feedback import make_printable
from contourtools.core.grid import Grid, Role, get_roles


@command(Job.JUDGING)
@reads_grid
@json_option
@output_option()
def info(grid: Grid, as_json: bool, output: Path | None) -> None:
    """Describe a grid: its size, georeference, range, roles and history.

    \b
    Examples:
      contourtools info dem.tif
      contourtools dlg2pgm quad.opt.gz | contourtools info --json
    """
    summary = _summarise_grid(grid)
    rows = [
        f"{name.replace('_', ' '):13}{_format_value(value)}"
        for name, value in summary.items()
        if value not in (None, [])
    ]
    write_report(output, summary, "\n".join(map(make_printable, rows)), as_json=as_json)


def _summarise_grid(grid: Grid) -> dict[str, Any]:
    """Return the report's items under their JSON keys."""
    georeference = grid.georeference
    valid = grid.values[~np.isnan(grid.values)]
    roles = {role.name.lower(): int(np.count_nonzero(get_roles(grid) == role.value)) for role in Role}
    return {
        "kind": grid.kind,
        "columns": grid.shape[1],
        "rows": grid.shape[0],
        "cell": {"width": georeference.cell_width, "height": georeference.cell_height},
        "bounds": dict(zip(("west", "south", "east", "north"), grid.bounds, strict=True)),
        "crs": georeference.crs,
        "ground_unit": georeference.unit,
        "unit": grid.unit,
        "interval": grid.interval,
        "minimum": float(str(valid.min())) if valid.size else None,
        "maximum": float(str(valid.max())) if valid.size else None,
        "mean": float(str(np.float32(valid.mean(dtype=np.float64)))) if valid.size else None,
        "voids": grid.values.size - valid.size,
        "roles": roles if grid.kind == "heights" else None,
        "vectors": grid.contours and _count_vectors(grid.contours),
        "history": list(grid.history),
    }


def _count_vectors(contours: Contours) -> dict[str, int]:
    """Count a map's lines, spot heights and other features by type."""
    flagged = {(flag.name or "").lower(): int(np.count_nonzero(contours.flags & flag.value)) for flag in LineFlag}
    return {
        "lines": len(contours.lines),
        **flagged,
        "spots": len(contours.spots),
        "neatlines": len(contours.neatlines),
        "void_areas": len(contours.void_areas),
        "boundary": len(contours.boundary),
        "breaklines": len(contours.breaklines),
        "cliffs": len(contours.cliffs),
        "streams": len(contours.water.streams),
        "lakes": len(contours.water.levels),
    }


def _format_value(value: object) -> str:
    """Format one item of the summary for the text report."""
    if isinstance(value, dict):
        return ", ".join(f"{name.replace('_', ' ')} {_format_value(part)}" for name, part in value.items())
    if isinstance(value, list):
        return " | ".join(value)
    return f"{value:.12g}" if isinstance(value, float) else str(value)
