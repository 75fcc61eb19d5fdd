"""Quality against latency, as a table and a figure.

The scenes are those of `conversations`, one from each setting but the lapels in turn, with two talkers and
with three. SI-SDR is of the second half, as in `online_quality`. `OnlineSeparator` is told no count. Online
AuxIVA takes only two talkers, and its latency is its window: at each it has its best memory and contrast.
"""

from collections.abc import Sequence
from itertools import cycle, islice
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from binsep.scenes import Scene
from binsep.support.durable import write_atomically
from experiments import figures
from experiments.benchmarks import suite
from experiments.benchmarks.conversation_scenes import SETTINGS, conversation
from experiments.benchmarks.online_scores import best_peer, peers, score, separate_online

LATENCIES, WINDOWS = (4, 10, 32, 128), (4, 10, 32, 128, 512)  # ms
PLACES = [setting for setting in SETTINGS if setting != "lapels"]
OURS, PEER, UNPROCESSED = "binsep", "online AuxIVA", "unprocessed"
STYLES = dict(
    zip((OURS, PEER, UNPROCESSED), figures.method_styles(["auto", "joint", "mixture"]).values(), strict=True)
)

Curves = dict[str, dict[float, np.ndarray]]  # by method and latency, each scene's score


def _curves(group: list[Scene], latencies: Sequence[float], windows: Sequence[float]) -> Curves:
    def ours(ms: float) -> np.ndarray:
        return np.array([score(s, separate_online(s.mixture, s.rate, ms / 1000)).late for s in group])

    unprocessed = np.array([score(scene, scene.mixture[None]).late for scene in group])
    curves = {
        UNPROCESSED: dict.fromkeys(sorted({*latencies, *windows}), unprocessed),
        OURS: {ms: ours(ms) for ms in sorted(latencies)},
    }
    if len(group[0].dry) == 2:
        curves[PEER] = {ms: best_peer(group, peers([ms]))[1][:, 0] for ms in sorted(windows)}
    return curves


def _figure(panels: dict[str, Curves], ticks: list[float]) -> Figure:
    figure, axes = figures.panels(1, len(panels), sharey=True)
    for panel, (title, curves) in zip(axes, panels.items(), strict=True):
        for method, curve in curves.items():
            figures.mean_line(panel, list(curve), curve.values(), method, **STYLES[method])
        panel.set(title=title, xscale="log", xlabel="Latency (ms)")
        panel.set_xticks(ticks, [f"{ms:g}" for ms in ticks])
        panel.minorticks_off()
    axes[0].set_ylabel("SI-SDR of the second half (dB)")
    return figure


def main() -> None:
    """Print a row for each number of talkers and method, and write the figure."""
    parser = suite.argument_parser(__doc__)
    parser.add_argument("--scenes", type=int, default=len(PLACES), help="for each number of talkers")
    parser.add_argument("--seconds", type=float, default=24, help="of each scene")
    parser.add_argument("--latencies", type=float, nargs="+", default=LATENCIES, metavar="MS")
    parser.add_argument("--windows", type=float, nargs="+", default=WINDOWS, metavar="MS", help="of the peer")
    parser.add_argument("--figure", type=Path, default=Path("results/online_latency.png"), metavar="PNG")
    arguments = parser.parse_args()
    corpus, panels = suite.open_corpus(arguments.data), {}
    arguments.figure.parent.mkdir(parents=True, exist_ok=True)
    for title, talkers in [("Two talkers", 2), ("Three talkers", 3)]:
        places = enumerate(islice(cycle(PLACES), arguments.scenes))
        group = [
            conversation(corpus, place, draw, arguments.seconds, talkers).scene for draw, place in places
        ]
        panels[title] = _curves(group, arguments.latencies, arguments.windows)

    ticks = sorted({*arguments.latencies, *arguments.windows})
    print(f"{corpus.label}; SI-SDR in dB of the second half\n")
    suite.print_table(
        ["Scenes", "Method", *(f"{ms:g} ms" for ms in ticks)],
        (
            [title, method, *(f"{curve[ms].mean():z.1f}" if ms in curve else "" for ms in ticks)]
            for title, curves in panels.items()
            for method, curve in curves.items()
        ),
    )
    label = f"Data: {corpus.label}. Means of {arguments.scenes} scenes, with 95% intervals."
    write_atomically(arguments.figure, figures.png(_figure(panels, ticks), "Quality against latency", label))
    print(f"Wrote {arguments.figure}")


if __name__ == "__main__":
    main()
