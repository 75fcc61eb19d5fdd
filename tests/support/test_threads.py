"""Threads meet at barriers here, so that no outcome depends on who is quicker."""

import os
import sys
import threading

import pytest

from binsep.support.threads import (
    THREAD_VARIABLES,
    as_they_come,
    core_count,
    free_threads,
    idle_cores,
    in_parallel,
    thread_count,
)

PATIENCE = 30  # seconds, after which a deadlock is a failure


@pytest.fixture(autouse=True)
def three_threads(monkeypatch):
    monkeypatch.setenv("BINSEP_THREADS", "3")
    monkeypatch.setattr("binsep.support.threads.idle_cores", lambda: 2)
    monkeypatch.setattr("binsep.support.threads.SETTLING", 0)


def test_results_keep_the_order_of_the_items_whichever_ends_first():
    ended = [threading.Event() for _ in range(3)]

    def last_first(item):
        assert item == 2 or ended[item + 1].wait(PATIENCE)
        ended[item].set()
        return 10 * item

    assert in_parallel(last_first, range(3)) == [0, 10, 20]


@pytest.mark.parametrize("count", [0, 1, 2, 500])
def test_every_item_is_done_once(count):
    done = []
    assert in_parallel(lambda item: done.append(item) or -item, iter(range(count))) == [
        -i for i in range(count)
    ]
    assert sorted(done) == list(range(count))


def test_one_thread_is_the_callers_own(monkeypatch):
    monkeypatch.setenv("BINSEP_THREADS", "1")
    assert set(in_parallel(lambda _: threading.get_ident(), range(20))) == {threading.get_ident()}


def test_on_a_busy_machine_short_work_stays_with_the_caller_and_long_work_is_shared(monkeypatch):
    def thread(_item):
        threading.Event().wait(0.002)
        return threading.get_ident()

    monkeypatch.setattr("binsep.support.threads.idle_cores", lambda: -1)
    monkeypatch.setattr("binsep.support.threads.LONG_WORK", PATIENCE)
    assert set(in_parallel(thread, range(20))) == {threading.get_ident()}
    together = threading.Barrier(3, timeout=PATIENCE)
    assert sorted(as_they_come(lambda _: together.wait(), (item for item in range(3)), 3)) == [0, 1, 2]
    monkeypatch.setattr("binsep.support.threads.LONG_WORK", 0.001)
    assert len(in_parallel(lambda item: together.wait() if item else thread(item), range(4))) == 4


def test_helpers_that_have_only_just_ended_do_not_make_the_machine_look_busy(monkeypatch):
    together = threading.Barrier(3, timeout=PATIENCE)
    in_parallel(lambda _: together.wait(), range(3))
    monkeypatch.setattr("binsep.support.threads.idle_cores", lambda: 0)
    monkeypatch.setattr("binsep.support.threads.SETTLING", PATIENCE)
    assert sorted(in_parallel(lambda _: together.wait(), range(3))) == [0, 1, 2]


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux tells")
def test_the_callers_own_core_is_not_idle():
    assert idle_cores() < os.cpu_count()


@pytest.mark.parametrize("in_caller", [True, False], ids=["in the caller", "in the pool"])
@pytest.mark.parametrize("error", [ValueError, KeyboardInterrupt])
def test_an_error_is_raised_once_the_others_have_ended(in_caller, error):
    caller, together, ended = threading.get_ident(), threading.Barrier(3, timeout=PATIENCE), []

    def work(item):
        together.wait()
        if (threading.get_ident() == caller) == in_caller:
            raise error("no good")
        threading.Event().wait(0.02)
        ended.append(item)

    with pytest.raises(error, match="no good"):
        in_parallel(work, range(3))
    assert len(ended) == (2 if in_caller else 1)
    assert free_threads() == 3


def test_nobody_starts_on_more_after_an_error():
    started = []

    def fail(item):
        started.append(item)
        if not item:
            raise ValueError("no good")
        threading.Event().wait(0.005)

    with pytest.raises(ValueError, match="no good"):
        in_parallel(fail, range(1000))
    assert len(started) < 1000


def test_nested_work_stays_on_its_thread():
    together = threading.Barrier(3, timeout=PATIENCE)

    def outer(item):
        together.wait()
        own = threading.get_ident()
        return free_threads(), in_parallel(
            lambda inner: (item, inner, threading.get_ident() == own), range(4)
        )

    assert in_parallel(outer, range(3)) == [(1, [(i, j, True) for j in range(4)]) for i in range(3)]
    assert free_threads() == 3


@pytest.mark.parametrize(
    ("values", "expected"),
    [(("5", "6", "7"), 5), (("0", "many", "7"), 7), (("", "-2", "1.5"), core_count())],
)
def test_the_first_variable_with_a_positive_number_sets_the_count(values, expected, monkeypatch):
    for name, value in zip(THREAD_VARIABLES, values, strict=True):
        monkeypatch.setenv(name, value)
    assert thread_count() == expected


@pytest.mark.parametrize("threads", [1, 2, 3])
def test_items_are_made_only_as_threads_come_free(threads):
    together, held = threading.Barrier(threads, timeout=PATIENCE), set()

    def make():
        for item in range(12):
            assert len(held) < threads
            held.add(item)
            yield item

    def work(item):
        together.wait()
        held.remove(item)
        return -item

    assert as_they_come(work, make(), threads) == [-item for item in range(12)]


def test_no_item_is_made_after_one_that_could_not_be():
    made = []
    with pytest.raises(ZeroDivisionError):
        as_they_come(abs, (made.append(item) or 1 / (item - 4) for item in range(50)), 3)
    assert made == [0, 1, 2, 3, 4]
