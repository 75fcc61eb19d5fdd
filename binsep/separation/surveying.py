"""The first pass: check every sample, look for recorders' faults, and show every chunk to the method."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import chain
from typing import Any, NamedTuple

import numpy as np

from binsep.audio import checks
from binsep.audio.conditioning import SPEECH_BAND, bins_up_to, centred, normalised
from binsep.audio.spans import NEVER
from binsep.audio.stft import Framing
from binsep.recorders.faults.inspection import STEREO, Evidence, Faults, examine
from binsep.recorders.faults.mending import MendedRecording
from binsep.recorders.screening.bleed import Groups
from binsep.results import Progress
from binsep.separation.chunks import Recording, plan_chunks
from binsep.separation.followers import Follower
from binsep.separation.presence import Presence
from binsep.separation.screening import Screened
from binsep.separation.separator import Separator, Surveyor, survey_chunk
from binsep.support.threads import as_they_come, free_threads

SURVEYED_AT_ONCE = 4  # chunks: each takes its own memory
SURVEYED_IN_TURN = 4  # by each thread, between two reports of progress


class Surveyed(NamedTuple):
    """What the first pass leaves for the second.

    Attributes:
        usable, mended: The channels that were chosen, and those with their faults.
        separator: The second pass.
        followers: The channels that only follow the microphones.
        presences: The groups of channels of which any is absent at times.
        speechless: `(spans, 2)` seconds in which nobody speaks, as far as that is known.
        diarised: Whether talkers were followed through time. If so their levels are read from the outputs.
    """

    usable: Screened
    mended: MendedRecording
    separator: Separator
    followers: Sequence[Follower] = ()
    presences: Sequence[tuple[tuple[int, ...], Presence]] = ()
    speechless: np.ndarray = NEVER
    diarised: bool = False

    @property
    def warnings(self) -> list[str]:
        """Which channels were left out, and what is wrong with the others."""
        usable, faults = self.usable, self.mended.faults
        if len(set(usable.choice.kept)) == 1:  # that its twin is like it is no news
            faults = replace(faults, one_signal=None)
        told = usable.choice.warnings + faults.warnings(usable.rate, usable.names, usable.choice.groups)
        return list(dict.fromkeys(told))


def batches(count: int, size: int) -> list[range]:
    """Return `range(count)` in parts of at most that size."""
    return [range(first, min(first + size, count)) for first in range(0, count, size)]


def as_recorded(recording: Recording) -> MendedRecording:
    """Return a recording whose rate and length are within the limits, with nothing mended."""
    rate = checks.checked_rate(recording.rate)
    checks.check_length(recording.length, rate)
    return MendedRecording(recording.read, rate, recording.length, Faults(), recording.channels)


def survey(
    recording: Recording,
    surveyor: Surveyor,
    progress: Progress | None = None,
    channels: checks.ChannelCheck | None = None,
    evidence: list[Evidence] | None = None,
    groups: Groups = STEREO,
) -> list[Any]:
    """Return the findings of one pass, which also fills `channels`, and the `evidence` of faults.

    `groups` are the channels that share sound.
    """
    rate = int(recording.rate)
    framing = Framing.for_rate(rate, surveyor.survey_window)
    frequencies, chunks = framing.frequencies(rate), plan_chunks(recording, framing)
    speech = bins_up_to(frequencies, SPEECH_BAND)

    def read(index: int) -> tuple[int, np.ndarray, float]:
        chunk = chunks[index]
        samples = recording.read(chunk.start, chunk.stop)
        checks.check_finite(samples, chunk.start, rate)
        signal = centred(samples)
        if channels:
            channels.add(signal)
        return index, *normalised(signal)

    def look(chunk: tuple[int, np.ndarray, float]) -> list[Any]:
        index, signal, scale = chunk
        spectra = framing.analyse(signal, speech)
        times = (chunks[index].start + framing.hop * np.arange(spectra.shape[2])) / rate
        if evidence is not None:
            evidence.append(
                examine(signal, spectra, frequencies[:speech], chunks[index].start, rate, scale, groups)
            )
        return survey_chunk(surveyor, index, spectra, frequencies[:speech], times, scale)

    findings: list[Any] = []
    at_once = min(free_threads(), SURVEYED_AT_ONCE)
    for batch in batches(len(chunks), at_once * SURVEYED_IN_TURN):
        findings += chain(*as_they_come(look, (read(index) for index in batch), min(at_once, len(batch))))
        if progress:
            progress("locating", chunks[batch[-1]].stop / recording.length)
    return findings


def survey_pair(usable: Screened, surveyor: Surveyor, progress: Progress | None) -> Surveyed:
    """Survey two channels as they were recorded, as the published methods do."""
    recording = as_recorded(usable)
    channels = checks.ChannelCheck(recording.rate)
    findings = survey(recording, surveyor, progress, channels)
    channels.finish()
    return Surveyed(usable, recording, surveyor.conclude(findings))
