"""Draw cross-sections as a sheet of small graphs at one scale."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from contourtools.core.arrays import Doubles
from contourtools.core.errors import UsageError
from contourtools.core.feedback import make_printable
from contourtools.images.figures import get_line_style
from contourtools.images.pixels import min_and_max

_MAX_SECTIONS = 120  # in one image
_PANEL_SIZE = 3.0, 1.8  # inches
_PADDING = 1.15  # the height of a panel, relative to the greatest relief of any section


def draw_sections(
    chainages: Doubles, offsets: Doubles, series: Mapping[str, Doubles], labels: tuple[str, str, str], figure: Any
) -> None:
    """Draw a panel for each chainage. Each series has a row of heights for each; `labels` are the title, x and y."""
    count = len(chainages)
    if count > _MAX_SECTIONS:
        raise UsageError(f"{count:,} sections are too many to draw; give `sections` a longer step, or write CSV")
    columns = math.ceil(math.sqrt(count * _PANEL_SIZE[1] / _PANEL_SIZE[0]))
    rows = math.ceil(count / columns)
    figure.set_size_inches(max(columns * _PANEL_SIZE[0], 6), rows * _PANEL_SIZE[1] + 1)
    figure.set_layout_engine("constrained")
    ranges = np.array([min_and_max(section) for section in np.stack(list(series.values()), axis=1)])
    reach = _PADDING * (np.ptp(ranges, axis=1).max() or 1) / 2
    for index, (chainage, middle) in enumerate(zip(chainages, ranges.mean(axis=1), strict=True)):
        limits = {"xlim": (offsets[0], offsets[-1]), "ylim": (middle - reach, middle + reach)}
        axes = figure.add_subplot(rows, columns, index + 1, **limits)
        axes.set_title(f"chainage {chainage:,.6g}", fontsize=9)
        axes.axvline(0, color="#b4b4b4", linewidth=0.6)
        axes.locator_params(nbins=4)
        lines = [axes.plot(offsets, z[index], **get_line_style(number))[0] for number, z in enumerate(series.values())]
    title, x_label, y_label = labels
    figure.suptitle(make_printable(title), x=0.02, ha="left")
    figure.supxlabel(x_label, fontsize=9)
    figure.supylabel(y_label, fontsize=9)
    figure.legend(lines, map(make_printable, series), loc="outside upper right", ncols=min(len(lines), 3))
