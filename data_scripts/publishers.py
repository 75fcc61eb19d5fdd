"""Download the Surrey rooms and LibriSpeech from their publishers, once."""

import hashlib
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from binsep.errors import BinsepError
from binsep.support.extras import require

SURREY_URL = (
    "https://raw.githubusercontent.com/IoSR-Surrey/RealRoomBRIRs/b41d237c03d1fe535810954ac4a8496f4e88f8fc"
)
LIBRISPEECH_URL = "https://www.openslr.org/resources/12"


@dataclass(frozen=True)
class Download:
    """A published file, known by its SHA-256 or by the hash of its git blob at the pinned commit."""

    name: str
    sha256: str | None = None
    git_blob: str | None = None


SURREY_ROOMS = {
    "X": Download(
        "UniS_Anechoic_BRIR_16k.sofa", "35eb99aeb86686a8d60c0d3706e886eef3b73c542f73121b0c42a371c90f7ff7"
    ),
    "A": Download(
        "UniS_Room_A_BRIR_16k.sofa", "8a4e710e53ff751c32c674695ed1543f3f3f1a9d9fa93090c728ea08e71aee54"
    ),
    "B": Download("UniS_Room_B_BRIR_16k.sofa", git_blob="91ce07e058fb6d9268f7bed53ea3af1c127f6733"),
    "C": Download("UniS_Room_C_BRIR_16k.sofa", git_blob="07d2bcc527d71526056d02e6de4b843183442884"),
    "D": Download("UniS_Room_D_BRIR_16k.sofa", git_blob="fcf224a668b58263c83be9573f20d9c6beab0c59"),
}
# The checksum is the one that torchaudio's LibriSpeech loader holds.
LIBRISPEECH = Download("dev-clean.tar.gz", "76f87d090650617fca0cac8f88b9416e0ebf80350acb97b343a85fa903728ab3")


def fetch_rooms(url: str, cache: Path | None) -> dict[str, Path]:
    """Return the cached SOFA file of each of the paper's rooms."""
    return {name: _fetch(download, url, cache) for name, download in SURREY_ROOMS.items()}


def git_blob_hash(path: Path) -> str:
    """Return what `git hash-object` prints for a file."""
    content = path.read_bytes()
    return hashlib.sha1(b"blob %d\0" % len(content) + content).hexdigest()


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
        path = Path(store.fetch(download.name))
        if download.git_blob and (found := git_blob_hash(path)) != download.git_blob:
            path.unlink()
            raise ValueError(f"its git blob hash {found} does not match the published {download.git_blob}")
        return path
    except (OSError, ValueError) as error:
        raise BinsepError(f"could not fetch {store.get_url(download.name)}: {error}") from error


def _pooch() -> Any:
    return require("pooch", extra="experiments", purpose="Downloading data")
