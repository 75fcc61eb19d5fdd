"""The live post-filter's network, as `binsep.online.loop.post_filter` runs it."""

import torch
from torch import Tensor, nn
from torch.nn import functional

from binsep.online.loop.post_filter import BAND, CUES, TERMS

WIDTH, CONTEXT = 32, 64


class LivePostFilterNetwork(nn.Module):
    """Takes `(batch, CUES, bins)`, and gives `(batch, 2 * TERMS, bins)`. A constant cue stands for biases."""

    def __init__(self) -> None:
        super().__init__()
        shapes = {"first": (WIDTH, CUES), "across": (CONTEXT, 3 * WIDTH), "back": (2 * WIDTH, CONTEXT)}
        self.blocks = nn.ParameterDict(
            {name: torch.randn(shape) / shape[1] ** 0.5 for name, shape in shapes.items()}
        )
        self.last = nn.Parameter(0.01 * torch.randn(2 * TERMS, WIDTH))

    def forward(self, cues: Tensor) -> Tensor:
        """Return the real and the imaginary weight of each term."""
        hidden = functional.linear(cues.mT, self.blocks["first"]).relu().unflatten(1, (-1, BAND))
        pooled = functional.pad(hidden.mean(2), (0, 0, 1, 1))
        pooled = torch.cat([pooled[:, :-2], pooled[:, 1:-1], pooled[:, 2:]], 2)
        context = functional.linear(
            functional.linear(pooled, self.blocks["across"]).relu(), self.blocks["back"]
        )
        factors, offsets = context[:, :, None].chunk(2, 3)
        return functional.linear(((1 + factors) * hidden + offsets).relu().flatten(1, 2), self.last).mT

    def matrices(self) -> dict[str, Tensor]:
        """Return the weights by the kernel's names."""
        return {name.removeprefix("blocks."): own.detach().cpu() for name, own in self.named_parameters()}
