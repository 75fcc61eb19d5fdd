"""Score every utterance of a test set, for one system or several."""

import os
import re
import threading
import warnings
from collections import defaultdict
from collections.abc import Callable, Sequence
from contextlib import closing
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from binsep.errors import BinsepError, BinsepWarning, InputError, MissingExtraError
from binsep.evaluation.inputs import notice
from binsep.evaluation.scoring.layouts import EstimateSet, ReferenceSet, Utterance
from binsep.evaluation.scoring.options import Against, Options
from binsep.evaluation.scoring.scorecard import Scorecard
from binsep.evaluation.scoring.set_scores import SetScores, SystemScores
from binsep.support.jobs import run_jobs
from binsep.support.threads import thread_count

Folder = str | os.PathLike[str]

_UTTERANCES_A_WORKER = 50  # fewer are scored in less time than a worker takes to start
_ONE_AT_A_TIME = threading.Lock()  # catching warnings is global to a process, and Dask workers have threads


@dataclass(frozen=True)
class _Scored:
    card: Scorecard
    notices: list[str]


def score_test_set(
    root: Folder,
    estimates: Folder | Sequence[Folder],
    *,
    mixture: Folder | None = None,
    against: Against = "auto",
    align: bool = False,
    mono: bool = False,
    taps: int = 512,
    in_order: bool = False,
    pesq: bool = False,
    stoi: bool = False,
    perceptual: bool = False,
    interaural: bool = False,
    jobs: int | None = 1,
    scheduler: str | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> SetScores:
    """Score each utterance on its own, as `binsep evaluate --test-set` does.

    An utterance that is missing or bad is listed in its system's `failures`, with a warning.

    Args:
        root: Holds `s1/`, `s2/`, ... and perhaps `mix*/`, paired by name; or a split of WHAMR!, or
            scenes of `binsep mix`. Of SMS-WSJ, name a split such as `observation/test_eval92`.
        estimates: One folder a system. Each holds `s1/`, `s2/`, ..., or one folder an utterance.
        mixture: The folder of the mixtures that were separated, if `root` has several.
        against: Which kind of references to use. `auto` takes those that fit how an estimate was made.
        align: Shift the estimates that are late or early. Otherwise they only get a warning.
        mono: Average each file's channels first.
        taps: Length in samples of the filter that BSS Eval forgives.
        in_order: Pair the sources as they are numbered, and not by the best mean SIR.
        pesq, stoi, perceptual, interaural: Add these measures.
        jobs: Worker processes; None for one a core if the set is large enough. A script that starts any
            needs `if __name__ == "__main__":`.
        scheduler: Address of a Dask scheduler whose workers see the same files, in place of `jobs`.
        progress: Called with the numbers of utterances done and to do in all, over all systems.
    """
    options = Options(against, align, mono, taps, in_order, pesq, stoi, perceptual, interaural)
    folders = [estimates] if isinstance(estimates, str | os.PathLike) else list(estimates)
    if not folders:
        raise InputError("give the folder of at least one system's estimates")
    references = ReferenceSet(
        _place(root, scheduler), None if mixture is None else _place(mixture, scheduler), against
    )
    systems = [EstimateSet(_place(folder, scheduler), references) for folder in folders]

    outcomes: list[dict[str, _Scored | Exception]] = [{} for _ in systems]
    waiting: dict[tuple[int, str], Utterance] = {}
    for index, system in enumerate(systems):
        for name in references.names:
            try:
                waiting[index, name] = references.utterance(name, system)
            except InputError as error:
                outcomes[index][name] = error
    workers = _workers(len(waiting), options) if jobs is None else jobs
    keys, report = list(waiting), progress or (lambda done, total: None)
    report(0, len(keys))
    finished = run_jobs(partial(_score, options), waiting.values(), jobs=workers, scheduler=scheduler)
    with closing(finished):
        for done, (job, outcome) in enumerate(finished, start=1):
            if isinstance(outcome, MissingExtraError):
                raise outcome
            index, name = keys[job]
            outcomes[index][name] = outcome
            report(done, len(keys))

    gathered = [
        _gather(os.fspath(f), references.names, own) for f, own in zip(folders, outcomes, strict=True)
    ]
    scores = SetScores(os.fspath(root), references.names, gathered)
    _warn_of_doubts(scores)
    return scores


def _place(folder: Folder, scheduler: str | None) -> Path:
    """Return a path that a cluster's workers can follow. One that does not exist is a name in the set."""
    path = Path(folder)
    return path.absolute() if scheduler is not None and path.exists() else path


def _workers(utterances: int, options: Options) -> int:
    slow = options.pesq or options.stoi or options.perceptual
    return max(1, min(thread_count(), utterances // (5 if slow else _UTTERANCES_A_WORKER)))


def _score(options: Options, utterance: Utterance) -> _Scored:
    from binsep.evaluation.scoring.scorer import score_files  # loads Numba, which only the workers need

    with _ONE_AT_A_TIME, warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", BinsepWarning)
        card = score_files(utterance.references, utterance.estimates, utterance.mixture, options)
    return _Scored(card, list(dict.fromkeys(str(warning.message) for warning in caught)))


def _gather(system: str, names: list[str], outcomes: dict[str, _Scored | Exception]) -> SystemScores:
    scores = SystemScores(system, {}, {}, {})
    for name in names:
        outcome = outcomes[name]
        if isinstance(outcome, _Scored):
            scores.cards[name], scores.notices[name] = outcome.card, outcome.notices
        else:
            kind = "" if isinstance(outcome, BinsepError | OSError) else f"{type(outcome).__name__}: "
            scores.failures[name] = f"{kind}{outcome}"
    return scores


def _warn_of_doubts(scores: SetScores) -> None:
    for system in scores.systems:
        _repeat_each_kind_once(system)
        for name, error in system.failures.items():
            notice(f"{system.name}: {name} is not scored: {error}")
        if short := [name for name, card in system.cards.items() if not card.is_complete]:
            notice(
                f"{system.name}: in {len(short)} utterance(s), the first being {short[0]}, a reference has "
                "no score; the means leave those sources out, which can flatter a system"
            )
    if mixed := next((measure for measure in scores.measures if measure.is_mixed), None):
        notice(f"{mixed.name} is of several variants, which cannot be compared: {mixed.variant}; pass --mono")
    if len(kinds := {kind for system in scores.systems for kind in system.against}) > 1:
        notice(
            f"estimates are scored against different references ({', '.join(sorted(kinds))}), each those "
            "that fit it; to hold all to the same, choose with --against"
        )


def _repeat_each_kind_once(system: SystemScores) -> None:
    """Warn once for all the notices that differ only in their files and numbers."""
    kinds: dict[str, list[str]] = defaultdict(list)
    for name, messages in system.notices.items():
        for message in messages:
            kinds[re.sub(r"\S*[/\\]\S*|\d+", "", message.replace(os.sep + name, os.sep))].append(message)
    for first, *others in kinds.values():
        notice(first + f" (and {len(others)} more like it)" * bool(others))
