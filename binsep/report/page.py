"""One self-contained HTML page to listen to a separation and look at it."""

import base64
import io
import json
import os
from collections.abc import Sequence
from importlib import resources
from typing import TYPE_CHECKING, Any

import numpy as np

from binsep.errors import InputError
from binsep.report import drawing, summaries
from binsep.report.excerpts import Excerpts, encode
from binsep.results import Block, Separation, Talkers
from binsep.support.durable import write_atomically
from binsep.support.extras import require
from binsep.support.version import __version__

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from binsep.results import Places, Turn

DPI = 150


class ReportBuilder:
    """Builds the page from the blocks of a separation, in memory that does not grow with its length.

    Args:
        name: The page's title, usually the recording's file name.
        rate: Sample rate in Hz.
        length: Samples in the recording.
        talkers: Where the talkers are.
        settings: The method and its options, as JSON values.
        frequencies: `(freqs,)` Hz of the masks' rows.
        times: `(frames,)` seconds of the masks' columns.
        names: What to call each talker. By default "Source 1" and so on.
        files: The names of the sound files beside the page: each source's, then the residual's.
        start: Seconds of the input at which the separated sound begins.
    """

    def __init__(
        self,
        name: str,
        rate: int,
        length: int,
        talkers: Talkers,
        settings: dict[str, Any],
        frequencies: np.ndarray,
        times: np.ndarray,
        *,
        names: Sequence[str] | None = None,
        files: Sequence[str] | None = None,
        start: float = 0.0,
    ) -> None:
        self._jinja = require("jinja2", extra="report", purpose="A report")
        drawing.matplotlib("figure")
        self._name, self._rate, self._length, self._added = name, rate, length, 0
        self._talkers, self._settings, self._frequencies = talkers, settings, frequencies
        self._excerpts = Excerpts(rate, length, len(talkers.delays))
        self._names, self._files, self._start = names, files, start
        self._masks = summaries.Columns(len(times))
        self._activity = summaries.Activity(length, rate)
        self._log_likelihood = np.zeros(0)

    def add(self, block: Block) -> None:
        """Take the next block."""
        if block.start != self._added or block.start + len(block.mixture) > self._length:
            raise InputError(f"a report takes each block once, in order, up to sample {self._length}")
        self._added += len(block.mixture)
        self._excerpts.add(block)
        self._masks.add(block.masks)
        self._activity.add_sources(block.sources)
        # A fit that stopped sooner keeps its last value.
        fits = [fit for fit in (self._log_likelihood, block.log_likelihood) if len(fit)]
        if fits:
            steps = np.arange(max(map(len, fits)))
            self._log_likelihood = np.sum([fit.take(steps, mode="clip") for fit in fits], axis=0)

    def html(
        self, *, turns: "Sequence[Turn]" = (), places: "Places | None" = None, warnings: Sequence[str] = ()
    ) -> str:
        """Return the page, once every block has been added.

        Args:
            turns: Who speaks when, in seconds from the first block, as the stream gives them.
            places: Where each talker is through time, on the same clock.
            warnings: What is doubtful about the result.
        """
        if self._added != self._length:
            raise InputError(f"the report has {self._added} of the recording's {self._length} samples")
        tracks = np.concatenate([excerpt.tracks for excerpt in self._excerpts.chosen()], axis=1)
        environment = self._jinja.Environment(autoescape=True, undefined=self._jinja.StrictUndefined)
        return environment.from_string(_asset("page.html")).render(
            name=self._name.encode(errors="backslashreplace").decode(),  # a file name may not be UTF-8
            facts=self._facts(),
            tracks=self._tracks(tracks),
            ticks=summaries.frequency_ticks(self._excerpts.rate / 2),
            whole=self._excerpts.whole,
            excerpts=self._timeline(),
            plots=self._plots(tracks[0]),
            settings={key: json.dumps(value) for key, value in self._settings.items()},
            version=__version__,
            style=_asset("page.css"),
            script=_asset("player.js"),
        )

    def _facts(self) -> list[str]:
        count, seconds = len(self._talkers.delays), self._length / self._rate
        talkers = f"{count} talker{'s' * (count != 1)}"
        if self._talkers.count_confidence is not None:
            talkers += f" (counted with {self._talkers.count_confidence:.0%} confidence)"
        duration = f"{seconds:.1f} s" if seconds < 60 else drawing.clock(seconds)
        method = [f"method {self._settings['method']}"] if "method" in self._settings else []
        return [talkers, duration, f"{self._rate / 1000:g} kHz", *method]

    def _tracks(self, tracks: np.ndarray) -> list[dict[str, str]]:
        places = zip(1000 * self._talkers.delays, self._talkers.levels, strict=True)
        notes = [f"{delay:+z.2f} ms, {level:+z.1f} dB" for delay, level in places]
        rows = zip(
            drawing.track_names(len(notes)),
            ["As recorded", *notes, "Reverberation, noise"],
            ["#2b3440", *map(drawing.colour, range(len(notes))), drawing.GREY],
            (_data_url("audio/mpeg", sound) for sound in encode(tracks, self._excerpts.rate)),
            map(_spectrogram_url, summaries.spectrograms(list(tracks), self._excerpts.rate)),
            strict=True,
        )
        return [dict(zip(("name", "note", "colour", "sound", "picture"), row, strict=True)) for row in rows]

    def _timeline(self) -> list[dict[str, Any]]:
        return [
            {
                "start": excerpt.start,
                "seconds": excerpt.tracks.shape[1] / self._excerpts.rate,
                "label": drawing.clock(excerpt.start),
            }
            for excerpt in self._excerpts.chosen()
        ]

    def _plots(self, mixture: np.ndarray) -> dict[str, str]:
        seconds, talkers = self._length / self._rate, self._talkers
        masks = summaries.to_rows(self._masks.means(), self._frequencies)
        directions = drawing.draw_directions(
            talkers.delays, talkers.levels, mixture, self._excerpts.rate, None
        )
        convergence = drawing.draw_convergence(self._log_likelihood, self._settings, None)
        return {
            "activity": _figure_url(drawing.draw_activity(self._activity.means(), seconds, None), "png"),
            "directions": _figure_url(directions, "png"),
            "convergence": _figure_url(convergence, "png"),
            "masks": _figure_url(drawing.draw_masks(masks, seconds, self._frequencies[-1], None), "jpeg"),
        }


def write_report(result: Separation, path: str | os.PathLike[str], *, name: str = "Separation") -> None:
    """Write the page for `result` to `path`, with `name` as its title."""
    talkers = Talkers(result.delays, result.levels, result.count_confidence)
    mixture = result.sources.sum(axis=0) + result.residual
    builder = ReportBuilder(
        name, result.rate, len(mixture), talkers, result.settings, result.frequencies, result.times
    )
    builder.add(Block(0, mixture, result.sources, result.masks, result.log_likelihood))
    write_atomically(path, builder.html().encode())


def _asset(name: str) -> str:
    return resources.files("binsep.report").joinpath(name).read_text("utf-8")


def _data_url(kind: str, content: bytes) -> str:
    return f"data:{kind};base64,{base64.b64encode(content).decode()}"


def _figure_url(figure: "Figure", kind: str) -> str:
    file = io.BytesIO()
    figure.savefig(file, format=kind, dpi=DPI)
    return _data_url(f"image/{kind}", file.getvalue())


def _spectrogram_url(levels: np.ndarray) -> str:
    file = io.BytesIO()
    drawing.matplotlib("image").imsave(
        file,
        levels,
        vmin=-summaries.RANGE_DB,
        vmax=0,
        cmap=drawing.SPECTROGRAM_COLOURS,
        origin="lower",
        format="jpeg",
        pil_kwargs={"quality": 88},
    )
    return _data_url("image/jpeg", file.getvalue())
