"""What each stage of `auto` contributes: the change in SDR / SI-SDR when it alone is taken out."""

from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import replace
from typing import Any
from unittest.mock import patch

import numpy as np

import binsep
from binsep.refinement import spatial_filter
from binsep.scenes import Scene
from binsep.separation import auto, methods
from experiments.benchmarks import suite

Change = Callable[[], AbstractContextManager[Any]]
_FILTER = spatial_filter.filter_spatially


def _engine(**changes: Any) -> AbstractContextManager[Any]:
    method = methods.METHODS["auto"]
    return patch.dict(methods.METHODS, auto=replace(method, engine=replace(method.engine, **changes)))


def _filter(**changes: Any) -> AbstractContextManager[Any]:
    configs = {name: replace(getattr(spatial_filter, name), **changes) for name in ("ROOM", "DRY")}
    return patch.multiple(spatial_filter, **configs)


def _masks_only(spectra: np.ndarray, masks: np.ndarray, *_config: Any, **_more: Any) -> Any:
    return masks[:, None] * spectra, masks


def _no_background(*arguments: Any, **_background: Any) -> Any:
    return _FILTER(*arguments, noise=False, reverberant=None)


WITHOUT: dict[str, Change] = {
    "Telling dry from reverberant": lambda: patch.object(auto, "DRY", -np.inf),
    "Windows of 48 and 80 ms": lambda: patch.multiple(auto, ROOM_WINDOW=0.064, DRY_WINDOW=0.064),
    "WPE dereverberation": lambda: patch.object(auto, "dereverberate", lambda spectra: spectra),
    "Phase tied to the delay": lambda: _engine(ipd_mode="independent", ipd_bandwidth=0),
    "Phase variance by band": lambda: _engine(ipd_bandwidth=0),
    "ILD fitted over all units": lambda: _engine(ild_pooled=False),
    "ILD weight rising with frequency": lambda: patch.object(auto, "ILD_CORNER", 0),
    "Presence": lambda: patch.object(auto, "favour_present", lambda masks: masks),
    "Cepstral smoothing": lambda: patch.object(auto, "smooth_cepstra", lambda masks, _band: masks),
    "The spatial filter": lambda: patch.object(spatial_filter, "filter_spatially", _masks_only),
    "Its reverberation and noise classes": lambda: patch.object(
        spatial_filter, "filter_spatially", _no_background
    ),
    "The mask after it": lambda: _filter(mask_exponent=0),
}


def _mean_scores(group: list[Scene]) -> np.ndarray:
    return np.mean(
        [suite.score(s, binsep.separate(s.mixture, s.rate, len(s.dry)).sources) for s in group], axis=0
    )


def main() -> None:
    """Print the table."""
    corpus = suite.corpus_from_arguments(__doc__)
    groups = {
        **{f"{count} in rooms": list(suite.facing(corpus, count, suite.ROOMS)) for count in (2, 3)},
        "2 anechoic": list(suite.facing(corpus, 2, "X")),
        "3 at 5 cm": list(suite.headless(corpus, 0.05)),
        "3 in turns": list(suite.in_turns(corpus)),
    }
    whole = {name: _mean_scores(group) for name, group in groups.items()}

    def row(stage: str) -> list[str]:
        with WITHOUT[stage]():
            changes = [_mean_scores(group) - whole[name] for name, group in groups.items()]
        return [stage, *("{:+.1f} / {:+.1f}".format(*change.round(1) + 0) for change in changes)]

    print(f"{corpus.label}\n")
    first = ["Nothing: the scores", *("{:.1f} / {:.1f}".format(*scores) for scores in whole.values())]
    suite.print_table(["Taken out", *groups], [first, *map(row, WITHOUT)])


if __name__ == "__main__":
    main()
