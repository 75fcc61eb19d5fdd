"""Find the moment at which the wiring changed, by looking again at the sound around it."""

from dataclasses import dataclass

import numpy as np

from binsep.audio.conditioning import centred, normalised
from binsep.audio.levels import windowed_sum
from binsep.audio.spans import Reader
from binsep.audio.stft import Framing
from binsep.recorders.faults.reflections import BINS, SEGMENT_FRAMES, phase_differences

WINDOW = 0.080  # seconds
AROUND = 6.0  # seconds either side that show each wiring
ORDER = 16  # of the linear prediction
NEARBY = 0.005  # seconds over which its usual error is taken
CLICK, SMOOTH = (
    60.0,
    1.5,
)  # times that error: what a splice adds to `ORDER` samples, and what may stay of each


@dataclass
class SpliceFinder:
    """Looks at spans of a recording in rising order, and never reads backwards."""

    read: Reader
    rate: int
    length: int
    _start: int = 0

    def click(self, earliest: float, latest: float) -> int | None:
        """Return the sample between two seconds at which each channel goes on as the other would have."""
        signal, first, stop = self._around(earliest, latest)
        left, right = signal[:, first:stop].astype(float)
        if (found := _sign_change(left - right, self.rate)) is None:
            return None
        errors, reach = np.square(_prediction(left + right)[1]), round(NEARBY * self.rate)
        at = found - ORDER  # an edit or a knock would break the channels' sum as well
        smooth = errors[at - 2 : at + 3].max() < CLICK / 3 * np.median(
            errors[max(at - reach, 0) : at + reach]
        )
        return self._start + first + found if smooth else None

    def likeliest(self, earliest: float, latest: float, swap: bool, shift: float) -> int:
        """Return the sample between two seconds that best parts the old wiring from the new."""
        (signal, *span), framing = self._around(earliest, latest), Framing.for_rate(self.rate, WINDOW)
        spectra = framing.analyse(signal, min(2 * BINS, framing.size // 2))
        cross, band = phase_differences(spectra, framing.frequencies(self.rate))
        first, stop = span[0] // framing.hop, span[1] // framing.hop + 1
        turn = np.exp(2j * np.pi * shift * band)[:, None]

        def places(frames: np.ndarray) -> np.ndarray:
            return np.add.reduceat(frames, np.arange(0, frames.shape[1], SEGMENT_FRAMES), axis=1)

        def scores(known: np.ndarray) -> np.ndarray:
            known = known / (np.linalg.norm(known, axis=0) + 1e-20)
            return np.square((known.conj().T @ cross[:, first:stop]).real.max(axis=0).clip(0))

        earlier, later = places(cross[:, : max(first, 1)]), places(cross[:, min(stop, cross.shape[1] - 1) :])
        old = np.hstack([earlier, later.conj() if swap else later / turn])
        lead = np.cumsum(scores(old) - scores(old.conj() if swap else old * turn))
        return self._start + int(np.clip((first + lead.argmax() + 0.5) * framing.hop, span[0], span[1]))

    def _around(self, earliest: float, latest: float) -> tuple[np.ndarray, int, int]:
        """Return `(2, samples)` around a span, and the span's first and stop sample in them."""
        self._start = start = max(round((earliest - AROUND) * self.rate), self._start)
        samples = self.read(start, min(round((latest + AROUND) * self.rate), self.length))
        first, stop = (max(round(second * self.rate) - start, 0) for second in (earliest, latest))
        return normalised(centred(samples))[0], first, stop


def _prediction(signal: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return a linear predictor's taps, and its errors from sample `ORDER` on."""
    lags = np.array([signal[lag:] @ signal[: len(signal) - lag] for lag in range(ORDER + 1)])
    orders = np.arange(ORDER)
    system = lags[np.abs(orders[:, None] - orders)] + (1e-7 * lags[0] + 1e-20) * np.eye(ORDER)
    taps = np.linalg.solve(system, lags[1:])
    return taps, signal[ORDER:] - np.convolve(signal[:-1], taps, "valid")


def _sign_change(signal: np.ndarray, rate: int) -> int | None:
    """Return the sample from which a signal is far easier to predict if it is inverted, if there is one."""
    count = len(signal) - 2 * ORDER
    if count < 100 * ORDER:
        return None
    taps, errors = _prediction(signal)
    straight, inverted = np.zeros((2, count))
    for step in range(ORDER):  # each sample after the splice is still predicted in part from those before it
        before = np.convolve(signal[step : ORDER + count - 1], taps[step:], "valid")
        straight += np.square(errors[step:][:count])
        inverted += np.square(errors[step:][:count] + 2 * before)
    reach = round(NEARBY * rate)
    usual = np.square(1.25 * windowed_sum(np.abs(errors), reach)[:count] / (2 * reach + 1)) + 1e-20
    heights = np.where(inverted < SMOOTH * ORDER * usual, (straight - 2 * inverted) / usual, 0)
    heights[:reach] = 0
    best = int(heights.argmax())
    return ORDER + best if heights[best] > CLICK else None
