"""One thing that is wrong with a map."""

from dataclasses import dataclass

ERROR, WARNING = "error", "warning"


@dataclass(frozen=True, order=True)
class Fault:
    """`severity` is "error" or "warning". `kind` is "crossing", "label", "mismatch", "step", "dangle" or "spot".

    `x` and `y` are on the line or the spot at fault. `heights` are the labels involved, that of the likely culprit
    first, and `expected` is the label that would mend it, if there is one.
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
