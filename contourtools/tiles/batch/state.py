"""What a batch remembers between runs, in the folder .batch beside its tiles. See docs/batch.md.

Only the run that holds the lock changes the folder or its tiles, and always by renaming a whole file. Tasks write
to `scratch`, which each run empties, so a kill at any moment leaves no stub.
"""

import fcntl
import hashlib
import json
import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

from contourtools.core.errors import ContourtoolsError, DataError
from contourtools.core.feedback import log
from contourtools.tiles.windows import Margins

VERSION = 1
REPORT = "report.jsonl"

Note = dict[str, Any]


class Fingerprint(NamedTuple):
    size: int
    modified: int
    sha256: str

    def renewed(self, path: Path) -> "Fingerprint | None":
        """That of a file, if its content is the same. It is read only if the time differs, as after a copy."""
        if not path.is_file() or (facts := path.stat()).st_size != self.size:
            return None
        present = self if facts.st_mtime_ns == self.modified else fingerprint_of(path)
        return present if present.sha256 == self.sha256 else None


def fingerprint_of(path: Path) -> Fingerprint:
    """This also flushes the file to disk, so that a record of it is still true after a power cut."""
    with path.open("rb") as file:
        os.fsync(file.fileno())
        facts = os.fstat(file.fileno())
        return Fingerprint(facts.st_size, facts.st_mtime_ns, hashlib.file_digest(file, "sha256").hexdigest())


class State:
    """`records` say how each tile was made. `cache` holds the inputs as they were read, and `cores` the tiles
    before they were given an overlap.
    """

    def __init__(self, out_dir: Path) -> None:
        self.out_dir = out_dir.absolute()
        self.records, self.cache, self.cores, self._scratch = (
            self.out_dir / ".batch" / name for name in ("records", "cache", "cores", "scratch")
        )

    @contextmanager
    def locked(self, *, wait: bool) -> Iterator[None]:
        """The system lets go of the lock however the run ends, so there is never a stale one to remove."""
        self.records.mkdir(parents=True, exist_ok=True)
        with self.records.with_name("lock").open("a") as lock:
            try:
                fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                if not wait:
                    message = f"another batch is at work in {self.out_dir}; try later, or give --wait"
                    raise ContourtoolsError(message) from None
                log.info(f"waiting for the other batch in {self.out_dir}")
                fcntl.flock(lock, fcntl.LOCK_EX)
            shutil.rmtree(self._scratch, ignore_errors=True)
            for folder in (self.cache, self.cores, self._scratch):
                folder.mkdir(exist_ok=True)
            try:
                yield
            finally:
                shutil.rmtree(self._scratch, ignore_errors=True)

    def scratch(self, suffix: str) -> Path:
        """A name that no other task has, not even one left over from a killed run."""
        return self._scratch / f"{os.urandom(12).hex()}{suffix}"

    def record_of(self, grid: Path) -> Note | None:
        """How a grid was made, if it is still as it was then. An empty tile has a record and no grid."""
        record = self.recall(self._record_path(grid)) or {}
        try:
            Margins(*record["margins"])
            recorded = record["file"] and Fingerprint(*record["file"])
        except (LookupError, TypeError):
            return None
        if recorded and (present := recorded.renewed(grid)) != recorded:
            if not present:
                return None
            self.remember(self._record_path(grid), record := record | {"file": present})  # so it is read only once
        return record

    def commit(self, made: Path | None, grid: Path, record: Note) -> None:
        """Put a new grid in its place, and then its record. A grid of ours that is no longer right is removed."""
        if not record["file"]:
            if (self.record_of(grid) or {}).get("file"):
                grid.unlink()
        elif made:
            made.replace(grid)
        self.remember(self._record_path(grid), record)

    def recorded_files(self) -> list[str]:
        """The grids beside the state that some run has made."""
        return [path.stem for path in self.records.iterdir() if (self.out_dir / path.stem).is_file()]

    def _record_path(self, grid: Path) -> Path:
        return self.records / f"{grid.name}{'.core' if grid.parent == self.cores else ''}.json"

    def recall(self, path: Path) -> Note | None:
        """None for a note that is missing or damaged: its work is simply done again."""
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
        temporary = self.scratch(path.suffix)
        try:
            temporary.write_text(text, "ascii")
        except OSError as error:
            error.filename = str(path)
            raise
        temporary.replace(path)
