"""The `repair` function, which runs the steps of a repair, and its result."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from contourtools.core.arrays import Bytes, Doubles, Mask
from contourtools.core.contours import Contours, Polylines, RepairFlag
from contourtools.core.errors import DataError, UsageError, warn
from contourtools.core.features import Features, build_repair_fields, contours_to_features, to_feature_collection
from contourtools.core.grid import Grid
from contourtools.core.validation import require_positive
from contourtools.formats.files import PathOrFile
from contourtools.formats.raster import grids
from contourtools.formats.vector.feature_writer import choose_feature_suffix
from contourtools.geometry import polylines
from contourtools.maps.read import MapSource, as_files, detect_grid, drop_spot_heights, read_map
from contourtools.maps.read_options import ReadOptions, as_layer_names
from contourtools.maps.repair.draft import Draft, draft_from_raster, draft_from_vectors, drop_duplicates
from contourtools.maps.repair.infer_labels import correct_labels, infer_labels
from contourtools.maps.repair.join_gaps import join_gaps
from contourtools.maps.write import write_lines

_VERBS = {
    RepairFlag.TRACED: "traced",
    RepairFlag.LABELLED: "labelled",
    RepairFlag.CORRECTED: "corrected",
    RepairFlag.JOINED: "joined",
}


@dataclass(frozen=True, eq=False)
class Repaired:
    """The result of `repair`.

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
        (x, y) on up to two unlabelled lines. Label these first, then run `repair` again.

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
        return to_feature_collection(self._as_features(with_z=False), self.contours)

    def write(self, file: PathOrFile) -> None:
        """Write all the lines, with the fields ``elevation``, ``repair``, ``certain``, ``was`` and ``hint``.

        Parameters
        ----------
        file : path or binary file
            As for `write_contours`. GeoJSON also keeps the neatlines, as polygons whose ``repair`` is ``neatline``.
        """
        write_lines(
            self._as_features(with_z=choose_feature_suffix(file) == ".dxf"), self.contours, file, with_neatlines=True
        )

    def _as_features(self, with_z: bool) -> Features:
        """Return the labelled and then the unlabelled lines as features, with the fields that record the repair."""
        known, unknown = self.contours, np.full(len(self.unsettled), np.nan)
        flags = np.append(known.flags, self.unsettled_flags)
        lines = polylines.concatenate([known.lines, self.unsettled])
        heights = np.append(known.heights, unknown)
        features = contours_to_features(replace(known, lines=lines, heights=np.nan_to_num(heights), flags=flags))
        fields = {**features.properties, "elevation": heights, **build_repair_fields(flags, np.isnan(heights))}
        fields["was"] = np.append(self.was, unknown)
        fields["hint"] = np.append(np.zeros(len(known.lines), bool), self._find_hinted_lines())
        return replace(features, vertices=features.vertices if with_z else lines.vertices, properties=fields)

    def _find_hinted_lines(self) -> Mask:
        """Return a mask of the unlabelled lines that a hint lies on."""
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
    encoding: str | None = None,
    columns: str | None = None,
) -> Repaired:
    """Label the contours that have no height, correct wrong labels, and join lines across their gaps.

    Duplicate lines are removed. A raster of contours is first traced along the centres of its lines. No label is
    inferred or corrected, and no gap is joined, across a cliff. A map with no faults comes out unchanged.

    Parameters
    ----------
    *files : path, binary file, object with ``__geo_interface__``, Contours or Grid
        Whatever `read_contours` reads; or one map or raster.
    interval : float, optional
        The contour interval. By default it is found from the labels and the number of lines between them.
    field, layer, crs, spot_heights, depths, encoding, columns : optional
        As for `read_contours`. A layer with no heights is used if it is in `layer`, or its name suggests contours.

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
        With a count of the changes, and of the lines that still have no height.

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
    options = ReadOptions(field, as_layer_names(layer), crs, spot_heights, depths, encoding=encoding, columns=columns)
    original = _read_draft(files, options)
    if not len(original.heights):
        raise DataError("there are no contour lines to repair")
    distinct = drop_duplicates(original)
    if distinct.is_labelled.all():
        interval = interval or distinct.contours.interval
    draft, interval, hints = infer_labels(distinct, interval)
    draft = correct_labels(draft, interval)
    draft = join_gaps(draft)
    unlabelled = np.flatnonzero(~draft.is_labelled)
    repaired = Repaired(
        contours=replace(draft.select_labelled(), interval=interval),
        was=draft.was[draft.is_labelled],
        unsettled=polylines.take(draft.contours.lines, unlabelled),
        unsettled_flags=draft.contours.flags[unlabelled],
        hints=hints,
    )
    if duplicates := len(original.heights) - len(distinct.heights):
        warn(f"removed {duplicates} of {len(original.heights)} lines, which were duplicates")
    _report_changes(distinct, draft, repaired)
    return repaired


def _read_draft(sources: Sequence[Any], options: ReadOptions) -> Draft:
    """Make a draft from vector files, from one raster file, or from one map or grid in memory."""
    if not any(isinstance(source, Contours | Grid) for source in sources):
        files, is_grid = detect_grid(as_files(sources))
        if not is_grid:
            contents = read_map(files, options, keep_unlabelled=True)
            return draft_from_vectors(contents.contours, contents.unlabelled)
        sources = [grids.read(files[0])]
    if len(sources) > 1:
        raise UsageError("a map or a grid is repaired by itself; name files to repair several together")
    (source,) = sources
    options.reject_vector_options("a grid" if isinstance(source, Grid) else "a map in memory")
    contours = source.contours if isinstance(source, Grid) else source
    draft = draft_from_raster(source) if contours is None else draft_from_vectors(contours, Contours())
    return draft if options.spot_heights else replace(draft, contours=drop_spot_heights(draft.contours))


def _report_changes(original: Draft, draft: Draft, repaired: Repaired) -> None:
    """Warn of the changes, and of lines left unlabelled. The counts include earlier repairs, which alone cause none."""
    flags = draft.contours.flags
    counts = {verb: np.count_nonzero(flags & action.value) for action, verb in _VERBS.items()}
    is_same = np.array_equal(original.heights, draft.heights, equal_nan=True)
    if counts["traced"] or not is_same or len(original.contours.lines.vertices) != len(draft.contours.lines.vertices):
        changes = ", ".join(f"{verb} {count}" for verb, count in counts.items() if count)
        guesses = np.count_nonzero(flags & RepairFlag.GUESSED.value)
        step = f", at an interval of {repaired.contours.interval:g}" if counts["labelled"] else ""
        warn(f"of {len(flags)} lines, {changes}{step}; guesses among them: {guesses}")
    if count := len(repaired.unsettled):
        points = " and ".join(f"{x:.9g}, {y:.9g}" for x, y in repaired.hints)
        advice = f"; labels on the lines at {points} would determine the most" if points else ""
        warn(f"{count} of {len(flags)} lines are left with no height, and are marked unsettled{advice}")
