"""The whole `binsep separate` command on a 10 s file: the first time, and with its code cached."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import soundfile

from experiments.benchmarks import suite

REPEATS = 5


def _seconds(arguments: list[str], cache: Path) -> float:
    start = time.perf_counter()
    environment = os.environ | {"NUMBA_CACHE_DIR": str(cache)}
    environment.pop("PYTHONDONTWRITEBYTECODE", None)  # an installed package has its bytecode
    subprocess.run([sys.executable, *arguments], check=True, capture_output=True, env=environment)
    return time.perf_counter() - start


def main() -> None:
    """Print the times, beside that of importing Numba alone."""
    corpus = suite.corpus_from_arguments(__doc__)
    scene = next(suite.headless(corpus, 1.0))
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        soundfile.write(folder / "in.wav", scene.mixture, scene.rate, "FLOAT")
        command = ["-m", "binsep", "separate", str(folder / "in.wav"), "-o", str(folder / "out"), "--force"]
        runs = {method: [*command, "--method", method] for method in ("auto", "joint")}
        runs["Importing Numba"] = ["-c", "import numba"]
        rows = []
        for label, arguments in runs.items():
            first, *later = (_seconds(arguments, folder / label) for _ in range(1 + REPEATS))
            rows.append([label, f"{first:.1f} s", f"{np.median(later):.2f} s"])
    suite.print_table(["", "First run", "Later runs"], rows)


if __name__ == "__main__":
    main()
