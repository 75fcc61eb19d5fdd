"""Tracks made by hand from known talkers, of whom one is mostly in the residual, as a walker's voice is."""

from dataclasses import replace

import numpy as np
import pytest
import soundfile

from binsep import Turn, revise
from binsep.files import load_separation
from binsep.files.record import encode

RATE, SECONDS = 8_000, 16
TIME = np.arange(SECONDS * RATE) / RATE
TURNS = [Turn(1, 0.5, 3), Turn(0, 2, 11), Turn(1, 13, 14)]
WORD = (15.2, 15.6)  # the person's, which has no turn


def during(start, end):
    return (start <= TIME) & (end > TIME)


def decibels(signal, reference, span):
    return 10 * np.log10(np.sum(signal[during(*span)] ** 2) / np.sum(reference[during(*span)] ** 2) + 1e-30)


@pytest.mark.parametrize(("channels", "turns"), [(2, TURNS), (1, TURNS), (3, None)])
def test_alone_they_are_30_db_down_and_their_overlaps_are_listed(folder, channels, turns):
    rng = np.random.default_rng(channels)
    active = [during(2, 11) | during(*WORD), during(0.5, 3) | during(13, 14)]
    syllables = 0.05 * (0.1 + np.sin(2 * np.pi * rng.uniform(1.5, 2.5, (2, 1)) * TIME) ** 2) * active
    person, astray, other = rng.standard_normal((3, len(TIME), channels)) * syllables[[0, 0, 1], :, None]
    noise = 1e-3 * rng.standard_normal(person.shape)
    tracks = [0.7 * person, other + 0.2 * astray, 0 * other, 0 * other, 0.7 * astray + noise]
    saved = replace(
        load_separation(folder), rate=RATE, samples=len(TIME), turns=turns, settings={"method": "auto"}
    )
    (folder / "separation.json").write_bytes(encode(saved))
    for path, samples in zip(saved.sounds, tracks, strict=True):
        soundfile.write(path, samples, RATE, "FLOAT")

    revised = revise(folder, without=[1])
    result, mixture = soundfile.read(*revised.without, always_2d=True)[0], sum(tracks)
    for span in [*((start, start + 0.25) for start in np.arange(3.25, 11, 0.25)), WORD]:
        assert decibels(result, mixture, span) < -30
    for span in [(0.5, 1.9), (13, 14)]:
        assert decibels(result - other, other, span) < -20
    assert decibels(result, other, (2, 3)) > -1
    assert decibels(result, noise, (11.8, 12.8)) > -3
    overlaps = np.loadtxt(*revised.overlaps, usecols=(0, 1), ndmin=2)
    assert (overlaps.min(), overlaps.max()) == pytest.approx((2, 3), abs=0.15 if turns else 0.4)
