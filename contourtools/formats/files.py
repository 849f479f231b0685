"""Reads whole inputs within memory limits, and writes outputs atomically, in any format."""

import errno
import io
import os
import zlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO, NamedTuple

from contourtools.core.errors import DataError
from contourtools.formats.sidecars import find_sidecars
from contourtools.formats.text import decode_text
from contourtools.runtime.atomic_output import atomic_outputs
from contourtools.runtime.memory import UnpackBudget, require_bytes, require_short_header
from contourtools.runtime.system import enlarge_pipe

PathOrFile = str | os.PathLike[str] | BinaryIO
Chunks = Iterable[bytes | memoryview]

GZIP_MAGIC = b"\x1f\x8b"

_READ_SIZE = 2**20  # bytes read at a time, and the most that Linux lets any user's pipe hold
_UNPACK_SIZE = 2**14  # bytes unpacked at a time, which may grow a thousandfold
_SPLIT_ADVICE = "split it into smaller files"
_MAX_SYMLINKS = 40  # in a chain, as in Linux
_USUAL_GZIP_RATIO = 32  # few real files unpack to more than this many times their size


class InputFile(NamedTuple):
    """An input's bytes, after any gzip is unpacked. `path` is None for a pipe."""

    data: bytes
    name: str
    path: Path | None = None
    gzipped: bool = False

    def sibling(self, suffix: str) -> Path | None:
        """Return the file with the same stem and another suffix, in either letter case, if it exists."""
        path = self._path_without_gz()
        return path and find_sibling(path, suffix)

    def companion(self, ending: str) -> Path | None:
        """Return the file with this one's full name plus an ending such as ".aux.xml", if it exists."""
        path = self._path_without_gz()
        return path and find_sibling(path, path.suffix + ending)

    def _path_without_gz(self) -> Path | None:
        return self.path.with_suffix("") if self.path and self.path.suffix.lower() == ".gz" else self.path


def find_sibling(path: Path, suffix: str) -> Path | None:
    """Return the file with the stem of `path` and this suffix, as given or in upper case, if it exists."""
    candidates = (path.with_suffix(suffix), path.with_suffix(suffix.upper()))
    return next(filter(os.path.isfile, candidates), None)


def get_file_name(file: PathOrFile) -> str:
    """Return the name of a path or an open file, for messages."""
    if isinstance(file, str | os.PathLike):
        return os.fspath(file)
    name = str(getattr(file, "name", "input"))
    return "standard input" if name == "<stdin>" else name


def read_input(file: PathOrFile, budget: UnpackBudget | None = None) -> InputFile:
    """Read all of a file or pipe, unpacking gzip. Call it inside `prefix_errors`, which names the input."""
    if isinstance(file, str | os.PathLike):
        data = read_file(Path(file))
        path = Path(file) if Path(file).is_file() else None
    else:
        data = _read_all(file)
        path = None
    gzipped = data.startswith(GZIP_MAGIC)
    data = gunzip(data, budget or UnpackBudget()) if gzipped else data
    if not data:
        raise DataError("the file is empty" if path else "got no input; did an earlier filter fail?")
    return InputFile(data, get_file_name(file), path, gzipped)


def read_file(path: Path) -> bytes:
    """Return a file's raw bytes. Raise DataError if they do not fit in memory."""
    with path.open("rb") as file:
        return _read_all(file)


def read_header(path: Path) -> str:
    """Return the text of a small sidecar file, such as a .hdr or a .prj."""
    require_short_header(path.stat().st_size, path.name)
    return decode_text(path.read_bytes())


def _read_all(file: BinaryIO) -> bytes:
    """Read to the end of a file. Raise DataError if it is too large, or a pipe fills half the available memory."""
    size = 0
    with suppress(OSError, AttributeError):
        size = os.fstat(file.fileno()).st_size
        enlarge_pipe(file.fileno(), _READ_SIZE)  # a larger pipe buffer means fewer context switches
    require_bytes(size, "reading it", _SPLIT_ADVICE)
    buffer = io.BytesIO(file.read(size or _READ_SIZE))
    buffer.seek(0, os.SEEK_END)
    while more := file.read(_READ_SIZE):
        require_bytes(buffer.tell(), "reading more of it", _SPLIT_ADVICE)
        buffer.write(more)
    return buffer.getvalue()


def gunzip(data: bytes, budget: UnpackBudget) -> bytes:
    """Unpack gzip data within a budget.

    Gzip states no reliable size, so data that expands unusually is measured first, and only then kept.
    """
    buffer = io.BytesIO()
    size = 0
    for piece in _iterate_gzip(data):
        budget.spend(len(piece))
        size += len(piece)
        if size <= _USUAL_GZIP_RATIO * len(data):
            buffer.write(piece)
    if buffer.tell() < size:
        buffer.seek(0)
        buffer.writelines(_iterate_gzip(data))
    return buffer.getvalue()


def _iterate_gzip(data: bytes) -> Iterator[bytes]:
    """Yield the unpacked bytes of every gzip member, in small pieces."""
    position = 0
    while data.startswith(GZIP_MAGIC, position):
        unpacker = zlib.decompressobj(wbits=31)
        while not unpacker.eof:
            if not (packed := data[position : position + _UNPACK_SIZE]):
                raise DataError("the gzip data is cut short; get a fresh copy")
            try:
                yield unpacker.decompress(packed)
            except zlib.error as error:
                raise DataError(f"the gzip data is damaged ({error}); get a fresh copy") from error
            position += len(packed) - len(unpacker.unused_data)


@contextmanager
def replace_atomically(path: Path) -> Iterator[Path]:
    """Yield a temporary path that replaces `path` and its sidecars if the block succeeds."""
    with atomic_outputs() as pending, _report_errors_as(path):
        for stale in find_sidecars(path):
            pending.discard(stale)
        yield pending.stage(path)


def is_replaceable(file: PathOrFile) -> bool:
    """Return whether an output is or will be a regular file, and not a pipe, device or open descriptor."""
    if not isinstance(file, str | os.PathLike):
        return False
    return _find_descriptor(Path(file)) is None and (Path(file).is_file() or not Path(file).exists())


def write_output(file: PathOrFile, chunks: Chunks) -> None:
    """Write chunks of bytes to a file atomically. Pipes and devices are written in place."""
    if not isinstance(file, str | os.PathLike):
        _write_all(file, chunks)
    elif is_replaceable(file):
        with replace_atomically(Path(file)) as temporary, temporary.open("xb") as opened:
            _write_all(opened, chunks)
    else:
        with _report_errors_as(Path(file)), _open_in_place(Path(file)) as device:
            _write_all(device, chunks)


def _open_in_place(path: Path) -> BinaryIO:
    """Open a device or pipe for writing, duplicating the descriptor if the path names one.

    Reopening it by name would truncate a file that the shell is appending to.
    """
    number = _find_descriptor(path)
    return path.open("wb") if number is None else os.fdopen(os.dup(number), "wb")


def _find_descriptor(path: Path) -> int | None:
    """Return the file descriptor that a name such as /dev/stdout refers to through any links, or None."""
    for _ in range(_MAX_SYMLINKS):
        if path.name.isdecimal() and os.path.realpath(path.parent) == os.path.realpath("/dev/fd"):
            return int(path.name)
        if not path.is_symlink():
            break
        path = path.parent / path.readlink()
    return None


@contextmanager
def _report_errors_as(path: Path) -> Iterator[None]:
    """Make any OSError raised in the block name this path, and not a temporary one."""
    try:
        yield
    except OSError as error:
        error.filename = str(path)
        raise


def _write_all(file: BinaryIO, chunks: Chunks) -> None:
    for chunk in chunks:
        rest = memoryview(chunk).cast("B")
        while rest:  # an unbuffered file may take only a part
            written = file.write(rest)
            if not written:
                raise OSError(errno.EAGAIN, os.strerror(errno.EAGAIN))
            rest = rest[written:]
    file.flush()
