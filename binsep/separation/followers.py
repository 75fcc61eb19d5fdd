"""Share out the channels that follow the microphones: a loudspeaker's feed, or a device's processed mix.

They have no say in the separation. But they hold speech, which belongs in its talker's track.
"""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from binsep.audio.conditioning import extended
from binsep.audio.spans import bridged
from binsep.audio.stft import Framing
from binsep.recorders.screening.multitrack import LeftOut
from binsep.separation import heard

FAR = 0.75  # of a talker's time, in which a feed sounds if they are at its far end
FOUND, ALL = 0.4, 0.75  # of a feed's time, in which its talkers must be heard; and one who is alone there


class Follower(NamedTuple):
    """A channel that is `lag` seconds later than the microphones. A feed holds only its `owners`."""

    channel: int
    lag: float
    owners: list[int] | None

    @classmethod
    def of(cls, track: LeftOut, talkers: Sequence[np.ndarray]) -> Self:
        """Return a track's follower, given each talker's `(spans, 2)` seconds. A feed may have no owner."""
        if track.feed is None:
            return cls(track.channel, track.lag, None)
        played = track.feed.spans
        far = [index for index, own in enumerate(talkers) if heard.covered(own, played) > FAR]
        best = max(far, key=lambda index: heard.covered(played, talkers[index]), default=None)
        if best is not None and heard.covered(played, talkers[best]) > ALL:
            far = [best]
        spans = bridged(np.vstack([played[:0], *(talkers[index] for index in far)]), 0)
        return cls(track.channel, track.lag, far if heard.covered(played, spans) > FOUND else [])

    def shared_out(self, samples: np.ndarray, masks: np.ndarray, framing: Framing, rate: int) -> np.ndarray:
        """Return the `(sources, samples)` parts of its samples, given the microphones' masks of those."""
        if self.owners is not None:
            masks = (masks + 1e-9) * np.isin(np.arange(len(masks)), self.owners)[:, None, None]
            masks /= masks.sum(axis=0) + 1e-30
        late = round(self.lag * rate)
        spectra = framing.analyse(np.roll(samples, -late))
        parts = (
            framing.synthesise(extended(mask[None], len(spectra))[0] * spectra, len(samples))
            for mask in masks
        )
        return np.roll(list(parts), late, axis=1)
