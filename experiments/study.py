"""One run of one experiment: its data and settings, and the files that it leaves."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import binsep
from binsep.audio.reading import naming
from binsep.errors import InputError
from binsep.scenes import Room, load_room
from binsep.support.durable import write_atomically
from data_scripts.corpus import Corpus
from data_scripts.speech import find_talkers
from experiments import figures
from experiments.design import Design
from experiments.runner.fingerprint import library_fingerprint
from experiments.runner.results import Results
from experiments.runner.store import Store
from experiments.runner.sweep import Measure, Variant, sweep
from experiments.sensitivity import Sensitivity
from experiments.summary import Summary
from experiments.trials import RATE, Trial

DEFAULT = "default"  # in a list of methods: the experiment's own


@dataclass
class Study:
    """What an experiment is given. It runs its sweeps here, and adds its tables and figures."""

    name: str
    corpus: Corpus
    out: Path
    quick: bool = False
    chosen: Sequence[str] = (DEFAULT,)
    jobs: int = 1
    scheduler: str | None = None
    sensitivity: Sensitivity = field(default_factory=Sensitivity)
    design: Design = field(default_factory=Design)
    failures: int = field(default=0, init=False)
    summary: Summary = field(default_factory=Summary, init=False)
    _files: dict[str, bytes] = field(default_factory=dict, init=False)
    _rooms: dict[str, Room] = field(default_factory=dict, init=False)
    _responses: dict[tuple[str, float], np.ndarray] = field(default_factory=dict, init=False)

    @property
    def folder(self) -> Path:
        """Where the files go. No other kind of run overwrites a full one."""
        return (
            self.out
            / f"{self.name}{self.design.suffix}{self.sensitivity.suffix}{'-quick' if self.quick else ''}"
        )

    def methods(self, *own: str) -> list[str]:
        """Return the methods that the user chose, where `default` stands for the experiment's `own`."""
        return list(
            dict.fromkeys(name for word in self.chosen for name in (own if word == DEFAULT else [word]))
        )

    def utterances(self, count: int, seconds: float, *, at_least: int = 2) -> list[np.ndarray]:
        """Return utterances of `count` talkers at equal RMS, or of as many as the corpus has."""
        drawn = self.corpus.utterances(min(count, len(find_talkers(self.corpus.speech))), seconds)
        speech = [drawn.signals[drawn.talkers.index(talker)] for talker in dict.fromkeys(drawn.talkers)]
        if len(speech) < at_least:
            raise InputError(
                f"{self.name} needs {seconds:g} s of {at_least} talkers, and found {len(speech)}"
            )
        return [self.sensitivity.speech(utterance) for utterance in speech]

    def responses(self, room: str, azimuths: Sequence[float]) -> tuple[np.ndarray, ...]:
        """Return the responses of a room of the corpus or at a path, as arrays that all trials share."""
        if room not in self._rooms:
            is_path = room not in self.corpus.room_names and (Path(room).exists() or Path(room).suffix)
            self._rooms[room] = load_room(room, rate=RATE) if is_path else self.corpus.room(room)
        for azimuth in azimuths:
            if (room, azimuth) not in self._responses:
                with naming(room):
                    response = self._responses[room, azimuth] = self._rooms[room].response(azimuth)
                    if response.shape[1] != 2:
                        raise InputError(f"the experiments need two channels, not {response.shape[1]}")
        return tuple(self._responses[room, azimuth] for azimuth in azimuths)

    def sweep(
        self,
        trials: Sequence[Trial],
        methods: Sequence[str | Variant],
        measure: Measure,
        *,
        csv: str = "mixtures",
    ) -> Results:
        """Score each method on each trial, and keep the rows for the file `csv`."""
        self.out.mkdir(parents=True, exist_ok=True)
        variants = [Variant(method) if isinstance(method, str) else method for method in methods]
        variants = [self.sensitivity.variant(variant) for variant in variants]
        title = self.name if csv == "mixtures" else f"{self.name} ({csv})"
        store = Store(self.out / "saved.sqlite")
        results = sweep(
            title, trials, variants, measure, store=store, jobs=self.jobs, scheduler=self.scheduler
        )
        self.failures += len(results.failures)
        self.attach(f"{csv}.csv", results.csv())
        self.summary.count(f"{csv}.csv", len(trials), results)
        return results

    def figure(self, name: str, title: str, figure: Figure) -> None:
        """Add a figure to the summary, labelled with the data behind it."""
        self.attach(f"{name}.png", figures.png(figure, title, self._data_label()))
        self.summary.text(f"![{title}]({name}.png)")

    def attach(self, name: str, content: bytes) -> None:
        """Keep a file for `finish` to write."""
        self._files[name] = content

    def finish(self) -> Path:
        """Write all files together, so that a killed run leaves the last one's, and return the summary's."""
        code = f"binsep {binsep.__version__}, code {library_fingerprint()[:12]}."
        self.attach("summary.md", self.summary.markdown(self.name, f"{self._data_label()} {code}").encode())
        self.folder.mkdir(parents=True, exist_ok=True)
        for name, content in self._files.items():
            write_atomically(self.folder / name, content)
        return self.folder / "summary.md"

    def _data_label(self) -> str:
        warning = " Quick run: too few mixtures to compare with the paper." if self.quick else ""
        return f"Data: {self.corpus.label.rstrip('.')}.{self.design.label}{self.sensitivity.label}{warning}"
