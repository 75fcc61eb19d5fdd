"""A prepared test: its trials and their sounds, as stored in `test.json`."""

from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from binsep.errors import InputError
from binsep.listening import stored
from binsep.listening.protocol import HIDDEN_REFERENCE, QUESTION_NAMES, QUESTIONS, Question, chosen_questions

DESIGN_FILE = "test.json"


@dataclass(frozen=True)
class Trial:
    """One target within one mixture.

    Attributes:
        name: `scene/target`.
        samples: The length of every sound of the trial.
        mixture: The mixture's file, relative to the test's folder.
        items: The file of each sound to rate: the hidden reference, the anchors and the systems.
        origins: The file of the material that each system's sound was cut from.
    """

    name: str
    samples: int
    mixture: str
    items: dict[str, str]
    origins: dict[str, str]

    @property
    def reference(self) -> str:
        """The clean target's file."""
        return self.items[HIDDEN_REFERENCE]

    @property
    def files(self) -> list[str]:
        """Every file that the trial plays."""
        return [self.mixture, self.reference, *self.items.values()]


@dataclass(frozen=True)
class Design:
    """A prepared test.

    Attributes:
        title: What listeners see as the test's name.
        rate: The sample rate of every sound, in Hz.
        loudness: The references' loudness in LUFS.
        trials: In the order of their names. Each listener gets another order.
        questions: The names of the questions that are asked.
    """

    title: str
    rate: int
    loudness: float
    trials: tuple[Trial, ...]
    questions: tuple[str, ...] = QUESTION_NAMES

    @property
    def parts(self) -> list[Question]:
        """The questions that are asked, in order."""
        return [question for question in QUESTIONS if question.name in self.questions]


def save_design(design: Design, folder: Path) -> None:
    """Write the file that makes `folder` a test."""
    stored.save(folder / DESIGN_FILE, asdict(design))


def load_design(folder: Path) -> Design:
    """Read the test in `folder`, and check that its sounds are all there."""
    if not (folder / DESIGN_FILE).is_file():
        raise InputError(f"{folder} holds no {DESIGN_FILE}: make the test with `binsep listen prepare`")
    design, paths = stored.load(folder / DESIGN_FILE, lambda **content: _build(folder, **content))
    for path in paths:
        if not path.resolve().is_relative_to(folder.resolve()):
            raise InputError(f"{path} lies outside the test's folder, so it will not be served")
        if not path.is_file():
            raise InputError(f"{path} is missing: prepare the test again")
    return design


def _build(folder: Path, trials: list[dict[str, Any]], **content: Any) -> tuple[Design, list[Path]]:
    content["questions"] = chosen_questions(content.get("questions", QUESTION_NAMES))
    design = Design(trials=tuple(Trial(**trial) for trial in trials), **content)
    if not design.trials or len({trial.name for trial in design.trials}) < len(design.trials):
        raise ValueError("it needs one trial or more, each with a name of its own")
    return design, [folder / file for trial in design.trials for file in trial.files]
