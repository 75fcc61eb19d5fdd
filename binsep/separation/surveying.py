"""The first pass: check every sample, look for recorders' faults, and show every chunk to the method."""

from collections.abc import Callable
from dataclasses import replace
from itertools import chain
from typing import Any

import numpy as np

from binsep.audio import checks
from binsep.audio.bleed import Groups
from binsep.audio.conditioning import SPEECH_BAND, bins_up_to, centred, normalised
from binsep.audio.faults.inspection import STEREO, Evidence, Faults, diagnose, examine
from binsep.audio.faults.mending import MendedRecording
from binsep.audio.stft import Framing
from binsep.results import Progress
from binsep.separation.auto import Auto
from binsep.separation.chunks import Recording, plan_chunks
from binsep.separation.separator import Surveyor, survey_chunk
from binsep.support.threads import as_they_come, free_threads

SURVEYED_AT_ONCE = 4  # chunks: each takes its own memory
SURVEYED_IN_TURN = 4  # by each thread, between two reports of progress


def batches(count: int, size: int) -> list[range]:
    """Return `range(count)` in parts of at most that size."""
    return [range(first, min(first + size, count)) for first in range(0, count, size)]


def survey_and_mend(
    recording: Recording,
    surveyor: Surveyor,
    progress: Progress | None = None,
    groups: Groups = STEREO,
    arranged: Callable[[MendedRecording], Surveyor] | None = None,
) -> tuple[list[Any], MendedRecording]:
    """Return a method's findings, and the recording that they are of: `auto` surveys again if it mends it.

    `groups` are the channels that share sound, and `arranged` returns the method as it suits a recording.
    """
    rate, length = checks.checked_rate(recording.rate), recording.length
    checks.check_length(length, rate)
    mended = MendedRecording(recording.read, rate, length, Faults(), recording.channels)
    channels = checks.ChannelCheck(rate) if recording.channels == 2 else None  # more have been screened
    evidence = list[Evidence]() if isinstance(surveyor, Auto) else None

    def survey(channels: checks.ChannelCheck | None, evidence: list[Evidence] | None) -> list[Any]:
        return _survey(
            mended, arranged(mended) if arranged else surveyor, progress, groups, channels, evidence
        )

    findings = survey(channels, evidence)
    if channels:
        channels.finish(may_be_mono=isinstance(surveyor, Auto))
    if evidence and isinstance(surveyor, Auto):
        evidence.sort(key=lambda chunk: chunk.span)
        mended = replace(
            mended, faults=surveyor.wanted(diagnose(evidence, recording.read, rate, length, groups))
        )
    del evidence
    if mended.faults.need_mending:
        findings.clear()
        findings = survey(None, None)
    return findings, mended


def _survey(
    recording: Recording,
    surveyor: Surveyor,
    progress: Progress | None,
    groups: Groups,
    channels: checks.ChannelCheck | None,
    evidence: list[Evidence] | None,
) -> list[Any]:
    """Return the findings of one pass, which also fills `channels` and `evidence`."""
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
