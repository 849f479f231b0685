"""The record of one fault in a map."""

from dataclasses import dataclass

ERROR, WARNING = "error", "warning"


@dataclass(frozen=True, order=True)
class Fault:
    """One fault in a map, as found by `check_contours`.

    Attributes
    ----------
    severity : {"error", "warning"}
        A warning is something that a valid map may have too.
    kind : {"crossing", "label", "mismatch", "step", "dangle", "spot"}
        The check that found it.
    x, y : float
        A point on the line or the spot at fault, in map units.
    heights : tuple of float
        The labels involved, with the one most likely to be wrong first.
    message : str
        A description of the fault.
    expected : float or None
        The label that would correct it, if there is one.

    Examples
    --------
    >>> lines = ct.Polylines.of([[(0, 0), (9, 9)], [(0, 9), (9, 0)]])
    >>> fault = ct.check_contours(ct.Contours(lines=lines, heights=[10, 20]))[0]
    >>> fault.kind, fault.x, fault.y
    ('crossing', 4.5, 4.5)
    """

    severity: str
    kind: str
    x: float
    y: float
    heights: tuple[float, ...]
    message: str
    expected: float | None = None


def make_fault(
    severity: str, kind: str, point: complex, heights: list[float], message: str, expected: float | None = None
) -> Fault:
    """Build a Fault, converting NumPy numbers to plain floats."""
    expected = None if expected is None else float(f"{expected:.12g}")
    return Fault(severity, kind, float(point.real), float(point.imag), tuple(map(float, heights)), message, expected)
