"""Make paths safe for GDAL, which accepts only UTF-8 and whose Python bindings interpret some punctuation."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

_UNSAFE = re.compile("[!;?{}\ud800-\udfff]")


@contextmanager
def make_gdal_path(path: Path) -> Iterator[Path]:
    """Yield an absolute path by which GDAL can open a file or folder.

    If the real path has unsafe characters, this is a temporary link, with links to the file's companions beside it.
    """
    path = path.absolute()
    if not _UNSAFE.search(str(path)):
        yield path
        return
    import tempfile

    def sanitise(name: str) -> str:
        return _UNSAFE.sub("_", name)

    with tempfile.TemporaryDirectory() as folder:
        companions = [] if path.is_dir() else path.parent.iterdir()
        for other in {path, *(other for other in companions if other.name.startswith(f"{path.stem}."))}:
            if other == path or not _UNSAFE.search(other.name[len(path.stem) :]):
                Path(folder, sanitise(other.name)).symlink_to(other)
        yield Path(folder, sanitise(path.name))
