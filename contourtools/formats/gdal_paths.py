"""Names for GDAL, which takes only UTF-8 and, through its Python bindings, reads a meaning into some punctuation."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

_UNFIT = re.compile("[!;?{}\ud800-\udfff]")


@contextmanager
def make_gdal_path(path: Path) -> Iterator[Path]:
    """The absolute path of a file or folder; or, if that is unfit, a link to it among links to its companions."""
    path = path.absolute()
    if not _UNFIT.search(str(path)):
        yield path
        return
    import tempfile

    def plain(name: str) -> str:
        return _UNFIT.sub("_", name)

    with tempfile.TemporaryDirectory() as folder:
        companions = [] if path.is_dir() else path.parent.iterdir()
        for other in {path, *(other for other in companions if other.name.startswith(f"{path.stem}."))}:
            if other == path or not _UNFIT.search(other.name[len(path.stem) :]):
                Path(folder, plain(other.name)).symlink_to(other)
        yield Path(folder, plain(path.name))
