"""Fuzz the parsers in turn, each in its own process. `make fuzz` builds what this needs, and runs it."""

import argparse
import os
import re
import subprocess
import sys
from pathlib import Path

import atheris

HARNESS = [sys.executable, str(Path(__file__).with_name("harness.py"))]


def make_environment(top: Path) -> dict[str, str]:
    """Return the environment variables that load the sanitisers and the package that was built with them."""
    return os.environ | {
        "OPENBLAS_NUM_THREADS": "1",
        "OMP_NUM_THREADS": "1",
        "PYTHONPATH": f"{top / 'lib'}{os.pathsep}{os.environ['PYTHONPATH']}",
        "LD_PRELOAD": f"{Path(atheris.path(), 'asan_with_fuzzer.so')} libstdc++.so.6",
        "ASAN_OPTIONS": "detect_leaks=0:quarantine_size_mb=32:malloc_context_size=0",
    }


def fuzz(name: str, seconds: float, top: Path) -> bool:
    """Fuzz one parser, and return True if no fault was found. The corpus is kept, so a later run continues from it."""
    folder = top / name
    variables = make_environment(top)
    folder.mkdir(parents=True, exist_ok=True)
    with (folder / "log").open("w") as log:
        status = subprocess.call([*HARNESS, "fuzz", name, folder, str(seconds)], env=variables, stderr=log)
    text = (folder / "log").read_text(errors="replace")
    if status or "FAULT" in text:
        print(f"{name}: FAILED; the log and the inputs are in {folder}")
        return False
    runs = int(re.findall(r"executed_units: (\d+)", text)[-1])
    edges = int(re.findall(r"cov: (\d+)", text)[-1])
    covered = subprocess.check_output([*HARNESS, "cover", name, folder], env=variables, text=True).strip()
    print(f"{name}: no fault in {seconds:g} s, {runs:,} runs, {edges:,} edges; {covered}")
    return True


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("targets", nargs="*", help="the default is all")
    parser.add_argument("--seconds", type=float, required=True, help="of CPU time, for each target")
    parser.add_argument("--folder", type=Path, required=True, help="with the sanitised package in lib/")
    arguments = parser.parse_args()
    sys.stdout.reconfigure(line_buffering=True)
    names = arguments.targets or subprocess.check_output([*HARNESS, "list"], text=True).split()
    clean = [fuzz(name, arguments.seconds, arguments.folder) for name in names]
    sys.exit(not all(clean))


if __name__ == "__main__":
    main()
