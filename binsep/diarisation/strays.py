"""Give a stray word back to its talker. Alone in a chunk, it is too little to be known as speech."""

from collections.abc import Sequence

import numpy as np

from binsep.diarisation.features import likeness
from binsep.diarisation.local_sources import COARSE_BINS, LocalSource, covariances_of
from binsep.diarisation.pairs import at_pair, pairs_of
from binsep.diarisation.result import Track
from binsep.engine.hermitian import whitened
from binsep.engine.multichannel.matrices import channels_of

BRIEF = 5  # segments that a class leads
LEADS = 0.5  # of a segment's onsets
SAME_PLACE = 0.6  # likeness. Talkers 10° apart are far below it


def with_strays(
    talkers: Sequence[Track], noises: Sequence[Track], diffuse: np.ndarray
) -> tuple[list[Track], list[Track]]:
    """Return the talkers and the noises, with each brief noise at a talker's place made the talker's."""
    talkers, kept = list(talkers), []
    found = [index for index, talker in enumerate(talkers) if talker.sources]
    for noise in noises:
        left = dict(noise.sources)
        for source, own in noise.sources.items():
            if found and np.count_nonzero(source.segments.shares > LEADS) <= BRIEF:
                nearest = [talkers[index].nearest_source(source.chunk) for index in found]
                alike = likeness_in_place([source, *nearest], diffuse)[0, 1:]
                if alike.max() > SAME_PLACE:
                    talkers[found[alike.argmax()]] |= Track({source: own})
                    del left[source]
        kept += [Track(left)] * bool(left)
    return talkers, kept


def likeness_in_place(sources: Sequence[LocalSource], diffuse: np.ndarray) -> np.ndarray:
    """Return `(sources, sources)` cosines between their whitened directions, at all pairs of channels."""
    views = zip(*(source.views or (source,) for source in sources), strict=True)
    points = [
        whitened(covariances_of(list(seen), COARSE_BINS), at_pair(diffuse, pair))
        for seen, pair in zip(views, pairs_of(channels_of(diffuse)), strict=True)
    ]
    return likeness(np.concatenate(points, axis=2), np.transpose([source.occupancy for source in sources]))
