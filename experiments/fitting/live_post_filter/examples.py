"""Run the live separator on a scene, and keep some frames that reach its post-filter, beside the truth."""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy.ndimage import uniform_filter1d

from binsep.audio.levels import power
from binsep.online.loop.grid import Grid
from binsep.online.loop.post_filter import TERMS
from binsep.online.stream import Stream
from binsep.online.tuning import Tuning
from binsep.scenes.chance import log_uniform, one_of, weighted
from experiments.fitting.post_filter.scenes import SEATS, TREBLES, material_of
from experiments.fitting.scenes import FittingScene, draw_scene
from experiments.fitting.variety import varied_tags

SETTINGS = {  # rates and latencies
    (16_000, 0.01): 68,
    (48_000, 0.01): 12,
    (44_100, 0.02): 5,
    (8_000, 0.016): 3,
    (16_000, 0.004): 4,
    (16_000, 0.032): 4,
    (16_000, 0.064): 4,
}
OUTPUTS, KEPT_ROOM = 4, 0.15
LOOKS, KEPT = 400, 240  # frames of a scene, and of its outputs' frames among those

_Seen = tuple[Any, ...]  # a frame's last hop, its output, and their cues, terms and image


class Example(NamedTuple):
    """Frames of any output, each on the scale of that output's usual error.

    Attributes:
        cues, terms: `(frames, CUES, bins)` and `(frames, TERMS, 4, bins)`, in half precision.
        errors: `(frames, 2, span)` what each frame adds to the output's error, with no correction.
        usual: `(frames, span / 2 + 1)` the mean power spectrum of that output's errors.
    """

    grid: Grid
    cues: np.ndarray
    terms: np.ndarray
    errors: np.ndarray
    usual: np.ndarray


def draw(data: Path, rng: np.random.Generator, rate: int, *, held_out: bool) -> FittingScene:
    """Return a conversation of up to four."""
    tags = varied_tags(rng, "talk") | {"wiring": "plain", "fault": "none", "seats": weighted(SEATS, rng)}
    count, treble = weighted({1: 1, 2: 5, 3: 3, 4: 1}, rng), one_of(TREBLES, rng)
    tags |= {"count": str(count), "seconds": str(log_uniform(8, 24, rng)), "rate": str(rate)}
    tags |= {"treble": str(treble), "events": "none", "music": "none"}
    if rng.random() < 0.25:  # which WPE cannot follow
        tags["movement"] = one_of(["sway", "sway", "gesture", "walk"], rng)
    if rng.random() < 0.4:
        tags["noise"] = "none"
    material = material_of(data, held_out, is_dry=True)
    return draw_scene(data, int(rng.integers(10**9)), held_out=held_out, fixed=tags, material=material)


def _owners(truths: np.ndarray, outputs: np.ndarray, grid: Grid) -> np.ndarray:
    """Return `(talkers, hops)`: the output that holds most of each in that second, so that nobody is lost."""
    hops = outputs.shape[1] // grid.hop
    found, true = (each[:, : hops * grid.hop].reshape(len(each), hops, -1) for each in (outputs, truths))
    return uniform_filter1d(np.einsum("ths,ohs->oth", true, found), round(1 / grid.seconds)).argmax(axis=0)


def _seen(
    scene: FittingScene, grid: Grid, stops: np.ndarray, *, dereverb: bool
) -> tuple[np.ndarray, list[_Seen]]:
    """Return the uncorrected outputs, in step with the scene, and their frames that end at those hops."""
    stream, pieces, seen = Stream(grid, 2, OUTPUTS, Tuning(), dereverb=dereverb), list[np.ndarray](), []
    state, outputs = stream.loops[0].post_filter, stream.loops[0].outputs
    state.last[:] = 0
    for stop, block in zip([*stops, 0], np.split(scene.mixture, stops * grid.hop), strict=True):
        pieces += stream.process(block)
        for output in np.flatnonzero(outputs.heard) if stop else ():
            arrays = state.cues[output], state.terms[output, :TERMS], outputs.images[output]
            seen.append((stop, output, *map(np.copy, arrays)))
    stream.close()
    return np.concatenate(pieces, axis=1)[:, grid.span - grid.hop :], seen


def example_of(
    scene: FittingScene, grid: Grid, rng: np.random.Generator, *, dereverb: bool
) -> Example | None:
    """Return the frames of a scene, with more of those that have speech and errors."""
    truths, (analysis, synthesis) = scene.early if dereverb else scene.images, grid.windows()
    hops, lag = len(scene.mixture) // grid.hop, grid.span // grid.hop
    sizes = np.sqrt(scene.images.sum(axis=0)[: hops * grid.hop].reshape(hops, -1).std(axis=1))[lag:-lag]
    stops = np.unique(rng.choice(len(sizes), LOOKS, p=sizes / sizes.sum())) + lag
    outputs, seen = _seen(scene, grid, stops, dereverb=dereverb)
    if not seen:
        return None
    stops, whose, cues, terms, images = map(np.array, zip(*seen, strict=True))
    is_theirs = _owners(truths, outputs, grid)[:, stops - lag] == whose
    true = np.einsum(
        "tf,tfsc->fcs", is_theirs, truths[:, stops[:, None] * grid.hop + np.arange(-grid.span, 0)]
    )
    true *= analysis[-grid.span :] * synthesis
    found = (
        np.fft.irfft(images[:, ::2] + 1j * images[:, 1::2])[..., : len(analysis)][..., -grid.span :]
        * synthesis
    )
    errors, levels = power(np.fft.rfft(found - true)).sum(axis=1), np.square(true).sum(axis=(1, 2))

    alike = (whose[:, None] == whose) / np.bincount(whose)[whose]
    # An output that holds nobody counts for little, and so does one that is very clean already.
    usual = alike @ errors + 0.1 * errors.mean(axis=0) + 1e-4 * (alike @ levels)[:, None] + 1e-20
    scales = np.sqrt(usual.mean(axis=1))
    chances = np.sqrt(errors.mean(axis=1)) / scales + 0.3 * np.sqrt(levels / levels.mean()) + 1e-9
    kept = rng.choice(len(chances), min(KEPT, len(chances)), replace=False, p=chances / chances.sum())
    scales = scales[kept, None, None]
    return Example(
        grid,
        cues[kept].astype("f2"),
        (terms[kept] / scales[..., None]).clip(-6e4, 6e4).astype("f2"),
        ((found - true)[kept] / scales).astype("f4"),
        (usual[kept] / scales[:, 0] ** 2).astype("f4"),
    )


def draw_example(data: Path, seed: int, *, held_out: bool) -> Example | None:
    """Return the example of a seed."""
    rng = np.random.default_rng([seed, held_out, 4])
    grid = Grid.of(*weighted(SETTINGS, rng))
    scene = draw(data, rng, grid.rate, held_out=held_out)
    return example_of(scene, grid, rng, dereverb=rng.random() > KEPT_ROOM)
