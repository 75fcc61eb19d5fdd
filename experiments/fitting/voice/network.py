"""The voice network: a time-delay network (Snyder et al., 2018) whose frames' outputs are summed."""

import torch
from torch import Tensor, nn
from torch.nn import functional

from binsep.diarisation.mel import BANDS

WIDTH, EMBEDDING = 192, 96
DILATIONS = (1, 2, 3, 1)  # with the first layer, a frame hears 0.36 s either way


class _Layer(nn.Module):
    """A convolution over time as one matrix product, which processors do best."""

    def __init__(self, inputs: int, outputs: int, taps: int = 1, dilation: int = 1) -> None:
        super().__init__()
        self.linear, self.norm = nn.Linear(taps * inputs, outputs), nn.BatchNorm1d(outputs)
        self.lags = range(0, taps * dilation, dilation)

    def forward(self, frames: Tensor) -> Tensor:
        if span := self.lags[-1]:
            padded = functional.pad(frames, (0, 0, span // 2, span // 2))
            frames = torch.cat([padded[:, lag : lag - span or None] for lag in self.lags], dim=2)
        outputs = self.linear(frames).relu()
        return self.norm(outputs.flatten(0, 1)).view_as(outputs)


class VoiceNetwork(nn.Module):
    """Says of each frame whose voice it is, whether it is speech, and whether two speak in it."""

    def __init__(self) -> None:
        super().__init__()
        self.first = _Layer(BANDS, WIDTH, 5)
        self.blocks = nn.ModuleList(
            nn.Sequential(_Layer(WIDTH, WIDTH, 3, dilation), _Layer(WIDTH, WIDTH)) for dilation in DILATIONS
        )
        self.wide = _Layer(WIDTH, 2 * WIDTH)
        self.head = nn.Linear(2 * WIDTH, EMBEDDING + 3)

    def forward(self, mel: Tensor) -> tuple[Tensor, Tensor]:
        """Return `(streams, frames, EMBEDDING)` voices and `(streams, frames, 2)` log-odds.

        A stretch's voice is the direction of its frames' sum. The odds are of speech, and of a second voice.
        """
        hidden = self.first(mel)
        for block in self.blocks:
            hidden = hidden + block(hidden)
        outputs = self.head(self.wide(hidden)).float()
        return outputs[..., 3:] * outputs[..., 2:3].sigmoid(), outputs[..., :2]
