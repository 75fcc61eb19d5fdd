"""Diarisation error beside pyannote's segmentation network (Plaquet and Bredin, 2023), at its own task.

That is 10 s of up to three talkers, here from held-out random conversations. pyannote gets the first channel.
It is downloaded from Hugging Face, which needs `pip install huggingface_hub`.
"""

import warnings
from collections.abc import Callable
from pathlib import Path

import numpy as np
import onnxruntime

import binsep
from binsep.audio.spans import bridged
from binsep.results import Turn
from binsep.scenes.conversations import RATE
from experiments.benchmarks import suite
from experiments.benchmarks.diarisation import LONGEST_PAUSE, diarisation_error, true_turns
from experiments.fitting.scenes import draw_scene

MODEL = ("onnx-community/pyannote-segmentation-3.0", "onnx/model.onnx")
POWERSET = ((), (0,), (1,), (2,), (0, 1), (0, 2), (1, 2))  # who speaks in each of its classes
SECONDS = 10


def pyannote() -> Callable[[np.ndarray], list[Turn]]:
    """Return what gives the turns in `(samples,)`, with short pauses bridged as in the true ones."""
    from huggingface_hub import hf_hub_download

    session = onnxruntime.InferenceSession(hf_hub_download(*MODEL))

    def turns_in(sound: np.ndarray) -> list[Turn]:
        classes = session.run(None, {session.get_inputs()[0].name: sound[None, None]})[0][0].argmax(axis=1)
        frames = (np.arange(len(classes))[:, None] + [0, 1]) * len(sound) / RATE / len(classes)
        own = [bridged(frames[[k in POWERSET[each] for each in classes]], LONGEST_PAUSE) for k in range(3)]
        return [Turn(k, start, end) for k, spans in enumerate(own) for start, end in spans]

    return turns_in


def _errors(data: Path, seed: int, peer: Callable[[np.ndarray], list[Turn]]) -> list[float]:
    fixed = {"count": str(1 + seed % 3), "talk": "turns", "extent": "clip", "seconds": str(SECONDS)}
    scene = draw_scene(data, seed, held_out=True, fixed=fixed | {"music": "none", "rate": str(RATE)})
    mixture, early = scene.mixture[: SECONDS * RATE], scene.early[:, : SECONDS * RATE]
    truth = [turn for k, own in enumerate(early) for turn in true_turns(k, np.linalg.norm(own, axis=1), RATE)]
    found = [binsep.separate(sound, RATE).turns for sound in (mixture, mixture[:, :1])]
    return [diarisation_error(truth, turns) for turns in (*found, peer(np.ascontiguousarray(mixture[:, 0])))]


def main() -> None:
    """Print the mean errors, with overlaps and no collar."""
    data, size = suite.data_and_size(__doc__, 90)
    warnings.simplefilter("ignore", binsep.BinsepWarning)
    peer = pyannote()
    errors = np.array([_errors(data, seed, peer) for seed in range(size)])
    groups = {str(count): errors[count - 1 :: 3] for count in (1, 2, 3)} | {"All": errors}
    rows = ([name, *(f"{error:.3f}" for error in own.mean(axis=0))] for name, own in groups.items())
    suite.print_table(["Talkers", "auto, stereo", "auto, mono", "pyannote, mono"], rows)


if __name__ == "__main__":
    main()
