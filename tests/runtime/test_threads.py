"""The thread pools return results in order, and pass on errors."""

import threading

import pytest

from contourtools.runtime import threads


@pytest.fixture(params=[1, 3], autouse=True)
def thread_count(request, monkeypatch):
    monkeypatch.setattr(threads, "get_thread_count", lambda: request.param)
    return request.param


def test_parallel_map_keeps_the_order():
    assert threads.parallel_map(str, range(50)) == [str(number) for number in range(50)]


def test_parallel_map_uses_every_thread_and_no_more(thread_count):
    barrier = threading.Barrier(thread_count, timeout=30)

    def identify_thread(_):
        barrier.wait()
        return threading.get_ident()

    assert len(set(threads.parallel_map(identify_thread, range(6)))) == thread_count


def test_parallel_map_raises_the_error_of_an_item():
    with pytest.raises(ZeroDivisionError):
        threads.parallel_map(lambda number: 1 / number, [2, 1, 0, 3])


def test_a_background_job_returns_its_result():
    assert threads.run_in_background(lambda: 7).result() == 7


def test_a_background_job_raises_its_error_with_the_result():
    future = threads.run_in_background(lambda: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        future.result()
