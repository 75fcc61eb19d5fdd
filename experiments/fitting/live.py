"""Fit the numbers in `binsep/online/tuning.py`, and score them on held-out scenes.

The scenes are drawn at random, with one to four people and 9 s or more. Each step tries a few scenes with all
numbers nudged one way and then the other, and follows the difference in SI-SDR: simultaneous perturbation
(Spall, 1992). It starts from the stored numbers, and stores the mean of its last half.
"""

import pickle
import re
import tempfile
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from itertools import count, islice
from pathlib import Path

import numpy as np

from binsep.online import tuning
from binsep.online.loop.grid import Grid
from binsep.online.stream import Stream
from binsep.online.tuning import Tuning
from binsep.support.threads import thread_count
from experiments.benchmarks import suite
from experiments.benchmarks.online_scores import score_against
from experiments.fitting.scenes import FittingScene, draw_scene, talk_of

OUTPUTS, LATENCY = 4, 0.010
BATCH = 8  # scenes in a step
NUDGE, STEP = 0.2, 0.06  # in the logarithm of each number
SATURATION = 0.7  # dB: a talker who is lost by chance must not outweigh many small differences
LOST = -20.0  # dB: the least that a scene scores, since an output can be silent while its talker speaks
LARGEST = {"smoothing": 1 / 3, "learning_share": 0.5, "decay_quantile": 0.5} | dict.fromkeys(
    ("pooling", "majorisation", "loading", "kept"), 1.0
)

Trial = tuple[int, Tuning]  # a scene's seed, and the numbers to try on it
Measure = Callable[[Sequence[Trial]], np.ndarray]  # the dB of each


def seeds(data: Path, size: int, *, held_out: bool) -> list[int]:
    """Return the first so many scenes that suit."""

    def suits(seed: int) -> bool:
        tags = talk_of(data, seed, held_out=held_out)
        return tags["extent"] == "talk" and int(tags["count"]) <= OUTPUTS

    return list(islice(filter(suits, count()), size))


def scene_of(data: Path, cache: Path, held_out: bool, seed: int) -> FittingScene:
    """Return a scene, which is rendered only once."""
    file = cache / f"live_{'held' if held_out else 'fit'}_{seed:04}.pickle"
    if not file.exists():
        with tempfile.NamedTemporaryFile(dir=cache, delete=False) as draft:
            pickle.dump(draw_scene(data, seed, held_out=held_out), draft)
        Path(draft.name).replace(file)
    return pickle.loads(file.read_bytes())


def separate(mixture: np.ndarray, rate: int, numbers: Tuning) -> np.ndarray:
    """Return the `(outputs, samples, 2)` of `(samples, 2)`, in step with it."""
    grid = Grid.of(rate, LATENCY)
    stream = Stream(grid, 2, OUTPUTS, numbers, dereverb=True)
    pieces = list(stream.process(np.pad(mixture, ((0, grid.span), (0, 0)))))
    stream.close()
    return np.concatenate(pieces, axis=1)[:, grid.span - grid.hop :][:, : len(mixture)]


def _score(scenes: Callable[[int], FittingScene], trial: Trial) -> np.ndarray:
    scene = scenes(trial[0])
    scores = score_against(scene.early, scene.mixture, separate(scene.mixture, scene.rate, trial[1]))
    return np.maximum(scores, LOST)


def _numbers(logarithms: np.ndarray) -> Tuning:
    return Tuning(*(float(f"{value:.2g}") for value in np.exp(logarithms)))


def climb(measure: Measure, scenes: Sequence[int], start: Tuning, steps: int) -> Iterator[Tuning]:
    """Yield the best estimate after each step."""
    rng, path = np.random.default_rng(0), [np.log(start)]
    ceiling = np.log([LARGEST.get(name, np.inf) for name in start._fields])
    for _ in range(steps):
        signs, batch = rng.choice([-1, 1], (BATCH, len(start))), rng.choice(scenes, BATCH).tolist()
        nudged = np.minimum(path[-1] + NUDGE * np.concatenate([signs, -signs]), ceiling)
        up, down = measure(list(zip(2 * batch, map(_numbers, nudged), strict=True))).reshape(2, BATCH)
        slopes = np.tanh((up - down) / SATURATION) @ signs / np.sqrt(BATCH)
        path.append(np.minimum(path[-1] + STEP * slopes, ceiling))
        yield _numbers(np.mean(path[len(path) // 2 :], axis=0))


def with_numbers(source: str, numbers: Tuning) -> str:
    """Return the text of `tuning.py` with other defaults."""
    return re.sub(
        r"(\w+): float = \S+", lambda each: f"{each[1]}: float = {getattr(numbers, each[1])}", source
    )


def _print_check(scenes: Sequence[FittingScene], scores: np.ndarray) -> None:
    unprocessed = np.array([score_against(s.early, s.mixture, s.mixture[None]) for s in scenes])
    for tag in ("count", "talk", "movement"):
        values = np.array([scene.tags[tag] for scene in scenes])
        groups = {value: values == value for value in np.unique(values)} | {"All": values == values}
        suite.print_table(
            [tag, "Scenes", "Unprocessed", "Live"],
            (
                [
                    name,
                    own.sum(),
                    *("{:z.1f} / {:z.1f}".format(*s[own].mean(0)) for s in (unprocessed, scores)),
                ]
                for name, own in groups.items()
            ),
        )


def main() -> None:
    """Refit unless told not to, and print the SI-SDR of the second half / the whole."""
    parser = suite.argument_parser(__doc__)
    parser.add_argument("--scenes", type=int, default=300, help="to fit on; a third as many are held out")
    parser.add_argument("--steps", type=int, default=150, help="0 leaves the stored numbers as they are")
    parser.add_argument("--cache", type=Path, help="keeps the scenes, at about 25 MB each")
    arguments = parser.parse_args()
    if not (data := arguments.data):
        parser.error("--data is needed: see docs/data.md")
    with tempfile.TemporaryDirectory() as folder, ProcessPoolExecutor(thread_count()) as pool:
        cache, numbers = arguments.cache or Path(folder), Tuning()
        cache.mkdir(parents=True, exist_ok=True)
        fitting, held = (partial(scene_of, data, cache, held_out) for held_out in (False, True))

        def measure(trials: Sequence[Trial]) -> np.ndarray:
            return np.mean(list(pool.map(partial(_score, fitting), trials)), axis=1)

        if arguments.steps:
            chosen = seeds(data, arguments.scenes, held_out=False)
            for step, numbers in enumerate(climb(measure, chosen, Tuning(), arguments.steps), 1):
                print(step, *numbers, flush=True)
            stored = Path(tuning.__file__)
            stored.write_text(with_numbers(stored.read_text(), numbers))
        chosen = seeds(data, arguments.scenes // 3, held_out=True)
        scores = np.array(list(pool.map(partial(_score, held), [(seed, numbers) for seed in chosen])))
        _print_check(list(map(held, chosen)), scores)


if __name__ == "__main__":
    main()
