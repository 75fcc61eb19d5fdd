import re
import shlex

import pytest
from typer.main import get_command
from typer.testing import CliRunner

from binsep.cli import app


def commands(command, words=()):
    yield words, command
    for name, each in getattr(command, "commands", {}).items():
        yield from commands(each, (*words, name))


COMMANDS = dict(commands(get_command(app)))


def show(*words):
    result = CliRunner().invoke(app, list(words), prog_name="binsep", env={"COLUMNS": "200"})
    assert result.exit_code == 0, result.output
    return result.output


@pytest.mark.parametrize("words", COMMANDS, ids=" ".join)
def test_help_answers_to_h(words):
    text = show(*words, "-h")
    assert text == show(*words, "--help")
    assert f"Usage: {' '.join(['binsep', *words])} " in text


@pytest.mark.parametrize("words", [words for words in COMMANDS if COMMANDS[words].epilog], ids=" ".join)
def test_examples_use_only_flags_that_exist(words):
    examples = re.findall(r"^\W*binsep (.*)", show(*words, "-h"), re.MULTILINE)
    assert examples
    for example in (shlex.split(line, comments=True) for line in examples):
        command = COMMANDS.get(tuple(example[:2])) or COMMANDS[tuple(example[:1])]
        flags = {flag for each in command.params for flag in (*each.opts, *each.secondary_opts)}
        assert {word.partition("=")[0] for word in example if re.match("--?[a-z]", word)} <= flags
