"""Fit the scorer's questions in turn. Each learns from the answers that the earlier ones really give.

Those answers come from trees that did not see the scene, or the later questions would trust them too much.
"""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from binsep.diarisation.scorer import Question, Trees
from experiments.fitting import questions
from experiments.fitting.questions import Rehearsal, evidence_of
from experiments.fitting.surveys import Surveyed
from experiments.fitting.trees import Case, Design, fit_trees

FOLDS = 3


def fit_scorer(scenes: Sequence[Surveyed], report: Callable[[str], None] = print) -> dict[str, Any]:
    """Return the contents of `scorer.json`."""
    folds, stored = [index % FOLDS for index in range(len(scenes))], {}

    def fit(name: str, design: Design, cases: Sequence[Sequence[Case]]) -> list[Question]:
        """Store a question, and return for each scene the version of it that did not see that scene."""

        def trees(without: int | None) -> dict[str, Any]:
            chosen = (own for own, fold in zip(cases, folds, strict=True) if fold != without)
            return fit_trees(design, [case for own in chosen for case in own])

        stored[name], unseen = trees(None), [Trees.from_json(trees(fold)) for fold in range(FOLDS)]
        wrong = np.concatenate(
            [
                (unseen[fold]([case.features for case in own]) > 0) != [case.answer > 0.5 for case in own]
                for own, fold in zip(cases, folds, strict=True)
            ]
        )
        report(f"{name}: {len(wrong)} cases, {wrong.mean():.1%} wrong in cross-validation")
        return [unseen[fold] for fold in folds]

    speech = fit("speech", questions.SPEECH, [questions.speech_cases(scene) for scene in scenes])
    evidence = list(map(evidence_of, scenes, speech))
    pairs = [Rehearsal(*each, None).same_cases() for each in zip(scenes, evidence, strict=True)]
    rehearsals = list(map(Rehearsal, scenes, evidence, fit("same", questions.SAME, pairs)))
    # Once more, on the pairs that its own mistakes lead to.
    stored["same"] = fit_trees(questions.SAME, [case for each in rehearsals for case in each.same_cases()])
    talker = fit("talker", questions.TALKER, [each.talker_cases() for each in rehearsals])
    counts = [[each.count_case(own)] for each, own in zip(rehearsals, talker, strict=True)]
    report(f"{np.mean([case.answer for (case,) in counts]):.1%} of the counts are right in cross-validation")
    fit("right_count", questions.RIGHT_COUNT, counts)
    return stored
