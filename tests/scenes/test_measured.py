import h5py
import numpy as np
import pytest
import soundfile

from binsep import BinsepError
from binsep.scenes import load_room, measure_drr
from tests.scenes.sofa_files import spherical, toy_responses, write_sofa

AZIMUTHS = np.array([-90, -30, 0, 45, 90])
RESPONSES = toy_responses(AZIMUTHS)


def assert_is_toy_room(room):
    np.testing.assert_allclose(room.azimuths, AZIMUTHS)
    np.testing.assert_allclose(room.responses, RESPONSES.transpose(0, 2, 1), atol=1e-6)


def write_folder(folder, sign=1):
    for azimuth, response in zip(AZIMUTHS, RESPONSES, strict=True):
        soundfile.write(folder / f"BRIR_0_32s_{sign * azimuth}deg_16k.wav", response.T, 16_000, "FLOAT")
    return folder


@pytest.mark.parametrize("sign", [1, -1])
def test_the_side_comes_from_the_signal_whatever_the_labels_say(tmp_path, sign):
    assert_is_toy_room(load_room(write_sofa(tmp_path / "a.sofa", RESPONSES, spherical(sign * AZIMUTHS))))
    assert_is_toy_room(load_room(write_folder(tmp_path, sign)))


def test_cartesian_positions_are_relative_to_the_listener(tmp_path):
    angles = np.radians(AZIMUTHS)
    positions = np.stack([3 + np.cos(angles), 2 - np.sin(angles), 0 * angles + 1.7], axis=1)
    path = write_sofa(tmp_path / "a.sofa", RESPONSES, positions, "cartesian", ListenerPosition=[[3, 2, 1.7]])
    assert_is_toy_room(load_room(path))


def test_a_head_that_turns_before_one_loudspeaker(tmp_path):
    angles = np.radians(AZIMUTHS)  # turning left puts the loudspeaker on the right
    views = np.stack([np.cos(angles), np.sin(angles), 0 * angles], axis=1)
    assert_is_toy_room(
        load_room(write_sofa(tmp_path / "a.sofa", RESPONSES, spherical([0]), ListenerView=views))
    )


@pytest.mark.parametrize("radius", [0, 1])
@pytest.mark.parametrize("up", [[0, 0, 1], [0, 90, 1], [0, 90, 0]])
def test_a_turning_head_in_spherical_terms_as_writers_store_it(tmp_path, radius, up):
    views = spherical(-AZIMUTHS, radius=radius)
    path = write_sofa(tmp_path / "a.sofa", RESPONSES, spherical([0]), ListenerView=views, ListenerUp=[up])
    with h5py.File(path, "a") as file:
        file["ListenerView"].attrs["Type"] = np.bytes_("spherical")
    assert_is_toy_room(load_room(path))


@pytest.mark.parametrize("emitter_axis", [2, 3])
@pytest.mark.parametrize("moving", ["head", "emitter"])
def test_one_emitter_of_a_rig_stands_where_the_file_puts_it(tmp_path, emitter_axis, moving):
    angles = np.radians(AZIMUTHS)
    circle = np.stack([np.cos(angles), np.sin(angles), 0 * angles], axis=1)
    if moving == "head":
        places = {"EmitterPosition": [[[2], [0], [0]]], "ListenerView": circle}
    else:
        places = {"EmitterPosition": (circle * [1, -1, 1]).T[None]}
    responses, delays = np.expand_dims(RESPONSES, emitter_axis), np.zeros((1, 2, 1))
    path = write_sofa(tmp_path / "a.sofa", responses, [[0, 0, 0]], "cartesian", Data_Delay=delays, **places)
    assert_is_toy_room(load_room(path))


@pytest.mark.parametrize("kind", ["cartesian", "spherical"])
@pytest.mark.parametrize("responses", [RESPONSES, RESPONSES[:, :, None]], ids=["FIR", "FIR-E"])
def test_an_emitter_turns_with_its_source(tmp_path, kind, responses):
    """The rig stands at the listener, with a loudspeaker on its left. So it looks 90° further right."""
    angles = np.radians(AZIMUTHS + 90)
    views = (
        spherical(AZIMUTHS + 90)
        if kind == "spherical"
        else np.c_[np.cos(angles), -np.sin(angles), 0 * angles]
    )
    rig = {"EmitterPosition": [[[0], [2], [0]]], "SourceView": views, "SourceUp": [[0, 0, 1]]}
    path = write_sofa(tmp_path / "a.sofa", responses, [[0, 0, 0]], "cartesian", **rig)
    with h5py.File(path, "a") as file:
        file["SourceView"].attrs["Type"] = np.bytes_(kind)
    assert_is_toy_room(load_room(path))


def test_other_elevations_and_nearer_distances_are_left_out(tmp_path):
    positions = np.vstack([spherical(AZIMUTHS, 30), spherical(AZIMUTHS, radius=0.5), spherical(AZIMUTHS)])
    responses = np.vstack([RESPONSES / 2, RESPONSES * 2, RESPONSES])
    assert_is_toy_room(load_room(write_sofa(tmp_path / "a.sofa", responses, positions)))


def test_stored_delays_are_applied(tmp_path):
    path = write_sofa(tmp_path / "a.sofa", RESPONSES, spherical(AZIMUTHS), Data_Delay=[[2, 3]])
    assert load_room(path).response(0).argmax(axis=0).tolist() == [14, 15]


def test_resampling_keeps_the_gain_and_the_delay(tmp_path):
    responses = np.pad(RESPONSES, ((0, 0), (0, 0), (100, 100)))
    response = load_room(
        write_sofa(tmp_path / "a.sofa", responses, spherical(AZIMUTHS)), rate=48_000
    ).response(90)
    np.testing.assert_allclose(response.sum(axis=0), [0.2, 0.8], atol=0.01)
    assert response.argmax(axis=0).tolist() == [3 * 117, 3 * 107]


def test_an_azimuth_that_was_not_measured_names_the_nearest(tmp_path):
    with pytest.raises(BinsepError, match="not measured at 40 degrees: the nearest is 45"):
        load_room(write_folder(tmp_path)).response(40)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"responses": RESPONSES[:, :1]}, "2 receivers"),
        ({"responses": np.stack([RESPONSES] * 3, axis=2)}, "3 emitters"),
        ({"responses": RESPONSES * np.nan}, "NaN"),
        ({"responses": RESPONSES * 0}, "silent"),
        ({"positions": spherical([0, 10])}, "not a usable SOFA file"),
        ({"positions": spherical(AZIMUTHS, radius=0)}, "no direction"),
        ({"rate": 0}, "sample rate"),
        ({"Data_Delay": [[0, 1e12]]}, "Data.Delay"),
    ],
)
def test_a_bad_sofa_file_is_refused_by_name(tmp_path, changes, cause):
    path = write_sofa(
        tmp_path / "a.sofa", **{"responses": RESPONSES, "positions": spherical(AZIMUTHS), **changes}
    )
    with pytest.raises(BinsepError, match=rf"a\.sofa.*{cause}"):
        load_room(path)


def test_a_sofa_file_that_claims_an_absurd_size_is_refused(tmp_path):
    with h5py.File(tmp_path / "a.sofa", "w") as file:
        file["Data.SamplingRate"] = [16_000]
        file.create_dataset("Data.IR", (10**6, 2, 10**6), "f4", chunks=(1, 2, 100))
    with pytest.raises(BinsepError, match="too large"):
        load_room(tmp_path / "a.sofa")


def test_what_is_no_room_is_refused(tmp_path):
    (tmp_path / "a.sofa").write_text("<html>Not found</html>")
    for name, cause in [("a.sofa", "not a usable SOFA"), ("b.sofa", "no such file"), (".", "no WAV file")]:
        with pytest.raises(BinsepError, match=cause):
            load_room(tmp_path / name)


@pytest.mark.parametrize(
    ("name", "channels", "rate", "cause"),
    [
        ("x_5deg.wav", 1, 16_000, "2 channels"),
        ("x_5deg.wav", 2, 8_000, "rate"),
        ("x_0deg.wav", 2, 16_000, "same"),
    ],
)
def test_a_folder_with_an_odd_file_is_refused(tmp_path, name, channels, rate, cause):
    soundfile.write(write_folder(tmp_path) / name, np.full((8, channels), 0.1), rate)
    with pytest.raises(BinsepError, match=cause):
        load_room(tmp_path)


@pytest.mark.parametrize(("name", "file"), [("X", "Anechoic"), ("A", "Room_A")])
def test_surreys_sofa_files_and_wav_folders_agree(shared_data, name, file):
    folder = load_room(shared_data / "rooms" / name)
    sofa = load_room(shared_data / "sofa" / f"UniS_{file}_BRIR_16k.sofa")
    np.testing.assert_array_equal(sofa.azimuths, np.arange(-90, 91, 5))
    np.testing.assert_array_equal(sofa.responses, folder.responses)
    left, right = (sofa.response(-60) ** 2).sum(axis=0)
    assert left > 2 * right


@pytest.mark.parametrize(("name", "printed"), [("A", 6.09), ("B", 5.31), ("C", 8.82), ("D", 6.12)])
def test_the_measured_rooms_have_the_papers_drr(shared_data, name, printed):
    response = load_room(shared_data / "rooms" / name).response(0)
    assert measure_drr(response, 16_000) == pytest.approx(printed, abs=0.3)
