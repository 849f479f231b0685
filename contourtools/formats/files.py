"""Getting bytes in and out safely, whatever their format."""

import codecs
import errno
import fcntl
import io
import os
import re
import zlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO

from contourtools.core.errors import DataError
from contourtools.formats.sidecars import find_sidecars
from contourtools.runtime.atomic_output import atomic_outputs
from contourtools.runtime.memory import UnpackBudget, require_bytes, require_short_header

PathOrFile = str | os.PathLike[str] | BinaryIO
Chunks = Iterable[bytes | memoryview]

GZIP_MAGIC = b"\x1f\x8b"
# A byte-order mark, or the zero bytes of a first letter that is ASCII.
_WIDE_TEXT = {
    "utf-32-le": rb"\xff\xfe\0\0",
    "utf-32-be": rb"\0\0\xfe\xff",
    "utf-16-be": rb"\xfe\xff|\0",
    "utf-16-le": rb"\xff\xfe|.\0",
}
_READ_SIZE = 2**20  # bytes read at a time, and the most that Linux lets any user's pipe hold
_UNPACK_SIZE = 2**14  # bytes unpacked at a time, which may grow a thousandfold
_SPLIT = "split it into smaller files"
_MOST_LINKS = 40  # in a chain, as in Linux
_USUAL_GROWTH = 32  # few real files unpack to more than this many times their size


@dataclass(frozen=True)
class InputFile:
    """An input's bytes, gunzipped. `path` is None for a pipe."""

    data: bytes
    name: str
    path: Path | None = None
    gzipped: bool = False

    def sibling(self, suffix: str) -> Path | None:
        """The file beside this one that has another suffix, in either case, if there is one."""
        path = self._unzipped_path()
        return path and find_sibling(path, suffix)

    def companion(self, ending: str) -> Path | None:
        """The file whose name is this one's with a further ending, such as ".aux.xml", if there is one."""
        path = self._unzipped_path()
        return path and find_sibling(path, path.suffix + ending)

    def _unzipped_path(self) -> Path | None:
        return self.path.with_suffix("") if self.path and self.path.suffix.lower() == ".gz" else self.path


def find_sibling(path: Path, suffix: str) -> Path | None:
    """The file with the stem of `path` and this suffix, as it is given or in capitals, if there is one."""
    candidates = (path.with_suffix(suffix), path.with_suffix(suffix.upper()))
    return next(filter(os.path.isfile, candidates), None)


def get_file_name(file: PathOrFile) -> str:
    """What messages call an input."""
    if isinstance(file, str | os.PathLike):
        return os.fspath(file)
    name = str(getattr(file, "name", "input"))
    return "standard input" if name == "<stdin>" else name


def read_input(file: PathOrFile, allowance: UnpackBudget | None = None) -> InputFile:
    """Read all of a file or pipe. Call it inside `errors.about`, which names the input."""
    if isinstance(file, str | os.PathLike):
        data = read_file(Path(file))
        path = Path(file) if Path(file).is_file() else None
    else:
        data = _read_all(file)
        path = None
    gzipped = data.startswith(GZIP_MAGIC)
    data = gunzip(data, allowance or UnpackBudget()) if gzipped else data
    if not data:
        raise DataError("the file is empty" if path else "got no input; did an earlier filter fail?")
    return InputFile(data, get_file_name(file), path, gzipped)


def read_file(path: Path) -> bytes:
    """The bytes of a file as they are, if they fit in memory."""
    with path.open("rb") as file:
        return _read_all(file)


def read_header(path: Path) -> str:
    """The text of a small file that describes another, such as a .hdr or a .prj."""
    require_short_header(path.stat().st_size, path.name)
    return decode_text(path.read_bytes())


def _read_all(file: BinaryIO) -> bytes:
    """Read to the end, if it fits in memory. A pipe is refused when it has brought as much as there is left."""
    size = 0
    with suppress(OSError, AttributeError):
        size = os.fstat(file.fileno()).st_size
        fcntl.fcntl(file, fcntl.F_SETPIPE_SZ, _READ_SIZE)  # in a wider pipe, the two filters take fewer turns
    require_bytes(size, "reading it", _SPLIT)
    kept = io.BytesIO(file.read(size or _READ_SIZE))
    kept.seek(0, os.SEEK_END)
    while more := file.read(_READ_SIZE):
        require_bytes(kept.tell(), "reading more of it", _SPLIT)
        kept.write(more)
    return kept.getvalue()


def gunzip(data: bytes, allowance: UnpackBudget) -> bytes:
    """Unpack gzip within an allowance. It states no size to trust, so what grows unusually is first only measured."""
    kept = io.BytesIO()
    size = 0
    for piece in _gzip_pieces(data):
        allowance.spend(len(piece))
        size += len(piece)
        if size <= _USUAL_GROWTH * len(data):
            kept.write(piece)
    if kept.tell() < size:
        kept.seek(0)
        kept.writelines(_gzip_pieces(data))
    return kept.getvalue()


def _gzip_pieces(data: bytes) -> Iterator[bytes]:
    """The unpacked bytes of every member in turn, a little at a time."""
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


def decode_text(data: bytes) -> str:
    """Text as Unicode in any of its forms, or else in Windows' Western code page. Lines end in LF."""
    require_bytes(2 * len(data), "reading it as text", _SPLIT)
    wide = next((encoding for encoding, start in _WIDE_TEXT.items() if re.match(start, data, re.DOTALL)), None)
    text = data.decode(wide, errors="replace") if wide else _decode_narrow(data.removeprefix(codecs.BOM_UTF8))
    return text.lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")


def _decode_narrow(data: bytes) -> str:
    for encoding in ("utf-8", "cp1252"):
        with suppress(UnicodeDecodeError):
            return data.decode(encoding)
    return data.decode("latin-1")


@contextmanager
def replace_atomically(path: Path) -> Iterator[Path]:
    """A temporary path that takes the place of `path` if the block succeeds, and is removed if it does not."""
    with atomic_outputs() as pending, _blaming(path):
        for stale in find_sidecars(path):
            pending.discard(stale)
        yield pending.new(path)


def is_replaceable(file: PathOrFile) -> bool:
    """Whether an output is an ordinary file or will be one, and not a pipe, a device or an open descriptor."""
    if not isinstance(file, str | os.PathLike):
        return False
    return _descriptor(Path(file)) is None and (Path(file).is_file() or not Path(file).exists())


def write_output(file: PathOrFile, chunks: Chunks) -> None:
    """Write a whole file or none of it. Pipes and devices are written in place."""
    if not isinstance(file, str | os.PathLike):
        _write_all(file, chunks)
    elif is_replaceable(file):
        with replace_atomically(Path(file)) as temporary, temporary.open("xb") as opened:
            _write_all(opened, chunks)
    else:
        with _blaming(Path(file)), _opened_in_place(Path(file)) as device:
            _write_all(device, chunks)


def _opened_in_place(path: Path) -> BinaryIO:
    """A descriptor is used as it is. Opened anew by its name, a file that the shell appends to would be emptied."""
    number = _descriptor(path)
    return path.open("wb") if number is None else os.fdopen(os.dup(number), "wb")


def _descriptor(path: Path) -> int | None:
    """The open descriptor that a name such as /dev/stdout or /dev/fd/3 stands for, through any links."""
    for _ in range(_MOST_LINKS):
        if path.name.isdecimal() and os.path.realpath(path.parent) == os.path.realpath("/dev/fd"):
            return int(path.name)
        if not path.is_symlink():
            break
        path = path.parent / path.readlink()
    return None


@contextmanager
def _blaming(path: Path) -> Iterator[None]:
    """Make any OSError in the block name this path, and not a temporary one."""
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
