"""Take a person's share out of the residual, which holds everyone's late reverberation and the noise.

The residual's power is modelled, at each frequency and channel, as a constant noise plus decaying echoes of
the talkers' power. The room is the same for all, so the echoes of one person's track are their share. The
weights are fitted by the multiplicative updates of Itakura-Saito NMF, and a Wiener gain keeps the rest.
"""

from collections.abc import Iterator

import numpy as np

from binsep.audio.spans import Reader
from binsep.audio.stft import Framing
from binsep.support.threads import in_parallel

CHUNK = 10.0  # seconds that share a fit
_LEAD = 1.5  # seconds before a chunk, whose sound still rings in it
_DECAYS = (0.04, 0.15)  # time constants in seconds: a T60 of 0.55 s and 2.1 s. Faster ones need no term
_UPDATES = 15
_FLOOR = 1e-12  # of the mean power


def without(person: Reader, others: Reader, residual: Reader, length: int, rate: int) -> Iterator[np.ndarray]:
    """Yield `(samples, channels)` of the others, with the noise and their own reverberation.

    Each reader returns `(stop - start, channels)` for a range of samples, and is never asked to go back.
    """
    framing = Framing.for_rate(rate)
    count = max(1, round(length / rate / CHUNK))
    overlap = np.empty((0, 1))
    for chunk in range(count):
        start, stop = length * chunk // count, length * (chunk + 1) // count
        first, last = max(0, start - round(_LEAD * rate)), min(length, stop + 2 * framing.size)
        kept = others(first, last)
        kept = kept + _rest(person(first, last), kept, residual(first, last), framing, rate)
        piece, fade = kept[start - first : stop - first], np.linspace(0, 1, len(overlap))[:, None]
        piece[: len(overlap)] = fade * piece[: len(overlap)] + (1 - fade) * overlap
        overlap = kept[stop - first :][: framing.size]
        yield piece


def _rest(
    person: np.ndarray, others: np.ndarray, residual: np.ndarray, framing: Framing, rate: int
) -> np.ndarray:
    """Return what of the `(samples, channels)` residual is not the person's."""
    scale = np.sqrt(np.mean(person**2 + others**2 + residual**2)) or 1.0  # so that float32 holds the powers
    rest = np.empty_like(residual)

    def clean(channel: int) -> None:
        *talkers, spectra = framing.analyse(
            np.array([each[:, channel] / scale for each in (person, others, residual)], np.float32)
        )
        own, theirs = (_echoes(np.abs(each) ** 2, framing.hop / rate) for each in talkers)
        weights = _fit(own + theirs, np.abs(spectra) ** 2 + _FLOOR)
        unwanted = _modelled(weights[:-1], own)
        wanted = _modelled(weights[:-1], theirs) + weights[-1][:, None] + _FLOOR
        rest[:, channel] = scale * framing.synthesise(spectra * (wanted / (wanted + unwanted)), len(rest))

    in_parallel(clean, range(residual.shape[1]))
    return rest


def _echoes(power: np.ndarray, hop: float) -> np.ndarray:
    """Return `(terms, freqs, frames)`: the power itself, and its exponential average for each decay."""
    # SciPy's `lfilter` would take longer to import than a short removal takes.
    terms = np.empty((1 + len(_DECAYS), *power.shape), np.float32)
    terms[0] = power
    for average, pole in zip(terms[1:], np.exp(-hop / np.array(_DECAYS)).tolist(), strict=True):
        average[:], reach = (1 - pole) * (power + _FLOOR), 1
        while pole**reach > _FLOOR:  # each pass doubles the frames that are summed
            average[:, reach:] += pole**reach * average[:, :-reach]
            reach *= 2
    return terms


def _modelled(weights: np.ndarray, terms: np.ndarray) -> np.ndarray:
    return np.einsum("kf,kft->ft", weights, terms)


def _fit(echoes: np.ndarray, power: np.ndarray) -> np.ndarray:
    """Return `(terms + 1, freqs)` weights, of the echoes and last of the noise, that explain `power`."""
    terms = np.concatenate([echoes, np.ones_like(echoes[:1])])
    weights = power.mean(axis=1) / (terms.mean(axis=2) + _FLOOR) / len(terms)
    for _ in range(_UPDATES):
        precision = 1 / (_modelled(weights, terms) + _FLOOR)
        upwards, downwards = (np.einsum("kft,ft->kf", terms, x) for x in (power * precision**2, precision))
        weights *= upwards / (downwards + _FLOOR)
    return weights
