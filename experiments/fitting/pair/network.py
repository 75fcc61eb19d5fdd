"""The pair network. It keeps a state for each two segments, and pools it over the groups that it suspects."""

import torch
from torch import Tensor, nn
from torch.nn import functional

from binsep.support.limits import MAX_SOURCES

MEASURES, TRAITS = 31, 37
PAIR, POOLED, INNER, NODE = 32, 8, 48, 48  # widths
GROUPINGS, BLOCKS = 2, 4


def _normalised(states: Tensor) -> Tensor:
    return states * (states.square().mean(-1, keepdim=True) + 0.1).rsqrt()


def _perceptron(inputs: int, outputs: int) -> nn.Sequential:
    return nn.Sequential(nn.Linear(inputs, 2 * NODE), nn.SiLU(), nn.Linear(2 * NODE, outputs))


class _Block(nn.Module):
    """A round of learnt average linkage: compare each segment's group with each segment and group."""

    def __init__(self) -> None:
        super().__init__()
        pooled = GROUPINGS * POOLED
        self.read = nn.Linear(PAIR, GROUPINGS + pooled)
        self.node = _perceptron((1 + GROUPINGS) * NODE + PAIR + pooled + GROUPINGS, NODE)
        self.shortfall = nn.Linear(4, 2 * NODE, bias=False)
        self.sides = nn.Linear(NODE + pooled, 2 * INNER)
        self.mix, self.write = nn.Linear(PAIR + 2 * pooled, INNER, bias=False), nn.Linear(INNER, PAIR)

    def forward(
        self, pairs: Tensor, nodes: Tensor, weights: Tensor, others: Tensor, count: Tensor
    ) -> tuple[Tensor, ...]:
        state, own = _normalised(pairs), _normalised(nodes)
        odds, values = self.read(state).permute(2, 0, 1).split([GROUPINGS, GROUPINGS * POOLED])
        members = (2 * odds).sigmoid() * weights
        sizes = members.sum(2, keepdim=True) + 0.3
        members = members / sizes
        # A segment's likeness to itself would pass for evidence.
        to_segment = members[:, None] @ (values * others).unflatten(0, (GROUPINGS, POOLED))
        to_group = to_segment @ members[:, None].transpose(2, 3)
        to_segment, to_group = (each.flatten(0, 1).permute(1, 2, 0) for each in (to_segment, to_group))
        within = (to_group * (1 - others[..., None])).sum(1)

        around = (state * (weights / weights.sum())[:, None]).sum(1)
        groups = (members @ own).transpose(0, 1).flatten(1)
        facts = torch.cat([own, groups, around, within, sizes[..., 0].t().log()], dim=1)
        # By how much the groups fall short of a known count tells the block to part them, or to join them.
        found, known = (weights / sizes[..., 0]).sum(1).float(), count.clamp(max=1)
        short = torch.cat([count.clamp(min=1).log() - (found + 0.3).log(), count.clamp(min=1).log(), known])
        nodes = nodes + self.node[1:](self.node[0](facts) + self.shortfall(3 * known * short))
        rows, columns = self.sides(torch.cat([_normalised(nodes), within], dim=1)).chunk(2, dim=1)
        inner = self.mix(torch.cat([state, to_segment, to_group], dim=2)) + rows[:, None] + columns
        change = self.write(functional.silu(inner))
        return pairs + (change + change.transpose(0, 1)) / 2, nodes, 2 * odds[0]


class PairNetwork(nn.Module):
    """Takes a `Likeness`, and returns a `Verdict`."""

    def __init__(self) -> None:
        super().__init__()
        self.pairs, self.traits = nn.Linear(MEASURES, PAIR), _perceptron(TRAITS, NODE)
        self.onto_pairs = nn.Linear(NODE, PAIR, bias=False)
        self.blocks = nn.ModuleList(_Block() for _ in range(BLOCKS))
        self.same, self.kinds = nn.Linear(PAIR, 1), _perceptron(NODE + PAIR, 3)
        self.sharpness = 1.0  # of the count's distribution, which held-out scenes calibrate
        self.part, self.whole = _perceptron(NODE + 4, 17), _perceptron(2 * 16 + 2, 4)

    def forward(self, pairs: Tensor, traits: Tensor, weights: Tensor) -> tuple[Tensor, ...]:
        """See `binsep.diarisation.likeness`."""
        return self.with_drafts(pairs, traits, weights)[:5]

    def with_drafts(self, pairs: Tensor, traits: Tensor, weights: Tensor) -> tuple[Tensor, ...]:
        """Return the verdict, and then the blocks' `(blocks, segments, segments)` drafts of `same`."""
        others, nodes, count = 1 - pairs[-1], self.traits(traits[:, :-1]), traits[0, -1:]
        own = self.onto_pairs(nodes)
        state, drafts = self.pairs(pairs.permute(1, 2, 0)) + (own[:, None] + own) / 2, []
        for block in self.blocks:
            state, nodes, draft = block(state, nodes, weights, others, count)
            drafts.append(draft)
        state, nodes = _normalised(state), _normalised(nodes)
        same = 3 * self.same(state)[..., 0].float()
        diagonal = (state * (1 - others[..., None])).sum(1)
        person, hidden, purity = (2 * self.kinds(torch.cat([nodes, diagonal], dim=1))).float().unbind(1)
        with torch.autocast(pairs.device.type, enabled=False):
            counts = self._counts(nodes.float(), same.detach().sigmoid(), weights * person.detach().sigmoid())
        return same, person, hidden, purity, counts, torch.stack(drafts).float()

    def _counts(self, nodes: Tensor, same: Tensor, talk: Tensor) -> Tensor:
        """Each segment is some part of a talker. Their sum, less the doubtful ones, is about the count.

        So the network can count more people than it has ever seen together.
        """
        sizes = same @ talk + 0.05
        parts, sureness = talk / sizes, same.square() @ talk / sizes
        facts = torch.stack([sizes.log(), (sizes / (talk.sum() + 0.05)).log(), sureness, talk.sqrt()], dim=1)
        worth, signs = self.part(torch.cat([nodes, facts], dim=1)).split([1, 16], dim=1)
        count, signs = parts @ (2 * worth[:, 0].sigmoid()), parts @ signs
        totals = torch.stack([(count + 0.2).log(), (talk.sum() + 0.05).log() / 2])
        shift, fewer, more, none = self.whole(torch.cat([signs / 2, signs / (parts.sum() + 0.2), totals]))
        numbers = torch.arange(MAX_SOURCES + 1.0, device=talk.device)
        above = numbers - count - shift / 4
        odds = -3 * (functional.softplus(more) * above.relu() + functional.softplus(fewer) * (-above).relu())
        return (self.sharpness * (odds + none * (numbers == 0))).log_softmax(0)
