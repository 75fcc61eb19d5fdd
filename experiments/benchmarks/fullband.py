"""SI-SDR below and above 8 kHz, on real full-band speech: two or three readers at once for 10 s.

The readers are those of the data's `fullband` folder, 30° or more apart in simulated rooms. They are heard at
44.1 kHz by a spherical head or by microphones 20 cm apart, and at 48 kHz by a measured head if the data has
one. `auto` is told the count. Each band is scored against the same band of the early image.
"""

from collections.abc import Iterator, Sequence
from itertools import product
from pathlib import Path

import numpy as np
from scipy.fft import irfft, rfft, rfftfreq

import binsep
from binsep import scenes
from binsep.scenes import noises
from binsep.scenes.receivers import Receiver
from data_scripts.speech import at_standard_level
from experiments.benchmarks import recordings, suite
from experiments.benchmarks.scores import mean_si_sdr, one_each

SPLIT = 8_000  # Hz
SECONDS = 10
TALKERS = (2, 3)


def readers_at_once(
    readers: Sequence[Path], receiver: Receiver, rate: int, talkers: int, seed: int
) -> scenes.Scene:
    """Return `talkers` of the readers in a random room."""
    rng = np.random.default_rng(seed)
    chosen = (recordings.first_channel(readers[k], rate) for k in rng.choice(len(readers), talkers, False))
    dry = [at_standard_level(noises.looped(speech, SECONDS * rate, rng)) for speech in chosen]
    return scenes.mix(dry, suite.everyday_room(receiver, rng, rate), suite.spread(talkers, 80, 30, rng))


def band_scores(scene: scenes.Scene, estimates: np.ndarray) -> list[float]:
    """Return SI-SDR below and above `SPLIT`. Estimates are paired with talkers on the whole band."""
    signals, length = np.stack([scene.early_images, one_each(scene, estimates)]), len(scene.mixture)
    low = irfft(rfft(signals, axis=2) * (rfftfreq(length, 1 / scene.rate) < SPLIT)[:, None], length, axis=2)
    return [mean_si_sdr(*low), mean_si_sdr(*(signals - low))]


def _means(group: list[scenes.Scene]) -> np.ndarray:
    """Return the `(columns, bands)` mean scores."""
    columns = [
        (scene.mixture[None] for scene in group),
        (binsep.separate(scene.mixture, scene.rate, len(scene.dry)).sources for scene in group),
    ]
    return np.mean([[band_scores(*pair) for pair in zip(group, own, strict=True)] for own in columns], axis=1)


def main() -> None:
    """Print a row for each receiver and number of talkers."""
    parser = suite.argument_parser(__doc__)
    parser.add_argument("--scenes", type=int, default=3, help="for each row")
    arguments = parser.parse_args()
    readers = recordings.files_in(arguments.data, "fullband", max(TALKERS))
    receivers: dict[str, tuple[Receiver, int]] = {
        "a sphere": (scenes.SphereHead(), 44_100),
        "20 cm": (scenes.Microphones(0.2), 44_100),
    }
    if head := recordings.measured_head(arguments.data):
        receivers["a measured head"] = (head, head.rate)
    else:
        print(f"{arguments.data / recordings.HEAD} is missing, so the measured head is left out.")

    def rows() -> Iterator[list[str]]:
        for index, (name, talkers) in enumerate(product(receivers, TALKERS)):
            seeds = 7 * suite.SEED + 100 * index + np.arange(arguments.scenes)
            group = [readers_at_once(readers, *receivers[name], talkers, seed) for seed in seeds]
            cells = ("{:.1f} / {:.1f}".format(*bands) for bands in _means(group))
            yield [f"{talkers} at {name}", *cells]

    print(f"{len(readers)} readers in simulated rooms; SI-SDR in dB below / above {SPLIT // 1000} kHz\n")
    suite.print_table(["Talkers", "Unprocessed", "auto"], rows())


if __name__ == "__main__":
    main()
