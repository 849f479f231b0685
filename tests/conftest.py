import os
import subprocess
import sys
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from contourtools.cli.command import list_command_names

PROGRAM = Path(sys.executable).with_name("contourtools")

# Tests run side by side, where a thread that spins at a barrier only delays the others.
os.environ.setdefault("GOMP_SPINCOUNT", "1000")

# Property tests draw the same examples on every run, and are not timed.
settings.register_profile(
    "seeded", derandomize=True, database=None, deadline=None, max_examples=30, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def data():
    """The folder of real contours and DEMs."""
    if not os.environ.get("CONTOURTOOLS_TEST_DATA"):
        pytest.skip("CONTOURTOOLS_TEST_DATA does not name a folder of real data")
    return Path(os.environ["CONTOURTOOLS_TEST_DATA"]).resolve()


@pytest.fixture(scope="session")
def samples():
    return Path(__file__).parent.parent / "sample_data"


@pytest.fixture(scope="session")
def links(tmp_path_factory):
    """A folder in which the installed program goes by the name of each command."""
    folder = tmp_path_factory.mktemp("links")
    for name in ["contourtools", *list_command_names()]:
        (folder / name).symlink_to(PROGRAM)
    return folder


class Shell:
    """Runs pipelines such as 'mic a.pgm | smooth > b.pgm' with the installed program, in a test's own folder."""

    def __init__(self, folder, links):
        self.folder = folder
        self.environment = os.environ | {"PATH": f"{links}{os.pathsep}{os.environ['PATH']}"}

    def run(self, pipeline, stdin=b""):
        command = ["bash", "-o", "pipefail", "-c", pipeline]
        return subprocess.run(command, input=stdin, capture_output=True, cwd=self.folder, env=self.environment)

    def __call__(self, pipeline, stdin=b""):
        """The output of a pipeline that must succeed in silence."""
        done = self.run(pipeline, stdin)
        assert (done.returncode, done.stderr.decode()) == (0, "")
        return done.stdout

    def fails(self, pipeline, stdin=b"", status=1):
        """The message of a command that must fail with one line, no output and no new file."""
        before = set(self.folder.rglob("*"))
        done = self.run(pipeline, stdin)
        lines = done.stderr.decode().splitlines()
        assert (done.returncode, done.stdout, len(lines)) == (status, b"", 1), lines
        assert lines[0].startswith("contourtools") and "internal error" not in lines[0], lines
        assert set(self.folder.rglob("*")) == before
        return lines[0]


@pytest.fixture
def shell(tmp_path, links):
    return Shell(tmp_path, links)
