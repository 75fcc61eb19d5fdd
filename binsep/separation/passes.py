"""Separate a recording of any length in flat memory: one pass to survey it, and one to separate it."""

from collections.abc import Sequence
from typing import Any

from binsep.results import Progress, Turn
from binsep.separation.arranging import survey_for_auto
from binsep.separation.auto import Auto
from binsep.separation.chunks import Recording
from binsep.separation.methods import Method, configure, with_turns
from binsep.separation.published import PhatSurvey
from binsep.separation.screening import screened, stereo
from binsep.separation.separator import Surveyor
from binsep.separation.stream import Stream, working
from binsep.separation.surveying import survey_pair


def surveyor_for(method: Method) -> Auto | PhatSurvey:
    """Return the code that runs a method."""
    return Auto(method) if method.name == "auto" else PhatSurvey(method)


def separate_blocks(
    recording: Recording,
    n_sources: int | None = None,
    method: str = "auto",
    *,
    progress: Progress | None = None,
    turns: tuple[Turn, ...] = (),
    numbers: Sequence[int] | None = None,
    **options: Any,
) -> Stream:
    """Check the options, survey the recording, and return the stream of its separated blocks.

    `numbers` are what messages call the channels, if not 1, 2, 3 and so on.
    """
    configured = with_turns(configure(method, n_sources=n_sources, **options), turns)
    return run_passes(recording, surveyor_for(configured), progress, numbers)


def run_passes(
    recording: Recording,
    surveyor: Surveyor,
    progress: Progress | None = None,
    numbers: Sequence[int] | None = None,
) -> Stream:
    """Do as `separate_blocks` does, with a method that is put together already."""
    with working(progress, 0.0):
        if isinstance(surveyor, Auto):
            surveyed = survey_for_auto(screened(recording, surveyor.method, numbers), surveyor, progress)
        else:
            surveyed = survey_pair(stereo(recording, surveyor.method, numbers), surveyor, progress)
        return Stream(surveyed, progress)
