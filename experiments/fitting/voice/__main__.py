"""Fit the voice network to name its talkers (by an additive margin softmax), and flag speech and overlap."""

import torch
from torch import Tensor, nn
from torch.nn import functional

from experiments.fitting.descent import DEVICE, argument_parser, descend, export, half_precision
from experiments.fitting.voice.examples import FRAMES, WARPS, Takes, draw_batch, voice_takes
from experiments.fitting.voice.network import EMBEDDING, VoiceNetwork

STEPS, BATCH = 10_000, 128
SCALE, MARGIN = 20.0, 0.15


def main() -> None:
    """Fit, export and check."""
    options = argument_parser(__doc__, STEPS, "voice.onnx").parse_args()
    if not (kept := options.work / "voices.pt").exists():
        options.work.mkdir(parents=True, exist_ok=True)
        torch.save([tuple(takes) for takes in voice_takes(options.data)], kept)
    speech, noises = (Takes(*fields) for fields in torch.load(kept))
    torch.manual_seed(0)
    network = VoiceNetwork()
    centres = nn.Embedding((int(speech.talkers.max()) + 1) * len(WARPS), EMBEDDING)
    nn.init.normal_(centres.weight, std=0.1)

    def losses(done: float) -> dict[str, Tensor]:
        mel, people, flags = (own.to(DEVICE) for own in draw_batch(speech, noises, BATCH))
        with half_precision():
            voices, odds = network(mel)
        known = people >= 0
        voices, people = voices[known], people[known]
        # A third of an example must say much the same as all of it, since turns can be that short.
        pooled = torch.cat([voices.sum(1), voices[:, FRAMES // 3 : -FRAMES // 3].sum(1)])
        with half_precision():
            cosines = functional.normalize(pooled) @ functional.normalize(centres.weight).T
        whole, part = cosines.float().chunk(2)
        margins = torch.zeros_like(whole).scatter_(1, people[:, None], MARGIN * min(1, 3 * done))
        naming = functional.cross_entropy(SCALE * (whole - margins), people)
        naming = naming + 0.3 * functional.cross_entropy(SCALE * part, people)
        speaking, two = functional.binary_cross_entropy_with_logits(odds, flags, reduction="none").mean(
            (0, 1)
        )
        right = (whole.argmax(1) == people).float().mean()
        return {"loss": naming + 4 * (speaking + two), "named": right, "speech": speaking, "overlap": two}

    model = nn.ModuleList([network, centres])
    descend(model, losses, options.steps, options.work / "voice.checkpoint", rate=4e-3, decay=0.08)
    mel = draw_batch(speech, noises, 8).mel
    export(network, {"mel": {0: "streams", 1: "frames"}}, [(mel,), (mel[:3, :17],)], options.out)


if __name__ == "__main__":
    main()
