"""Each fault is done to a clean conversation, so its time and size are known."""

import warnings
from functools import cache

import numpy as np
import pytest
import soundfile
import soxr
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import butter, sosfilt

import binsep
from binsep import scenes
from binsep.audio.conditioning import centred, normalised
from binsep.audio.stft import Framing
from binsep.recorders.faults.changes import Splice, Wiring
from binsep.recorders.faults.inspection import Faults, diagnose, examine
from binsep.recorders.faults.links import Link
from binsep.recorders.faults.mending import MendedRecording
from binsep.separation.chunks import ArrayRecording, plan_chunks
from tests.podcast import podcast
from tests.voices import RATE, conversation, placed, room, si_sdr, si_sdrs, voices

SECONDS = 16
NAMES = ["the left channel", "the right channel"]
TURNS = [(turn % 2, 2 * turn + 0.1, 2 * turn + 1.9) for turn in range(SECONDS // 2)]
TIME = np.arange(SECONDS * RATE) / RATE


@cache
def talk(rig="head"):
    dry = conversation(TURNS, SECONDS)
    if rig == "head":
        return scenes.mix(dry, room("A"), [-50, 20], snr=40)
    if rig == "xy":
        place = scenes.SimulatedRoom(t60=0.3, receiver=scenes.stereo_pair("xy"))
        return scenes.mix(dry, place, [-50, 20], snr=40)
    place = scenes.SimulatedRoom(t60=0.3, receiver=scenes.Microphones(1.2))
    return scenes.mix(dry, place, [-85, 88], distances=[0.8, 0.85], snr=40)


def faults_of(audio, rate=RATE):
    recording, framing, evidence = ArrayRecording(audio, rate), Framing.for_rate(rate, 0.08), []
    for chunk in plan_chunks(recording, framing):
        signal, scale = normalised(centred(recording.read(chunk.start, chunk.stop)))
        evidence.append(
            examine(signal, framing.analyse(signal), framing.frequencies(rate), chunk.start, rate, scale)
        )
    return diagnose(evidence, recording.read, rate, len(audio))


def mended(audio):
    return MendedRecording(ArrayRecording(audio, RATE).read, RATE, len(audio), faults_of(audio))


def separated(audio, *arguments, **options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = binsep.separate(audio, RATE, *arguments, **options)
    return result, " ".join(str(warning.message) for warning in caught)


def right_gain(audio, gain):
    return audio * np.column_stack([np.ones(len(gain)), gain])


def right_late(audio, samples, since=0.0):
    late = np.stack([audio[..., 0], np.roll(audio[..., 1], samples, axis=-1)], axis=-1)
    return np.where((since <= TIME)[:, None], late, audio)


def swapped(audio, since):
    return np.where((since <= TIME)[:, None], audio[..., ::-1], audio)


@pytest.mark.parametrize("rig", ["head", "xy", "lapels"])
@pytest.mark.parametrize("gains", [(1, 1), (1e-6, -1e-5)])
def test_a_sound_recording_has_no_fault(rig, gains):
    assert faults_of(talk(rig).mixture * gains).warnings(RATE, NAMES) == []


@given(st.sampled_from(["head", "xy", "lapels"]), st.integers(-76, -40), st.integers(-16, 16))
def test_quiet_sound_that_rounds_to_zero_in_16_bits_has_no_fault(rig, decibels, tilt):
    audio = talk(rig).mixture / talk(rig).mixture.std() * 10 ** (np.add(decibels, [0, tilt]).clip(-76) / 20)
    assert faults_of(np.round(audio * 2**15) / 2**15).warnings(RATE, NAMES) == []


def test_a_dropout_is_still_found_in_quiet_16_bit_sound():
    audio = right_gain(talk().mixture / talk().mixture.std(), (TIME < 6.5) | (TIME > 7.2))
    (gaps,) = faults_of(np.round(audio * 2**15 * 10 ** (-55 / 20))).gaps
    assert (gaps.channel, gaps.spans) == (1, pytest.approx(np.array([[6.5, 7.2]]), abs=0.02))


def test_a_turning_head_is_no_jump_and_no_swap():
    turning = [
        scenes.Movement([0, 7.8, 8.2, SECONDS], [seat, seat, seat + 40, seat + 40]) for seat in (-50, 10)
    ]
    assert faults_of(scenes.mix(talk().dry, room("A"), turning, snr=40).mixture).warnings(RATE, NAMES) == []


@pytest.mark.parametrize("form", ["call", "call with an echo", "hard left and centre"])
def test_silence_in_one_channel_of_a_call_or_a_mix_is_no_fault(form):
    near, far = conversation(TURNS, SECONDS)
    echo = 0.3 * np.roll(far, 700)
    audio = {"call": (near, far), "call with an echo": (near + echo, far)}.get(form, (near + far, far))
    assert faults_of(np.column_stack(audio)).warnings(RATE, NAMES) == []


def dry_stereo(delay, bleed):
    """Two talkers in no room and no noise, so that both channels are digitally silent between the turns."""
    near, far = conversation(TURNS, SECONDS)
    return np.column_stack([near + bleed * np.roll(far, delay), far + bleed * np.roll(near, delay)])


@given(st.integers(1, 150), st.sampled_from([0.05, 0.7]))
def test_dry_sound_that_stops_sooner_in_one_channel_is_no_fault(delay, bleed):
    assert faults_of(dry_stereo(delay, bleed)).gaps == ()


def test_a_dropout_of_10_ms_is_the_only_gap_in_dry_sound():
    (gaps,) = faults_of(right_gain(dry_stereo(12, 0.7), (TIME < 6.3) | (TIME >= 6.31))).gaps
    assert (gaps.channel, gaps.spans) == (1, pytest.approx(np.array([[6.3, 6.31]]), abs=0.006))


@pytest.mark.parametrize("rate", [8_000, 44_100])
def test_dropouts_are_found_to_the_block(rate):
    audio, spans = soxr.resample(talk("lapels").mixture, RATE, rate), [(1, 1.03), (6.5, 7.2), (12.4, 12.6)]
    for start, stop in spans:
        audio[round(start * rate) : round(stop * rate), 0] = 0.01  # held, and not zero
    (gaps,) = faults_of(audio, rate).gaps
    assert (gaps.channel, gaps.gated, gaps.modelled) == (0, False, False)
    assert gaps.spans == pytest.approx(np.array(spans), abs=0.006)
    assert "left channel drops out for 0.9 s in all (at 1.0 s, 6.5 s and 12.4 s)" in gaps.warning(
        NAMES[0], is_one_of_two=True
    )


def test_a_gate_that_hides_one_talker_is_named_and_left_in_the_models():
    scene = talk("lapels")
    (gaps,) = faults_of(right_gain(scene.mixture, TIME // 2 % 2)).gaps
    assert (gaps.channel, gaps.gated, gaps.modelled) == (1, True, True)


@pytest.mark.parametrize("dead", [TIME > 11, TIME < 5], ids=["at the end", "at the start"])
def test_a_dead_channel_harms_no_other_part_and_its_sound_finds_its_talker(dead):
    scene = talk()
    hiss = 1e-4 * scene.mixture.std() * np.random.default_rng(0).standard_normal((len(TIME), 2))
    result, told = separated(right_gain(scene.mixture, ~dead) + hiss)
    assert f"right channel is silent from {TIME[dead][0]:.1f} s to {TIME[dead][-1]:.1f} s" in told
    alone = si_sdrs(scene.early_images[:, ~dead], binsep.separate(scene.mixture[~dead], RATE).sources)
    assert (si_sdrs(scene.early_images[:, ~dead], result.sources[:, ~dead]) > alone - 1.5).all()
    assert si_sdrs(scene.images[:, dead, 0], result.sources[:, dead, 0]).mean() > 6
    assert any(dead[round((turn.start + turn.end) / 2 * RATE)] for turn in result.turns)


def test_after_a_swap_each_talker_stays_in_one_file():
    result, told = separated(swapped(talk().mixture, 8.7))
    assert "left and right change places at 8.7 s" in told
    assert si_sdrs(swapped(talk().early_images, 8.7), result.sources).min() > 10


@pytest.mark.parametrize(("rig", "samples"), [("head", 64), ("lapels", -64), ("xy", 100)])
def test_a_jump_is_measured(rig, samples):
    ((at, wiring),) = faults_of(right_late(talk(rig).mixture, samples, 9.1)).links[0].splices
    assert at / RATE == pytest.approx(9.1, abs=0.15)
    assert (wiring.swapped, round(wiring.late * RATE)) == (False, samples)


def test_a_channel_that_lags_is_separated_and_stays_late():
    result, told = separated(right_late(talk().mixture, 1900))
    assert "right channel lags by 119 ms" in told
    assert si_sdrs(right_late(talk().early_images, 1900), result.sources).min() > 10


def test_a_pumped_gain_is_followed():
    decibels = 7 * np.sin(2 * np.pi * TIME / 1.7)
    times, found, _ = faults_of(right_gain(talk().mixture, 10 ** (decibels / 20))).links[0].pumping
    assert np.std(found - np.interp(times, TIME, decibels)) < 0.4 * decibels.std()


@pytest.mark.parametrize("mains", [49.9, 60.04])
def test_buzz_is_subtracted_and_the_speech_stays(mains):
    clean = talk("lapels").mixture
    buzz = sum(np.sin(2 * np.pi * order * mains * TIME + order**2) / order for order in range(1, 60, 2))
    recording = mended(clean + 0.5 * clean.std() * np.outer(buzz, [1, 0.3]))
    assert recording.faults.buzz[0].mains == pytest.approx([mains], abs=0.02)
    assert si_sdr(clean, recording.read(0, len(clean))) > 22


def test_buzz_is_found_beside_digital_silence():
    buzz = talk().mixture.std() * np.sign(np.sin(2 * np.pi * 50 * TIME))[:, None] / 3
    assert faults_of((talk().mixture + buzz) * (TIME > 4)[:, None]).buzz[0].mains == pytest.approx(
        [50], abs=0.02
    )


def test_a_channel_of_nothing_but_hiss_is_named():
    hiss = 2e-3 * talk().mixture.std() * np.random.default_rng(0).standard_normal(len(TIME))
    (told,) = faults_of(np.column_stack([hiss, talk().mixture[:, 1]])).warnings(RATE, NAMES)
    assert "only the right channel holds more than noise" in told


def test_wind_is_filtered_out():
    clean, noise = talk().mixture, np.random.default_rng(0).standard_normal((len(TIME), 2))
    wind = sosfilt(butter(2, 60, fs=RATE, output="sos"), noise, axis=0) * np.exp(np.sin(2 * TIME))[:, None]
    recording = mended(clean + wind * clean.std() / wind.std())
    assert "wind" in recording.faults.warnings(RATE, NAMES)[0]
    assert si_sdr(clean, recording.read(0, len(clean))) > 10


@pytest.mark.parametrize(("gain", "suffix"), [(0.25, "wav"), (-0.9, "wav"), (0.5, "mp3"), (0.6, "ogg")])
def test_one_microphone_is_named_whatever_came_after(tmp_path, gain, suffix):
    one = talk().mixture[: 5 * RATE, :1]
    dither = 3e-4 * np.random.default_rng(0).standard_normal((len(one), 2))
    soundfile.write(
        file := tmp_path / f"two.{suffix}", 0.5 * one / np.abs(one).max() * [1, gain] + dither, RATE
    )
    result, told = separated(soundfile.read(file)[0])
    assert "both channels hold one signal" in told
    assert ("inverted" in told) == (gain < 0)
    assert len(result.sources) == len(separated(one)[0].sources)


def test_a_brief_second_talker_at_another_pan_is_not_one_signal():
    dry = voices(2, 8) * [TIME[: 8 * RATE] < 7.3, TIME[: 8 * RATE] > 7.3]
    assert faults_of(placed([0, 0], [3, -3], dry).sum(axis=0)).one_signal is None


@given(
    st.lists(st.tuples(st.integers(1, 999), st.booleans(), st.integers(-9, 9)), max_size=3),
    st.integers(-9, 9),
)
def test_undoing_the_wiring_and_putting_it_back_moves_no_sample(changes, lag):
    audio = centred(np.random.default_rng(0).standard_normal((1000, 2))).T
    splices = tuple(Splice(sample, Wiring(swap, late / RATE)) for sample, swap, late in sorted(changes))
    recording = MendedRecording(
        ArrayRecording(audio, RATE).read, RATE, 1000, Faults(links=(Link(lag=lag / RATE, splices=splices),))
    )
    recorded, whole = recording.mend(0, 1000)
    back = recording.as_recorded(whole[None], 0)[0]
    same = np.isclose(back, recorded)
    assert np.array_equal(recorded, audio)
    assert (~same).sum() <= 40 * (len(changes) + 1)


def with_fault(sound, channel, fault):
    sound = sound.copy()
    sound[..., channel] = fault(sound[..., channel])
    return sound


@pytest.mark.parametrize(("channel", "gain"), [(2, 1), (0, 0.03)])
def test_someone_whose_microphone_buzzes_among_three_keeps_their_track(channel, gain):
    scene, gains = podcast(), np.where(np.arange(3) == channel, gain, 1)
    time = np.arange(len(scene.mixture)) / RATE
    buzz = sum(np.sin(2 * np.pi * order * 50.03 * time + order**2) / order for order in range(1, 80, 2))
    result, told = separated(
        with_fault(scene.mixture, channel, lambda own: own + 3 * own.std() * buzz) * gains
    )
    assert f"mains buzz of 50 Hz in channel {channel + 1} from" in told
    assert si_sdrs(scene.early_images, result.sources / gains).min() > 12


def test_wind_on_one_of_three_microphones_is_filtered_out_of_that_one():
    scene = podcast()
    noise = np.random.default_rng(0).standard_normal(len(scene.mixture))
    wind = sosfilt(butter(2, 60, fs=RATE, output="sos"), noise) * np.exp(np.sin(2 * TIME[: len(noise)]))
    result, told = separated(with_fault(scene.mixture, 1, lambda own: own + wind * own.std() / wind.std()))
    assert "wind or rumble in channel 2 for" in told
    assert si_sdrs(scene.early_images, result.sources).min() > 9


@pytest.mark.parametrize("channel", [0, 2])
def test_a_wireless_microphone_that_lags_among_three_is_separated_and_stays_late(channel):
    def late(sound):
        return with_fault(
            sound, channel, lambda own: np.roll(own * (np.arange(own.shape[-1]) < 7.8 * RATE), 700, -1)
        )

    result, told = separated(late(podcast().mixture))
    assert told.count(f"channel {channel + 1} lags by 4") == 1
    assert si_sdrs(late(podcast().early_images), result.sources).min() > 15


def test_quiet_16_bit_sound_in_three_channels_has_no_fault():
    audio = podcast().mixture / podcast().mixture.std() * 10 ** (-62 / 20) * [1, 0.3, 1]
    assert separated(np.round(audio * 2**15) / 2**15)[1] == ""
