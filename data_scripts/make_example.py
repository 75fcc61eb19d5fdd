"""Make the synthetic example and the dry voices with espeak-ng: `python -m data_scripts.make_example`."""

import io
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import soundfile

from binsep.audio.resampling import resample
from binsep.scenes import mix, paper_room
from data_scripts.speech import RATE, at_standard_level

EXAMPLES = Path(__file__).parents[1] / "examples"
VOICE_SECONDS = 10.5
EXAMPLE_SECONDS = 6
EXAMPLE_AZIMUTHS = {"voice_1": -40, "voice_2": 35}

# The espeak-ng voice, its pitch (0 to 99), its words a minute, and what it says.
VOICES = {
    "voice_1": (
        "en-gb+m3", 35, 160,
        "The ferry leaves the harbour at seven, so bring a warm coat and something to read. "
        "If the wind stays calm we should reach the island before lunch, and walk up to the lighthouse.",
    ),
    "voice_2": (
        "en-us+f3", 60, 170,
        "First chop two onions and fry them gently in butter, then add the rice and a glass of water. "
        "Keep stirring for twenty minutes, and finish with cheese, black pepper and a little fresh parsley.",
    ),
    "voice_3": (
        "en-gb-scotland+m1", 45, 150,
        "Nobody had wound the station clock since March, yet every train still ran on time. "
        "The porter blamed the pigeons, while the driver simply shrugged and blew his whistle again.",
    ),
    "voice_4": (
        "en-gb-x-rp+f2", 70, 165,
        "Jupiter rises just after midnight this week, low above the eastern hills. "
        "With a small telescope you can watch four bright moons change places from one night to the next.",
    ),
    "voice_5": (
        "en-029+m2", 55, 175,
        "We painted the kitchen yellow on Saturday, and by Sunday the cat was yellow too. "
        "It took three baths and a whole tin of sardines before she would look at us, let alone purr.",
    ),
    "voice_6": (
        "en-gb-x-gbclan+f4", 50, 155,
        "Please measure the shelf twice before you cut it, because oak is not cheap. "
        "You will find the screws in a blue jar behind the ladder, next to a box of rusty hinges.",
    ),
}  # fmt: skip


def speak(voice: str, pitch: int, speed: int, text: str) -> np.ndarray:
    """Return `VOICE_SECONDS` of espeak-ng's speech at `RATE`."""
    command = ["espeak-ng", "--stdout", "-a", "60", "-v", voice, "-p", str(pitch), "-s", str(speed), text]
    speech, rate = soundfile.read(io.BytesIO(subprocess.run(command, capture_output=True, check=True).stdout))
    length = round(VOICE_SECONDS * RATE)
    speech = resample(speech, rate, RATE)[:length]
    return at_standard_level(_faded(np.pad(speech, (0, length - len(speech)))))


def make_example(folder: Path) -> None:
    """Write `left_right.wav`, `references/` and `voices/` to `folder`."""
    for name in ("voices", "references"):
        (folder / name).mkdir(parents=True, exist_ok=True)
    voices = {name: speak(*recipe) for name, recipe in VOICES.items()}
    for name, speech in voices.items():
        soundfile.write(folder / "voices" / f"{name}.flac", speech, RATE, compression_level=1)
    dry = [_faded(voices[name][: EXAMPLE_SECONDS * RATE]) for name in EXAMPLE_AZIMUTHS]
    scene = mix(dry, paper_room("A"), list(EXAMPLE_AZIMUTHS.values()))
    # Rounded before they are added, so that the files add up exactly.
    peak = max(np.abs(scene.mixture).max(), np.abs(scene.images).max())
    images = np.round(scene.images * 0.7 / peak * 2**15).astype(np.int16)
    soundfile.write(folder / "left_right.wav", images.sum(axis=0, dtype=np.int16), RATE)
    for number, image in enumerate(images, 1):
        soundfile.write(folder / "references" / f"source_{number}.wav", image, RATE)


def _faded(speech: np.ndarray) -> np.ndarray:
    """Fade out over the last tenth of a second."""
    return speech * np.minimum(np.arange(len(speech))[::-1] / (0.1 * RATE), 1)


if __name__ == "__main__":
    if shutil.which("espeak-ng") is None:
        sys.exit("error: making the example needs espeak-ng on PATH")
    make_example(EXAMPLES)
