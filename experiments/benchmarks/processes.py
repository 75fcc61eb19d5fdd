"""Run a program in a process of its own, and measure what it costs."""

import os
import subprocess
import sys
import time
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

# A child's peak memory starts from its parent's, so a small process stands between us and the program.
_MEASURE = (
    "import resource, subprocess, sys; subprocess.run(sys.argv[1:], check=True); "
    "print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
)


@dataclass(frozen=True)
class Run:
    """What one run cost, start-up included, and the lines that it printed."""

    seconds: float
    megabytes: float
    printed: list[str]


def run_python(arguments: Sequence[object], **environment: str) -> Run:
    """Run this Python with `arguments`, and with further variables in its `environment`."""
    command = [sys.executable, "-c", _MEASURE, sys.executable, *map(str, arguments)]
    start = time.perf_counter()
    *printed, peak = subprocess.check_output(command, env=os.environ | environment, text=True).splitlines()
    megabytes = int(peak) * (1 if sys.platform == "darwin" else 1024) / 1e6
    return Run(time.perf_counter() - start, megabytes, printed)


def run_command(recording: Path, output: Path, *flags: str) -> Run:
    """Run `binsep separate` with its defaults, but for `flags`."""
    return run_python(["-m", "binsep", "separate", recording, "-o", output, *flags])
