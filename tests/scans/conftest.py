import shutil

import pytest


@pytest.fixture
def folder(tmp_path, samples, monkeypatch):
    """Make a copy of the sample sheet and its companions the current folder."""
    for path in samples.glob("sheet*"):
        shutil.copy(path, tmp_path)
    monkeypatch.chdir(tmp_path)
    return tmp_path
