"""Test sets with several kinds of references, laid out as their makers' scripts write them."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest

from binsep import BinsepError, BinsepWarning
from binsep.evaluation import score_test_set
from tests.evaluation.folders import NAMES, UTTERANCES, save, save_all

pytestmark = pytest.mark.filterwarnings("error::binsep.BinsepWarning")

EARLY = UTTERANCES[..., None] * [1, 0.9, 0.8, 0.7, 0.6, 0.5]  # (utterances, sources, samples, channels)
TAIL = 0.5 * np.roll(EARLY, 3000, axis=2)
TRUTHS = {"early": EARLY, "reverberant": EARLY + TAIL, "dry": UTTERANCES[..., None]}
IDS = [f"{number}_4k6c030{name}_4k4c0319" for number, name in enumerate(NAMES)]
SPLIT = "sms/observation/test_eval92"


@pytest.fixture(autouse=True)
def _folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def save_whamr():
    for room, kind in {"anechoic": "early", "reverb": "reverberant"}.items():
        for name, sources in zip(IDS, TRUTHS[kind][..., :2], strict=True):
            save(f"tt/mix_clean_{room}/{name}.wav", sources.sum(axis=0))
            save(f"tt/noise/{name}.wav", sources[0])
            for number, source in enumerate(sources, 1):
                save(f"tt/s{number}_{room}/{name}.wav", source)


def save_sms_wsj(split="test_eval92"):
    for index, name in enumerate(IDS):
        save(f"sms/observation/{split}/{name}.wav", (EARLY + TAIL)[index].sum(axis=0))
        for folder, sounds in {"early": EARLY, "tail": TAIL, "speech_source": UTTERANCES}.items():
            for number, source in enumerate(sounds[index]):
                save(f"sms/{folder}/{split}/{name}_{number}.wav", source)


def save_system(kind, channels, dereverb=None, **record):
    """Write estimates that are 1.1 times a kind of truth, so that their SNR against it alone is 20 dB."""
    for name, sources in zip(IDS, TRUTHS[kind], strict=True):
        save_all(f"out/{name}", 1.1 * sources[::-1][..., channels])
        Path(f"out/{name}/separation.json").write_text(
            json.dumps({"settings": {"dereverb": dereverb}} | record)
        )


def found(root, **options):
    (system,) = score_test_set(root, "out", taps=4, **options).systems
    assert list(system.cards) == IDS
    return system.against, pytest.approx(system.mean["snr"], abs=0.01)


@pytest.mark.parametrize(("kind", "dereverb"), [("early", True), ("reverberant", False)])
def test_whamr_gives_the_references_that_fit(kind, dereverb):
    save_whamr()
    save_system(kind, [0, 1], dereverb)
    assert found("tt", mixture="mix_clean_reverb") == ([kind], 20)


def test_whamrs_anechoic_mixtures_have_no_room_to_keep():
    save_whamr()
    save_system("early", [0, 1], False, input={"paths": ["/data/tt/mix_clean_anechoic/a.wav"]})
    assert found("tt", mixture="mix_clean_anechoic") == (["early"], 20)
    with pytest.warns(BinsepWarning, match="no improvement is reported"):
        assert found("tt") == (["early"], 20)
    with pytest.raises(BinsepError, match="no dry references, only early and reverberant"):
        found("tt", against="dry", mixture="mix_clean_anechoic")


@pytest.mark.parametrize("kind", TRUTHS)
def test_sms_wsj_has_three_kinds(kind):
    save_sms_wsj()
    save_system(kind, slice(None))
    assert found(SPLIT, against=kind) == ([kind], 20)


def test_the_channels_that_were_separated_are_the_ones_scored():
    save_sms_wsj()
    save_system("reverberant", [4, 1], False, request={"channels": [5, 2]})
    with pytest.warns(BinsepWarning, match="took channels 5,2 of"):
        assert found(SPLIT) == (["reverberant"], 20)


def test_sms_wsj_by_its_top_folder_and_estimates_in_its_own_form():
    save_sms_wsj()
    for name, sources in zip(IDS, EARLY, strict=True):
        for number, source in enumerate(sources):
            save(f"out/{name}_{number}.wav", 1.1 * source)
    assert found("sms", against="early") == (["early"], 20)
    save_sms_wsj("cv_dev93")
    with pytest.raises(BinsepError, match=f"cv_dev93, test_eval92: name one, as in {SPLIT}"):
        found("sms")


def test_only_the_files_that_are_needed_can_be_missed():
    save_sms_wsj()
    save_system("early", slice(None), False)
    Path(f"sms/tail/test_eval92/{IDS[1]}_1.wav").unlink()
    assert found(SPLIT, against="early") == (["early"], 20)
    with pytest.warns(BinsepWarning, match=f"{IDS[1]}_1 is missing from sms/tail"):
        score_test_set(SPLIT, "out", taps=4)
    shutil.rmtree("sms/tail")
    with pytest.warns(BinsepWarning, match="has no reverberant references"):
        assert found(SPLIT) == (["early"], 20)
