"""Known separations: talker 1 is a 500 Hz tone on the left, talker 2 is 2 kHz on the right."""

import numpy as np

from binsep.report.page import ReportBuilder
from binsep.results import Block, Places, Separation, Talkers, Turn

TONES = np.array([500, 2_000])
TALKERS = Talkers(np.array([5e-4, -2.5e-4]), np.array([6.0, -6.0]), 0.9)
FREQUENCIES = np.linspace(0, 4_000, 33)
FRAMES_A_SECOND = 10
LIKELIHOOD = np.array([-9.0, -5.0, -4.0])


def block(start, stop, spans, rate):
    """Seconds `start` to `stop` of a recording in which each talker sounds during their own span."""

    def active(times):
        return np.array([(times >= first) & (times < last) for first, last in spans])

    times = np.arange(start * rate, stop * rate) / rate
    second = 0.2 * np.sin(2 * np.pi * TONES[:, None] * np.arange(rate) / rate)
    sources = (np.tile(second, stop - start) * active(times))[..., None] * np.array([[[1, 0.5]], [[0.5, 1]]])
    frames = active(np.arange(start * FRAMES_A_SECOND, stop * FRAMES_A_SECOND) / FRAMES_A_SECOND)
    masks = frames[:, None] * (np.abs(FREQUENCIES - TONES[:, None]) < 300)[..., None]
    return Block(start * rate, sources.sum(axis=0), sources, masks.astype(np.float32), LIKELIHOOD)


def frame_times(seconds):
    return np.arange(seconds * FRAMES_A_SECOND) / FRAMES_A_SECOND


def places(seconds, spans):
    """Talker 1 sits still, and talker 2 walks from the centre to 0.5 ms on the right."""
    times = np.arange(0.25, seconds, 0.5)
    heard = np.array([(times >= first) & (times < last) for first, last in spans])
    delays = np.where(heard, [np.full_like(times, 5e-4), -5e-4 * times / seconds], np.nan)
    return Places(times, delays, 12_000 * delays)


def separation(seconds=4, spans=((0, 3), (1, 4)), rate=8_000):
    whole = block(0, seconds, spans, rate)
    return Separation(
        sources=whole.sources,
        residual=whole.residual,
        masks=whole.masks,
        delays=TALKERS.delays,
        levels=TALKERS.levels,
        count_confidence=TALKERS.count_confidence,
        log_likelihood=LIKELIHOOD,
        rate=rate,
        frequencies=FREQUENCIES,
        times=frame_times(seconds),
        settings={"method": "joint"},
        turns=[Turn(source, *span) for source, span in enumerate(spans)],
        places=places(seconds, spans),
    )


def builder(seconds, rate=8_000, talkers=TALKERS, **options):
    times = frame_times(seconds)
    return ReportBuilder("talk.wav", rate, seconds * rate, talkers, {}, FREQUENCIES, times, **options)


def blocks(seconds, spans, step=7, rate=8_000):
    return (block(start, min(start + step, seconds), spans, rate) for start in range(0, seconds, step))
