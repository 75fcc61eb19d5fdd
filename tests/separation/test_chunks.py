from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import binsep
from binsep import scenes
from binsep.audio.stft import Framing
from binsep.results import Block
from binsep.separation.chunks import FADE_FRAMES, ArrayRecording, join, plan_chunks
from tests.voices import RATE, room, si_sdr, si_sdrs, voices


@given(st.integers(2000, 1_000_000), st.sampled_from([96, 128, 160]))
def test_blocks_tile_the_samples_and_frames_with_no_step(length, hop):
    framing, samples = Framing(hop), np.arange(length)[:, None] * np.ones(2)
    chunks = plan_chunks(ArrayRecording(samples, 8000), framing)

    def wide(index, chunk):
        part = samples[chunk.first : chunk.end]
        frames = chunk.first // hop + np.arange(framing.frame_count(len(part)))
        return Block(
            chunk.first, part, np.full((1, *part.shape), float(index)), frames[None, None], np.empty(0)
        )

    blocks = list(join(chunks, map(wide, range(len(chunks)), chunks), framing))
    assert np.array_equal(np.concatenate([block.mixture for block in blocks]), samples)
    assert np.array_equal(
        np.dstack([block.masks for block in blocks])[0, 0], range(framing.frame_count(length))
    )
    steps = np.diff(np.concatenate([block.sources[0, :, 0] for block in blocks]))
    assert 0 <= steps.min() <= steps.max() < 2 / (FADE_FRAMES * hop)


@pytest.mark.parametrize("place", ["X", "A"])
def test_talkers_keep_their_outputs_through_silence_late_entry_and_a_shift(place):
    time = np.arange(100 * RATE) / RATE
    dry = voices(3, 100)
    parts = [
        dry[0] * (time < 40),
        dry[0] * (time >= 40),
        dry[1] * (np.abs(time - 50) > 38),
        dry[2] * (time > 70),
    ]
    before, after, returning, late = scenes.mix(np.array(parts), room(place), [-40, -30, 10, 55]).images
    images = np.array([before + after, returning, late]) * (np.abs(time - 58) > 9)[:, None]
    result = binsep.separate(images.sum(axis=0), RATE, dereverb=False)
    assert len(result.sources) == 3
    for start, stop in pairwise(range(0, 101 * RATE, 10 * RATE)):
        for image, source in zip(images[:, start:stop], result.sources[:, start:stop], strict=True):
            if image.std() > 0.2 * images[0].std():
                assert si_sdr(image, source) > 5
            else:
                assert source.std() < 0.2 * images[0].std()


@pytest.mark.parametrize("method", ["joint", "sawada"])
def test_published_methods_keep_their_order_across_blocks(method):
    mixed = scenes.mix(voices(2, 41), room("X"), [-30, 40])
    sources = binsep.separate(mixed.mixture, RATE, method=method, garbage=False).sources
    assert si_sdrs(mixed.images, sources).min() > 8


def test_chunks_that_are_worked_on_at_once_give_what_they_do_in_turn(monkeypatch):
    mixture, results = scenes.mix(voices(2, 41), room("A"), [-30, 40]).mixture, []
    for threads in "12":
        monkeypatch.setenv("BINSEP_THREADS", threads)
        results.append(binsep.separate(mixture, RATE))
    assert np.array_equal(results[0].sources, results[1].sources)
    assert results[0].turns == results[1].turns
