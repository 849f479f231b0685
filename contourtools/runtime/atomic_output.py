"""Files are written under temporary names, and take their own only when all of them are whole."""

import os
import signal
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path

_STOPS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP, signal.SIGPIPE)


class PendingFiles:
    """Outputs under temporary names. While there are any, a fatal signal waits until they are cleared away."""

    def __init__(self) -> None:
        self._moves: list[tuple[Path, Path]] = []
        self._temporaries: list[Path] = []
        self._stale: list[Path] = []
        self._diverted: list[int] = []
        self._caught: list[int] = []
        self._ending = False

    def new(self, path: Path) -> Path:
        """Where to write what is to become `path`."""
        self._moves.append((self.scratch(path), path.resolve()))
        return self._moves[-1][0]

    def scratch(self, path: Path) -> Path:
        """A name beside `path` for a file that is to be cleared away at the end."""
        self._divert_signals()
        target = path.resolve()
        self._temporaries.append(target.with_name(f".{os.urandom(6).hex()}.part{target.suffix}"))
        return self._temporaries[-1]

    def discard(self, path: Path) -> None:
        """Remove an old file that would be wrong beside the new ones."""
        self._stale.append(path)

    def publish(self) -> None:
        """Remove the old files, and give the new ones their names."""
        self._ending = True
        for path in self._stale:
            path.unlink(missing_ok=True)
        for temporary, target in self._moves:
            if target.exists():
                temporary.chmod(target.stat().st_mode)
            temporary.replace(target)

    def clear_away(self) -> None:
        """Remove what is left under temporary names, and then obey any signal that was held back."""
        self._ending = True
        for temporary in self._temporaries:
            with suppress(OSError):
                temporary.unlink()
        for number in self._diverted:
            signal.signal(number, signal.SIG_DFL)
        if self._caught:
            signal.raise_signal(self._caught[0])

    def _divert_signals(self) -> None:
        with suppress(ValueError):  # only the main thread may
            for number in _STOPS:
                if signal.getsignal(number) == signal.SIG_DFL:
                    signal.signal(number, self._catch)
                    self._diverted.append(number)

    def _catch(self, number: int, frame: object) -> None:
        self._caught.append(number)
        if not self._ending and number != signal.SIGPIPE:  # a write to a closed pipe raises its own error
            self._ending = True
            raise SystemExit(128 + number)


_current: ContextVar[PendingFiles | None] = ContextVar("pending", default=None)


@contextmanager
def atomic_outputs() -> Iterator[PendingFiles]:
    """The files saved in the outermost such block appear at its end, in order; or, if it fails, none does."""
    if pending := _current.get():
        yield pending
        return
    token = _current.set(pending := PendingFiles())
    try:
        yield pending
        pending.publish()
    finally:
        pending.clear_away()
        _current.reset(token)
