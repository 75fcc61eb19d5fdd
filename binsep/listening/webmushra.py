"""Write a test as a configuration for webMUSHRA (github.com/audiolabs/webMUSHRA)."""

import math
import re
import shutil
import textwrap
from html import escape
from pathlib import Path
from typing import Any

from binsep.errors import InputError
from binsep.listening.design import Design, Trial
from binsep.listening.protocol import HIDDEN_REFERENCE, Question
from binsep.support.durable import write_atomically
from binsep.support.extras import require

MAX_SECONDS = 12
MAX_CONDITIONS = 12
TRAINING = "training"
_PLUS = "%2B"
SEPARATOR = "/"  # a page's id is `question/trial`, since mushra.csv has no column for the question


def configuration(design: Design) -> str:
    """Return the YAML, or raise if the test is beyond webMUSHRA's limits."""
    for trial in design.trials:
        _check(trial, design.rate)
    test_id = _test_id(design)
    root = f"configs/resources/{test_id}"
    settings = {
        "testname": design.title,
        "testId": test_id,
        "bufferSize": 2048,
        "stopOnErrors": True,
        "showButtonPreviousPage": False,
        "remoteService": "service/write.php",
    }
    pages = []
    for question in design.parts:
        training = _page(design.trials[0], question, root)
        training |= {"id": f"{TRAINING}{SEPARATOR}{question.name}", "name": f"Training: {question.title}"}
        trials = ["random", *(_page(trial, question, root) for trial in design.trials)]
        # Laid out like webMUSHRA's own examples, as its parser reads only part of YAML.
        pages += [_yaml([training]), "-\n", textwrap.indent(_yaml(trials), "  ")]
    finish = {"type": "finish", "name": "Thank you", "content": "Please send your ratings."}
    pages.append(_yaml([finish | {"showResults": False, "writeResults": True}]))
    return f"{_yaml(settings)}pages:\n{textwrap.indent(''.join(pages), '  ')}"


def export(text: str, design: Design, folder: Path) -> None:
    """Write `folder/webmushra/configs`, to be copied into a webMUSHRA installation."""
    configs = folder / "webmushra" / "configs"
    shutil.copytree(folder / "audio", configs / "resources" / _test_id(design) / "audio")
    write_atomically(configs / f"{_test_id(design)}.yaml", text.encode())


def unescaped(name: str) -> str:
    """Return a name in `mushra.csv` as it was before the export."""
    return name.replace(_PLUS, "+")


def _escaped(name: str) -> str:
    """webMUSHRA posts its results as a form without encoding them, and in a form a plus is a space."""
    return name.replace("+", _PLUS)


def _test_id(design: Design) -> str:
    return "_".join(re.findall("[a-z0-9]+", design.title.lower()))[:60] or "binsep"


def _check(trial: Trial, rate: int) -> None:
    if trial.samples > MAX_SECONDS * rate:
        raise InputError(
            f"{trial.name} lasts {trial.samples / rate:g} s, but webMUSHRA takes at most {MAX_SECONDS} s"
        )
    if len(trial.items) > MAX_CONDITIONS:
        raise InputError(
            f"{trial.name} has {len(trial.items)} conditions with the hidden reference and the anchors, "
            f"but webMUSHRA takes at most {MAX_CONDITIONS}"
        )
    # webMUSHRA pastes names into its HTML unescaped.
    for name in [*trial.name.split("/"), *trial.items]:
        if not re.fullmatch(r"\w[\w .+()=-]*", name):
            raise InputError(
                f"webMUSHRA cannot take the name {name!r}: use letters, digits and _ . + - ( ) ="
            )


def _page(trial: Trial, question: Question, root: str) -> dict[str, Any]:
    mixture = f'<audio controls src="{root}/{trial.mixture}"></audio>'
    return {
        "type": "mushra",
        "id": f"{question.name}{SEPARATOR}{_escaped(trial.name)}",
        "name": question.title,
        "content": f"<b>{escape(question.instruction)}</b> {escape(question.hint)}<br>Mixture {mixture}",
        "showWaveform": True,
        "enableLooping": True,
        "randomize": True,
        "showConditionNames": False,
        "createAnchor35": False,
        "createAnchor70": False,
        "reference": f"{root}/{trial.reference}",
        # webMUSHRA adds the hidden reference itself, under the same name.
        "stimuli": {
            _escaped(name): f"{root}/{file}" for name, file in trial.items.items() if name != HIDDEN_REFERENCE
        },
    }


def _yaml(content: object) -> str:
    yaml = require("yaml", extra="listening", purpose="Exporting to webMUSHRA")

    class Dumper(yaml.SafeDumper):  # type: ignore[name-defined]
        """Quotes more than PyYAML: webMUSHRA's parser takes `1e3`, `0o7` or `tRue` for no text."""

    def quoted(dumper: Any, text: str) -> Any:
        plain = text[:1].isalpha() and text.casefold() not in ("true", "false", "null", "infinity")
        return dumper.represent_scalar("tag:yaml.org,2002:str", text, None if plain else "'")

    Dumper.add_representer(str, quoted)
    return yaml.dump(content, Dumper=Dumper, sort_keys=False, allow_unicode=True, width=math.inf)
