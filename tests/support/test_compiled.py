"""Threads, processes and the cache of compiled code."""

import multiprocessing
import os
import runpy
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numba
import numpy as np
import pytest

import binsep
from binsep.separation.methods import METHODS
from tests.voices import RATE, scene

AUDIO = scene("A", [-35, 30], 1.5).mixture


def sources(method):
    return binsep.separate(AUDIO, RATE, method=method).sources


@pytest.mark.parametrize("method", METHODS)
def test_results_do_not_depend_on_the_thread_count(method, monkeypatch):
    results = []
    for threads in ("1", "2", "7"):
        monkeypatch.setenv("BINSEP_THREADS", threads)
        results.append(sources(method))
    assert all(np.array_equal(result, results[0]) for result in results)


def test_calls_from_many_threads():
    with ThreadPoolExecutor(6) as pool:
        together = list(pool.map(sources, [*METHODS, *METHODS]))
    assert np.array_equal(together, [sources(method) for method in METHODS] * 2)


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_process_forked_after_the_threads_started(monkeypatch):
    monkeypatch.setenv("BINSEP_THREADS", "2")
    expected = sources("auto")
    with multiprocessing.get_context("fork").Pool(1) as pool:
        assert np.array_equal(pool.apply_async(binsep.separate, (AUDIO, RATE)).get(60).sources, expected)


KERNEL = """
from binsep.support.compiled import announcing_compilation, code_is_cached, kernel

@kernel
def double(x):
    return 2 * x

with announcing_compilation(lambda: print("compiling")):
    print(double(21), code_is_cached())
"""


@pytest.mark.parametrize("writable", [True, False])
def test_code_is_cached_where_it_can_be(tmp_path, writable):
    (tmp_path / "program.py").write_text(KERNEL)
    environment = {name: value for name, value in os.environ.items() if name != "NUMBA_CACHE_DIR"}
    if not writable:  # files where the folders should be stop even root
        (tmp_path / "__pycache__").touch()
        environment |= dict.fromkeys(["HOME", "XDG_CACHE_HOME"], str(tmp_path / "__pycache__"))
    runs = [
        subprocess.check_output([sys.executable, tmp_path / "program.py"], env=environment) for _ in range(2)
    ]
    assert [run.split() for run in runs] == [
        [b"compiling", b"42", b"True" if writable else b"False"],
        [b"42", b"True"] if writable else [b"compiling", b"42", b"False"],
    ]


@pytest.mark.parametrize("damaged", ["*.nbi", "*.nbc"])
@pytest.mark.parametrize("left", [lambda _: b"", lambda data: data[:40], lambda data: bytes(len(data))])
def test_a_damaged_cache_is_compiled_again_and_mended(tmp_path, monkeypatch, capsys, damaged, left):
    def run():
        runpy.run_path(str(tmp_path / "program.py"), run_name="__main__")
        return capsys.readouterr().out.split()[:-1]

    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    (tmp_path / "program.py").write_text(KERNEL)
    run()
    [path] = tmp_path.rglob(damaged)
    path.write_bytes(left(path.read_bytes()))
    assert [run(), run()] == [["compiling", "42"], ["42"]]


def test_a_kernel_is_compiled_again_when_a_helper_in_another_file_changes(tmp_path):
    header = "from binsep.support.compiled import helper, kernel\n"
    (tmp_path / "program.py").write_text(
        f"{header}from middle import relay\n@kernel\ndef run():\n    return relay()\nprint(run())"
    )
    (tmp_path / "middle.py").write_text(
        f"{header}from inner import value\n@helper\ndef relay():\n    return value()"
    )
    for value in (1, 22):
        (tmp_path / "inner.py").write_text(f"{header}@helper\ndef value():\n    return {value}")
        assert int(subprocess.check_output([sys.executable, tmp_path / "program.py"])) == value
