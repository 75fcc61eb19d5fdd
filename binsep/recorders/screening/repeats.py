"""Find the sound tracks of a video that only repeat others: copies in any codec, and mixes.

A repeat is a sum of other tracks at all times. One that adds a single word is none.
"""

from collections.abc import Iterator, Sequence
from itertools import islice
from typing import NamedTuple

import numpy as np

from binsep.audio.decoders.base import Track
from binsep.audio.ranges import RangeReader

_FRAME = 0.25  # seconds
_LONGEST_LAG = 0.06  # seconds of a codec's lead-in that a container may not state
_LAG_FRAMES = 120  # with sound, in which lags are sought
_COPY = 0.9  # correlation from which a lag is believed
_WORKING_RATE = 6000  # Hz, roughly: codecs keep the waveform best below half of it
# Shares of a track's power that may be left unexplained.
_LOSSLESS, _LOSSY = 10 ** (-40 / 10), 10 ** (-15 / 10)
_UNEVEN = 30.0  # of a frame's share over the usual one
_WORST = 4.0  # of a frame's share over the whole track's limit
_NOISE = 4.0  # of its quiet frames, whose noise a lossy codec may replace
_FLOORS = (
    10 ** (-50 / 10),
    10 ** (-30 / 10),
)  # of its loudest frame, between which that noise is taken to be
_PART = 0.01  # of its power, from which another track is named as a part


class Repeats(NamedTuple):
    """What to leave out.

    Attributes:
        tracks: Each with those that it repeats: none if it is silent.
        channels: Theirs, and the second of a stereo track that holds one microphone. Counted from 0.
    """

    tracks: dict[Track, list[Track]]
    channels: list[int]


def find_repeats(reader: RangeReader, rate: int, tracks: Sequence[Track], *, are_chosen: bool) -> Repeats:
    """Return what is repeated, though no whole track if they `are_chosen`. Two channels stay.

    `reader` gives all their channels side by side. Of copies, a lossless, default or early one stays.
    """
    owners = np.repeat(np.arange(len(tracks)), [track.channels for track in tracks])
    covariances = _covariances(reader, rate, _lags(reader, rate, owners)[owners])
    if not len(covariances):
        return Repeats({}, [])
    limit = _LOSSY if any(track.is_lossy for track in tracks) else _LOSSLESS
    kept, repeats = np.ones(len(owners), bool), {}
    for track in sorted(tracks, key=lambda track: (not track.is_lossy, track.is_default, -track.number)):
        own = owners == tracks.index(track)
        others = np.flatnonzero(kept & ~own)
        if are_chosen or len(others) < 2:
            continue
        found = [_parts(covariances, int(channel), others, limit) for channel in np.flatnonzero(own)]
        if None not in found:
            kept &= ~own
            numbers = {owners[channel] for parts in found for channel in parts or ()}
            repeats[track] = [tracks[number] for number in sorted(numbers)]
    if len(tracks) - len(repeats) > 1:
        for own in (np.flatnonzero(kept & (owners == index)) for index in range(len(tracks))):
            if len(own) == 2 and _parts(covariances, own[1], own[:1], limit) is not None:
                kept[own[1]] = False
    in_order = {track: repeats[track] for track in tracks if track in repeats}
    return Repeats(in_order, np.flatnonzero(~kept).tolist())


def _frames(reader: RangeReader, rate: int) -> Iterator[np.ndarray]:
    """Yield `(samples, channels)` frames, with `_LONGEST_LAG` more at either end."""
    size, margin = round(_FRAME * rate), round(_LONGEST_LAG * rate)
    last = reader.length - size - 2 * margin
    for start in [*range(0, last, size), last] * (last >= 0):
        yield np.nan_to_num(reader.read(start, start + size + 2 * margin), posinf=0, neginf=0)


def _lags(reader: RangeReader, rate: int, owners: np.ndarray) -> np.ndarray:
    """Return the samples by which each track is later than an earlier one of which it is a copy, or 0."""
    margin, size = round(_LONGEST_LAG * rate), 1 << round((_FRAME + 3 * _LONGEST_LAG) * rate).bit_length()
    members = np.equal.outer(owners, np.unique(owners))
    cross = np.zeros((size // 2 + 1, members.shape[1], members.shape[1]), complex)
    overlap = np.hanning(round(_FRAME * rate) + 2 * margin)
    for frame in islice(filter(np.any, _frames(reader, rate)), _LAG_FRAMES):
        spectra = np.fft.rfft((frame - frame.mean(axis=0)) @ members * overlap[:, None], size, axis=0)
        cross += spectra[:, :, None] * spectra[:, None].conj()
    shifts = np.arange(-margin, margin + 1)
    window = np.fft.irfft(np.abs(np.fft.rfft(overlap, size)) ** 2)
    correlations = np.fft.irfft(cross, axis=0)[shifts] / window[shifts, None, None]
    rms = np.sqrt(np.diag(correlations[margin])) + np.finfo(float).tiny ** 0.25
    correlations /= np.outer(rms, rms)
    lags = np.zeros(len(rms), int)
    for track in range(1, len(rms)):
        shift, earlier = np.unravel_index(correlations[:, track, :track].argmax(), (len(shifts), track))
        if correlations[shift, track, earlier] > _COPY:
            lags[track] = np.clip(lags[earlier] + shifts[shift], -margin, margin)
    return lags


def _covariances(reader: RangeReader, rate: int, lags: np.ndarray) -> np.ndarray:
    """Return `(frames, channels, channels)` of the aligned channels, in the band of the voice."""
    margin, factor = round(_LONGEST_LAG * rate), max(1, rate // _WORKING_RATE)
    size, covariances = round(_FRAME * rate) // factor * factor, []
    for frame in _frames(reader, rate):
        aligned = np.stack([frame[margin + lag :][:size, column] for column, lag in enumerate(lags)])
        emphasised = np.diff(aligned.reshape(len(lags), -1, factor) @ np.ones(factor))
        covariances.append(emphasised @ emphasised.T)
    return np.array(covariances)


def _parts(covariances: np.ndarray, channel: int, others: np.ndarray, limit: float) -> list[int] | None:
    """Return the channels of which one is the sum in every frame, or None if it is no sum.

    No gain is negative, or any part would pass for the mix less the other parts.
    """
    from scipy.optimize import nnls

    total, powers = covariances.sum(axis=0), covariances[:, channel, channel]
    rms = np.sqrt(np.diag(total))
    others = others[rms[others] > 0]
    if not rms[channel] or not len(others):
        return None if rms[channel] else []
    chosen = np.append(others, channel)
    correlation = total[np.ix_(chosen, chosen)] / np.outer(rms[chosen], rms[chosen])
    root = np.linalg.cholesky(correlation + 1e-9 * np.eye(len(chosen))).T
    gains, _ = nnls(root[:, :-1], root[:, -1])
    weights = np.zeros(len(total))
    weights[chosen] = np.append(-gains * rms[channel] / rms[others], 1)
    left = covariances @ weights @ weights
    floor = np.clip(_NOISE * np.quantile(powers, 0.1), *np.multiply(_FLOORS, powers.max()))
    usual = np.median(left[powers > floor] / powers[powers > floor])
    allowed = np.clip(_UNEVEN * usual, limit, _WORST * limit) * powers + floor
    if left.sum() > limit * powers.sum() or (left > allowed).any():
        return None
    return others[gains**2 > _PART].tolist()
