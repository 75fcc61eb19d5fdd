import itertools
import multiprocessing
import os
import signal
import subprocess
import sys
from contextlib import closing

import pytest

from binsep import BinsepError
from binsep.support.jobs import WorkerDiedError, run_jobs
from tests import jobs


@pytest.mark.parametrize("workers", [1, 2])
def test_a_job_that_raises_costs_only_itself(workers):
    outcomes = dict(run_jobs(jobs.square_or_fail, [2, None, 3], jobs=workers))
    assert isinstance(outcomes.pop(1), TypeError)
    assert outcomes == {0: 4, 2: 9}


def test_a_worker_that_dies_costs_only_its_job():
    outcomes = dict(run_jobs(jobs.square_or_fail, ["die", 2, "die", 3, "unpicklable", 4], jobs=2))
    assert [type(outcomes.pop(index)) for index in (0, 2)] == [WorkerDiedError] * 2
    assert isinstance(outcomes.pop(4), Exception)
    assert outcomes == {1: 4, 3: 9, 5: 16}


def test_workers_share_the_threads_and_leave_the_environment_alone(monkeypatch):
    monkeypatch.setenv("BINSEP_THREADS", "7")
    before = dict(os.environ)
    assert dict(run_jobs(jobs.thread_settings, range(2), jobs=2)) == {0: (3, "3"), 1: (3, "3")}
    assert dict(os.environ) == before


def test_items_are_drawn_as_needed_and_closing_stops_the_workers():
    endless, others = itertools.count(), set(multiprocessing.active_children())
    with closing(run_jobs(jobs.square_or_fail, endless, jobs=2)) as outcomes:
        next(outcomes)
    assert next(endless) == 3
    assert set(multiprocessing.active_children()) <= others


@pytest.mark.parametrize("how", ["Ctrl-C", "parent killed"])
def test_workers_clean_up_and_end_with_their_parent(tmp_path, request, how):
    script = (
        "import signal, sys; from binsep.support.jobs import run_jobs; from tests.jobs import linger\n"
        "signal.signal(signal.SIGINT, signal.default_int_handler)\n"
        "try: list(run_jobs(linger, [sys.argv[1]] * 5, jobs=2))\n"
        "except KeyboardInterrupt: sys.exit(130)"
    )
    arguments = [sys.executable, "-c", script, tmp_path]
    with subprocess.Popen(
        arguments, cwd=request.config.rootpath, stderr=subprocess.PIPE, start_new_session=True
    ) as parent:
        jobs.wait_until(lambda: len(list(tmp_path.iterdir())) == 2)
        if how == "Ctrl-C":
            os.killpg(parent.pid, signal.SIGINT)
        else:
            parent.kill()
        _, errors = parent.communicate(timeout=30)  # the pipe closes once the workers have ended too
    assert b"Traceback" not in errors
    assert not list(tmp_path.iterdir())


def test_impossible_requests(monkeypatch):
    with pytest.raises(BinsepError, match="at least 1"):
        list(run_jobs(abs, [1], jobs=0))
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(BinsepError, match="'cluster' extra"):
        list(run_jobs(abs, [1], scheduler="unused"))
