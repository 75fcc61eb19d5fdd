import numpy as np
import pytest

from binsep.audio.loudness import gain_to
from binsep.audio.resampling import resample
from tests.voices import RATE, voices


def test_the_standards_reference_tone():
    """BS.1770: a sine of 997 Hz at full scale in one channel measures -3.01 LUFS."""
    tone = np.sin(2 * np.pi * 997 * np.arange(96_000) / 48_000)[:, None]
    assert 20 * np.log10(gain_to(-23, [tone], 48_000)) == pytest.approx(-23 + 3.01, abs=0.01)


@pytest.mark.parametrize(
    ("rate", "channels", "level"), [(8000, 1, 1), (16_000, 1, 1e-6), (44_100, 2, 1), (48_000, 1, 1e3)]
)
def test_speech_with_long_pauses_against_pyloudnorm(rate, channels, level):
    meter = pytest.importorskip("pyloudnorm").Meter(48_000, filter_class="DeMan")  # the standard's own rate
    speech = level * resample(voices(channels, 9).T, RATE, rate)
    speech[3 * rate :] *= 0.01
    gain = gain_to(-19, np.array_split(speech, 7), rate)
    assert meter.integrated_loudness(gain * resample(speech, rate, 48_000)) == pytest.approx(-19, abs=0.05)


@pytest.mark.parametrize("rate", [8000, 11_025, 16_000, 44_100, 192_000])
@pytest.mark.parametrize("frequency", [30, 300, 1500, 2500, 3500])
def test_a_tone_is_as_loud_at_any_rate_as_at_the_standards(rate, frequency):
    meter = pytest.importorskip("pyloudnorm").Meter(48_000, filter_class="DeMan")
    tone, at_48_khz = (np.sin(2 * np.pi * frequency * np.arange(r) / r)[:, None] for r in (rate, 48_000))
    assert meter.integrated_loudness(gain_to(-23, [tone], rate) * at_48_khz) == pytest.approx(-23, abs=0.07)


@pytest.mark.parametrize("blocks", [[], [np.zeros((RATE, 1))], [np.ones((RATE // 4, 1))]])
def test_nothing_to_measure(blocks):
    assert gain_to(-23, blocks, RATE) is None
