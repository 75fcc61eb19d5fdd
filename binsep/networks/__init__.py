"""The fitted networks. `experiments/fitting/` defines and fits them, and docs/networks.md describes them."""

import os
from functools import cache
from importlib.resources import files
from typing import Any

import numpy as np


def open_network(model: bytes) -> Any:
    """Return onnxruntime's session for the content of an ONNX file."""
    os.environ.setdefault("ORT_DISABLE_TELEMETRY", "1")  # or it reports each use to its makers
    import onnxruntime  # the published methods do without it

    options = onnxruntime.SessionOptions()
    # It runs on the caller's thread alone. So binsep's own limit holds, and a fork has no pool to lose.
    options.intra_op_num_threads = options.inter_op_num_threads = 1
    options.enable_cpu_mem_arena = options.enable_mem_pattern = False
    return onnxruntime.InferenceSession(model, options, providers=["CPUExecutionProvider"])


@cache
def _session(name: str) -> Any:
    return open_network((files(__package__) / f"{name}.onnx").read_bytes())


def run_network(name: str, *inputs: np.ndarray) -> list[np.ndarray]:
    """Return the outputs of the "voice", "pair" or "post_filter" network, for its float32 inputs in order."""
    session = _session(name)
    return session.run(
        None, {own.name: value for own, value in zip(session.get_inputs(), inputs, strict=True)}
    )


def matrices_of(name: str) -> dict[str, np.ndarray]:
    """Return the float32 weights of a network that runs inside a kernel."""
    with (files(__package__) / f"{name}.npz").open("rb") as file:
        return dict(np.load(file))
