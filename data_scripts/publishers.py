"""Download the Surrey rooms and LibriSpeech from their publishers, once."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from binsep.cli.terminal import say
from binsep.errors import BinsepError, InputError
from binsep.scenes import load_room
from binsep.support.extras import require

SURREY_URL = (
    "https://raw.githubusercontent.com/IoSR-Surrey/RealRoomBRIRs/b41d237c03d1fe535810954ac4a8496f4e88f8fc"
)
LIBRISPEECH_URL = "https://www.openslr.org/resources/12"


@dataclass(frozen=True)
class Download:
    """A published file. `sha256` is None where no trusted copy was at hand to take it from."""

    name: str
    sha256: str | None


SURREY_ROOMS = {
    "X": Download(
        "UniS_Anechoic_BRIR_16k.sofa", "35eb99aeb86686a8d60c0d3706e886eef3b73c542f73121b0c42a371c90f7ff7"
    ),
    "A": Download(
        "UniS_Room_A_BRIR_16k.sofa", "8a4e710e53ff751c32c674695ed1543f3f3f1a9d9fa93090c728ea08e71aee54"
    ),
    "B": Download("UniS_Room_B_BRIR_16k.sofa", None),
    "C": Download("UniS_Room_C_BRIR_16k.sofa", None),
    "D": Download("UniS_Room_D_BRIR_16k.sofa", None),
}
# The checksum is the one that torchaudio's LibriSpeech loader holds.
LIBRISPEECH = Download("dev-clean.tar.gz", "76f87d090650617fca0cac8f88b9416e0ebf80350acb97b343a85fa903728ab3")


def fetch_rooms(url: str, cache: Path | None) -> dict[str, Path]:
    """Return the cached SOFA file of each of the paper's rooms."""
    paths = {}
    for name, download in SURREY_ROOMS.items():
        paths[name] = _fetch(download, url, cache)
        try:
            load_room(paths[name])
        except InputError:
            paths[name].unlink()  # with no checksum, a bad download would stay in the cache for good
            raise
        if download.sha256 is None:
            say(f"{download.name}: no checksum is known; its SHA-256 is {_pooch().file_hash(paths[name])}")
    return paths


def fetch_speech(url: str, cache: Path | None) -> Path:
    """Return the cached archive of LibriSpeech's dev-clean subset."""
    return _fetch(LIBRISPEECH, url, cache)


def _fetch(download: Download, url: str, cache: Path | None) -> Path:
    pooch = _pooch()
    store = pooch.create(
        path=cache or pooch.os_cache("binsep"),
        base_url=url.rstrip("/") + "/",
        registry={download.name: download.sha256 and f"sha256:{download.sha256}"},
    )
    try:
        return Path(store.fetch(download.name))
    except (OSError, ValueError) as error:
        raise BinsepError(f"could not fetch {store.get_url(download.name)}: {error}") from error


def _pooch() -> Any:
    return require("pooch", extra="experiments", purpose="Downloading data")
