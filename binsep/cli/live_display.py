"""`binsep live`: what it shows while it works and when it is done."""

import math
import time
from collections.abc import Iterator
from datetime import timedelta
from typing import Self

import numpy as np
from rich.live import Live
from rich.text import Text

from binsep.audio.directions import describe_azimuth, describe_place
from binsep.cli.terminal import console
from binsep.online.io.card import Microphones
from binsep.online.io.session import Session
from binsep.online.separator import OnlineTalker

_REFRESH_SECONDS = 0.1
_QUIETEST = -60  # dB of full scale, at which a bar is empty
_BAR_WIDTH = 30


class Meters:
    """A bar for each output's peak level, if standard error is a terminal."""

    def __init__(self, session: Session) -> None:
        self._session, self._terminal = session, console(stderr=True)
        self._live = Live(console=self._terminal, auto_refresh=False, transient=True, redirect_stdout=False)
        self._is_shown = self._terminal.is_terminal
        self._peaks: np.ndarray | float = 0.0
        self._due = 0.0

    def __enter__(self) -> Self:
        if self._is_shown:
            self._live.start()
        return self

    def __exit__(self, *_error: object) -> None:
        self._live.stop()

    def watch(self, outputs: np.ndarray) -> None:
        """Take note of `(outputs, samples, 2)`, and draw if it is time to."""
        if not self._is_shown:
            return
        self._peaks = peaks = np.maximum(self._peaks, np.abs(outputs).max(axis=(1, 2), initial=0))
        if time.monotonic() >= self._due:
            lines = "\n".join(self._lines(peaks.tolist()))
            self._live.update(Text(lines, no_wrap=True, overflow="crop"), refresh=True)
            self._peaks, self._due = 0.0, time.monotonic() + _REFRESH_SECONDS

    def _lines(self, peaks: list[float]) -> Iterator[str]:
        session = self._session
        states = {
            talker.source: _place(talker) + ", speaking" * talker.speaking
            for talker in session.separator.talkers
        }
        if session.request.toward is None:
            yield from (f"{k + 1:2} {self._bar(peak)}  {states.get(k, '')}" for k, peak in enumerate(peaks))
        else:
            yield f"   {self._bar(peaks[0])}  toward {describe_azimuth(session.request.toward)}"
            yield from (f"{source + 1:2} {state}" for source, state in states.items())
        yield f"   {timedelta(seconds=session.length // session.source.rate)}{_dropouts(session)}"

    def _bar(self, peak: float) -> str:
        level = 20 * math.log10(peak) if peak else -math.inf
        filled = round(_BAR_WIDTH * min(1, max(0, 1 - level / _QUIETEST)))
        full, empty = "#." if self._terminal.options.ascii_only else "█·"
        return (full * filled).ljust(_BAR_WIDTH, empty) + (f"{level:z4.0f} dB" if filled else " " * 7)


def describe_start(session: Session) -> str:
    """Return the line that says that sound is now taken."""
    source = session.source
    delay = f"{1000 * session.separator.delay / source.rate:.1f} ms behind"
    if isinstance(source, Microphones):
        delay += f", and {1000 * source.buffered:.0f} ms in the card's buffers"
    return f"{source.name}: separating at {source.rate} Hz, {delay}. Ctrl-C stops."


def describe_end(session: Session) -> Iterator[str]:
    """Yield how much was separated, where the talkers were last heard, and what was written."""
    seconds = session.length / session.source.rate
    why = ", until the output's reader closed the pipe" * session.reader_left
    yield f"Separated {seconds:.1f} s{why}{_dropouts(session)}"
    yield from (f"  talker {talker.source + 1}: {_place(talker)}" for talker in session.separator.talkers)
    silent = [
        str(n) for n, sounded in zip(session.request.numbers, session.has_sounded, strict=True) if not sounded
    ]
    if silent:
        yield f"  silent throughout: {', '.join(silent)}"
    paths = [*(target.path for target in session.targets), *session.label_files]
    if session.length and (files := [str(path) for path in paths if path and path.is_file()]):
        yield f"Wrote {', '.join(files)}"


def _place(talker: OnlineTalker) -> str:
    azimuth = "" if talker.azimuth is None else describe_azimuth(talker.azimuth)
    return azimuth or describe_place(talker.delay, talker.level)


def _dropouts(session: Session) -> str:
    count = session.dropouts.count
    return f", {count} dropout{'s' * (count != 1)}" if session.request.uses_card else ""
