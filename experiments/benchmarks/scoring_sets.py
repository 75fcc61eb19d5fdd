"""Time `binsep evaluate --test-set` beside a loop over fast_bss_eval, both from start-up to the mean."""

import argparse
import json
import resource
import subprocess
import sys
import time
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import soundfile

from data_scripts.corpus import Corpus
from experiments.benchmarks.evaluation import make_problem

SECONDS = 5
PEER = """
import json, pathlib, sys
import fast_bss_eval, numpy, soundfile

root, out = map(pathlib.Path, sys.argv[1:])
scores = []
for name in sorted(path.name for path in (root / "s1").iterdir()):
    references, estimates = (
        numpy.array([soundfile.read(folder / source / name)[0] for source in ("s1", "s2")])
        for folder in (root, out)
    )
    scores.append(fast_bss_eval.bss_eval_sources(references, estimates)[:3])
print(json.dumps({"mean": dict(zip(("sdr", "sir", "sar"), numpy.mean(scores, axis=(0, 2))))}))
"""


def write_set(corpus: Corpus, utterances: int, root: Path, out: Path) -> None:
    """Write two-talker utterances in the layout of WSJ0-2mix, and imperfect estimates of them."""
    speech = corpus.utterances(6 if corpus.is_simulated else 40, SECONDS).signals
    random = np.random.default_rng(0)
    for number in range(utterances):
        references, estimates = make_problem(random.choice(speech, 2, replace=False), images=False)
        folders = [root / "s1", root / "s2", out / "s1", out / "s2", root / "mix"]
        for folder, signal in zip(folders, [*references, *estimates, references.sum(axis=0)], strict=True):
            folder.mkdir(parents=True, exist_ok=True)
            soundfile.write(folder / f"{number:04}.wav", signal, corpus.rate)


def timed(*arguments: object) -> tuple[float, float, dict[str, float]]:
    """Run Python, and return its wall time, its CPU time with its workers', and the means that it prints."""
    before, start = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]), time.perf_counter()
    printed = subprocess.run(
        [sys.executable, *map(str, arguments)], check=True, stdout=subprocess.PIPE
    ).stdout
    cpu = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before
    return time.perf_counter() - start, cpu, json.loads(printed)["mean"]


def main() -> None:
    """Run the benchmark."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--data", type=Path, help="a folder with real speech; by default, the example's voices"
    )
    parser.add_argument("--utterances", type=int, default=200)
    options = parser.parse_args()
    corpus = Corpus.open(options.data) if options.data else Corpus.simulated()
    with TemporaryDirectory() as scratch:
        root, out = Path(scratch, "tt"), Path(scratch, "estimates")
        write_set(corpus, options.utterances, root, out)
        evaluate = ("-m", "binsep", "evaluate", "--json")
        timed(*evaluate, "-r", *root.glob("s?/0000.wav"), "-e", *out.glob("s?/0000.wav"))  # compiles
        peer_wall, peer_cpu, peer_means = timed("-c", PEER, root, out)
        print(f"{options.utterances} two-talker utterances of {SECONDS} s at {corpus.rate} Hz")
        print(f"fast_bss_eval: {peer_wall:.1f} s, {peer_cpu:.1f} s of CPU")
        for flags in ([], ["--jobs", "1"]):
            wall, cpu, means = timed(*evaluate, "--test-set", root, "-e", out, *flags)
            difference = max(abs(means[key] - value) for key, value in peer_means.items())
            print(
                f"{' '.join(['binsep', *flags])}: {wall:.1f} s, {peer_wall / wall:.1f} times as fast; "
                f"{cpu:.1f} s of CPU, {peer_cpu / cpu:.1f} times less; means within {difference:.0e} dB"
            )


if __name__ == "__main__":
    main()
