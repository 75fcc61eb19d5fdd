"""Fit the network in the live frame loop, on frames of conversations that are drawn at random."""

from collections import defaultdict
from collections.abc import Sequence
from functools import partial
from pathlib import Path

import numpy as np
import torch
from torch import Tensor

from binsep.online.loop.grid import WINDOW, Grid
from binsep.online.stream import Stream
from binsep.online.tuning import Tuning
from experiments.fitting.descent import DEVICE, argument_parser, descend, half_precision
from experiments.fitting.gathering import fit_and_check
from experiments.fitting.live_post_filter.examples import Example, draw_example
from experiments.fitting.live_post_filter.network import LivePostFilterNetwork

STEPS, SCENES, BATCH = 12_000, 450, 96
BY_BAND = 0.25  # weight of the error's mean share over frequency, without which the treble would not count


def errors_of(network: LivePostFilterNetwork, frames: Sequence[tuple[Example, int]]) -> dict[str, Tensor]:
    """Return the shares of the errors that are left in frames of one grid, and the loss."""
    grid, rows = frames[0][0].grid, ([own[frame] for own in example[1:]] for example, frame in frames)
    cues, terms, errors, usual = (
        torch.from_numpy(np.stack(each)).to(DEVICE).float() for each in zip(*rows, strict=True)
    )
    with half_precision():
        weights = network(cues)
    a, b = weights.float().contiguous().unflatten(1, (-1, 2, 1)).unbind(2)
    real, imaginary = terms[:, :, ::2], terms[:, :, 1::2]
    correction = torch.complex((a * real - b * imaginary).sum(1), (a * imaginary + b * real).sum(1))
    stop, window = int(WINDOW * grid.rate), torch.from_numpy(grid.windows()[1]).to(DEVICE)
    corrected = errors + torch.fft.irfft(correction, grid.size)[..., stop - grid.span : stop] * window
    before, after = (
        torch.view_as_real(torch.fft.rfft(each)).square().sum((1, 3)) + usual for each in (errors, corrected)
    )
    # A loss in dB would let it cut a first syllable now and then. The root undoes the choice of frames.
    sizes = before.mean(1).sqrt()
    waveform = (after.mean(1) / sizes).sum() / sizes.sum()
    bands = (after / before)[:, : grid.span * grid.tiled_freqs // grid.size].mean()
    return {"loss": waveform + BY_BAND * bands, "waveform": waveform, "bands": bands}


def export(network: LivePostFilterNetwork, file: Path) -> None:
    """Write the weights, and check that the frame loop agrees with the model when it has them."""
    np.savez(file, allow_pickle=False, **{name: own.numpy() for name, own in network.matrices().items()})
    for rate in (8_000, 16_000, 48_000):
        stream = Stream(Grid.of(rate, 0.01), 2, 1, Tuning(), dereverb=True)
        state = stream.loops[0].post_filter
        for name, weights in np.load(file).items():
            getattr(state, name)[:] = weights
        list(stream.process(np.random.default_rng(0).standard_normal((rate // 4, 2), np.float32)))
        np.testing.assert_allclose(
            state.weights, network.cpu()(torch.from_numpy(state.cues)).detach(), atol=1e-4
        )
    print(f"{file}: {sum(map(torch.numel, network.parameters()))} weights, and it agrees with the model")


def main() -> None:
    """Render, fit, export and check."""
    parser = argument_parser(__doc__, STEPS, "live_post_filter.npz")
    parser.add_argument("--scenes", type=int, default=SCENES, help="to fit on")
    options = parser.parse_args()

    draw = partial(draw_example, options.data)
    fitting, held_out = fit_and_check(draw, options.work / "live_post_filter", options.scenes, 10)
    frames = defaultdict[Grid, list[tuple[Example, int]]](list)
    for example in fitting:
        frames[example.grid] += [(example, frame) for frame in range(len(example.cues))]
    torch.manual_seed(0)
    network = LivePostFilterNetwork()

    def losses(done: float) -> dict[str, Tensor]:
        rng = np.random.default_rng(round(done * options.steps))
        alike = frames[fitting[rng.integers(len(fitting))].grid]
        return errors_of(network, [alike[index] for index in rng.integers(len(alike), size=BATCH)])

    descend(
        network, losses, options.steps, options.work / "live_post_filter.checkpoint", rate=6e-3, decay=0.03
    )
    with torch.no_grad():
        left = [
            errors_of(network, [(own, frame) for frame in range(len(own.cues))])["waveform"].item()
            for own in held_out
        ]
    print(f"held out: the errors in {len(left)} scenes fall by {-10 * np.log10(left).mean():.2f} dB")
    export(network, options.out)


if __name__ == "__main__":
    torch.set_flush_denormal(True)  # they are slow, and this holds for the whole process
    main()
