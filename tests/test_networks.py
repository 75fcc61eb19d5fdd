"""The networks as they ship."""

import multiprocessing
import os
import subprocess
import sys
from importlib.resources import files

import numpy as np
import pytest

from binsep.audio.levels import power
from binsep.audio.stft import Framing
from binsep.diarisation.mel import log_mel, mel_filters
from binsep.networks import run_network
from experiments.fitting.crowds import applause
from experiments.fitting.delivery import sung, whispered
from tests.voices import RATE, voices


def heard(sound):
    framing = Framing.for_rate(RATE, 0.08)
    mel = power(framing.analyse(sound.astype(np.float32))[:, ::2]).T @ mel_filters(framing.frequencies(RATE))
    voice, odds = run_network("voice", log_mel(mel[None]))
    return voice[0].sum(axis=0) / np.linalg.norm(voice[0].sum(axis=0)), *(odds[0] > 0).mean(axis=0)


def test_each_half_of_a_recording_is_likest_the_other_half():
    first, second = ([heard(half)[0] for half in halves] for halves in np.split(voices(6, 8), 2, axis=1))
    assert (np.array(first) @ np.transpose(second)).argmax(axis=1).tolist() == [*range(6)]


def test_whispers_and_song_are_speech_and_applause_is_not():
    (speech,), rng = voices(1, 4), np.random.default_rng(0)
    assert min(heard(sound)[1] for sound in (speech, whispered(speech, rng), sung(speech, rng))) > 0.7
    assert heard(applause(4 * RATE, rng))[1] < 0.05


def test_the_level_does_not_matter():
    (speech,) = voices(1, 2)
    assert heard(1e-4 * speech)[0] @ heard(1e3 * speech)[0] > 0.9999


def test_the_weights_are_small():
    sizes = [len(own.read_bytes()) for own in files("binsep.networks").iterdir() if own.is_file()]
    assert 1e6 < sum(sizes) < 8e6


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_they_survive_a_fork():
    (speech,) = voices(1, 2)
    before = heard(speech)[0]
    with multiprocessing.get_context("fork").Pool(1) as pool:
        assert np.array_equal(pool.apply_async(heard, [speech]).get(60)[0], before)


def test_only_auto_loads_them_and_no_torch_thread_or_telemetry_comes_with_them(tmp_path):
    program = """
import os, sys, numpy as np, binsep
audio = np.random.default_rng(0).standard_normal((16000, 2))
binsep.separate(audio, 16000, method="joint")
assert "onnxruntime" not in sys.modules
threads = len(os.listdir("/proc/self/task"))
binsep.separate(audio, 16000)
assert "torch" not in sys.modules and len(os.listdir("/proc/self/task")) == threads
"""
    environment = {name: value for name, value in os.environ.items() if not name.startswith(("ORT_", "XDG_"))}
    environment |= {"BINSEP_THREADS": "1", "OPENBLAS_NUM_THREADS": "1", "HOME": str(tmp_path)}
    subprocess.run([sys.executable, "-W", "ignore", "-c", program], env=environment, check=True)
    assert not list(tmp_path.rglob(".onnxruntime"))
