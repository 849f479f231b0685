import pickle
import signal

import pytest

from contourtools.cli.program import run
from contourtools.tiles.batch import workers


@pytest.fixture
def batch(monkeypatch, tmp_path, capfd):
    """Return a function that runs batch with its tasks in this process, and returns its messages.

    Standard output is left in `batch.printed`.
    """

    def run_in_process(_, tasks):
        yield from ((number, workers.execute_task(pickle.dumps(task))) for number, task in enumerate(tasks))

    def batch(*arguments, pipeline="fastspline", out="out", status=0):
        options = ["--pipeline", pipeline, "--cell", "10", "--out-dir", out]
        actual_status = run(["batch", *options, *map(str, arguments)])
        batch.printed, messages = capfd.readouterr()
        assert actual_status == status, messages
        return messages.replace(f"{tmp_path}/", "").replace("contourtools batch: ", "").splitlines()

    monkeypatch.setattr(workers.LocalRunner, "__call__", run_in_process)
    monkeypatch.chdir(tmp_path)
    before = signal.getsignal(signal.SIGPIPE)
    yield batch
    signal.signal(signal.SIGPIPE, before)
