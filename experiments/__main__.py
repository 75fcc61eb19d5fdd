"""Rerun the published experiments: `python -m experiments NAME|all [--quick] [--data DIR]`."""

import argparse
import sys
from collections.abc import Sequence
from dataclasses import fields
from importlib import import_module
from pathlib import Path

from binsep.cli.terminal import printable, say
from binsep.errors import BinsepError, InputError
from binsep.support.extras import require
from binsep.support.threads import core_count
from experiments.catalogue import EXPERIMENTS, GROUPS, TAKEN_BY

PREPARED = Path("data")


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit status: 1 if anything failed."""
    options = _parser().parse_args(arguments)
    try:
        return _run(options)
    except (BinsepError, OSError) as error:
        say(f"error: {error}")
        return 1
    except KeyboardInterrupt:
        say("stopped: finished mixtures are saved, and the same command goes on from there")
        return 130


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser("python -m experiments", description="Rerun the published experiments.")
    names = [*GROUPS, *EXPERIMENTS]
    add = parser.add_argument
    add("names", nargs="+", choices=names, metavar="NAME", help=f"any of: {', '.join(names)}")
    add("--quick", action="store_true", help="a few mixtures of each kind; simulated unless --data is given")
    add("--data", type=Path, metavar="DIR", help=f"a folder with rooms/ and speech/ (default: {PREPARED})")
    add("--out", type=Path, default=Path("results"), metavar="DIR", help="for the results (default: results)")
    add(
        "--methods",
        metavar="A,B",
        help="names from baselines, module:function, or default for the usual ones",
    )
    add("--rooms", type=_words, metavar="A,B", help="names in the data, SOFA files, or folders of responses")
    add("--angles", type=whole_numbers, metavar="DEG,DEG", help="from the target to the first interferer")
    add("--talkers", type=whole_numbers, metavar="N,N", help="numbers of talkers")
    add("--draws", type=int, metavar="N", help="mixtures of each kind")
    add("--high-pass", type=float, metavar="HZ", help="filter the speech before mixing: a sensitivity study")
    add(
        "--whitening",
        choices=["scaled", "rotation"],
        default="scaled",
        help="of the published methods' mixing vectors (default: scaled)",
    )
    add("--jobs", type=int, default=core_count(), metavar="N", help="worker processes (default: one a core)")
    add("--scheduler", metavar="URL", help="run on this Dask scheduler's workers instead")
    return parser


def _words(text: str) -> tuple[str, ...]:
    return tuple(dict.fromkeys(word.strip() for word in text.split(",")))


def whole_numbers(text: str) -> tuple[int, ...]:
    """Return a list of them without repeats. Argparse's error shows this function's name."""
    return tuple(dict.fromkeys(map(int, text.split(","))))


def _run(options: argparse.Namespace) -> int:
    names = list(dict.fromkeys(name for word in options.names for name in GROUPS.get(word, [word])))
    for option, takers in TAKEN_BY.items():
        if getattr(options, option) is not None and not set(names) & set(takers):
            raise InputError(f"--{option} applies only to {', '.join(takers)}")
    needed = ["matplotlib", "threadpoolctl", *(["pesq"] if "alinaghi2014-rooms" in names else [])]
    for module in needed:
        require(module, extra="experiments", purpose="This experiment")
    # Imported only now, so that --help is quick and a missing extra is named.
    from data_scripts.corpus import Corpus
    from experiments.design import Design
    from experiments.sensitivity import Sensitivity
    from experiments.study import Study

    sensitivity = Sensitivity(options.high_pass, options.whitening)
    methods, data = _methods(options.methods), _data_folder(options)
    corpus = Corpus.simulated() if data is None else Corpus.open(data)
    say(f"data: {corpus.label}")
    failures = 0
    for name in names:
        own = {field.name: getattr(options, field.name) for field in fields(Design)}
        design = Design(
            **{key: value for key, value in own.items() if value is not None and name in TAKEN_BY[key]}
        )
        study = Study(
            name,
            corpus,
            options.out,
            options.quick,
            methods,
            options.jobs,
            options.scheduler,
            sensitivity,
            design,
        )
        import_module(EXPERIMENTS[name]).run(study)
        print(printable(study.finish()), flush=True)
        failures += study.failures
    if failures:
        say(f"error: {failures} of the results failed; the summaries say why, and a rerun tries them again")
    return 1 if failures else 0


def _data_folder(options: argparse.Namespace) -> Path | None:
    if options.data is not None or options.quick:
        return options.data
    if not PREPARED.is_dir():
        raise InputError(
            "a full run needs data: give --data DIR, run python -m data_scripts.prepare, or add --quick"
        )
    return PREPARED


def _methods(text: str | None) -> list[str]:
    import baselines
    from experiments.study import DEFAULT

    if text is None:
        return [DEFAULT]
    methods = list(_words(text))
    for method in methods:
        if method != DEFAULT:
            baselines.find(method)
    return methods


if __name__ == "__main__":
    sys.exit(main())
