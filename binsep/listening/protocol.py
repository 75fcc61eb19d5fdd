"""The questions and control items of Emiya, Vincent, Harlander and Hohmann (2010), section 2."""

from collections.abc import Collection
from typing import NamedTuple

from binsep.errors import InputError


class Question(NamedTuple):
    """One part of the test. `instruction` is the paper's; `hint` explains it to a naive listener."""

    name: str
    title: str
    instruction: str
    hint: str


# The order is fixed: a global rating is hard to give after the specific ones.
QUESTIONS = (
    Question(
        "global",
        "Global quality",
        "Rate the global quality compared to the reference for each test signal.",
        "Take every difference from the reference into account.",
    ),
    Question(
        "target",
        "Preservation of the target",
        "Rate the quality in terms of preservation of the target source in each test signal.",
        "Is any of the reference missing or changed? Ignore other sources and added noise.",
    ),
    Question(
        "interference",
        "Suppression of other sources",
        "Rate the quality in terms of suppression of other sources in each test signal.",
        "Can you still hear the other sources of the mixture? The less of them, the higher the score.",
    ),
    Question(
        "artifacts",
        "Absence of artificial noise",
        "Rate the quality in terms of absence of additional artificial noise in each test signal.",
        "Listen for sounds that are not in the mixture, such as warbling. The fewer, the higher the score.",
    ),
)
QUESTION_NAMES = tuple(question.name for question in QUESTIONS)

HIDDEN_REFERENCE = "reference"
ANCHOR_PREFIX = "anchor"


def chosen_questions(names: Collection[str]) -> tuple[str, ...]:
    """Return one or more of the questions' names in the paper's order, or say what is wrong with them."""
    wanted = [names] if isinstance(names, str) else list(names)
    if not wanted or any(name not in QUESTION_NAMES for name in wanted):
        raise InputError(f"the questions must be one or more of {', '.join(QUESTION_NAMES)}, not {wanted}")
    return tuple(name for name in QUESTION_NAMES if name in wanted)


def is_control(item: str) -> bool:
    """Say whether `item` names a hidden reference or an anchor, here or in other MUSHRA tools."""
    letters = "".join(filter(str.isalnum, item.casefold()))
    return letters.removeprefix("hidden") in (HIDDEN_REFERENCE, "ref") or letters.startswith(ANCHOR_PREFIX)
