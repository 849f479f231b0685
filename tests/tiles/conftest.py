import pickle
import signal

import pytest

from contourtools.cli.program import run
from contourtools.tiles.batch import workers


@pytest.fixture
def batch(monkeypatch, tmp_path, capfd):
    """Runs batch with its tasks in this process, which spares the start of several. Gives what it said.

    What it wrote to standard output is left in `batch.printed`.
    """

    def in_turn(_, tasks):
        yield from ((number, workers.attempt(pickle.dumps(task))) for number, task in enumerate(tasks))

    def batch(*arguments, pipeline="fastspline", out="out", status=0):
        options = ["--pipeline", pipeline, "--cell", "10", "--out-dir", out]
        ended = run(["batch", *options, *map(str, arguments)])
        batch.printed, said = capfd.readouterr()
        assert ended == status, said
        return said.replace(f"{tmp_path}/", "").replace("contourtools batch: ", "").splitlines()

    monkeypatch.setattr(workers.LocalRunner, "__call__", in_turn)
    monkeypatch.chdir(tmp_path)
    before = signal.getsignal(signal.SIGPIPE)
    yield batch
    signal.signal(signal.SIGPIPE, before)
