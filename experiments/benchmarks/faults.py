"""Recorders' faults, each done to the same conversations: how often it is named, and what mending it gains.

`auto` is not told the count. A fault that alters the sound is done to the references too. Noise and music are
added to the mixture alone. Times and sizes are drawn anew for each conversation.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter1d, maximum_filter1d, uniform_filter1d
from scipy.signal import butter, sosfilt

from binsep.evaluation import si_sdr
from binsep.recorders.faults.inspection import Faults
from binsep.separation.auto import Auto
from binsep.separation.chunks import ArrayRecording
from binsep.separation.methods import configure
from binsep.separation.passes import run_passes
from experiments.benchmarks import suite
from experiments.benchmarks.conversation_scenes import conversation
from experiments.measures.target import match

SETTINGS = ("still", "swaying", "XY", "phone", "lapels")
SECONDS = 22
Rng = np.random.Generator


class Take(NamedTuple):
    """A `(samples, 2)` recording, and its `(talkers, samples, 2)` references."""

    mixture: np.ndarray
    early_images: np.ndarray
    rate: int


class Unmended(Auto):
    """`auto`, blind to faults."""

    def wanted(self, faults: Faults) -> Faults:
        """Return none."""
        return Faults()


def _through(scene: Take, fault: Callable[[np.ndarray], np.ndarray]) -> Take:
    return scene._replace(mixture=fault(scene.mixture), early_images=fault(scene.early_images))


def _gain(scene: Take, gain: np.ndarray) -> Take:
    return _through(scene, lambda sound: sound * np.column_stack([gain, np.ones(len(gain))]))


def _later(scene: Take, rng: Rng) -> np.ndarray:
    return np.arange(len(scene.mixture))[:, None] > rng.uniform(0.4, 0.7) * len(scene.mixture)


def _late(scene: Take, seconds: float, when: np.ndarray) -> Take:
    samples = round(seconds * scene.rate)
    return _through(scene, lambda sound: np.where(when & [True, False], np.roll(sound, samples, -2), sound))


def _level(scene: Take, seconds: float) -> np.ndarray:
    """Return the left channel's dB over the last so many seconds, against its loud level."""
    size = round(seconds * scene.rate)
    powers = uniform_filter1d(scene.mixture[:, 0] ** 2, size, origin=(size - 1) // 2).clip(1e-14)
    return 10 * np.log10(powers / np.quantile(powers, 0.95))


def _added(scene: Take, noise: np.ndarray, decibels: float) -> Take:
    gain = scene.mixture.std() / noise.std() * 10 ** (decibels / 20)
    return scene._replace(mixture=scene.mixture + gain * noise)


def dropouts(scene: Take, rng: Rng) -> Take:
    """Zero the left channel eight times, for 30 to 700 ms."""
    gain = np.ones(len(scene.mixture))
    for start in rng.integers(len(gain), size=8):
        gain[start : start + round(rng.uniform(0.03, 0.7) * scene.rate)] = 0
    return _gain(scene, gain)


def dead(scene: Take, rng: Rng) -> Take:
    """Leave the left channel with nothing but faint hiss from about halfway."""
    return _added(_gain(scene, ~_later(scene, rng)[:, 0]), rng.standard_normal(scene.mixture.shape), -75)


def gate(scene: Take, rng: Rng) -> Take:
    """Lower the left channel by 25 to 80 dB while it is quiet."""
    hold = round(0.1 * scene.rate) | 1
    is_open = maximum_filter1d(_level(scene, 0.02) > -rng.uniform(12, 18), hold, origin=hold // 2)
    return _gain(scene, uniform_filter1d(np.where(is_open, 1, 10 ** (-rng.uniform(25, 80) / 20)), hold // 10))


def automatic_gain(scene: Take, rng: Rng) -> Take:
    """Level the left channel over 0.5 to 1.5 s, by up to 18 dB."""
    return _gain(scene, 10 ** (np.clip(-_level(scene, rng.uniform(0.5, 1.5)), 0, 18) / 20))


def compressor(scene: Take, rng: Rng) -> Take:
    """Compress the left channel's top 20 dB at 4:1."""
    return _gain(scene, 10 ** ((10 - 0.75 * np.maximum(_level(scene, rng.uniform(0.05, 0.15)) + 20, 0)) / 20))


def lag(scene: Take, rng: Rng) -> Take:
    """Delay the left channel by 15 to 200 ms."""
    return _late(scene, rng.uniform(0.015, 0.2), np.ones((1, 1), bool))


def jump(scene: Take, rng: Rng) -> Take:
    """Delay the left channel by 2 to 8 ms from about halfway."""
    return _late(scene, rng.uniform(0.002, 0.008), _later(scene, rng))


def swap(scene: Take, rng: Rng) -> Take:
    """Exchange the channels from about halfway."""
    later = _later(scene, rng)
    return _through(scene, lambda sound: np.where(later, sound[..., ::-1], sound))


def wind(scene: Take, rng: Rng) -> Take:
    """Add gusts that fall by 12 dB an octave above 50 to 120 Hz, 0 to 6 dB above the talk."""
    noise, slow = rng.standard_normal(scene.mixture.shape), rng.standard_normal(20 * SECONDS)
    rumble = sosfilt(butter(2, rng.uniform(50, 120), fs=scene.rate, output="sos"), noise, axis=0)
    slow = gaussian_filter1d(slow, 8)
    gusts = np.interp(np.linspace(0, len(slow), len(noise)), np.arange(len(slow)), slow / slow.std())
    return _added(scene, rumble * np.exp(0.8 * gusts)[:, None], rng.uniform(0, 6))


def buzz(scene: Take, rng: Rng) -> Take:
    """Add 60 harmonics of mains that wander by 0.02 Hz to both channels, 3 to 10 dB under the talk."""
    time = np.arange(len(scene.mixture)) / scene.rate
    phase = 2 * np.pi * np.cumsum(rng.choice([50, 60]) + 0.02 * np.sin(time / 5)) / scene.rate
    mains = sum(np.sin(order * phase + rng.uniform(0, 7)) / order for order in range(1, 61))
    return _added(scene, np.outer(mains, [1, rng.uniform(0.2, 1)]), -rng.uniform(3, 10))


# Each fault, and words of which its warning has one.
FAULTS: dict[str, tuple[Callable[[Take, Rng], Take], tuple[str, ...]]] = {
    "None": (lambda scene, _rng: scene, ("channel", "left and right", "wind", "buzz")),
    "Dropouts": (dropouts, ("drops out",)),
    "Dead channel": (dead, ("is silent",)),
    "Gate": (gate, ("gate", "drops out")),
    "Automatic gain": (automatic_gain, ("automatic gain",)),
    "Compressor": (compressor, ("compressor",)),
    "Lag": (lag, ("lags",)),
    "Jump": (jump, ("jumps",)),
    "Swap": (swap, ("change places",)),
    "Wind": (wind, ("wind",)),
    "Buzz": (buzz, ("buzz",)),
}


def _run(scene: Take, auto: Auto) -> tuple[float, str]:
    stream = run_passes(ArrayRecording(scene.mixture, scene.rate), auto)
    sources = np.concatenate([block.sources for block in stream], axis=1)
    offered = [*(sources + 1e-12), *[scene.mixture] * (len(scene.early_images) - len(sources))]
    ratios = np.array([[si_sdr(early, one) for one in offered] for early in scene.early_images])
    return float(ratios[np.arange(len(ratios)), match(ratios)].mean()), " ".join(stream.warnings)


def main() -> None:
    """Print the table."""
    parser = suite.argument_parser(__doc__)
    parser.add_argument("--size", type=int, default=1, help="conversations in each setting")
    parser.add_argument("--only", nargs="+", default=list(FAULTS), choices=FAULTS, help="the rows to run")
    arguments = parser.parse_args()
    corpus = suite.open_corpus(arguments.data)
    drawn = (
        conversation(corpus, one, draw, SECONDS).scene for one in SETTINGS for draw in range(arguments.size)
    )
    clean = [Take(scene.mixture, scene.early_images, scene.rate) for scene in drawn]

    def row(name: str) -> list[str]:
        (spoil, words), rng = FAULTS[name], np.random.default_rng([suite.SEED, *name.encode()])
        named, scores = 0, []
        for scene in (spoil(scene, rng) for scene in clean):
            score, told = _run(scene, Auto(configure()))
            named += any(word in told for word in words)
            scores.append([_run(scene, Unmended(configure()))[0] if told else score, score])
        return [name, f"{named} of {len(clean)}", *(f"{mean:.1f}" for mean in np.mean(scores, axis=0))]

    print(f"{corpus.label}; SI-SDR in dB\n")
    suite.print_table(["Fault", "Named", "Left alone", "Mended"], map(row, arguments.only))


if __name__ == "__main__":
    main()
