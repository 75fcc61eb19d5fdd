"""One HTML page to listen to a separation and look at it, with or without the sound files beside it."""

import json
import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from binsep.audio.channels import best_channels, in_stereo
from binsep.audio.directions import describe_azimuth, describe_places
from binsep.errors import InputError
from binsep.report import advice, drawing, summaries, svg
from binsep.report.embedding import asset, data_url, figure_url, picture_url
from binsep.report.excerpts import Excerpts, encode
from binsep.report.naming import folder_attribute
from binsep.results import Block, Places, Separation, Talkers, Turn
from binsep.support.durable import write_atomically
from binsep.support.extras import require
from binsep.support.version import __version__

SCRIPTS = ("player.js", "files.js", "turns.js")
MIXTURE_COLOUR = "#2b3440"
SURROUND = 6  # channels, from which a browser may take one for an LFE


class ReportBuilder:
    """Builds the page from the blocks of a separation, in memory that does not grow with its length.

    Args:
        name: The page's title, usually the recording's file name.
        rate: Sample rate in Hz.
        length: Samples in the recording.
        talkers: Where the talkers are.
        settings: The method and its options, as JSON values.
        frequencies: `(freqs,)` Hz of the masks' rows. With none, the page shows no masks.
        times: `(frames,)` seconds of the masks' columns.
        names: What to call each talker. By default "Source 1" and so on.
        files: The names of the sound files beside the page: the mixture's, each source's and the residual's.
        start: Seconds of the input at which the separated sound begins.
        is_part: Whether the input may go on after the separated sound.
        channels: What the recording's channels are called. More than two are played spread over stereo.
        usable: The indices of the channels to play, if not all of them.
        file_channels: How many channels the sources' `files` have.

    Attributes:
        holds_all: Whether the page holds all of the sound. If not, it plays the `files`.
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
        is_part: bool = False,
        channels: Sequence[int] = (1, 2),
        usable: Sequence[int] | None = None,
        file_channels: int = 2,
    ) -> None:
        self._jinja = require("jinja2", extra="report", purpose="A report")
        drawing.matplotlib("figure")
        count = len(talkers.delays)
        if names is not None and (isinstance(names, str) or len(names) != count):
            raise InputError(f"a report needs a list of one name for each of the {count} talkers")
        if files is not None and len(files) != count + 2:
            raise InputError(
                f"a report needs the files of the mixture, {count} sources and the residual, not {len(files)}"
            )
        self._name, self._rate, self._length, self._added = name, rate, length, 0
        self._talkers, self._settings, self._frequencies = talkers, dict(settings), frequencies
        if isinstance(settings.get("geometry"), str):  # a page is passed on, and paths should not be
            self._settings["geometry"] = Path(settings["geometry"]).name
        self._excerpts = Excerpts(rate, length, count)
        self._channels, self._usable, self._file_channels = channels, usable, file_channels
        self._sides = drawing.sides_of(talkers.pair, channels)
        self._pair: Excerpts | None = None  # the two channels that places compare, if they are not played
        self.holds_all, self._is_part = self._excerpts.whole, is_part or start > 0
        self._names = drawing.source_names(count) if names is None else list(names)
        self._files, self._start, self._seconds = list(files or []), float(start), length / rate
        self._masks = summaries.Columns(len(times))
        self._activity = summaries.Activity(length, rate)
        self._log_likelihood = np.zeros(0)

    def add(self, block: Block) -> None:
        """Take the next block."""
        if block.start != self._added or block.start + len(block.mixture) > self._length:
            raise InputError(f"a report takes each block once, in order, up to sample {self._length}")
        self._added += len(block.mixture)
        if block.mixture.shape[1] > 2:
            block = self._for_playing(block)
        self._excerpts.add(block)
        self._masks.add(block.masks)
        self._activity.add_tracks([block.mixture, *block.sources, block.residual])
        # A fit that stopped sooner keeps its last value.
        fits = [fit for fit in (self._log_likelihood, block.log_likelihood) if len(fit)]
        if fits:
            steps = np.arange(max(map(len, fits)))
            self._log_likelihood = np.sum([fit.take(steps, mode="clip") for fit in fits], axis=0)

    def _for_playing(self, block: Block) -> Block:
        """Return a block in stereo, and keep what the plot of directions needs of it."""
        self._pair = self._pair or Excerpts(self._rate, self._length, 0)
        pair = block.mixture[:, list(self._talkers.pair)]
        self._pair.add(replace(block, mixture=pair, sources=np.empty((0, *pair.shape))))
        mixture, sources = (in_stereo(sound, self._usable) for sound in (block.mixture, block.sources))
        return replace(block, mixture=mixture, sources=sources)

    def html(
        self,
        *,
        talkers: Talkers | None = None,
        turns: Sequence[Turn] = (),
        places: Places | None = None,
        warnings: Sequence[str] = (),
        best_channels: Sequence[int] | None = None,
        stored: dict[str, Any] | None = None,
    ) -> str:
        """Return the page, once every block has been added.

        Args:
            talkers: Where they are, as it is known after the last block.
            turns: Who speaks when, in seconds from the first block, as the stream gives them.
            places: Where each talker is through time, on the same clock.
            warnings: What is doubtful about the result.
            best_channels: The index of the channel in which each talker is heard best, of more than two.
            stored: What `revising.js` needs to know of the folder of results, if the page has one.
        """
        if self._added != self._length:
            raise InputError(f"the report has {self._added} of the recording's {self._length} samples")
        self._talkers, tracks = talkers or self._talkers, self._excerpts.joined()
        environment = self._jinja.Environment(
            autoescape=True, undefined=self._jinja.StrictUndefined, loader=self._jinja.FunctionLoader(asset)
        )
        page = environment.get_template("page.html").render(
            name=self._name,
            facts=self._facts(),
            warnings=warnings,
            is_counted=self._talkers.count_confidence is not None,
            pairs=advice.likely_pairs(self._talkers.same_person, turns),
            is_stored=stored is not None,
            folder=folder_attribute(self._files, stored),
            has_files=bool(self._files),
            plays_files=bool(self._files) and not self.holds_all,
            tracks=self._tracks(tracks, turns, best_channels),
            sides=self._sides,
            is_multitrack=len(self._channels) > 2,
            is_surround=self._file_channels >= SURROUND,
            talkers=self._talker_lanes(turns),
            turns=[
                [int(source), round(float(start), 2), round(float(end), 2)] for source, start, end in turns
            ],
            places=svg.place_lanes(places, self._seconds),
            recording={"start": self._start, "seconds": self._seconds, "isLong": not self.holds_all},
            whole=self.holds_all,
            part=self._part(),
            excerpts=self._timeline(),
            time_ticks=svg.time_ticks(self._start, self._seconds),
            sound_ticks=summaries.frequency_ticks(self._excerpts.rate / 2),
            masks=self._mask_pictures(),
            mask_ticks=summaries.frequency_ticks(self._frequencies.max(initial=1)),
            view=f"0 {-svg.HEIGHT} {svg.WIDTH} {2 * svg.HEIGHT}",
            plots=self._plots(self._pair.joined()[0] if self._pair else tracks[0]),
            settings={key: json.dumps(value) for key, value in self._settings.items()},
            version=__version__,
            style=asset("page.css"),
            script="".join(map(asset, SCRIPTS + ("revising.js",) * (stored is not None))),
        )
        return page.encode(errors="backslashreplace").decode()  # a file name may not be UTF-8

    def _facts(self) -> list[str]:
        count = len(self._names)
        talkers = f"{count} talker{'s' * (count != 1)}"
        if self._talkers.count_confidence is not None:
            talkers += f" (counted with {self._talkers.count_confidence:.0%} confidence)"
        duration = _duration(self._seconds) + f" from {drawing.clock(self._start)}" * bool(self._start)
        method = [f"method {self._settings['method']}"] if "method" in self._settings else []
        channels = [f"{len(self._channels)} channels"] * (len(self._channels) > 2)
        return [talkers, duration, f"{self._rate / 1000:g} kHz", *channels, *method]

    @property
    def _is_selection(self) -> bool:
        asked = (self._settings.get(option) is not None for option in ("delays", "toward"))
        return self._settings.get("method") == "auto" and any(asked)

    def _tracks(
        self, tracks: np.ndarray, turns: Sequence[Turn], best_channels: Sequence[int] | None
    ) -> list[dict[str, str]]:
        talkers = self._talkers
        azimuths = np.full(len(talkers.delays), np.nan) if talkers.azimuths is None else talkers.azimuths
        delays, levels = talkers.delays, talkers.levels
        words = describe_places(delays, levels, turns)
        notes = [
            f"{place} {describe_azimuth(azimuth)}".strip() + f"\n{1000 * delay:+z.2f} ms, {level:+z.1f} dB"
            for place, delay, level, azimuth in zip(words, delays, levels, azimuths, strict=True)
        ]
        recorded = "As recorded"
        if len(self._channels) > 2:
            recorded = "The channels, spread over stereo"
            if best_channels:
                notes = [f"Best in channel {self._channels[best]}" for best in best_channels]
        spectrograms = summaries.spectrograms(list(tracks), self._excerpts.rate)
        columns = {
            "name": ["Mixture", *self._names, "Residual"],
            "note": [
                "The tracks together, in mono" if _is_mono(tracks[0]) else recorded,
                *notes,
                "Other talkers, room, noise" if self._is_selection else "Reverberation, noise",
            ],
            "colour": [MIXTURE_COLOUR, *map(drawing.colour, range(len(notes))), drawing.GREY],
            "sound": [data_url("audio/mpeg", sound) for sound in encode(tracks, self._excerpts.rate)],
            "picture": [
                picture_url(each, drawing.SPECTROGRAM_COLOURS, -summaries.RANGE_DB, 0)
                for each in spectrograms
            ],
            "envelope": svg.envelopes(self._activity.means()),
        }
        return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]

    def _talker_lanes(self, turns: Sequence[Turn]) -> list[dict[str, str]]:
        envelopes = svg.envelopes(self._activity.means()[1:-1])
        talkers = []
        for source, name in enumerate(self._names):
            own = [turn for turn in turns if turn.source == source]
            speaking = _duration(sum(turn.end - turn.start for turn in own))
            talkers.append(
                {
                    "name": name,
                    "note": f"{speaking} in {len(own)} turn{'s' * (len(own) != 1)}" if turns else "",
                    "colour": drawing.colour(source),
                    "envelope": envelopes[source],
                    "turns": svg.bars(own, self._seconds),
                }
            )
        return talkers

    def _mask_pictures(self) -> list[str]:
        if not len(self._frequencies):
            return []
        masks = summaries.to_rows(self._masks.means(), self._frequencies)
        return [picture_url(mask, drawing.mask_shades(source), 0, 1) for source, mask in enumerate(masks)]

    def _part(self) -> str | None:
        edges = self._start, self._start + self._seconds
        return " to ".join(map(drawing.clock, edges)) if self._is_part else None

    def _timeline(self) -> list[dict[str, Any]]:
        return [
            {
                "start": excerpt.start,
                "seconds": excerpt.tracks.shape[1] / self._excerpts.rate,
                "label": drawing.clock(self._start + excerpt.start),
            }
            for excerpt in self._excerpts.chosen()
        ]

    def _plots(self, mixture: np.ndarray) -> dict[str, str]:
        talkers, rate = self._talkers, self._excerpts.rate
        stereo = np.zeros_like(mixture) if _is_mono(mixture) else mixture  # mono would peak at no delay
        figures = {
            "directions": drawing.draw_directions(
                talkers.delays, talkers.levels, stereo, rate, drawing.small_figure(), self._sides
            )
        }
        if len(self._log_likelihood):
            figures["convergence"] = drawing.draw_convergence(
                self._log_likelihood, self._settings, drawing.small_figure()
            )
        return {name: figure_url(figure) for name, figure in figures.items()}


def write_report(
    result: Separation,
    path: str | os.PathLike[str],
    *,
    name: str = "Separation",
    names: Sequence[str] | None = None,
) -> None:
    """Write the page for `result` to `path`, with `name` as its title and `names` for its talkers."""
    talkers = Talkers(
        result.delays, result.levels, result.count_confidence, azimuths=result.azimuths, pair=result.pair
    )
    mixture = result.sources.sum(axis=0) + result.residual
    builder = ReportBuilder(
        name,
        result.rate,
        len(mixture),
        talkers,
        result.settings,
        result.frequencies,
        result.times,
        names=result.names if names is None else names,
        channels=range(1, mixture.shape[1] + 1),
    )
    builder.add(Block(0, mixture, result.sources, result.masks, result.log_likelihood))
    energies = np.array([np.einsum("nc,nc->c", track, track) for track in (*result.sources, result.residual)])
    page = builder.html(turns=result.turns, places=result.places, best_channels=best_channels(energies)[:-1])
    write_atomically(path, page.encode())


def _is_mono(mixture: np.ndarray) -> bool:
    return bool(mixture.any()) and np.array_equal(*mixture.T)


def _duration(seconds: float) -> str:
    return f"{seconds:.1f} s" if seconds < 60 else drawing.clock(seconds)
