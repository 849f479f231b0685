"""Atomic output: files are written under temporary names, and renamed only when all of them are complete."""

import os
import signal
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path

from contourtools.runtime.system import find_signal

_FATAL_SIGNALS = [number for name in ("SIGINT", "SIGTERM", "SIGHUP", "SIGPIPE") if (number := find_signal(name))]


class PendingFiles:
    """Outputs under temporary names. While there are any, a fatal signal is deferred until they are removed."""

    def __init__(self) -> None:
        self._moves: list[tuple[Path, Path]] = []
        self._temporaries: list[Path] = []
        self._stale: list[Path] = []
        self._deferred: list[int] = []
        self._caught: list[int] = []
        self._ending = False

    def stage(self, path: Path) -> Path:
        """Return a temporary path that `publish` will rename to `path`."""
        self._moves.append((self.scratch(path), path.resolve()))
        return self._moves[-1][0]

    def scratch(self, path: Path) -> Path:
        """Return a temporary path beside `path`, which `clean_up` will remove."""
        self._defer_signals()
        target = path.resolve()
        self._temporaries.append(target.with_name(f".{os.urandom(6).hex()}.part{target.suffix}"))
        return self._temporaries[-1]

    def discard(self, path: Path) -> None:
        """Mark an old file for removal by `publish`, because it would be wrong beside the new ones."""
        self._stale.append(path)

    def publish(self) -> None:
        """Remove the discarded files, and rename the staged ones to their final names."""
        self._ending = True
        for path in self._stale:
            path.unlink(missing_ok=True)
        for temporary, target in self._moves:
            if target.exists():
                temporary.chmod(target.stat().st_mode)
            temporary.replace(target)

    def clean_up(self) -> None:
        """Remove the remaining temporary files, and then raise any signal that was deferred."""
        self._ending = True
        for temporary in self._temporaries:
            with suppress(OSError):
                temporary.unlink()
        for number in self._deferred:
            signal.signal(number, signal.SIG_DFL)
        if self._caught:
            signal.raise_signal(self._caught[0])

    def _defer_signals(self) -> None:
        """Install `_handle_signal` for each fatal signal that still has its default action."""
        with suppress(ValueError):  # only the main thread may set handlers
            for number in _FATAL_SIGNALS:
                if signal.getsignal(number) == signal.SIG_DFL:
                    signal.signal(number, self._handle_signal)
                    self._deferred.append(number)

    def _handle_signal(self, number: int, frame: object) -> None:
        """Record a signal, and raise SystemExit so that the temporary files are removed."""
        self._caught.append(number)
        if not self._ending and number != find_signal("SIGPIPE"):  # a write to a closed pipe raises its own error
            self._ending = True
            raise SystemExit(128 + number)


_current: ContextVar[PendingFiles | None] = ContextVar("pending", default=None)


@contextmanager
def atomic_outputs() -> Iterator[PendingFiles]:
    """Make all the files written in the block appear at its end, or none if it fails.

    Nested blocks join the outermost one. Files are renamed in the order in which they were staged.
    """
    if pending := _current.get():
        yield pending
        return
    token = _current.set(pending := PendingFiles())
    try:
        yield pending
        pending.publish()
    finally:
        pending.clean_up()
        _current.reset(token)
