"""Fit the pair network on scenes that are drawn at random, and surveyed with the stored voice network."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import torch
from scipy.special import log_softmax
from torch import Tensor

from binsep.diarisation.likeness import likeness_of
from experiments.fitting.descent import argument_parser, descend, export
from experiments.fitting.gathering import gathered
from experiments.fitting.pair.examples import Example, draw_example
from experiments.fitting.pair.network import PairNetwork
from experiments.fitting.pair.teaching import lesson

STEPS, SCENES, BATCH = 30_000, 27_000, 8
AXES = {"pairs": {1: "segments", 2: "segments"}, "traits": {0: "segments"}, "weights": {0: "segments"}}


def _shuffled(examples: list[Example], rng: np.random.Generator) -> Iterator[Example]:
    # A conversation is slower to render than a clip, and has more to teach.
    drawn = np.repeat(np.arange(len(examples)), [1 + (each.tags["extent"] != "clip") for each in examples])
    while True:
        yield from (examples[index] for index in rng.permutation(drawn))


def calibrate(network: PairNetwork, examples: list[Example]) -> None:
    """Scale the log-odds of the counts so that the true ones are likeliest (Guo et al., 2017)."""
    with torch.no_grad():
        counts = np.array([lesson(network.with_drafts, example, None)[2].counts for example in examples])
    truth = [sum(style != "sound" for style in example.tags["styles"].split(",")) for example in examples]
    factors = np.geomspace(0.3, 2, 60)
    fits = log_softmax(factors[:, None, None] * counts, axis=2)[:, np.arange(len(truth)), truth].mean(axis=1)
    network.sharpness = float(factors[fits.argmax()])
    print(f"held out: {np.mean(counts.argmax(axis=1) == truth):.0%} right, sharpness {network.sharpness:.2f}")


def main() -> None:
    """Render, fit, export and check."""
    parser = argument_parser(__doc__, STEPS, "pair.onnx")
    parser.add_argument("--scenes", type=int, default=SCENES, help="to fit on")
    parser.add_argument("--eager", action="store_true", help="do not compile the model, which takes minutes")
    options = parser.parse_args()
    draw = partial(draw_example, options.data, held_out=False, varied=True)
    examples = gathered(draw, range(options.scenes), options.work / "examples" / "fit")
    torch.manual_seed(0)
    network, rng = PairNetwork(), np.random.default_rng(0)
    run = network.with_drafts if options.eager else torch.compile(network.with_drafts, dynamic=True)
    waiting = _shuffled(examples, rng)

    def losses(_done: float) -> dict[str, Tensor]:
        found = [lesson(run, next(waiting), rng)[0] for _ in range(BATCH)]
        return {name: torch.stack([own[name] for own in found]).mean() for name in found[0]}

    descend(network, losses, options.steps, options.work / "pair.checkpoint", rate=3e-3, decay=0.03)
    draw = partial(draw_example, options.data, held_out=True, varied=True)
    calibrate(network, gathered(draw, range(1 + options.scenes // 24), options.work / "examples" / "check"))
    windows = [likeness_of(example.chunks[0], any_sound=False) for example in examples[:5]]
    export(network, AXES, [list(map(torch.from_numpy, window)) for window in windows], options.out)


if __name__ == "__main__":
    main()
