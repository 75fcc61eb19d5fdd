"""Threads, processes and the cache of compiled code."""

import multiprocessing
import os
import runpy
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numba
import numpy as np
import pytest
from numba.core import caching

import binsep
from binsep.separation.methods import METHODS
from binsep.support import compiled
from tests.voices import RATE, scene

AUDIO = scene("A", [-35, 30], 1.5).mixture


def sources(method):
    return binsep.separate(AUDIO, RATE, method=method).sources


@pytest.mark.parametrize("method", METHODS)
def test_results_do_not_depend_on_the_thread_count(method, monkeypatch):
    results = []
    monkeypatch.setattr("binsep.support.threads.idle_cores", lambda: 6)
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
    monkeypatch.setattr("binsep.support.threads.idle_cores", lambda: 1)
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


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    """Run a program with one kernel as if in a new process, and return whether it compiled."""

    def run(folder="install"):
        runpy.run_path(str(tmp_path / folder / "program.py"), run_name="__main__")
        *compiling, result, _ = capsys.readouterr().out.split()
        assert result == "42"
        return bool(compiling)

    monkeypatch.setattr(numba.config, "CACHE_DIR", "")
    monkeypatch.setattr(compiled, "_troubles_told", set())
    (tmp_path / "install").mkdir()
    (tmp_path / "install/program.py").write_text(KERNEL)
    return run


@pytest.mark.parametrize("left", [lambda _: b"", lambda data: data[:40], lambda data: bytes(len(data))])
def test_a_damaged_cache_is_compiled_again_and_mended(tmp_path, run, left):
    run()
    [path] = tmp_path.rglob("*.nbc")
    path.write_bytes(left(path.read_bytes()))
    with pytest.warns(binsep.BinsepWarning, match="cannot be loaded"):
        assert [run(), run()] == [True, False]


def test_a_copied_install_does_not_compile_again(tmp_path, run):
    assert run()
    shutil.copytree(tmp_path / "install", tmp_path / "copy")
    os.utime(tmp_path / "copy/program.py", (1e9, 1e9))
    assert not run("copy")


def test_a_numba_without_the_quick_way_to_load_still_loads(run, monkeypatch):
    assert run()
    load = caching.Cache._load_overload
    monkeypatch.delattr(caching.Cache, "_load_overload")
    monkeypatch.setattr(caching.Cache, "load_overload", load)
    assert not run()


@pytest.mark.parametrize(
    "change",
    [
        lambda patch: patch.setitem(sys.modules, "binsep.support.kernel_cache", None),  # its import fails
        lambda patch: patch.setattr(caching.Cache, "__init__", lambda *_: None),
        lambda patch: patch.setattr(caching.Cache, "__init__", lambda _: None),
        lambda patch: patch.delattr(caching.Cache, "_save_overload"),
    ],
    ids=["moved", "renamed", "other arguments", "cannot save"],
)
def test_a_numba_with_other_insides_does_not_compile_in_silence(run, monkeypatch, change):
    change(monkeypatch)
    with pytest.warns(binsep.BinsepWarning, match="run compiles it") as told:
        assert [run(), run()] == [True, True]
    assert len(told) == 1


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


@pytest.mark.parametrize(
    ("use", "definition"),
    [
        ("from settings import GAIN\n@kernel\ndef run():\n    return GAIN", "GAIN = {}"),
        ("import settings\n@kernel\ndef run():\n    return settings.GAIN", "GAIN = {}"),
        (
            "from settings import gains\n@kernel\ndef run():\n    return GAINS[0][0]\nGAINS = gains()",
            "import numpy\ndef gains():\n    return (numpy.array([{}]),)",
        ),
    ],
    ids=["by name", "through its module", "derived below the kernel"],
)
def test_a_kernel_is_compiled_again_when_a_constant_that_it_imports_changes(
    tmp_path, monkeypatch, use, definition
):
    monkeypatch.syspath_prepend(tmp_path)
    (tmp_path / "program.py").write_text(f"from binsep.support.compiled import kernel\n{use}\nresult = run()")
    for value in (1, 22):
        (tmp_path / "settings.py").write_text(definition.format(value))
        try:
            assert runpy.run_path(str(tmp_path / "program.py"), run_name="__main__")["result"] == value
        finally:
            sys.modules.pop("settings", None)


def test_a_save_that_is_cut_short_leaves_no_old_code_under_the_new_name(tmp_path, run, monkeypatch):
    program, replace = tmp_path / "install/program.py", os.replace
    program.write_text(KERNEL.replace("2 * x", "3 * x").replace("21", "14"))
    run()
    program.write_text(KERNEL)

    def full_disk(draft, target):
        if str(target).endswith(".nbc"):
            raise OSError(28, "No space left on device")
        replace(draft, target)

    with monkeypatch.context() as patch, pytest.warns(binsep.BinsepWarning, match="No space left"):
        patch.setattr(os, "replace", full_disk)
        run()
    assert [run(), run()] == [True, False]


def test_two_runs_that_save_a_kernel_at_once_each_keep_their_own_code(tmp_path, run, monkeypatch):
    program, replace = tmp_path / "install/program.py", os.replace
    program.write_text(KERNEL.replace("print(double(21), code_is_cached())", "pass"))

    def new_process():
        return runpy.run_path(str(program), run_name="__main__")["double"]

    def after_another_run(draft, target):
        monkeypatch.setattr(os, "replace", replace)
        assert new_process()(np.ones(2)).tolist() == [2, 2]
        replace(draft, target)

    monkeypatch.setattr(os, "replace", after_another_run)
    assert new_process()(21) == 42
    double = new_process()
    assert [double(21), double(np.ones(2)).tolist()] == [42, [2, 2]]
    assert not double.stats.cache_misses
