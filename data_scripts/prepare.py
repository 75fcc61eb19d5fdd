"""Make the data folder of the experiments: `python -m data_scripts.prepare`."""

import argparse
import shutil
import sys
import tarfile
from collections.abc import Sequence
from itertools import islice
from pathlib import Path, PurePosixPath
from tempfile import TemporaryDirectory

import numpy as np
import soundfile

from binsep.cli.terminal import printable, say
from binsep.errors import BinsepError, InputError
from binsep.scenes import load_room
from binsep.support.spreadsheet import write_csv
from data_scripts import publishers
from data_scripts.corpus import Corpus, find_rooms
from data_scripts.speech import RATE, excerpts, find_talkers, shuffled
from data_scripts.talker_table import COLUMNS, TABLE

TALKERS = 40
SECONDS = 12  # the longest scenes last 10 s
SHORTEST_SECONDS = 2.5


def prepare_speech(source: Path, target: Path) -> None:
    """Write one 16 kHz utterance for each of up to `TALKERS` talkers, and the table that names them."""
    rng = np.random.default_rng(0)
    candidates = (
        (talker, speech)
        for talker in shuffled(find_talkers(source), rng)
        for speech in islice(excerpts(talker, SECONDS * RATE, rng, round(SHORTEST_SECONDS * RATE)), 1)
    )
    target.mkdir()
    rows = []
    for number, (talker, speech) in enumerate(islice(candidates, TALKERS), 1):
        name = f"talker_{number:02}.wav"
        soundfile.write(target / name, speech, RATE, "PCM_24" if np.abs(speech).max() < 1 else "FLOAT")
        rows.append((name, printable(talker.name), talker.sex))
    if not rows:
        raise InputError(f"{source}: no talker has {SHORTEST_SECONDS} s of speech")
    with (target / TABLE).open("w", encoding="utf-8", newline="") as table:
        write_csv(table, COLUMNS, rows)


def copy_rooms(rooms: dict[str, Path], target: Path) -> None:
    """Copy each room's SOFA file or folder under its short name, if it can be loaded."""
    target.mkdir()
    for name, path in rooms.items():
        load_room(path)
        if path.is_dir():
            (target / name).mkdir()
            for file in filter(Path.is_file, path.iterdir()):
                shutil.copyfile(file, target / name / file.name)
        else:
            shutil.copyfile(path, target / f"{name}.sofa")


def unpack_librispeech(archive: Path, target: Path) -> Path:
    """Unpack the speech and the list of talkers, whose names are unique, side by side into `target`."""
    target.mkdir()
    with tarfile.open(archive) as tar:
        for member in tar:
            name = PurePosixPath(member.name).name
            if (name.endswith(".flac") or name == "SPEAKERS.TXT") and (content := tar.extractfile(member)):
                (target / name).write_bytes(content.read())
    return target


def prepare(options: argparse.Namespace) -> None:
    """Fill `options.out`, which appears whole or not at all."""
    out = options.out.resolve()
    if out.exists() and any(out.iterdir()):
        raise InputError(f"{options.out} is not empty: remove it, or choose another folder with --out")
    if options.speech:
        find_talkers(options.speech)  # refuse it before any download
    out.parent.mkdir(parents=True, exist_ok=True)
    with TemporaryDirectory(prefix=".binsep-", dir=out.parent) as scratch:
        draft = Path(scratch, "data")
        draft.mkdir()
        if options.rooms:
            copy_rooms(find_rooms(options.rooms), draft / "rooms")
        else:
            copy_rooms(publishers.fetch_rooms(options.rooms_url, options.cache), draft / "rooms")
        speech = options.speech or unpack_librispeech(
            publishers.fetch_speech(options.speech_url, options.cache), Path(scratch, "LibriSpeech")
        )
        prepare_speech(speech, draft / "speech")
        if out.exists():
            out.rmdir()
        draft.rename(out)
    say(f"{options.out}: {Corpus.open(out).label}")


def main(arguments: Sequence[str] | None = None) -> None:
    """Run the script."""
    parser = argparse.ArgumentParser(
        prog="python -m data_scripts.prepare", description="Fetch and prepare the experiments' data."
    )
    add = parser.add_argument
    add("--out", type=Path, default=Path("data"), metavar="DIR", help="the folder to make (default: data)")
    add("--speech", type=Path, metavar="DIR", help="use this speech, TIMIT for one, instead of LibriSpeech")
    add("--rooms", type=Path, metavar="DIR", help="use the SOFA files and WAV folders in here as the rooms")
    add("--cache", type=Path, metavar="DIR", help="where downloads are kept (default: the user's cache)")
    add("--rooms-url", default=publishers.SURREY_URL, metavar="URL", help="a mirror of the Surrey rooms")
    add("--speech-url", default=publishers.LIBRISPEECH_URL, metavar="URL", help="a mirror of LibriSpeech")
    try:
        prepare(parser.parse_args(arguments))
    except (BinsepError, OSError) as error:
        sys.exit(printable(f"error: {error}"))


if __name__ == "__main__":
    main()
