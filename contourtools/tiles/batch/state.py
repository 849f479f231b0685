"""What a batch remembers between runs, in the folder .batch beside its tiles. See docs/batch.md.

Only the run that holds the lock changes the folder or its tiles, and always by renaming a whole file. Tasks write
to `scratch`, which each run empties, so a kill at any moment leaves no stub.
"""

import fcntl
import hashlib
import json
import os
import shutil
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

from contourtools.core.errors import ContourtoolsError, DataError
from contourtools.core.feedback import log
from contourtools.formats.sidecars import find_sidecars, move_raster
from contourtools.tiles.windows import Margins

VERSION = 1
REPORT = "report.jsonl"

Note = dict[str, Any]  # the content of one of the JSON files


class Fingerprint(NamedTuple):
    size: int
    modified: int
    sha256: str

    def renewed(self, path: Path) -> "Fingerprint | None":
        """A file's fingerprint, if its content is the same. It is read only if the time differs, as after a copy."""
        if not path.is_file() or (facts := path.stat()).st_size != self.size:
            return None
        present = self if facts.st_mtime_ns == self.modified else fingerprint_of(path)
        return present if present.sha256 == self.sha256 else None


def fingerprint_of(path: Path) -> Fingerprint:
    """Take a file's fingerprint, and flush it to disk, so that a record of it is still true after a power cut."""
    with path.open("rb") as file:
        os.fsync(file.fileno())
        facts = os.fstat(file.fileno())
        return Fingerprint(facts.st_size, facts.st_mtime_ns, hashlib.file_digest(file, "sha256").hexdigest())


class State:
    """The files of one output folder.

    `records` say how each tile was made. `cache` holds the inputs as they were read, and `cores` the tiles before
    they were given an overlap.
    """

    def __init__(self, out_dir: Path) -> None:
        self.out_dir = out_dir.absolute()
        self.records, self.cache, self.cores, self._scratch = (
            self.out_dir / ".batch" / name for name in ("records", "cache", "cores", "scratch")
        )

    @contextmanager
    def in_use(self, *, lock: bool = True, wait: bool = False) -> Iterator[None]:
        """Make the folders, and keep other runs out of them.

        The system lets go of the lock however the run ends, so there is never a stale one to remove.
        """
        self.records.mkdir(parents=True, exist_ok=True)
        with self.records.with_name("lock").open("a") as file:
            if lock:
                self._lock(file.fileno(), wait)
            shutil.rmtree(self._scratch, ignore_errors=True)
            for folder in (self.cache, self.cores, self._scratch):
                folder.mkdir(exist_ok=True)
            try:
                yield
            finally:
                shutil.rmtree(self._scratch, ignore_errors=True)

    def _lock(self, descriptor: int, wait: bool) -> None:
        try:
            try:
                fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except (BlockingIOError, PermissionError):  # SMB says the second of a lock that is taken
                if not wait:
                    message = f"another batch is at work in {self.out_dir}; try later, or give --wait"
                    raise ContourtoolsError(message) from None
                log.info(f"waiting for the other batch in {self.out_dir}")
                fcntl.flock(descriptor, fcntl.LOCK_EX)
        except OSError as error:
            raise ContourtoolsError(
                f"{self.out_dir} is on a file system without locks ({error.strerror}), so two runs cannot be kept "
                "apart; choose another --out-dir, or give --no-lock and start only one at a time"
            ) from error

    def scratch(self, suffix: str) -> Path:
        """A name that no other task has, not even one left over from a killed run."""
        return self._scratch / f"{os.urandom(12).hex()}{suffix}"

    def scratch_for_vectors(self) -> Path | None:
        return self.scratch(".sqlite")

    def input_paths(self, key: str) -> tuple[Path, Path]:
        """Where the cache has an input's description, and its vectors."""
        return self.cache / f"{key}.json", self.cache / f"{key}.sqlite"

    def keep_input(self, key: str, note: Note, vectors: Path | None) -> None:
        """Put an input's description in the cache, and move its vectors there if it has any."""
        path, target = self.input_paths(key)
        path.unlink(missing_ok=True)  # so that it never describes other vectors than its own
        if vectors:
            vectors.replace(target)
        self.remember(path, note)

    def forget_inputs_but(self, keys: Iterable[str]) -> None:
        wanted = {path.name for key in keys for path in self.input_paths(key)}
        for path in self.cache.iterdir():
            if path.name not in wanted:
                path.unlink()

    def last_record(self, grid: Path) -> Note | None:
        """How a grid was last made, whatever has become of it. An empty tile has a record and no grid."""
        record = self.recall(self._record_path(grid)) or {}
        try:
            Margins(*record["margins"])
            return record | {"file": record["file"] and Fingerprint(*record["file"])}
        except (LookupError, TypeError):
            return None

    def record_of(self, grid: Path) -> Note | None:
        """How a grid was made, if it is still as it was then."""
        record = self.last_record(grid)
        if record and record["file"] and (present := record["file"].renewed(grid)) != record["file"]:
            if not present:
                return None
            self.remember(self._record_path(grid), record := record | {"file": present})  # so it is read only once
        return record

    def commit(self, made: Path | None, grid: Path, record: Note) -> None:
        """Put a new grid in its place, and then its record. A grid of ours that is no longer right is removed."""
        if not record["file"]:
            if (self.record_of(grid) or {}).get("file"):
                for path in (*find_sidecars(grid), grid):
                    path.unlink()
        elif made:
            move_raster(made, grid)
        self.remember(self._record_path(grid), record)

    def recorded_files(self) -> list[str]:
        """The grids beside the state that some run has made."""
        return [path.stem for path in self.records.iterdir() if (self.out_dir / path.stem).is_file()]

    def _record_path(self, grid: Path) -> Path:
        return self.records / f"{grid.name}{'.core' if grid.parent == self.cores else ''}.json"

    def recall(self, path: Path) -> Note | None:
        """Read a note. One that is missing or damaged gives None, and its work is simply done again."""
        try:
            note = json.loads(path.read_bytes())
            version = int(note["format"])
        except (FileNotFoundError, ValueError, LookupError, TypeError):
            return None
        if version > VERSION:
            raise DataError(f"{path} is in format {version}, from a later contourtools; upgrade this one")
        return note

    def remember(self, path: Path, note: Note) -> None:
        self.put(path, json.dumps({"format": VERSION} | note, allow_nan=False) + "\n")

    def put(self, path: Path, text: str) -> None:
        """Write a file, which appears whole or not at all."""
        temporary = self.scratch(path.suffix)
        try:
            temporary.write_text(text, "ascii")
        except OSError as error:
            error.filename = str(path)
            raise
        temporary.replace(path)


class ReadOnlyState(State):
    """The state as a dry run sees it. Nothing is written, so it needs no lock, and the folder need not exist."""

    def scratch_for_vectors(self) -> None:
        return None

    def keep_input(self, key: str, note: Note, vectors: Path | None) -> None:
        pass

    def forget_inputs_but(self, keys: Iterable[str]) -> None:
        pass

    def put(self, path: Path, text: str) -> None:
        pass
