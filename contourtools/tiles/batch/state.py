"""The state that a batch keeps between runs, in the folder .batch beside its tiles. See docs/batch.md.

Only the run that holds the lock changes this folder or the tiles, and always by renaming a complete file. Tasks write
to `scratch`, which each run empties, so a run that is killed at any moment leaves no partial file.
"""

import hashlib
import json
import os
import shutil
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

from contourtools.core.errors import ContourtoolsError, DataError
from contourtools.core.feedback import log
from contourtools.formats.sidecars import find_sidecars, move_raster
from contourtools.runtime.system import flush_to_disk, try_lock, wait_for_lock
from contourtools.tiles.windows import Margins, Window

VERSION = 1
REPORT = "report.jsonl"


def digest_values(*values: object) -> str:
    """Return the SHA-256 of the values' representation, in hex. Stored state depends on this exact form."""
    return hashlib.sha256(ascii(values).encode()).hexdigest()


class Fingerprint(NamedTuple):
    """A file's size, modification time in nanoseconds, and digest."""

    size: int
    modified: int
    sha256: str

    def verify(self, path: Path) -> "Fingerprint | None":
        """Return the file's current fingerprint if its content is unchanged, or else None.

        The file is read only if its time differs, as it does after a copy.
        """
        if not path.is_file() or (stat := path.stat()).st_size != self.size:
            return None
        current = self if stat.st_mtime_ns == self.modified else compute_fingerprint(path)
        return current if current.sha256 == self.sha256 else None


def compute_fingerprint(path: Path) -> Fingerprint:
    """Fingerprint a file, and flush it to disk so that its record is still true after a power cut."""
    with path.open("rb") as file:
        flush_to_disk(file.fileno())
        stat = os.fstat(file.fileno())
        return Fingerprint(stat.st_size, stat.st_mtime_ns, hashlib.file_digest(file, "sha256").hexdigest())


class TileRecord(NamedTuple):
    """How a grid was built. The field names are the keys of its JSON file.

    An empty tile has no `window` or `file`. Records of version 0.2.0 and earlier have no `options` or `inputs`.
    """

    recipe: str
    margins: Margins
    window: Window | None
    file: Fingerprint | None
    seconds: float | None = None
    metrics: dict[str, Any] | None = None
    warnings: Sequence[str] = ()
    options: dict[str, str] | None = None
    inputs: dict[str, str] | None = None


class State:
    """The stored state of one output folder.

    `records` says how each tile was built, `cache` holds the inputs as they were read, and `cores` holds the tiles
    without their overlap.
    """

    def __init__(self, out_dir: Path) -> None:
        self.out_dir = out_dir.absolute()
        self.records, self.cache, self.cores, self._scratch = (
            self.out_dir / ".batch" / name for name in ("records", "cache", "cores", "scratch")
        )

    @contextmanager
    def open(self, *, lock: bool = True, wait: bool = False) -> Iterator[None]:
        """Create the folders, and lock other runs out for the duration of the block.

        The operating system releases the lock however the run ends, so there is never a stale one to remove.
        """
        self.records.mkdir(parents=True, exist_ok=True)
        with self.records.with_name("lock").open("a") as file:
            if lock:
                self._acquire_lock(file.fileno(), wait)
            shutil.rmtree(self._scratch, ignore_errors=True)
            for folder in (self.cache, self.cores, self._scratch):
                folder.mkdir(exist_ok=True)
            try:
                yield
            finally:
                shutil.rmtree(self._scratch, ignore_errors=True)

    def _acquire_lock(self, descriptor: int, wait: bool) -> None:
        """Lock an open file. If another run has the lock, wait for it or raise an error."""
        try:
            if not try_lock(descriptor):
                if not wait:
                    message = f"another batch is running in {self.out_dir}; try later, or give `wait=True`"
                    raise ContourtoolsError(message)
                log.info(f"waiting for the other batch in {self.out_dir}")
                wait_for_lock(descriptor)
        except OSError as error:
            raise ContourtoolsError(
                f"{self.out_dir} is on a file system without locks ({error.strerror}), so two runs cannot be kept "
                "apart; choose another `out_dir`, or give `lock=False` and start only one at a time"
            ) from error

    def make_scratch_path(self, suffix: str) -> Path:
        """Return a temporary path that no other task has, not even one left running by a killed run."""
        return self._scratch / f"{os.urandom(12).hex()}{suffix}"

    def make_vectors_path(self) -> Path | None:
        """Return a temporary path for an input's vectors, or None if they are not to be written."""
        return self.make_scratch_path(".sqlite")

    def get_input_paths(self, key: str) -> tuple[Path, Path]:
        """Return the paths of an input's description and of its vectors in the cache."""
        return self.cache / f"{key}.json", self.cache / f"{key}.sqlite"

    def store_input(self, key: str, description: dict[str, Any], vectors: Path | None) -> None:
        """Write an input's description to the cache, and move its vectors there if it has any."""
        description_path, vectors_path = self.get_input_paths(key)
        description_path.unlink(missing_ok=True)  # so that an old description never goes with new vectors
        if vectors:
            vectors.replace(vectors_path)
        self._write_json(description_path, description)

    def prune_cache(self, keys: Iterable[str]) -> None:
        """Delete every cached input except those with these keys."""
        kept = {path.name for key in keys for path in self.get_input_paths(key)}
        for path in self.cache.iterdir():
            if path.name not in kept:
                path.unlink()

    def read_record(self, grid: Path) -> TileRecord | None:
        """Read the record of how a grid was last built, even if the grid has since been changed or deleted."""
        stored = self.read_json(self._get_record_path(grid)) or {}
        try:
            record = TileRecord(**{name: stored[name] for name in TileRecord._fields if name in stored})
            return record._replace(
                margins=Margins(*record.margins),
                window=record.window and Window(*record.window),
                file=record.file and Fingerprint(*record.file),
            )
        except TypeError:
            return None

    def read_valid_record(self, grid: Path) -> TileRecord | None:
        """Read a grid's record, or return None if the grid is no longer the one that it describes."""
        record = self.read_record(grid)
        if record and record.file and (current := record.file.verify(grid)) != record.file:
            if not current:
                return None
            record = record._replace(file=current)
            self._write_json(self._get_record_path(grid), record._asdict())  # so that the grid is read only once
        return record

    def commit(self, temporary: Path | None, grid: Path, record: TileRecord) -> None:
        """Move a new grid into place, if there is one, and then write its record.

        If the record says that the tile is now empty, the grid that an earlier run built is deleted.
        """
        if not record.file:
            if (previous := self.read_valid_record(grid)) and previous.file:
                for path in (*find_sidecars(grid), grid):
                    path.unlink()
        elif temporary:
            move_raster(temporary, grid)
        self._write_json(self._get_record_path(grid), record._asdict())

    def list_built_grids(self) -> list[str]:
        """Return the file names of the grids in the output folder that any run has built."""
        return [path.stem for path in self.records.iterdir() if (self.out_dir / path.stem).is_file()]

    def _get_record_path(self, grid: Path) -> Path:
        return self.records / f"{grid.name}{'.core' if grid.parent == self.cores else ''}.json"

    def read_json(self, path: Path) -> dict[str, Any] | None:
        """Read a JSON file of the state. Return None if it is missing or damaged, so that its work is redone."""
        try:
            content = json.loads(path.read_bytes())
            version = int(content["format"])
        except (FileNotFoundError, ValueError, LookupError, TypeError):
            return None
        if version > VERSION:
            raise DataError(f"{path} is in format {version}, from a later contourtools; upgrade this one")
        return content

    def _write_json(self, path: Path, content: dict[str, Any]) -> None:
        self.write_atomically(path, json.dumps({"format": VERSION} | content, allow_nan=False) + "\n")

    def write_atomically(self, path: Path, text: str) -> None:
        """Write a text file, which appears complete or not at all."""
        temporary = self.make_scratch_path(path.suffix)
        try:
            temporary.write_text(text, "ascii")
        except OSError as error:
            error.filename = str(path)
            raise
        temporary.replace(path)


class ReadOnlyState(State):
    """The state for a dry run. Nothing is written, so it needs no lock and the folder need not exist."""

    def make_vectors_path(self) -> None:
        """Return None, so that inputs are only described."""

    def store_input(self, key: str, description: dict[str, Any], vectors: Path | None) -> None:
        """Do nothing."""

    def prune_cache(self, keys: Iterable[str]) -> None:
        """Do nothing."""

    def write_atomically(self, path: Path, text: str) -> None:
        """Do nothing."""
