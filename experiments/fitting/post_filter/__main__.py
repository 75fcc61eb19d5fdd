"""Fit the post-filter network on scenes that are drawn at random, and separated as `auto` does."""

from collections.abc import Iterable
from functools import cache, partial

import numpy as np
import torch
from torch import Tensor

from experiments.fitting.descent import DEVICE, argument_parser, descend, export
from experiments.fitting.gathering import fit_and_check
from experiments.fitting.post_filter.examples import Example, draw_example
from experiments.fitting.post_filter.network import PostFilterNetwork, products_of, weighed
from experiments.fitting.post_filter.teaching import Lesson, corrected, excerpt_of, gains_of, lessons_of

STEPS, SCENES, BATCH = 66_500, 2_400, 12
FIRST_LOOKS = 0.63  # of the fit, after which it also learns to correct its own results in overlaps
AXES = {"parts": {3: "channels", 4: "frames"}, "lasting": {}}


def _lessons(examples: Iterable[Example]) -> list[Lesson]:
    return [lesson for example in examples for lesson in lessons_of(example)]


def main() -> None:
    """Render, fit, export and check."""
    parser = argument_parser(__doc__, STEPS, "post_filter.onnx")
    parser.add_argument("--scenes", type=int, default=SCENES, help="to fit on")
    parser.add_argument("--eager", action="store_true", help="do not compile the model, which takes a minute")
    options = parser.parse_args()

    def second_looks(firsts: list[Example]) -> list[Lesson]:
        plain = PostFilterNetwork().to(DEVICE)  # the compiled one takes one length
        plain.load_state_dict(network.state_dict())
        overlapping = (own for own in firsts if len(own.truths) > 1 and own.tags.get("talk") == "at-once")
        return _lessons(corrected(own, plain) for own in overlapping)

    draw = partial(draw_example, options.data)
    scenes, held_out = fit_and_check(draw, options.work / "post_filter", options.scenes, 20)
    first = _lessons(scenes)
    both = cache(lambda: first + second_looks(scenes))
    torch.manual_seed(0)
    network = PostFilterNetwork()
    if not options.eager:
        network.products_of = torch.compile(products_of, dynamic=False)
        network.weighed = torch.compile(weighed, dynamic=False)

    def losses(done: float) -> dict[str, Tensor]:
        rng, fitting = (
            np.random.default_rng(round(done * options.steps)),
            first if done < FIRST_LOOKS else both(),
        )
        return gains_of(
            network, [fitting[index] for index in rng.integers(len(fitting), size=BATCH)], rng, done
        )

    descend(network, losses, options.steps, options.work / "post_filter.checkpoint", rate=1.5e-3, decay=0.05)
    network.products_of, network.weighed, rng = products_of, weighed, np.random.default_rng(0)
    for name, lessons in ("first", _lessons(held_out)), ("second", second_looks(held_out)):
        with torch.no_grad():
            gains = [gains_of(network, 4 * [lesson], rng, 1)["waveform"].item() for lesson in lessons]
        mean = sum(gains) / max(len(gains), 1)
        print(f"held out, {name} look: the errors of {len(gains)} talkers fall by {mean:.2f} dB")
    parts, lasting = (torch.from_numpy(each)[None] for each in excerpt_of(first[0], rng)[:2])
    export(network, AXES, [(parts, lasting), (parts[:, :, :, [0, 1, 0], 5:], lasting)], options.out)


if __name__ == "__main__":
    torch.set_flush_denormal(True)  # they are slow, and this holds for the whole process
    main()
