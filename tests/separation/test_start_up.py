"""What keeps the first run and the later ones short."""

import subprocess
import sys

from binsep.separation import head_start

_SEPARATE = """
import sys, numpy as np, binsep
from binsep.enhancement.kernels import refine_step, wiener_filter
from binsep.separation.head_start import run_last_steps
from binsep.diarisation.timeline import _summarise

def versions():
    return [len(kernel.signatures) for kernel in (refine_step, wiener_filter, _summarise)]

run_last_steps(2)
before = versions()
binsep.separate(np.random.default_rng(0).normal(size=(16_000, 2)), 16_000)
print(*before, *versions(), "scipy.fft" in sys.modules)
"""


def test_the_head_start_compiles_what_a_run_needs_and_scipys_fft_is_not_loaded():
    assert subprocess.check_output([sys.executable, "-c", _SEPARATE], text=True).split() == [
        *"111111",
        "False",
    ]


def test_the_second_process_runs_nothing_from_the_users_folder(tmp_path, monkeypatch):
    (tmp_path / "numpy.py").write_text("raise SystemExit(3)")
    monkeypatch.setattr(sys, "path", [entry for entry in sys.path if entry])
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("BINSEP_THREADS", "2")
    with head_start.start() as process:
        assert process.wait() == 0


def test_one_thread_means_one_process(monkeypatch):
    monkeypatch.setenv("BINSEP_THREADS", "1")
    assert head_start.start() is None
