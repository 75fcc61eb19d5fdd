"""Fit the post-filter network on scenes that are drawn at random, and separated as `auto` does."""

from functools import partial

import numpy as np
import torch
from torch import Tensor

from experiments.fitting.descent import argument_parser, descend, export
from experiments.fitting.gathering import gathered
from experiments.fitting.post_filter.examples import draw_example
from experiments.fitting.post_filter.network import PostFilterNetwork, products_of, weighed
from experiments.fitting.post_filter.teaching import Lesson, excerpt_of, gains_of, lessons_of

STEPS, SCENES, BATCH = 34_000, 2_000, 12
AXES = {"parts": {3: "channels", 4: "frames"}, "lasting": {}}


def main() -> None:
    """Render, fit, export and check."""
    parser = argument_parser(__doc__, STEPS, "post_filter")
    parser.add_argument("--scenes", type=int, default=SCENES, help="to fit on")
    parser.add_argument("--eager", action="store_true", help="do not compile the model, which takes a minute")
    options = parser.parse_args()

    def lessons(scenes: int, *, held_out: bool) -> list[Lesson]:
        stem = options.work / "post_filter" / ("check" if held_out else "fit")
        examples = gathered(partial(draw_example, options.data, held_out=held_out), range(scenes), stem)
        return [lesson for example in examples if example for lesson in lessons_of(example)]

    fitting, held_out = (
        lessons(options.scenes, held_out=False),
        lessons(1 + options.scenes // 20, held_out=True),
    )
    torch.manual_seed(0)
    network = PostFilterNetwork()
    if not options.eager:
        network.products_of = torch.compile(products_of, dynamic=False)
        network.weighed = torch.compile(weighed, dynamic=False)

    def losses(done: float) -> dict[str, Tensor]:
        rng = np.random.default_rng(round(done * options.steps))
        return gains_of(
            network, [fitting[index] for index in rng.integers(len(fitting), size=BATCH)], rng, done
        )

    descend(network, losses, options.steps, options.work / "post_filter.checkpoint", rate=2e-3, decay=0.05)
    network.products_of, network.weighed, rng = products_of, weighed, np.random.default_rng(0)
    with torch.no_grad():
        gains = [gains_of(network, 4 * [lesson], rng, 1)["waveform"].item() for lesson in held_out]
    print(f"held out: the errors of {len(gains)} talkers fall by {np.mean(gains):.2f} dB")
    parts, lasting = (torch.from_numpy(each)[None] for each in excerpt_of(fitting[0], rng)[:2])
    export(network, AXES, [(parts, lasting), (parts[:, :, :, [0, 1, 0], 5:], lasting)], options.out)


if __name__ == "__main__":
    torch.set_flush_denormal(True)  # they are slow, and this holds for the whole process
    main()
