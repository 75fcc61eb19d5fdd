"""Correct the Wiener filter's images with a fitted network, which knows what speech is like.

The network hears a talker's image, the others', what the Wiener filter left and what WPE took. To each unit
it adds a little of each, and of the neighbouring units, with complex weights that all channels share. Its
frames are shorter than the engine's, so it resolves what they smear. Where talkers overlap it looks a
second time, at all the corrected images. See `experiments/fitting/post_filter`.
"""

from collections.abc import Callable, Sequence
from functools import partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from binsep.audio.levels import noise_floor, power, windowed_sum
from binsep.audio.stft import Framing
from binsep.networks import run_network
from binsep.support.threads import in_parallel

RATE, HOP = 16_000, 256  # the network's frames are two hops long, and it has a bin for each sample of a hop
WINDOW = np.sin(np.pi * np.arange(2 * HOP) / (2 * HOP)).astype(np.float32)
REACH = 17  # frames either side that the network hears: with so much context, its windows leave no seam
LONGEST = 160  # frames in a window, whose arrays then stay in the cache
SAMPLED = 400  # frames of a chunk, at most, from which the lasting cues are taken
SPEAKING, OVERLAPPING = 0.005, 0.02  # of the mixture's power within that reach
LEVEL_CUES = slice(4, 9)  # of the lasting ones

Network = Callable[[np.ndarray, np.ndarray], list[np.ndarray]]


class Setting(NamedTuple):
    """What the network is told: the `diffuseness` from 0 to 1, if the room stays, and if it looks again."""

    diffuseness: float
    keeps_room: bool
    is_corrected: bool = False


def framing_at_rate(frequencies: np.ndarray) -> Framing:
    """Return the framing whose bins, at about `RATE`, are the first of `(freqs,)` Hz."""
    return Framing.for_rate(RATE, 1 / frequencies[1])


def as_samples(spectra: np.ndarray, framing: Framing) -> np.ndarray:
    """Return `(..., samples)` for `(..., freqs, frames)`, whose bins are cut or padded to fit the framing."""
    return framing.synthesise(spectra, (spectra.shape[-1] - 1) * framing.hop)


def short_spectra(samples: np.ndarray, lead: int = 0) -> np.ndarray:
    """Return the `(..., frames, HOP)` spectra of `(..., samples)` after `lead` zeros. Each hop is in two."""
    length = lead + samples.shape[-1]
    padded = np.zeros((*samples.shape[:-1], (-(-length // HOP) + 2) * HOP), np.float32)
    padded[..., HOP + lead : HOP + length] = samples
    frames = sliding_window_view(padded, 2 * HOP, axis=-1)[..., ::HOP, :] * WINDOW
    return np.fft.rfft(frames * np.float32(2**0.5), norm="ortho")[..., :HOP]


def short_samples(spectra: np.ndarray) -> np.ndarray:
    """Undo `short_spectra`. The result is a whole number of hops."""
    frames = np.fft.irfft(spectra, 2 * HOP) * (WINDOW * 16)
    return (frames[..., 1:, :HOP] + frames[..., :-1, HOP:]).reshape(*spectra.shape[:-2], -1)


def parts_of(signals: np.ndarray, talker: int) -> np.ndarray:
    """Return the four signals that add up to the mixture, given it, the same after WPE, and the images."""
    own, everyone = signals[2 + talker], signals[2:].sum(axis=0)
    return np.stack([own, everyone - own, signals[1] - everyone, signals[0] - signals[1]])


def energies_of(spectra: np.ndarray) -> np.ndarray:
    """Return the `(..., frames)` energies of `(..., frames, HOP)` complex64."""
    return np.vecdot(*2 * [spectra.view(np.float32)])


def loudest_first(energies: np.ndarray) -> np.ndarray:
    """Return the order of the channels of `(channels, frames)`. The network listens to the first two."""
    return np.argsort(-energies.sum(axis=1), kind="stable")


def as_pairs(spectra: np.ndarray) -> np.ndarray:
    """Return `(signals, 2, channels, frames, HOP)`: real and imaginary parts, since ONNX has no others."""
    return np.stack([spectra.real, spectra.imag], axis=1)


def lasting_cues(spectra: np.ndarray, talker: int, order: np.ndarray, setting: Setting) -> np.ndarray:
    """Return `(21, HOP)` of what holds throughout a chunk, in the first two channels of that `order`.

    They are the parts' shares and levels, the noise floor, their regression on the first, and the setting.
    """
    talkers, (channels, frames) = len(spectra) - 2, spectra.shape[1:3]
    parts = parts_of(spectra[:, order[:2], :: -(-frames // SAMPLED)], talker)
    sizes = np.sqrt(power(parts).sum(axis=1)) + np.float32(1e-5)
    total = sizes.sum(axis=0)
    weights = sizes[0] / total
    shares = np.einsum("ptf,tf->pf", sizes, weights) / sizes[0].sum(axis=0)  # where the talker speaks
    levels = [*sizes.mean(axis=1), noise_floor(sizes[2].T)[:, 0]]
    slopes = np.einsum("pctf,ctf->pf", parts[1:], parts[0].conj() / total) / (sizes[0] * weights).sum(axis=0)
    slopes /= 0.3 + abs(slopes)
    facts = [*setting, np.log2(channels / 2), min(talkers, 4) / 2 - 1, np.log(frames / 400)]
    cues = [*(4 * shares - 1), *np.log(levels) / 3, *slopes.real, *slopes.imag, *facts]
    return np.array(np.broadcast_arrays(*cues), np.float32)


def _windows(own: np.ndarray, least: np.ndarray) -> list[tuple[int, int]]:
    """Return the start and stop frames of stretches in which `(frames,)` powers exceed the `least`."""
    speaks = windowed_sum(own, REACH // 2) > windowed_sum(least, REACH // 2)
    edges = np.flatnonzero(np.diff(windowed_sum(speaks, REACH // 2) > 0, prepend=0, append=0))
    windows: list[tuple[int, int]] = []
    for start, stop in edges.reshape(-1, 2):
        windows += pairwise(np.linspace(start, stop, 2 + (stop - start - 1) // LONGEST, dtype=int).tolist())
    return windows


def _keep_the_sum(corrections: np.ndarray, images: np.ndarray, mixture: np.ndarray) -> None:
    """Give the talkers back what their corrections remove together, as far as no noise has been found.

    This is mixture consistency (Wisdom et al., 2019). It keeps a clean recording's breaths and room tone.
    """
    removed, sizes = corrections.sum(axis=0), np.sqrt(power(images).sum(axis=1, keepdims=True))
    noise, change = (power(each).sum(axis=(0, 1)) + 1e-20 for each in (mixture - images.sum(axis=0), removed))
    corrections -= sizes / (sizes.sum(axis=0) + 1e-20) * (change / (change + noise) * removed)


def look(signals: np.ndarray, setting: Setting, network: Network) -> np.ndarray:
    """Return what to add to the `(talkers, channels, samples)` images.

    `signals` holds the mixture, the same after WPE, and then the images. The mixture has unit power.
    """
    lead = HOP // 2 * setting.is_corrected  # other frames make other errors
    energies = energies_of(spectra := np.array(in_parallel(partial(short_spectra, lead=lead), signals)))
    mixture, _, *powers = energies.sum(axis=1)
    corrections, least = np.zeros(spectra[2:].shape, spectra.dtype), SPEAKING * mixture
    if setting.is_corrected:
        powers, least = [np.minimum(own, sum(powers) - own) for own in powers], OVERLAPPING * mixture
    windows = {talker: found for talker, own in enumerate(powers) if (found := _windows(own, least))}
    orders = [loudest_first(own) for own in energies[2:]]
    cues = {talker: lasting_cues(spectra, talker, orders[talker], setting)[None] for talker in windows}

    def correct(window: tuple[int, int, int]) -> None:
        talker, start, stop = window
        first = max(start - REACH, 0)
        parts = as_pairs(parts_of(spectra[:, orders[talker], first : stop + REACH], talker))
        real, imaginary = network(parts[None], cues[talker])[0][0, :, :, start - first :]
        corrections[talker, orders[talker], start:stop] = (real + 1j * imaginary)[:, : stop - start]

    in_parallel(
        correct, [(talker, *window) for talker, own in windows.items() for window in own], is_long=True
    )
    if setting.keeps_room and windows:
        _keep_the_sum(corrections, spectra[2:], spectra[0])
    return np.array(in_parallel(short_samples, corrections))[..., lead : lead + signals.shape[2]]


def corrections_of(signals: np.ndarray, setting: Setting) -> np.ndarray:
    """Return what both looks add to the images."""
    network = partial(run_network, "post_filter")
    first = look(signals, setting, network)
    if len(first) == 1:
        return first
    corrected = np.concatenate([signals[:2], signals[2:] + first])
    return first + look(corrected, setting._replace(is_corrected=True), network)


def post_filter(
    mixture: np.ndarray,
    drier: np.ndarray,
    images: Sequence[np.ndarray],
    frequencies: np.ndarray,
    setting: Setting,
) -> None:
    """Correct `(channels, freqs, frames)` images in place.

    Args:
        mixture, drier: `(channels, freqs, frames)` complex64 before and after WPE, up to 8 kHz at most.
        images: What the Wiener filter made of `drier`, with any room that is kept.
        frequencies: Hz of the bins, from 0.
        setting: See `Setting`.
    """
    framing = framing_at_rate(frequencies)
    signals = np.array(in_parallel(lambda spectra: as_samples(spectra, framing), [mixture, drier, *images]))
    scale, bins = signals[0].std() + np.float32(1e-20), min(mixture.shape[1], framing.size // 2 + 1)
    signals /= scale
    for image, correction in zip(images, corrections_of(signals, setting), strict=True):
        image[:, :bins] += framing.analyse(scale * correction, bins)
