"""Share out the sound of one channel, where the others are missing, by the voices that were separated so far.

Each talker's frames are kept as examples. A frame goes to the talker whose examples it is nearest to, and a
Markov chain carries the decision over from the frames around. Talkers who speak at once are not parted.
"""

from collections.abc import Sequence

import numpy as np

from binsep.audio.levels import power
from binsep.audio.spans import within
from binsep.enhancement.spatial_filter import shares_of
from binsep.separation.presence import Presence
from binsep.separation.separator import Separated

FINE, HIGHEST = (75.0, 1000.0), 7000.0  # Hz: harmonics are resolved in the first band
FINE_STEP, BANDS = 25.0, 20  # Hz, and how many lie above
RANGE = 1e-4  # of a frame's strongest band
LEVEL = 1.0  # the weight of a frame's level beside its shape: a wearer is louder than the bleed
ALONE = 0.8  # a talker's share of a frame that makes it an example
QUIET = 3e-4  # of the loud frames' power: less is no example, and no evidence
KEPT, NEIGHBOURS = 1200, 4  # examples of each talker, and how many describe a frame
SHARPNESS = 2.5  # nats for a squared distance that is e times smaller
PRIMING_CHUNKS = 3  # that teach the voices, when a recording starts with only one channel
CHANGE = 0.004  # the probability, in each frame, that someone else takes over


class VoiceShares:
    """The latest examples of so many talkers in a room's `channels`, whose bins are at `frequencies` Hz."""

    def __init__(
        self, talkers: int, frequencies: np.ndarray, channels: Sequence[int], presence: Presence
    ) -> None:
        top = min(HIGHEST, 0.9 * frequencies[-1])
        bands = np.r_[np.arange(*FINE, FINE_STEP), np.geomspace(FINE[1], top, BANDS + 1)]
        self._edges = np.unique(np.searchsorted(frequencies, bands))
        self._channels, self._presence = list(channels), presence
        # Each row is a frame's features, and then the share of each band that is not reverberation or noise.
        self._examples = [[np.empty((0, 2 * len(self._edges) - 1))] * talkers for _ in channels]

    def primers(self, chunks: np.ndarray) -> list[int]:
        """Return which of `(chunks, 2)` seconds to learn from beforehand, if the first mostly lacks them."""
        lacking = within(self._presence.lone, np.linspace(chunks[:, 0], chunks[:, 1], 100)).mean(axis=0)
        return np.flatnonzero((lacking < 0.8 * lacking[0]) & (lacking[0] > 0.5))[:PRIMING_CHUNKS].tolist()

    def share_out(self, separated: Separated, spectra: np.ndarray, times: np.ndarray, scale: float) -> None:
        """Learn from a chunk, and add to its images and masks, in place, the frames that no subarray had.

        `spectra` are `(channels, freqs, frames)`, whose frames are at those seconds, divided by `scale`.
        """
        images, masks, _ = separated
        heard, taken = self._bands(spectra)[self._channels], self._bands(images)[:, self._channels]
        totals, own = heard.sum(axis=(0, 1)), taken.sum(axis=(1, 2))
        lone, live = within(self._presence.lone, times), self._presence.live(times)
        activity = totals / (totals + QUIET * np.quantile(totals, 0.95) + 1e-30)
        shares = own / (own.sum(axis=0) + 1e-30)
        for channel, examples in enumerate(self._examples):
            kept = np.minimum(taken[:, channel].sum(axis=0) / (heard[channel] + 1e-30), 1)
            rows = np.vstack([_features(heard[channel], scale), np.sqrt(kept)]).T
            for talker, share in enumerate(shares):
                clear = (share > ALONE) & (activity > 0.5) & live[channel]
                examples[talker] = np.vstack([examples[talker], rows[clear][::2]])[-KEPT:]
        if not lone.any():
            return
        evidence, gains = np.log(shares + 0.01) * ~lone, np.zeros((len(images), *heard.shape[1:]))
        best = (heard.sum(axis=1) * (live + 1e-6)).argmax(axis=0)
        for channel in np.unique(best[lone]):
            frames = lone & (best == channel)
            features = _features(heard[channel][:, frames], scale)
            evidence[:, frames], gains[..., frames] = self._recognise(channel, features)
        # Whoever has not been heard in this room, such as a remote guest, gets none of its sound.
        known = np.any([[len(own) for own in examples] for examples in self._examples], axis=0)
        known |= not known.any()
        gains[~known] = 0
        gains[known] *= _posteriors((evidence * activity)[known])[:, None]
        rows = np.clip(
            np.searchsorted(self._edges, np.arange(images.shape[2]), "right") - 1, 0, gains.shape[1] - 1
        )
        mixture = spectra[:, : len(rows), lone]
        for image, gain in zip(images, gains[..., lone].astype(np.float32), strict=True):
            for channel in self._channels:
                image[channel][:, lone] += gain[rows] * mixture[channel]
        masks[..., lone] = shares_of(mixture, images[..., lone])

    def _bands(self, spectra: np.ndarray) -> np.ndarray:
        """Return `(..., bands, frames)` power."""
        return np.add.reduceat(
            power(spectra[..., : self._edges[-1], :]), self._edges[:-1], axis=-2, dtype=float
        )

    def _recognise(self, channel: int, features: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return `(talkers, frames)` log-likelihoods, and `(talkers, bands, frames)` gains."""
        size, frames = features.shape
        known = self._examples[channel]
        distances, gains = np.full((len(known), frames), np.nan), np.ones((len(known), size - 1, frames))
        for talker, examples in enumerate(known):
            if len(examples) > NEIGHBOURS:
                own = examples[:, :size]
                squares = (
                    np.square(own).sum(axis=1)[:, None] - 2 * own @ features + np.square(features).sum(axis=0)
                )
                nearest = np.argpartition(squares, NEIGHBOURS, axis=0)[:NEIGHBOURS]
                distances[talker] = np.take_along_axis(squares, nearest, axis=0).mean(axis=0) + 1e-6
                gains[talker] = examples[nearest, size:].mean(axis=0).T
        # Whoever has not been heard yet is less likely than all who have.
        unheard = 1.5 * np.nan_to_num(distances, nan=1e-6).max(axis=0)
        return -SHARPNESS * np.log(np.where(np.isnan(distances), unheard, distances)), gains


def _features(bands: np.ndarray, scale: float) -> np.ndarray:
    """Return `(bands + 1, frames)`: the shape of `(bands, frames)` power, and its level."""
    logs = np.log(bands + RANGE * bands.max(axis=0) + 1e-30)
    level = logs.mean(axis=0)
    return np.vstack([logs - level, LEVEL * len(bands) ** 0.5 * (level + 2 * np.log(scale))])


def _posteriors(evidence: np.ndarray) -> np.ndarray:
    """Return who speaks, by the forward-backward algorithm on `(talkers, frames)` log-likelihoods."""
    likelihoods = np.exp(evidence - evidence.max(axis=0)).T

    def priors(frames: np.ndarray) -> np.ndarray:
        result = np.ones_like(frames)
        for index in range(1, len(frames)):
            belief = result[index - 1] * frames[index - 1]
            result[index] = belief / belief.sum() + CHANGE
        return result

    beliefs = (priors(likelihoods) * likelihoods * priors(likelihoods[::-1])[::-1]).T
    return beliefs / beliefs.sum(axis=0)
