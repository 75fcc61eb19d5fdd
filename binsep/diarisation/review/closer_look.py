"""What a closer look shows of a clip. Each part is worked out only when it is asked for."""

from dataclasses import dataclass
from functools import cached_property

from binsep.diarisation.clustering import Clustering
from binsep.diarisation.counting import Counter
from binsep.diarisation.evidence import gather_evidence, speech_features
from binsep.diarisation.observation import Observation, observe
from binsep.diarisation.result import Room, Track
from binsep.diarisation.review.overlap import Frames, frames_of
from binsep.diarisation.review.refitting import Clip, dereverberated, halve, refit, sources_of
from binsep.diarisation.roster import Roster, same_odds
from binsep.diarisation.scorer import Features, Scorer

UNLIKELY = -1.5  # log-odds of being a talker, below which a track is no guide to the second one


@dataclass(frozen=True)
class CloserLook:
    """A clip whose survey gave the `first` roster."""

    clip: Clip
    room: Room
    scorer: Scorer
    first: Roster

    @cached_property
    def features(self) -> Features:
        """How narrowly the first count was decided, and the log-odds that it is right."""
        features = self.first.features
        return {**features, "right_count": self.scorer.right_count([features])[0]}

    @cached_property
    def frames(self) -> Frames:
        """The cues of overlap."""
        return frames_of(self.clip.spectra, self._seen)

    def halves(self) -> Roster:
        """Return two talkers who share the speech of the lone talker, and of any likely runner-up."""
        two = self.first.cast(2)
        is_likely = min(two.talkers.values()) > UNLIKELY
        talkers, noises = self.first.tracks(two if is_likely else self.first.cast(None))
        voices, others = ([s for track in tracks for s in track.sources] for tracks in (talkers, noises))
        seen = dereverberated(self._seen, self.clip.spectra, self.room.roominess * self.room.ringing)
        sources = sources_of(seen, halve(seen, refit(seen, voices + others), len(voices)), 2, self.clip.scale)
        speech = self.scorer.speech(speech_features(sources))
        evidence = gather_evidence(sources, speech, self.room.diffuse, None)
        clustering = Clustering(evidence, lambda pairs: same_odds(pairs, self.scorer.same))
        counter = Counter(clustering, self.scorer.talker)
        return Roster(counter, counter.rank([clustering.of(Track.of(s)) for s in sources[:2]]), tuple(noises))

    @cached_property
    def _seen(self) -> Observation:
        return observe(self.clip.spectra, self.clip.frequencies, self.clip.times, self.clip.max_delay)
