"""SDR on SiSEC's live recordings: three talkers at once for 10 s, at microphones 5 cm or 1 m apart.

Only the dry speech is known. It leads the recording by about 8 ms, which the measure's 32 ms filter covers.
SDR is averaged over all talkers. Methods are told the count unless they are marked blind, and `joint` is also
told the largest possible delay at 1 m.
"""

from pathlib import Path

import numpy as np

import baselines
import binsep
from binsep.audio.reading import read_audio
from binsep.support.limits import SPEED_OF_SOUND
from experiments.benchmarks import recordings, suite
from experiments.benchmarks.scores import dry_sdr

SPACINGS = {"5cm": 0.05, "1m": 1.0}  # metres, by the end of a file's name
METHODS = ("mixture", "auto", "joint", "fastmnmf2")


def _measure(file: Path, spacing: float) -> list[float]:
    """Return the SDR of each method, that of `auto` with no count, and whether its count is right."""
    mixture, rate = read_audio(file)
    dry = read_audio(file.with_stem(f"{file.stem.split('_')[0]}_dry"))[0].T
    max_delay = spacing / SPEED_OF_SOUND if spacing > min(SPACINGS.values()) else None
    problem = baselines.Problem(mixture, rate, len(dry), max_delay=max_delay)
    blind = binsep.separate(mixture, rate).sources
    estimates = [*(baselines.separate(method, problem) for method in METHODS), blind]
    return [*(dry_sdr(dry, mixture, each, rate)[0] for each in estimates), len(blind) == len(dry)]


def main() -> None:
    """Print a row for each spacing."""
    files = recordings.files_in(suite.argument_parser(__doc__).parse_args().data, "sisec")
    groups = {name: [file for file in files if file.stem.endswith(f"_{name}")] for name in SPACINGS}

    def row(name: str) -> list[str]:
        *ratios, right = np.array([_measure(file, SPACINGS[name]) for file in groups[name]]).T
        return [name, *(f"{own.mean():.1f}" for own in ratios), f"{right.sum():.0f} of {len(right)}"]

    print("SiSEC's live recordings; SDR in dB\n")
    header = ["Spacing", "Unprocessed", *METHODS[1:], "auto, blind", "Right counts"]
    suite.print_table(header, (row(name) for name in groups if groups[name]))


if __name__ == "__main__":
    main()
