"""Run one fuzz target in this process: `list`, `fuzz TARGET FOLDER SECONDS` or `cover TARGET FOLDER`."""

import io
import os
import pkgutil
import signal
import sys
import time
import traceback
from collections.abc import Callable
from importlib import import_module
from pathlib import Path
from random import Random

import atheris
from mutations import mutated

MEMORY = 2**22  # bytes that the parsers are told are available, so that any input they accept is quick to read
RUNAWAY_MB = 256  # in one allocation
HANG_SECONDS = 10  # of CPU time, for one input


class Hang(BaseException):
    pass


def load_targets() -> dict:
    """Import every parser under a small memory limit, and return the fuzz targets by name."""
    import_module("contourtools.runtime.memory").available_memory = lambda: MEMORY
    for package in map(import_module, ("contourtools.formats", "contourtools.maps", "contourtools.crs")):
        for module in pkgutil.walk_packages(package.__path__, f"{package.__name__}."):
            import_module(module.name)  # now, or those that load late would not guide the search
    return import_module("targets").TARGETS


def fuzz(name: str, folder: str, seconds: str) -> None:
    # Atheris never frees the result of a comparison that it traces, and the stream compares large arrays.
    with atheris.instrument_imports(include=["contourtools"], exclude=["contourtools.formats.raster.stream"]):
        target = load_targets()[name]
    corpus = Path(folder, "corpus")
    corpus.mkdir(exist_ok=True)
    for number, seed in enumerate(target.seeds()):
        (corpus / f"seed-{number}").write_bytes(seed)
    # The timeout is by the clock, for a kernel that never returns to Python.
    options = [f"-artifact_prefix={folder}/", f"-malloc_limit_mb={RUNAWAY_MB}", "-timeout=300", "-print_final_stats=1"]
    watched = _catch_faults(target.attempt, Path(folder), time.process_time() + float(seconds))
    atheris.Setup([name, *options, "-max_len=4096", str(corpus)], watched, custom_mutator=_mutate)
    atheris.Fuzz()


def _mutate(data: bytes, longest: int, seed: int) -> bytes:
    return atheris.Mutate(data, longest) if seed % 3 else mutated(data, Random(seed))[:longest]


def _catch_faults(attempt: Callable[[bytes], bool], folder: Path, end: float) -> Callable[[bytes], None]:
    """Wrap a parser so that an exception does not end the run. Save the first input for each line that raises."""
    seen = set()

    def give_up(*_: object) -> None:
        raise Hang

    def watched(data: bytes) -> None:
        signal.setitimer(signal.ITIMER_PROF, HANG_SECONDS)
        try:
            attempt(data)
        except (Exception, Hang) as error:
            frames = traceback.extract_tb(error.__traceback__)
            ours = [frame for frame in frames if "contourtools" in frame.filename] or frames
            fault = f"{type(error).__name__}-{Path(ours[-1].filename).stem}-{ours[-1].lineno}"
            if fault not in seen:
                seen.add(fault)
                (folder / fault).write_bytes(data)
                print(f"FAULT {fault}\n{traceback.format_exc()}", file=sys.stderr, flush=True)
        signal.setitimer(signal.ITIMER_PROF, 0)
        if time.process_time() > end:
            os.kill(os.getpid(), signal.SIGUSR1)  # which asks libFuzzer to finish

    signal.signal(signal.SIGPROF, give_up)
    sys.unraisablehook = _abort
    return watched


def _abort(error: "sys.UnraisableHookArgs") -> None:
    """End the run at an unraisable exception, which is how a kernel reports a failed bounds check."""
    sys.__unraisablehook__(error)
    os.abort()


def cover(name: str, folder: str) -> None:
    """Print the percentage of the parser's lines that the corpus reaches, and save a list of the others."""
    import coverage

    measure = coverage.Coverage(data_file=None, include=["*/contourtools/*"])
    with measure.collect():
        target = load_targets()[name]
        for path in Path(folder, "corpus").iterdir():
            target.attempt(path.read_bytes())
    patterns = [f"*/{pattern}.py" for pattern in target.modules.split()]
    percent = measure.report(include=patterns, show_missing=True, file=(table := io.StringIO()))
    Path(folder, "coverage").write_text(table.getvalue())
    print(f"{percent:.0f}% of the lines of {target.modules}")


if __name__ == "__main__":
    {"list": lambda: print(*load_targets()), "fuzz": fuzz, "cover": cover}[sys.argv[1]](*sys.argv[2:])
