"""Fit the weights of `auto`'s post-filter, and check them on held-out scenes.

The output is linear in the weights. So each weight's effect is turned into samples, and what the output
lacks of the talker's early sound is regressed on those. A fit to the spectra would chase errors that
synthesis removes anyway.

There are two truths: the early sound, as for SI-SDR, and the same through any fixed filter, as for SDR. With
the first alone, the post-filter undoes WPE's steady colouring by gains that vary, and so distorts.
"""

import json
from functools import partial
from itertools import chain, count, islice
from pathlib import Path

import numpy as np
from scipy.optimize import linear_sum_assignment

from binsep.audio.envelopes import total_power
from binsep.audio.levels import windowed_sum
from binsep.audio.stft import OVERLAP, Framing
from binsep.enhancement import post_filter, post_filter_kernels
from binsep.enhancement.post_filter import Tile
from binsep.enhancement.post_filter_kernels import CUES, PARTS
from binsep.separation.auto import ROOM_WINDOW, Auto
from binsep.separation.chunks import CHUNK_SECONDS, ArrayRecording
from binsep.separation.enhancer import Enhancer
from binsep.separation.methods import configure
from binsep.separation.passes import run_passes
from experiments.benchmarks import suite
from experiments.fitting.gathering import gathered
from experiments.fitting.material import RATE
from experiments.fitting.scenes import FittingScene, draw_scene, talk_of

STORED = Path(post_filter.__file__).with_name("post_filter.json")
FRAMING = Framing.for_rate(RATE, ROOM_WINDOW)
EXCERPTS, EXCERPT_FRAMES = 5, 16  # of each talker
WHITENING = 0.25  # exponent on the talker's spectrum: unweighted errors would all lie below 1 kHz
FOUND = 0.3  # of a talker's early sound, in an output that stands for them
RIDGE = 3e-3
RECOLOURED = 0.35  # the weight of the second truth, at which both gain about equally
_OUTPUT, _RECOLOURED, _EARLY = -3, -2, -1  # the last rows of the products


def terms_of(tile: Tile, talker: int, frames: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return a talker's `(CUES, freqs, frames)` and `(PARTS, 2, freqs, frames)` in those frames."""
    _, freqs, length = tile.masks.shape
    cues, parts = np.empty((freqs, len(CUES), length), "f4"), np.empty((freqs, len(PARTS), 4, length), "f4")
    for row in range(freqs):
        post_filter_kernels.row_cues(tile, talker, row, cues[row], parts[row, 0])
        for part, alone in zip(parts[row], np.eye(len(PARTS), dtype="f4"), strict=True):
            post_filter_kernels.row_correction(tile, talker, row, alone[:, None].repeat(length, 1), part)
    parts = parts[..., frames].transpose(1, 2, 0, 3)
    return cues[..., frames].swapaxes(0, 1), parts[:, ::2] + 1j * parts[:, 1::2]


def _separated(mixture: np.ndarray, talkers: int) -> tuple[np.ndarray, np.ndarray, list[Tile]] | None:
    """Return the spectra, the images and the post-filter's tiles of one chunk, if it is in a room."""
    seen: dict[float, tuple[np.ndarray, np.ndarray, Tile]] = {}

    def look(spectra: np.ndarray, drier: np.ndarray, *others: np.ndarray, amount: float) -> None:
        if amount == 1:
            seen[others[-1][0]] = spectra, others[0].copy(), Tile.of(spectra, drier, *others)

    auto = Auto(configure(n_sources=talkers), enhancer=Enhancer(post_filter=look))
    list(run_passes(ArrayRecording(mixture, RATE), auto))
    if not seen:
        return None
    spectra, images, tiles = zip(*(seen[frequency] for frequency in sorted(seen)), strict=True)
    return np.concatenate(spectra, axis=1), np.concatenate(images, axis=2), list(tiles)


def _samples(spectra: np.ndarray) -> np.ndarray:
    """Return `(signals, samples)` for `(signals, 2, freqs, frames)` of the excerpts, without their edges."""
    excerpts = spectra.reshape(*spectra.shape[:3], EXCERPTS, -1).swapaxes(2, 3)
    samples = FRAMING.synthesise(excerpts, (EXCERPT_FRAMES - OVERLAP // 2) * FRAMING.hop)
    return samples[..., FRAMING.hop :].reshape(len(spectra), -1)


def _nearest_colouring(early: np.ndarray, image: np.ndarray) -> np.ndarray:
    """Return `(2, freqs, frames)` early sound through the fixed filter that brings it nearest an image."""
    early, image = early.swapaxes(0, 1).astype(complex), image.swapaxes(0, 1)
    gram = early @ early.conj().mT
    gram += (1e-4 * np.trace(gram, axis1=1, axis2=2)[:, None, None] + 1e-20) * np.eye(2)
    return (image @ early.conj().mT @ np.linalg.solve(gram, early)).swapaxes(0, 1).astype(np.complex64)


def products_of(scene: FittingScene) -> list[np.ndarray]:
    """Return, for each talker, the inner products of each weight's effect, the output and the two truths."""
    length, rng = int(CHUNK_SECONDS * RATE), np.random.default_rng(0)
    if scene.rate != RATE or not (found := _separated(scene.mixture[:length], len(scene.early))):
        return []
    spectra, images, tiles = found
    recorded = FRAMING.analyse(scene.mixture[:length].T)
    if recorded.shape != spectra.shape:
        return []
    scale = np.vdot(recorded, spectra).real / np.vdot(recorded, recorded).real
    if np.linalg.norm(spectra - scale * recorded) > 0.1 * np.linalg.norm(spectra):  # a fault was mended
        return []
    early = scale * FRAMING.analyse(scene.early[:, :length].swapaxes(1, 2))
    flat = early.reshape(len(early), -1)
    shares = (images.reshape(len(images), -1) @ flat.conj().T).real / (np.vecdot(flat, flat).real + 1e-9)
    products = []
    for output, talker in zip(*linear_sum_assignment(shares, maximize=True), strict=True):
        if shares[output, talker] < FOUND:
            continue
        level = total_power(early[talker])
        loudness = np.sqrt(np.convolve(level.sum(axis=0, dtype=float), np.ones(EXCERPT_FRAMES), "valid"))
        loudness += 0.2 * loudness.mean()  # pauses count too
        starts = rng.choice(len(loudness), EXCERPTS, p=loudness / loudness.sum())
        frames = (starts[:, None] + np.arange(EXCERPT_FRAMES)).ravel()
        terms = (terms_of(tile, output, frames) for tile in tiles)
        cues, parts = (np.concatenate(each, axis=-2) for each in zip(*terms, strict=True))
        spectrum = windowed_sum(windowed_sum(level.mean(axis=1), 10), 10)
        emphasis = (spectrum + 1e-3 * spectrum.mean())[:, None] ** -WHITENING
        recoloured = _nearest_colouring(early[talker], images[output])
        ends = np.stack([images[output], recoloured, early[talker]])[..., frames]
        signals = np.concatenate(
            [*(_samples(cues[:, None] * (emphasis * p)) for p in parts), _samples(emphasis * ends)]
        )
        products.append(signals @ signals.T)
    return products


def fit_weights(products: np.ndarray) -> np.ndarray:
    """Return the `(PARTS, CUES)` weights. Each talker's squared errors count relative to its present ones."""
    gram, wanted = np.zeros((_OUTPUT + len(products[0]),) * 2), 0
    for truth, share in ((_RECOLOURED, RECOLOURED), (_EARLY, 1 - RECOLOURED)):
        errors = products[:, _OUTPUT, _OUTPUT] - 2 * products[:, _OUTPUT, truth] + products[:, truth, truth]
        total = np.tensordot(share / errors.astype(float), products, 1)[:_OUTPUT]
        gram, wanted = gram + total[:, :_OUTPUT], wanted + total[:, truth] - total[:, _OUTPUT]
    return np.linalg.solve(gram + RIDGE * np.diag(np.diag(gram)), wanted).reshape(len(PARTS), len(CUES))


def si_sdr_with(weights: np.ndarray, products: np.ndarray) -> np.ndarray:
    """Return `(talkers, 2)` dB in the weighted excerpts, against the recoloured and the true early sound."""
    mix = np.append(weights, [1, 0, 0])
    with_output = products @ mix
    target = with_output[:, _RECOLOURED:] ** 2 / products.diagonal(0, 1, 2)[:, _RECOLOURED:]
    return 10 * np.log10(target / ((with_output @ mix)[:, None] - target))


def _products_of_seed(data: Path, seed: int, *, held_out: bool) -> list[np.ndarray]:
    return products_of(draw_scene(data, seed, held_out=held_out))


def _gather(data: Path, scenes: int, *, held_out: bool) -> np.ndarray:
    def is_brief(seed: int) -> bool:
        talk = talk_of(data, seed, held_out=held_out)
        return talk["extent"] != "long" and talk["pauses"] == "0"

    seeds = list(islice(filter(is_brief, count()), scenes))
    return np.array([*chain(*gathered(partial(_products_of_seed, data, held_out=held_out), seeds))])


def as_json(weights: np.ndarray) -> str:
    """Return the weights with a line for each cue."""
    rows = (dict(zip(PARTS, column.tolist(), strict=True)) for column in weights.round(4).T)
    return (
        "{\n"
        + ",\n".join(f'"{cue}": {json.dumps(row)}' for cue, row in zip(CUES, rows, strict=True))
        + "\n}\n"
    )


def main() -> None:
    """Refit `post_filter.json`, and print what it gains."""
    parser = suite.argument_parser(__doc__)
    parser.add_argument("--scenes", type=int, default=400, help="to fit on; a fifth as many are held out")
    arguments = parser.parse_args()
    if not arguments.data:
        parser.error("--data is needed: see docs/data.md")
    fitting = _gather(arguments.data, arguments.scenes, held_out=False)
    weights = fit_weights(fitting)
    STORED.write_text(as_json(weights))
    rows = []
    for name, products in (
        ("Fitting", fitting),
        ("Held out", _gather(arguments.data, arguments.scenes // 5, held_out=True)),
    ):
        gains = si_sdr_with(weights, products) - si_sdr_with(0 * weights, products)
        rows.append([name, len(gains), *(f"{gain:.2f}" for gain in gains.mean(axis=0))])
    suite.print_table(["Scenes", "Talkers", "Gain against recoloured sound, dB", "Against early sound"], rows)


if __name__ == "__main__":
    main()
