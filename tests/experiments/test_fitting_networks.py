"""A few steps of each network's fit, from the recordings to a checked file."""

import sys

import numpy as np
import pytest

torch = pytest.importorskip("torch")

from experiments.fitting import descent  # noqa: E402
from experiments.fitting.live_post_filter import __main__ as live  # noqa: E402
from experiments.fitting.pair import __main__ as pair  # noqa: E402
from experiments.fitting.pair.network import MEASURES, TRAITS, PairNetwork  # noqa: E402
from experiments.fitting.post_filter import __main__ as post_filter  # noqa: E402
from experiments.fitting.voice import __main__ as voice  # noqa: E402


@pytest.mark.parametrize(
    ("fit", "options"),
    [
        (voice, []),
        (live, ["--scenes", "1"]),
        *((fit, ["--scenes", "2", "--eager"]) for fit in (pair, post_filter)),
    ],
)
def test_a_fit_resumes_and_exports(fit, options, fitting_data, tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(fit, "BATCH", 16 if fit is voice else 1)
    monkeypatch.setenv("BINSEP_THREADS", "1")
    files = []
    for steps in (2, 3):
        files.append(tmp_path / f"{steps}.{'npz' if fit is live else 'onnx'}")
        common = ["--data", fitting_data, "--work", tmp_path, "--out", files[-1], "--steps", steps]
        monkeypatch.setattr(sys, "argv", ["fit", *map(str, common), *options])
        fit.main()
    printed = capsys.readouterr().out
    assert [line[:6] for line in printed.splitlines() if line[:4] == "step"] == ["step 1", "step 2", "step 3"]
    assert files[0].read_bytes() != files[1].read_bytes()
    assert "agrees with the model" in printed


def test_an_export_that_differs_from_its_model_is_refused(tmp_path):
    class SizeDependent(torch.nn.Module):
        def forward(self, values):
            return (values * len(values),)  # tracing keeps the first example's length

    with pytest.raises(AssertionError):
        descent.export(SizeDependent(), {"x": {0: "n"}}, [(torch.ones(2),), (torch.ones(3),)], tmp_path / "x")


def test_the_order_of_the_segments_does_not_matter_to_the_pair_network():
    torch.manual_seed(0)
    pairs = torch.randn(MEASURES, 9, 9)
    pairs, traits, weights = pairs + pairs.mT, torch.randn(9, TRAITS + 1), torch.rand(9)
    traits[:, -1] = 3  # the count that it is told
    pairs[-1], order, network = torch.eye(9), torch.randperm(9), PairNetwork()
    with torch.no_grad():
        same, person, *_, counts = network(pairs, traits, weights)
        moved = network(pairs[:, order][:, :, order], traits[order], weights[order])
    np.testing.assert_allclose(same, same.T, atol=1e-5)
    for found, expected in zip(
        moved, (same[order][:, order], person[order], None, None, counts), strict=True
    ):
        if expected is not None:
            np.testing.assert_allclose(found, expected, atol=1e-4)
