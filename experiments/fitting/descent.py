"""What the fits of all networks share: the optimiser, checkpoints, and the export to ONNX."""

import argparse
import time
import warnings
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path

import numpy as np
import torch
from torch import Tensor, nn

from binsep import networks

DEVICE = "cuda" if torch.cuda.is_available() else "cpu"
STORED = Path(networks.__file__).parent
WARM_UP = 100  # steps
REPORTS = 40  # in a fit, each with a checkpoint


def argument_parser(description: str, steps: int, file: str) -> argparse.ArgumentParser:
    """Return a parser of the options that every fit has."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--data", type=Path, required=True, help="see docs/data.md")
    parser.add_argument("--work", type=Path, default=Path("results/fitting"), help="examples and checkpoints")
    parser.add_argument("--steps", type=int, default=steps, help="in all, with those of any checkpoint")
    parser.add_argument("--out", type=Path, default=STORED / file, help="the file to write")
    return parser


def half_precision() -> torch.autocast:
    """Return a context that multiplies in bfloat16, on hardware that does so faster."""
    is_quick = DEVICE == "cuda" or torch.cpu._is_avx512_bf16_supported()
    return torch.autocast(DEVICE, torch.bfloat16, enabled=is_quick)


def descend(
    model: nn.Module,
    losses: Callable[[float], Mapping[str, Tensor]],
    steps: int,
    checkpoint: Path,
    *,
    rate: float,
    decay: float,
) -> None:
    """Fit a model, from the checkpoint if there is one. It is left ready to use.

    Args:
        model: Its matrices in `blocks` take Muon's steps (Jordan et al., 2024), and the rest Adam's.
        losses: Given the share of the fit that is done, returns a batch's "loss", and other figures to print.
        steps, checkpoint: How many to take in all, and where their state is kept.
        rate, decay: The highest learning rate, and the weight decay.
    """
    named = dict(model.to(DEVICE).train().named_parameters())
    hidden = [name for name, weights in named.items() if "blocks" in name and weights.ndim == 2]
    optimisers = [
        torch.optim.Muon([named.pop(name) for name in hidden], rate, decay, adjust_lr_fn="match_rms_adamw"),
        torch.optim.AdamW(named.values(), rate, weight_decay=decay, fused=True),
    ]
    parts: list[nn.Module | torch.optim.Optimizer] = [model, *optimisers]
    first, figures, start = 0, list[Mapping[str, float]](), time.monotonic()
    if checkpoint.exists():
        first, *states = torch.load(checkpoint, DEVICE)
        for part, state in zip(parts, states, strict=True):
            part.load_state_dict(state)
    torch.manual_seed(first)
    for step in range(first + 1, steps + 1):
        found = losses(step / steps)
        model.zero_grad()
        found["loss"].backward()
        nn.utils.clip_grad_norm_(model.parameters(), 3)
        for optimiser in optimisers:
            optimiser.param_groups[0]["lr"] = rate * min(step / WARM_UP, 1, 1.6 * (1.01 - step / steps))
            optimiser.step()
        figures.append({name: value.item() for name, value in found.items()})
        if step % max(1, steps // REPORTS) == 0 or step == steps:
            means = (f"{name} {np.mean([own[name] for own in figures]):.4f}" for name in found)
            print(f"step {step}, {time.monotonic() - start:.0f} s:", *means, flush=True)
            figures.clear()
            checkpoint.parent.mkdir(parents=True, exist_ok=True)
            torch.save([step, *(part.state_dict() for part in parts)], checkpoint.with_suffix(".part"))
            checkpoint.with_suffix(".part").replace(checkpoint)
    model.eval()


def export(
    model: nn.Module,
    axes: Mapping[str, Mapping[int, str]],
    examples: Sequence[Sequence[Tensor]],
    file: Path,
) -> None:
    """Write a model as ONNX, and check that the file agrees with it on examples of several sizes.

    `axes` names each input, and those of its axes that vary.
    """
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # the newer exporter writes the paths of the source into the file
        torch.onnx.export(
            model.cpu(), tuple(examples[0]), file, input_names=list(axes), dynamic_axes=axes, dynamo=False
        )
    session = networks.open_network(file.read_bytes())
    for example in examples:
        found = session.run(None, {name: own.numpy() for name, own in zip(axes, example, strict=True)})
        for theirs, ours in zip(found, model(*example), strict=True):
            np.testing.assert_allclose(theirs, ours.detach(), atol=2e-3, rtol=2e-3)
    weights = sum(own.numel() for own in model.parameters())
    print(f"{file}: {weights} weights in {file.stat().st_size} bytes, and it agrees with the model")
