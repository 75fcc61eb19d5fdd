"""Draft the sound files of a revision. A track whose sound stays the same is not encoded again."""

from collections.abc import Iterable, Iterator
from contextlib import ExitStack, closing
from pathlib import Path

import numpy as np

from binsep.audio.channels import in_stereo
from binsep.audio.loudness import gain_to
from binsep.audio.take_info import read_take_info
from binsep.audio.writing import FLOAT_WAV, FORMATS, AudioWriter, convert
from binsep.files.destination import Destination
from binsep.files.labels import Conversation, write_labels
from binsep.files.names import RESIDUAL
from binsep.files.record import SavedSeparation
from binsep.files.revising import removal
from binsep.files.revising.muting import Presence
from binsep.files.revising.plan import Plan
from binsep.files.revising.stored_tracks import StoredTracks
from binsep.files.sound_files import Draft, add_take_info
from binsep.results import Progress, Turn
from binsep.support.filenames import as_text

_FULL_SCALE = 1 - 2**-15


class Sounds:
    """The revised tracks, as sums of the stored ones.

    Attributes:
        weights: `(new tracks, old tracks)`, with the residual last in both, that give each new track at its
            level in the recording.
        loudness_gains: `(new tracks,)` the further factor on each.
        gain: The further factor on all, which keeps a sum from clipping.
    """

    def __init__(
        self, saved: SavedSeparation, plan: Plan, stored: StoredTracks, destination: Destination
    ) -> None:
        self._saved, self._stored, self._destination = saved, stored, destination
        self._format = FORMATS[saved.request["format"]]
        self._groups = [*plan.groups, [len(saved.sources), *plan.dropped]]
        self._labels = [*plan.names, RESIDUAL]
        self._take_info = read_take_info(saved.residual, saved.rate)
        self.weights = np.zeros((len(self._groups), len(stored.paths)))
        for weights, group in zip(self.weights, self._groups, strict=True):
            weights[group] = 1 / stored.loudness_gains[group]
        self.loudness_gains = np.array([*map(self._loudness_gain, range(len(plan.groups))), 1.0])
        self.gain = self._headroom()

    def _loudness_gain(self, track: int) -> float:
        gains, loudness = (
            self._stored.loudness_gains[self._groups[track]],
            self._saved.request.get("loudness", -23),
        )
        if len(gains) == 1 or (gains == 1).all():  # also tracks that were too faint to be raised
            return gains[0]
        needed = gain_to(loudness, self._stored.pieces(self.weights[track], "measuring"), self._stored.rate)
        return needed * self._saved.gain if needed else gains[0]

    def _headroom(self) -> float:
        sums = [track for track, group in enumerate(self._groups) if len(group) > 1]
        ceiling = self._format.highest_peak(is_levelled="loudness" in self._saved.request)
        if ceiling == np.inf or not sums:
            return 1.0
        weights = self.loudness_gains[sums, None] * self.weights[sums]
        peak = max(np.abs(piece).max() for piece in self._stored.pieces(weights, "measuring"))
        return float(ceiling / peak) if peak > _FULL_SCALE else 1.0

    def draft_tracks(self, names: list[str]) -> None:
        """Draft each talker's file and the residual's, under these names."""
        stored, old_labels = self._stored, [*self._saved.names, RESIDUAL]
        for track, (name, group, label) in enumerate(zip(names, self._groups, self._labels, strict=True)):
            draft = self._destination.draft(name)
            has_other_take_info = self._take_info and label != old_labels[group[0]]
            if len(group) == 1 and self.gain == 1 and not has_other_take_info:
                self._destination.keep(stored.paths[group[0]], name)
                continue
            weights = self.gain * self.loudness_gains[track] * self.weights[track]
            shape = stored.rate, stored.length, stored.channels
            with closing(AudioWriter(draft, self._format, *shape)) as writer:
                for piece in stored.pieces(weights, "writing"):
                    writer.write(piece)
                writer.finish()
            add_take_info(draft, self._take_info, stored.rate, label, stored.channels)

    def draft_mixture(self, name: str) -> None:
        """Draft the sum of all tracks, in at most two channels."""
        pieces, multitrack = self._stored.pieces(self.weights.sum(axis=0), "writing"), self._saved.multitrack
        if self._stored.channels > 2:
            pieces = (in_stereo(piece, multitrack.used if multitrack else None) for piece in pieces)
        self._draft_mix(name, pieces, min(self._stored.channels, 2))

    def draft_without(
        self, name: str, labels: str, absent: list[int], turns: list[Turn] | None, progress: Progress
    ) -> None:
        """Draft the recording without some of the new tracks, and the `labels` of where those overlap."""
        stored = self._stored
        others = np.delete(self.weights[:-1], absent, axis=0).sum(axis=0)
        parts = np.array([self.weights[absent].sum(axis=0), others, self.weights[-1]])
        presence = Presence(stored.pieces(parts, "measuring"), stored.rate, stored.length, turns, absent)

        def muted(pieces: Iterable[np.ndarray], done: int = 0) -> Iterator[np.ndarray]:
            for piece in pieces:
                yield piece * presence.gains(done, done + len(piece))
                progress("removing", (done := done + len(piece)) / stored.length)

        with ExitStack() as stack:
            person, rest, residual = (stack.enter_context(stored.mixing(each)) for each in parts)
            pieces = removal.without(person, rest, residual, stored.length, stored.rate)
            self._draft_mix(name, muted(pieces), stored.channels)
        overlaps = [Turn(0, *span) for span in presence.overlaps()]
        conversation = Conversation("", self._saved.seconds, ["overlap"], overlaps)
        write_labels(self._destination.draft(labels), "audacity", conversation)

    def keep_without(self, path: Path, name: str) -> None:
        """Draft a stored recording without someone, under a name that its BWF chunks must give too."""
        if not self._take_info or name == path.name:
            self._destination.keep(path, name)
            return
        draft, stored = self._destination.draft(name), self._stored
        convert(path, draft, self._format, 1.0, [*range(stored.channels)])
        add_take_info(draft, self._take_info, stored.rate, as_text(Path(name).stem), stored.channels)

    def _draft_mix(self, name: str, pieces: Iterable[np.ndarray], channels: int) -> None:
        """Draft a file of several talkers, at the tracks' gain or at less if it would clip."""
        stored, final = self._stored, self._destination.draft(name)
        shape, is_final = (stored.rate, stored.length, channels), self._format is FLOAT_WAV
        with Draft(self._destination, name, stored.rate, shape, is_final=is_final) as draft:
            for piece in pieces:
                draft.add(piece)
        draft.settle_mix(self._format, self.gain)
        add_take_info(final, self._take_info, stored.rate, as_text(Path(name).stem), channels)
