"""Present the unsupported formats as a reader."""

from contourtools.formats.unsupported import reject_unsupported_map
from contourtools.formats.vector.input_files import VectorFile


def recognises(file: VectorFile) -> bool:
    reject_unsupported_map(file.data)
    return False
