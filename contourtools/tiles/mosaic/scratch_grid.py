"""Keeps the cells of many grids in a scratch file, and gives any window of them all."""

import math
import mmap
import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from contourtools.core.arrays import Array, Floats
from contourtools.core.errors import DataError
from contourtools.core.feedback import report_progress
from contourtools.formats.files import write_output
from contourtools.formats.raster.stream import StripSource
from contourtools.tiles.joining import Patch, joined
from contourtools.tiles.windows import Window, WindowIndex

STRIP_CELLS = 1 << 22  # that are in memory at once, while a stream is written
# A mosaic of over _LEAST_CELLS, and of over _MOST_SPREAD times the cells of its grids, is taken for a mistake.
_LEAST_CELLS = 1e9
_MOST_SPREAD = 1000
_VALUES, _ROLES, _SOURCES = range(3)  # the layers of a patch


class ScratchGrid:
    """A grid on disk: add patches, `finish`, and then read. An error in writing names the path `blamed`."""

    def __init__(self, file: BinaryIO, blamed: Path) -> None:
        self._file = file
        self._blamed = blamed
        self._windows: list[Window] = []
        self._layers: list[list[tuple[int, str] | None]] = []  # the offset and the type of each

    def add(self, patch: Patch) -> None:
        self._windows.append(patch.window)
        self._layers.append([None if layer is None else self._append(layer) for layer in patch[1:]])

    def finish(self) -> Window:
        """Give the least window that holds every patch."""
        self._index = WindowIndex(self._windows)
        self._whole = Window.around(self._windows)
        rows, columns = self._whole.shape
        given = sum(math.prod(window.shape) for window in self._windows)
        if rows * columns > max(_MOST_SPREAD * given, _LEAST_CELLS) or max(rows, columns) >= 2**31:
            raise DataError(f"the grids lie so far apart that they span {columns:,} x {rows:,} cells; check their CRS")
        return self._whole

    def values(self, top: int, left: int, bottom: int, right: int) -> Floats:
        """The values in a window, whose rows and columns count from the corner of the whole."""
        row, column, _, _ = self._whole
        return self._patch(Window(row + top, column + left, row + bottom, column + right), _VALUES).values

    def layers(self) -> dict[str, StripSource]:
        """The arrays of a stream of the whole, by name."""
        layers: dict[str, StripSource] = {"values": lambda: (strip.values for strip in self._strips(_VALUES))}
        if any(stored[_ROLES] for stored in self._layers):
            layers["roles"] = lambda: (strip.every_role() for strip in self._strips(_ROLES))
        if any(stored[_SOURCES] for stored in self._layers):
            layers["sources"] = lambda: (strip.observed_heights() for strip in self._strips(_SOURCES))
        return layers

    def _append(self, layer: Array) -> tuple[int, str]:
        offset = self._file.seek(-self._file.tell() % mmap.ALLOCATIONGRANULARITY, os.SEEK_CUR)
        try:
            write_output(self._file, [layer.data])
        except OSError as error:
            error.filename = str(self._blamed)
            raise
        return offset, layer.dtype.str

    def _strips(self, last: int) -> Iterator[Patch]:
        whole = self._whole
        step = max(STRIP_CELLS // whole.shape[1], 1)
        for top in range(whole.top, whole.bottom, step):
            report_progress((top - whole.top) / whole.shape[0])
            yield self._patch(whole._replace(top=top, bottom=min(top + step, whole.bottom)), last)
        report_progress(1)

    def _patch(self, window: Window, last: int) -> Patch:
        """The cells in a window, with the layers up to the `last`."""
        patches = (self._mapped(number, last) for number in self._index.meeting(window))
        return joined(patches, window, with_roles=last >= _ROLES, with_sources=last >= _SOURCES)

    def _mapped(self, number: int, last: int) -> Patch:
        """A stored patch. It is mapped afresh each time, so that used pages do not count against the process."""
        window, stored = self._windows[number], self._layers[number][: last + 1]
        arrays: list[Any] = [one and np.memmap(self._file, one[1], "r", one[0], window.shape) for one in stored]
        return Patch(window, *arrays)
