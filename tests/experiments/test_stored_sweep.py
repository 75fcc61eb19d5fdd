import shutil

from experiments.runner.store import Store
from tests.released.test_stored import SAMPLES


def test_the_results_of_a_sweep_of_the_first_release_open(tmp_path):
    stored = shutil.copy(SAMPLES / "saved.sqlite", tmp_path / "saved.sqlite")
    assert Store(stored).load(["5e1f"]) == {"5e1f": {"sdr": 8.25, "curve": [1.0, 2.0]}}
