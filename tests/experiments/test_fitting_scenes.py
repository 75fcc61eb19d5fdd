import numpy as np
from scipy.signal import butter, sosfilt

from binsep.scenes.conversations import RATE
from experiments.fitting.corpus import talkers_of
from experiments.fitting.delivery import whispered
from experiments.fitting.material import find_material
from experiments.fitting.scenes import draw_scene


def test_a_whisper_has_no_pitch():
    voiced = sosfilt(butter(4, [200, 3000], "bandpass", fs=RATE, output="sos"), np.arange(RATE) % 100 == 0)
    whisper = whispered(voiced, np.random.default_rng(0))
    assert abs(np.corrcoef(whisper[100:], whisper[:-100])[0, 1]) < 0.1


def test_held_out_material_is_not_shared(fitting_data):
    fitted, held = find_material(fitting_data, False), find_material(fitting_data, True)
    for name in ("voices", "head_rooms", "ambiences", "songs"):
        assert getattr(held, name)
        assert not any(item in getattr(fitted, name) for item in getattr(held, name))
    assert not fitted.array_rooms  # their terms allow only measuring
    assert not {*fitted.sounds["cough"]} & {*held.sounds["cough"]}


def test_the_two_networks_share_no_talker_and_leave_none_out(fitting_data):
    voice, pair = ({*talkers_of(fitting_data, for_scenes=flag)} for flag in (False, True))
    assert voice and pair and not voice & pair
    assert voice | pair == {*fitting_data.glob("talkers/*.flac")}


def test_scenes_repeat_and_their_parts_add_up(fitting_data):
    for seed in range(12):
        scene = draw_scene(fitting_data, seed)
        assert scene.early.shape == scene.images.shape == (int(scene.tags["count"]), len(scene.mixture), 2)
        assert scene.mixture.dtype == scene.images.dtype == np.float32
        assert (scene.early.std(axis=(1, 2)) > 1e-4).all()
        if (scene.tags["noise"], scene.tags["music"], scene.tags["clatter"]) == ("none", "none", "no"):
            assert 0 < (scene.mixture - scene.images.sum(axis=0)).std() < 0.3 * scene.mixture.std()
    np.testing.assert_array_equal(scene.mixture, draw_scene(fitting_data, seed).mixture)
