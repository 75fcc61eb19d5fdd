"""The post-filter network: a U-Net across frequency, whose convolutions reach a few frames either way.

Complex values have their real and imaginary parts on an axis of their own, since ONNX has no others.
"""

from functools import reduce

import torch
from torch import Tensor, nn
from torch.nn import functional

from binsep.enhancement.post_filter import HOP

# Bins in each band that shares its weights: most of speech's power, and all its clear harmonics, are low.
BANDS = (1,) * 56 + (3,) * 24 + (8,) * 16
TERMS, CUES, LASTING_CUES, WIDTH = 10, 48, 21, 32
LOWEST = 3  # bins that are left alone: the fit's speech is cut below 80 Hz, and a real voice need not be
BOUND = 2.0  # of the talker's power around a unit: no term is much larger, so silence stays silent


def _terms(parts: Tensor, padded: Tensor) -> list[Tensor]:
    """Return the parts, the talker in the four neighbouring units, and the rest in the neighbouring frames.

    Their signs are such that a steady tone, or a click in the middle of the frame, keeps its phase.
    """
    own, rest = padded.unbind(1)
    hop = 1 - 2 * (torch.arange(HOP, device=parts.device) % 2).float()
    earlier, later = (..., slice(-2), slice(1, -1)), (..., slice(2, None), slice(1, -1))
    around = [own[earlier] * hop, own[later] * hop, -own[..., 1:-1, :-2], -own[..., 1:-1, 2:]]
    return [*parts.unbind(1), *around, rest[earlier] * hop, rest[later] * hop]


def _inner(first: Tensor, second: Tensor) -> tuple[Tensor, Tensor]:
    """Return the real and imaginary parts of the inner product over the first two channels."""
    real = first[:, 0] * second[:, 0] + first[:, 1] * second[:, 1]
    imaginary = first[:, 1] * second[:, 0] - first[:, 0] * second[:, 1]
    return real[:, 0] + real[:, 1], imaginary[:, 0] + imaginary[:, 1]


def products_of(parts: Tensor, padded: Tensor) -> list[Tensor]:
    """Return three `(batch, products, frames, HOP)`: powers, and real and imaginary cross terms."""
    terms, rest = _terms(parts, padded), padded[:, 1]
    mixture = terms[0] + rest[..., 1:-1, 1:-1]
    pairs = [(term, terms[0]) for term in terms[1:]] + [(terms[1], terms[2])]
    pairs += [(terms[4] + terms[8], mixture), (terms[6] - rest[..., 1:-1, :-2], mixture)]
    real, imaginary = zip(*(_inner(*pair) for pair in pairs), strict=True)
    powers = tuple(_inner(term, term)[0] for term in (*terms, mixture))
    return [torch.stack(each, 1) for each in (powers, real, imaginary)]


def cues_of(powers: Tensor, real: Tensor, imaginary: Tensor) -> tuple[Tensor, Tensor]:
    """Return the `(batch, CUES, frames, bands)` input, and the factor that bounds each term."""
    powers = powers + 1e-8
    sizes = powers.sqrt()
    own, mixture = sizes[:, :1], sizes[:, TERMS:]
    scales = [sizes[:, 1:TERMS] * own, sizes[:, 1:2] * sizes[:, 2:3]]
    scales += [(sizes[:, 4:5] + sizes[:, 8:9]) * mixture, (mixture + own) * mixture]
    levels = torch.cat([sizes[:, :4], mixture], 1)
    cues = [
        *(2 * cross / torch.cat(scales, 1) for cross in (real, imaginary)),
        levels.log() / 2.5,
        levels.sqrt() / 3,
        2 * (sizes[:, 1:] - own) / (sizes[:, 1:] + own),
        4 * sizes[:, :4] / sizes[:, :4].sum(1, keepdim=True) - 1,
    ]
    around = BOUND * (powers[:, :1] + powers[:, 4:8].mean(1, keepdim=True))
    return torch.cat(cues, 1), (around / (around + powers[:, :TERMS])).sqrt()


def weighed(parts: Tensor, padded: Tensor, weights: Tensor) -> Tensor:
    """Return the sum of the terms under `(batch, 2 * TERMS, frames, HOP)` real and then imaginary weights."""
    each = [weight.float()[:, None] for weight in weights.unbind(1)]
    rows = list(zip(each[:TERMS], each[TERMS:], _terms(parts, padded), strict=True))
    real = reduce(torch.add, (a * term[:, 0] - b * term[:, 1] for a, b, term in rows))
    return torch.stack([real, reduce(torch.add, (a * term[:, 1] + b * term[:, 0] for a, b, term in rows))], 1)


class _Convolution(nn.Module):
    """Over `(batch, width, frames, bands)`. Its weights are a matrix, for Muon."""

    def __init__(
        self, inputs: int, outputs: int, size: tuple[int, int] = (1, 1), step: int = 1, gain: float = 1.0
    ) -> None:
        super().__init__()
        self.size, self.step, columns = size, step, size[0] * size[1] * inputs
        self.weight = nn.Parameter(torch.randn(outputs, columns) * gain / columns**0.5)
        self.bias = nn.Parameter(torch.zeros(outputs))

    def forward(self, hidden: Tensor) -> Tensor:
        kernel = self.weight.view(len(self.weight), *self.size, -1).permute(0, 3, 1, 2)
        padding = self.step * (self.size[0] // 2), self.size[1] // 2
        return functional.conv2d(hidden, kernel, self.bias, 1, padding, (self.step, 1))


class _Residual(nn.Module):
    def __init__(self, width: int, step: int, bands: int = 3) -> None:
        super().__init__()
        self.wide, self.out = (
            _Convolution(width, width, (3, bands), step),
            _Convolution(width, width, gain=0.3),
        )

    def forward(self, hidden: Tensor) -> Tensor:
        return hidden + self.out(functional.relu(self.wide(hidden)))


class _Coarser(nn.Module):
    """Adds what some layers make of every `group` of bands, which they take as one."""

    def __init__(self, width: int, group: int, inner: int, *layers: nn.Module) -> None:
        super().__init__()
        self.group = group
        self.layers = nn.Sequential(
            _Convolution(width * group, inner), *layers, _Convolution(inner, width * group, gain=0.5)
        )

    def forward(self, hidden: Tensor) -> Tensor:
        batch, width, frames, bands = hidden.shape
        grouped = hidden.permute(0, 2, 3, 1).reshape(batch, frames, -1, width * self.group)
        found = self.layers(grouped.permute(0, 3, 1, 2)).permute(0, 2, 3, 1)
        return found.reshape(batch, frames, bands, width).permute(0, 3, 1, 2)


class _Skip(nn.Sequential):
    """Adds what its layers make of their input."""

    def forward(self, hidden: Tensor) -> Tensor:
        return hidden + super().forward(hidden)


class PostFilterNetwork(nn.Module):
    """Takes `(batch, 4, 2, channels, frames, HOP)` parts and their lasting cues; gives their correction."""

    pooling: Tensor

    def __init__(self) -> None:
        super().__init__()
        self.register_buffer("pooling", torch.eye(len(BANDS)).repeat_interleave(torch.tensor(BANDS), 0))
        self.first, self.place = _Convolution(CUES, WIDTH), nn.Parameter(0.1 * torch.randn(len(BANDS), WIDTH))
        self.lasting = nn.Sequential(nn.Linear(LASTING_CUES, 64), nn.SiLU(), nn.Linear(64, WIDTH))
        all_bands = _Coarser(16, 24, 128, *(_Residual(128, step, bands=1) for step in (1, 2, 4)))
        whole = _Skip(_Convolution(64, 16), all_bands, _Convolution(16, 64))
        quarter = _Skip(_Coarser(48, 2, 64, _Residual(64, 1), _Residual(64, 2), whole, _Residual(64, 1)))
        half = _Skip(_Coarser(WIDTH, 2, 48, _Residual(48, 1), quarter, _Residual(48, 2)))
        self.blocks = nn.Sequential(
            _Residual(WIDTH, 1), half, _Residual(WIDTH, 1), _Convolution(WIDTH, WIDTH)
        )
        self.direct, self.last = _Convolution(CUES, WIDTH), _Convolution(WIDTH, 2 * TERMS + 1, gain=0.01)
        self.products_of, self.weighed = products_of, weighed

    def forward(self, parts: Tensor, lasting: Tensor) -> tuple[Tensor]:
        """Return the `(batch, 2, channels, frames, HOP)` correction of the first part."""
        padded = functional.pad(torch.stack([parts[:, 0], parts[:, 1:].sum(1)], 1), (1, 1, 1, 1))
        products = [each @ self.pooling for each in self.products_of(parts[:, :, :, :2], padded[:, :, :, :2])]
        cues, bounds = (each.to(products[0].dtype) for each in cues_of(*(each.float() for each in products)))
        cues = cues.contiguous(memory_format=torch.channels_last)
        lasting = self.lasting((lasting @ (self.pooling / self.pooling.sum(0))).transpose(1, 2)) + self.place
        hidden = self.blocks(self.first(cues) + lasting.to(cues.dtype)[:, None].permute(0, 3, 1, 2))
        found = self.last(hidden * torch.sigmoid(hidden + self.direct(cues))).contiguous()
        # A factor on all the weights lets it leave a clean image alone.
        weights = found[:, :-1] * (torch.exp(0.2 * found[:, -1:]) / 4) * torch.cat([bounds, bounds], 1)
        return (
            self.weighed(parts, padded, weights @ functional.pad(self.pooling[LOWEST:].t(), (LOWEST, 0))),
        )
