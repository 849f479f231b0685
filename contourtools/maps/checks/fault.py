"""One thing that is wrong with a map."""

from dataclasses import dataclass

ERROR, WARNING = "error", "warning"


@dataclass(frozen=True, order=True)
class Fault:
    """One thing that is wrong with a map, as `check_contours` finds it.

    Attributes
    ----------
    severity : {"error", "warning"}
        A warning is something that a sound map may have too.
    kind : {"crossing", "label", "mismatch", "step", "dangle", "spot"}
        Which check found it.
    x, y : float
        A point on the line or the spot at fault, in map units.
    heights : tuple of float
        The labels involved, that of the likely culprit first.
    message : str
        The fault in words.
    expected : float or None
        The label that would mend it, if there is one.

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


def fault(
    severity: str, kind: str, at: complex, heights: list[float], message: str, expected: float | None = None
) -> Fault:
    """A fault in plain floats, whatever NumPy made of them."""
    mend = None if expected is None else float(f"{expected:.12g}")
    return Fault(severity, kind, float(at.real), float(at.imag), tuple(map(float, heights)), message, mend)
