from contourtools.cli.command import Job, command
from contourtools.cli.io import grid_filter
from contourtools.core.grid import Grid
from contourtools.surface.methods import gradlines as method


@command(Job.SURFACES)
@grid_filter
def gradlines(grid: Grid) -> Grid:
    """Add heights along lines of steepest slope, for a plate to follow.

    From every contour cell, follows the input surface uphill and downhill, and fits a spline through
    the contours that the line crosses. The lines replace earlier derived cells. Given bare contours,
    it makes its own initial surface. Pipe the result to thinplate.

    \b
    Examples:
      contourtools ic contours.pgm | contourtools thinplate | contourtools gradlines | contourtools thinplate > dem.pgm
      contourtools gradlines contours.pgm | contourtools thinplate --springs 0.5 > dem.pgm
    """
    return method.gradlines(grid)
