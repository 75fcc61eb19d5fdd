"""Run an example through the very linking that users run, and learn from each window on the way."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import binary_cross_entropy_with_logits as cross_entropy

from binsep.diarisation.likeness import Verdict, judge, likeness_of
from binsep.diarisation.linking import KEPT, WINDOW, Linker
from binsep.diarisation.segments import Segments
from experiments.fitting.descent import DEVICE, half_precision
from experiments.fitting.pair.examples import Example

PRESENT = (0.15, 0.45)  # shares of a segment between which its sources outweigh the background
SHARPNESS = 4  # power of the sources' shares that gives the chance that a segment stands for each
HIDDEN = 0.2  # the share from which a talker speaks in a segment
WEIGHTS = {"same": 1.0, "drafts": 0.15, "person": 0.4, "hidden": 0.3, "purity": 0.8, "count": 0.2}
TOLD = 0.3  # of the scenes, whose last window is given the count
TRAIT_NOISE = 0.06
LIKE_VOICES = 0.35  # of the scenes: each talker had a microphone of their own, which real ones share
VOICE_NOISE, VOICE_SECONDS = 1.0, 2.5  # people vary more in a conversation than when they read


def sources_in(shares: np.ndarray) -> np.ndarray:
    """Return the `(segments, sources)` chance that each is of each source, given their shares of it."""
    sharpened = (shares / (shares.max(axis=1, keepdims=True) + 1e-12)) ** SHARPNESS + 1e-12
    present = np.interp(shares.sum(axis=1), PRESENT, [0, 1])
    return (sharpened * (present / sharpened.sum(axis=1))[:, None]).astype(np.float32)


def with_hidden(segments: Segments, people: np.ndarray) -> Segments:
    """Return segments whose last label says if one of the `(sources,)` people hides in them."""
    shares, steps = segments.labels[:, :-1] * people, np.unique(segments.spans[:, 0], return_inverse=True)[1]
    shown = np.zeros((len(steps), len(people)), bool)
    shown[steps, shares.argmax(axis=1)] = True
    hidden = ((shares > HIDDEN) & ~shown[steps]).any(axis=1) & (sources_in(shares).sum(axis=1) > 0.5)
    return replace(segments, labels=np.column_stack([shares + segments.labels[:, :-1] * ~people, hidden]))


@dataclass(frozen=True)
class Pupil(Linker):
    """A linker whose segments' `labels` are the truth, and which notes its `losses` on each window.

    Attributes:
        network: `PairNetwork.with_drafts`.
        people: `(sources,)` which count as talkers.
        noise: On each trait, so that no scene is known by its exact values.
    """

    network: Callable[..., tuple[Tensor, ...]] = field(kw_only=True)
    people: np.ndarray = field(kw_only=True)
    noise: float = 0.0
    losses: list[dict[str, Tensor]] = field(default_factory=list)

    def verdict(self, segments: Segments, count: int = 0) -> Verdict:
        """Return the network's verdict on a window."""
        likeness = likeness_of(segments, any_sound=self.any_sound, count=count)
        pairs, traits, weights = (torch.from_numpy(own).to(DEVICE) for own in likeness)
        traits[:, :-1] += self.noise * (torch.randn_like(traits[0]) + torch.randn_like(traits) / 2)[:, :-1]
        with half_precision():
            same, person, hidden, purity, counts, drafts = self.network(pairs, traits, weights)

        sources = torch.from_numpy(sources_in(segments.labels[:, :-1])).to(DEVICE)
        absent, says = 1 - sources.sum(1), weights.sqrt()
        # To miss somebody who says little spoils the count as much.
        says = says * (sources @ (1 + says @ sources) ** -0.5 + absent * (1 + says @ absent) ** -0.5 / 2)
        says, truth = says / says.sum(), sources @ sources.T
        pair_weights = says[:, None] * says * (1 - absent[:, None] * absent)
        is_person = sources @ torch.from_numpy(self.people).to(sources)
        is_hiding = torch.from_numpy(segments.labels[:, -1]).to(sources)
        shares = torch.from_numpy(segments.labels[:, :-1]).to(sources) + 1e-6
        spoken = weights * (1 - absent) / weights.sum()
        self.losses.append(
            {
                "same": cross_entropy(same, truth, pair_weights, reduction="sum"),
                "drafts": cross_entropy(drafts, truth.expand_as(drafts), pair_weights, reduction="sum") / 2,
                "person": cross_entropy(person, is_person, says, reduction="sum"),
                "hidden": cross_entropy(hidden, is_hiding, says, reduction="sum"),
                "purity": cross_entropy(purity, shares.amax(1) / shares.sum(1), spoken, reduction="sum"),
                "count": -counts[int(self.people.sum())] * (not count),
            }
        )
        return Verdict(*(own.detach().cpu().numpy() for own in (same, person, hidden, purity, counts)))


def lesson(
    network: Callable[..., tuple[Tensor, ...]], example: Example, rng: np.random.Generator | None
) -> tuple[dict[str, Tensor], Segments, Verdict]:
    """Return the losses on an example, its last window and the verdict on that. A generator varies it."""
    tags, people = example.tags, np.array([style != "sound" for style in example.tags["styles"].split(",")])
    is_plain = tags["music"] == "none" and tags["clatter"] == "no" and tags.get("events", "none") == "none"
    is_plain &= tags["noise"] not in ("fan", "machine")  # or the background would be a source too
    any_sound = bool(rng and is_plain and rng.random() < (0.06 if people.all() else 0.7))
    people |= any_sound and tags.get("kind") != "nothing"
    pupil = Pupil(judge, any_sound, network=network, people=people, noise=TRAIT_NOISE if rng else 0)
    chunks = [with_hidden(chunk, people) for chunk in example.chunks]
    if rng:
        voice_noise = max(rng.uniform(-1, 1), 0) * VOICE_NOISE
        if tags["kind"] != "mono" and tags["seats"] not in ("same", "one") and rng.random() < LIKE_VOICES:
            chunks = _with_like_voices(chunks, rng)
        chunks = [_varied(chunk, voice_noise, rng) for chunk in chunks]
    window = Segments.joined(
        [pupil.pool(chunk, KEPT).segments if len(chunk) > KEPT else chunk for chunk in chunks]
    )
    window = pupil.pool(window, WINDOW).segments if len(window) > WINDOW else window
    verdict = pupil.verdict(window, int(people.sum()) if rng and rng.random() < TOLD else 0)
    *earlier, last = pupil.losses  # only the last window holds everybody, and it matters most
    losses = {
        name: (2 * last[name] + sum(own[name] for own in earlier)) / (2 + len(earlier)) for name in WEIGHTS
    }
    losses["count"] = last["count"]
    losses["right"] = torch.tensor(float(verdict.counts.argmax() == people.sum()))
    loss = torch.stack([weight * losses[name] for name, weight in WEIGHTS.items()]).sum()
    return {"loss": loss} | losses, window, verdict


def _with_like_voices(chunks: list[Segments], rng: np.random.Generator) -> list[Segments]:
    """Return the chunks with each talker's voice drawn towards that of one of them, or all the way to it."""
    whose = [sources_in(chunk.labels[:, :-1]) for chunk in chunks]
    voices = [chunk.vectors[0].astype(np.float32) for chunk in chunks]
    sizes = [np.linalg.norm(own, axis=1, keepdims=True) for own in voices]
    means = np.vstack(whose).T @ np.vstack(voices) / (np.vstack(whose).T @ np.vstack(sizes) + 1e-3)
    shifts = rng.uniform(0.3, 1.3, (len(means), 1)).clip(max=1) * (rng.choice(means) - means)
    return [
        replace(chunk, vectors=(own + size * (who @ shifts), *chunk.vectors[1:]))
        for chunk, own, size, who in zip(chunks, voices, sizes, whose, strict=True)
    ]


def _varied(segments: Segments, voice_noise: float, rng: np.random.Generator) -> Segments:
    """Return most of the segments, with voices that drift from phrase to phrase."""
    voices = segments.vectors[0].astype(np.float32)
    phrases = (segments.spans[:, 0] / VOICE_SECONDS + rng.random()).astype(int) + segments.classes[:, 1]
    drifts = rng.standard_normal((64, voices.shape[1]), np.float32)[phrases % 64] / voices.shape[1] ** 0.5
    voices += np.float32(voice_noise) * drifts * np.linalg.norm(voices, axis=1, keepdims=True)
    kept = rng.random(len(segments)) > rng.uniform(-0.15, 0.15)
    kept[:2] = True
    return replace(segments, vectors=(voices, *segments.vectors[1:]))[kept]
