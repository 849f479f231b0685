"""The options that every command shares for reading a contour map."""

from collections.abc import Sequence
from typing import NamedTuple

from contourtools.core.errors import UsageError


class ReadOptions(NamedTuple):
    """The arguments of `read_contours` that are not files. `hull` stands for ``boundary="hull"``."""

    field: str | None = None
    layer: tuple[str, ...] = ()
    crs: str | None = None
    spot_heights: bool = True
    depths: bool = False
    hull: bool = False
    encoding: str | None = None
    columns: str | None = None

    def reject_vector_options(self, source: str) -> None:
        """Raise UsageError if an option that applies only to vector files is set. `source` describes the input."""
        if self.field or self.layer or self.crs or self.depths or self.encoding or self.columns:
            names = "`field`, `layer`, `crs`, `depths`, `columns` and `encoding`"
            raise UsageError(f"{names} are for vector files, and the input is {source}")


def as_layer_names(layer: str | Sequence[str] | None) -> tuple[str, ...]:
    """Convert the `layer` argument, which is one name, several or None, to a tuple of names."""
    return (layer,) if isinstance(layer, str) else tuple(layer or ())
