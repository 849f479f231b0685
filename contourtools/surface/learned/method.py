"""The former name of `build_dem`, which one test still imports."""

from contourtools.core.grid import Grid
from contourtools.surface.learned.pipeline import DemOptions, DemResult, build_dem
from contourtools.surface.learned.tiling import Tiling


def _make(grid: Grid, *, plain: bool, remove_sinks: bool, plan: Tiling) -> DemResult:
    return build_dem(grid, DemOptions(plain, remove_sinks, tiling=plan))
