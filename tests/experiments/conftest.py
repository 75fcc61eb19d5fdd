import numpy as np
import pytest
import soundfile

from experiments.fitting.corpus import PERSONAL
from tests.voices import RATE, voices


@pytest.fixture(scope="session")
def fitting_data(tmp_path_factory):
    root, rng = tmp_path_factory.mktemp("data"), np.random.default_rng(0)

    def write(name, sound):
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        soundfile.write(root / name, sound / np.abs(sound).max() / 2, RATE)

    def room(lags):
        taps = rng.normal(0, 0.01, (900, len(lags)))
        taps[40 + np.round(lags).astype(int), np.arange(len(lags))] = 1
        return taps

    syllables = np.sin(np.arange(3 * RATE) / 1500) ** 2
    for n in range(4):
        for name in (
            f"speech/{n}.flac",
            f"voices/{n}-f{7 * n + 6}.flac",
            f"long/{n}.flac",
            f"noise/{n}.flac",
        ):
            write(name, rng.standard_normal(3 * RATE) * syllables)
        for name in ("ref", "Interferer"):
            write(f"ratings/sounds/{n}/{name}.flac", rng.standard_normal(RATE))
        write(f"arrays/RIR_Room{n}_far.wav", room(4.6 * np.cos(np.arange(8) * np.pi / 4 + 0.2)))
    rows = ["file,seconds,dry"]
    for n in range(20):
        write(f"talkers/made-{n}.flac", np.roll(voices(1, 5, first=n % 6)[0], 999 * n))
        rows.append(f"made-{n}.flac,{12 + n},1")
    (root / "talkers/talkers.csv").write_text("\n".join(rows))
    for kind in (*PERSONAL, "music", "rain"):
        for n in range(2):
            write(f"sounds/{kind}/{n}.flac", rng.standard_normal(RATE))
    (root / "speech/talkers.csv").write_text("file,sex\n" + "".join(f"{n}.flac,M\n" for n in range(4)))
    for name in "XABCD":
        for azimuth in range(-90, 91, 15):
            write(f"rooms/{name}/room_{azimuth}deg.wav", room([azimuth / 15, -azimuth / 15]))
    (root / "heads").mkdir()
    np.savez(
        root / "heads/ku100_circular.npz", hrir=rng.standard_normal((36, 2, 16)), azimuths=range(0, 360, 10)
    )
    return root
