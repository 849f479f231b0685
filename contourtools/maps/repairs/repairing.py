"""Makes a contour map ready to be gridded."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from contourtools.core.arrays import Bytes, Doubles, Mask
from contourtools.core.contours import (
    Contours,
    Polylines,
    RepairFlag,
    build_repair_fields,
    contours_to_features,
    to_feature_collection,
)
from contourtools.core.errors import DataError, UsageError, warn
from contourtools.core.features import Features
from contourtools.core.grid import Grid
from contourtools.core.validation import require_positive
from contourtools.formats.files import PathOrFile
from contourtools.formats.vector.feature_writer import choose_feature_suffix
from contourtools.geometry import polylines
from contourtools.maps.reading import MapSource, as_files, checked_crs, grid_or_files, without_spots
from contourtools.maps.repairs.gaps import bridged
from contourtools.maps.repairs.gathering import sketch_of, sketch_of_files
from contourtools.maps.repairs.labels import corrected, labelled
from contourtools.maps.repairs.sketch import Sketch
from contourtools.maps.writing import write_lines

_VERBS = {
    RepairFlag.TRACED: "traced",
    RepairFlag.LABELLED: "labelled",
    RepairFlag.CORRECTED: "corrected",
    RepairFlag.JOINED: "joined",
}


@dataclass(frozen=True, eq=False)
class Repaired:
    """What `repair` made of a map.

    Attributes
    ----------
    contours : Contours
        The lines that have heights, and the rest of the map. Their flags say what was done to each.
    was : numpy.ndarray
        For each of those lines, the label that was corrected, or NaN.
    unsettled : Polylines
        The lines whose heights could not be found.
    unsettled_flags : numpy.ndarray
        Their flags, as in `Contours`.
    hints : numpy.ndarray
        Rows of x and y, on the one or two of those whose labels would settle the most.

    Examples
    --------
    >>> repaired = ct.repair("sample_data/jacksboro.opt.gz")
    >>> len(repaired.unsettled), bool(np.isnan(repaired.was).all())
    (0, True)
    """

    contours: Contours
    was: Doubles
    unsettled: Polylines
    unsettled_flags: Bytes
    hints: Doubles

    @property
    def __geo_interface__(self) -> dict[str, Any]:
        """The lines and the spot heights as a GeoJSON collection, with the fields that `write` gives them."""
        return to_feature_collection(self._features(with_z=False), self.contours.spots)

    def write(self, file: PathOrFile) -> None:
        """Write all the lines, with the fields ``elevation``, ``repair``, ``certain``, ``was`` and ``hint``.

        Parameters
        ----------
        file : path or binary file
            As for `write_contours`.
        """
        write_lines(self._features(with_z=choose_feature_suffix(file) == ".dxf"), self.contours, file)

    def _features(self, with_z: bool) -> Features:
        known, unknown = self.contours, np.full(len(self.unsettled), np.nan)
        flags = np.append(known.flags, self.unsettled_flags)
        lines = polylines.concatenate([known.lines, self.unsettled])
        heights = np.append(known.heights, unknown)
        features = contours_to_features(replace(known, lines=lines, heights=np.nan_to_num(heights), flags=flags))
        fields = {**features.properties, "elevation": heights, **build_repair_fields(flags, np.isnan(heights))}
        fields["was"] = np.append(self.was, unknown)
        fields["hint"] = np.append(np.zeros(len(known.lines), bool), self._are_hinted())
        if known.unit:
            fields["elev_unit"] = np.full(len(lines), known.unit)
        return replace(features, vertices=features.vertices if with_z else lines.vertices, properties=fields)

    def _are_hinted(self) -> Mask:
        is_hint = np.isin(polylines.as_complex(self.unsettled.vertices), polylines.as_complex(self.hints))
        return np.diff(np.append(0, np.cumsum(is_hint))[self.unsettled.starts]) > 0


def repair(
    *files: MapSource | Contours | Grid,
    interval: float | None = None,
    field: str | None = None,
    layer: str | Sequence[str] | None = None,
    crs: str | None = None,
    spot_heights: bool = True,
    depths: bool = False,
) -> Repaired:
    """Label the contours that have no height, correct wrong labels, and join lines across their gaps.

    A picture of contours is first traced along the middles of its lines. A sound map comes out unchanged.

    Parameters
    ----------
    *files : path, binary file, object with ``__geo_interface__``, Contours or Grid
        Whatever `read_contours` reads; or one map or picture.
    interval : float, optional
        The contour interval. By default it is found from the labels and the number of lines between them.
    field, layer, crs, spot_heights, depths : optional
        As for `read_contours`. A layer with no heights is taken if it is named, or if its name tells of contours.

    Returns
    -------
    Repaired

    Raises
    ------
    DataError
        If there are no lines, or the interval is needed and cannot be found.

    Warns
    -----
    DataWarning
        With a count of the changes, and of the lines that are left unsettled.

    Examples
    --------
    >>> import warnings
    >>> lines = ct.Polylines.of([[[x, 0], [x, 90]] for x in range(0, 70, 10)])
    >>> with warnings.catch_warnings(action="ignore"):
    ...     repaired = ct.repair(ct.Contours(lines=lines, heights=[5, 10, 15, 75, 25, 30, 35]))
    >>> repaired.contours.heights.tolist()
    [5.0, 10.0, 15.0, 20.0, 25.0, 30.0, 35.0]
    """
    require_positive("the interval", interval)
    given = _sketch(files, field, layer, crs, depths)
    if not len(given.heights):
        raise DataError("there are no contour lines to repair")
    if not spot_heights:
        given = replace(given, contours=without_spots(given.contours))
    if given.labelled.all():
        interval = interval or given.contours.interval
    sketch, interval, hints = labelled(given, interval)
    sketch = bridged(corrected(sketch, interval))
    unsettled = np.flatnonzero(~sketch.labelled)
    repaired = Repaired(
        contours=replace(sketch.settled(), interval=interval),
        was=sketch.was[sketch.labelled],
        unsettled=polylines.take(sketch.contours.lines, unsettled),
        unsettled_flags=sketch.contours.flags[unsettled],
        hints=hints,
    )
    _report(given, sketch, repaired)
    return repaired


def _sketch(
    sources: Sequence[Any], field: str | None, layer: str | Sequence[str] | None, crs: str | None, depths: bool
) -> Sketch:
    if not sources:
        raise UsageError("name at least one file of contours")
    in_memory = any(isinstance(one, Contours | Grid) for one in sources)
    if in_memory and len(sources) > 1:
        raise UsageError("a map or a picture is repaired by itself; name files to repair several together")
    source = sources[0] if in_memory else grid_or_files(as_files(sources))
    if not isinstance(source, Contours | Grid):
        layers = [layer] if isinstance(layer, str) else list(layer or ())
        return sketch_of_files(source, field, layers, crs and checked_crs(crs), depths)
    if field or layer or crs or depths:
        raise UsageError("--field, --layer, --crs and --depths are for vector files, and the input is none")
    return sketch_of(source)


def _report(given: Sketch, sketch: Sketch, repaired: Repaired) -> None:
    """The counts include the marks of any earlier repair, which stay. Those alone are no cause for a warning."""
    flags = sketch.contours.flags
    counts = {verb: np.count_nonzero(flags & done.value) for done, verb in _VERBS.items()}
    is_same = np.array_equal(given.heights, sketch.heights, equal_nan=True)
    if counts["traced"] or not is_same or len(given.contours.lines.vertices) != len(sketch.contours.lines.vertices):
        changes = ", ".join(f"{verb} {count}" for verb, count in counts.items() if count)
        guesses = np.count_nonzero(flags & RepairFlag.GUESSED.value)
        step = f", at an interval of {repaired.contours.interval:g}" if counts["labelled"] else ""
        warn(f"of {len(flags)} lines, {changes}{step}; guesses among them: {guesses}")
    if count := len(repaired.unsettled):
        places = " and ".join(f"{x:.9g}, {y:.9g}" for x, y in repaired.hints)
        advice = f"; labels on the lines at {places} would settle the most" if places else ""
        warn(f"{count} of {len(flags)} lines are left with no height, and are marked unsettled{advice}")
