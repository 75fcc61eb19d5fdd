"""The fitted networks. `experiments/fitting/` defines and fits them, and docs/networks.md describes them."""

from functools import cache
from importlib.resources import files
from typing import Any

import numpy as np


@cache
def _session(name: str) -> Any:
    import onnxruntime  # the published methods do without it

    options = onnxruntime.SessionOptions()
    # It runs on the caller's thread alone. So binsep's own limit holds, and a fork has no pool to lose.
    options.intra_op_num_threads = options.inter_op_num_threads = 1
    options.enable_cpu_mem_arena = False
    model = (files(__package__) / f"{name}.onnx").read_bytes()
    return onnxruntime.InferenceSession(model, options, providers=["CPUExecutionProvider"])


def run_network(name: str, *inputs: np.ndarray) -> list[np.ndarray]:
    """Return the outputs of the "voice" or the "pair" network, for its float32 inputs in order."""
    session = _session(name)
    return session.run(
        None, {own.name: value for own, value in zip(session.get_inputs(), inputs, strict=True)}
    )
