"""When a take was recorded and what it is called: timecode, and the `bext` and `iXML` chunks of BWF."""

import html
import re
import struct
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from fractions import Fraction
from pathlib import Path

from binsep.audio.riff import append_chunks, chunks
from binsep.support.text import decoded

_DAY = 86_400
_BEXT = struct.Struct("<256s32s32s18sQH254x")  # EBU Tech 3285
_BEXT_VERSION = 1
_LONGEST_IXML = 2**20
_TAKE_TAGS = ("PROJECT", "SCENE", "TAKE", "TAPE", "CIRCLED")
_SPEED_TAGS = ("TIMECODE_RATE", "TIMECODE_FLAG")
_STAMP = "TIMESTAMP_SAMPLES_SINCE_MIDNIGHT_"
_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


@dataclass(frozen=True)
class TakeInfo:
    """What an editor uses to find a take and to put it beside the picture. False if nothing is known.

    Attributes:
        time: Seconds from midnight to the first sample.
        tags: The scene, take, timecode rate and the like, under their names in iXML.
        description: The recorder's own notes, from `bext`.
        date: The date and time of recording, as the 18 bytes of `bext`.
    """

    time: Fraction | None = None
    tags: dict[str, str] = field(default_factory=dict)
    description: bytes = b""
    date: bytes = b""

    def __bool__(self) -> bool:
        return self != TakeInfo()

    def later(self, seconds: float | Fraction) -> "TakeInfo":
        """Return what is known of the same take from `seconds` on. One with no time counts from zero."""
        if not seconds:
            return self
        time = (self.time or 0) + Fraction(seconds)
        return replace(self, time=time if time >= 0 else time % _DAY)


def take_info_from_timecode(timecode: str, frame_rate: Fraction) -> TakeInfo:
    """Return what is known of a picture with a SMPTE timecode, which drops frames if it ends in `;FF`.

    Timecode counts frames, so at 29.97 a second one that drops none falls behind the clock.

    >>> ntsc = Fraction(30000, 1001)
    >>> [float(take_info_from_timecode(code, ntsc).time) for code in ("01:00:00:00", "01:00:00;00")]
    [3603.6, 3599.9964]
    """
    match = re.fullmatch(r"(\d\d):(\d\d):(\d\d)([:;.])(\d{1,3})", timecode.strip())
    nominal = round(frame_rate)
    if match is None or not nominal:
        return TakeInfo()
    # A phone's frame rate wavers, and timecode knows only whole ones and those 0.1% slower.
    frame_rate = min(Fraction(nominal), Fraction(1000 * nominal, 1001), key=lambda r: abs(r - frame_rate))
    hours, minutes, seconds, frames = map(int, match.group(1, 2, 3, 5))
    minutes += 60 * hours
    drops = match[4] != ":" and nominal % 30 == 0
    count = (60 * minutes + seconds) * nominal + frames - drops * nominal // 15 * (minutes - minutes // 10)
    rate = f"{frame_rate.numerator}/{frame_rate.denominator}"
    return TakeInfo(count / frame_rate, {"TIMECODE_RATE": rate, "TIMECODE_FLAG": "DF" if drops else "NDF"})


def read_take_info(path: Path, rate: int) -> TakeInfo:
    """Return what is known of a WAV file of `rate` Hz, as far as it can be read. Other files have none."""
    bodies: dict[bytes, bytes] = {}
    with path.open("rb") as file:
        if re.fullmatch(rb"(RIFF|RF64|BW64).{4}WAVE", file.read(12), re.DOTALL):
            for name, size in chunks(file):
                if name in (b"bext", b"iXML") and name not in bodies:
                    bodies[name] = file.read(min(size, _LONGEST_IXML))
    ixml = str(decoded(bodies.get(b"iXML", b"")) or "")
    tags = {tag: text for tag in _TAKE_TAGS + _SPEED_TAGS if (text := _element(ixml, tag))}
    high, low = (_element(ixml, _STAMP + half) for half in ("HI", "LO"))
    samples = (int(high) << 32) + int(low) if re.fullmatch(r"\d{1,9} \d{1,10}", f"{high} {low}") else None
    stamp, description, date = samples, b"", b""
    if len(bext := bodies.get(b"bext", b"")) >= 346:  # up to the end of the time reference
        description, _, _, date, reference, _ = _BEXT.unpack_from(bext.ljust(_BEXT.size, b"\0"))
        samples = reference or samples or 0
        # Field recorders name their channels here, and the results have other channels.
        description = re.sub(rb"(?m)^[a-z]TRK\d+=.*\n?", b"", description.partition(b"\0")[0])
    # A recorder at 48,048 Hz may count at 48,000. An editor that rewrote `bext` alone did not.
    is_current = samples == stamp if stamp else _element(ixml, "FILE_SAMPLE_RATE") in ("", str(rate))
    if is_current and re.fullmatch(r"[1-9]\d{3,5}", stated := _element(ixml, "TIMESTAMP_SAMPLE_RATE")):
        rate = int(stated)
    return TakeInfo(
        None if samples is None else Fraction(samples, rate), tags, description, date.rstrip(b"\0")
    )


def _element(xml: str, tag: str) -> str:
    """Return an element's text. An XML parser would refuse the bare `&` that recorders write."""
    start = xml.find(f"<{tag}>")
    text, closed, _ = xml[start + len(tag) + 2 :][:1000].partition(f"</{tag}>")
    if start < 0 or not closed:
        return ""
    if literal := re.fullmatch(r"\s*<!\[CDATA\[(.*)]]>\s*", text, re.DOTALL):
        return literal[1]
    return re.sub(r"&#?\w+;", lambda entity: html.unescape(entity[0]), text.strip())


def write_take_info(path: Path, take_info: TakeInfo, rate: int, channel_names: list[str]) -> None:
    """Add `bext` and `iXML` chunks to a finished WAV file of `rate` Hz."""
    samples = round((take_info.time or 0) * rate) % 2**64
    speed = {tag: take_info.tags[tag] for tag in _SPEED_TAGS if tag in take_info.tags} | {
        "FILE_SAMPLE_RATE": rate
    }
    bodies = {}
    if take_info.time is not None:
        bodies[b"bext"] = _BEXT.pack(
            take_info.description, b"binsep", b"", take_info.date, samples, _BEXT_VERSION
        )
        speed |= {"TIMESTAMP_SAMPLE_RATE": rate, f"{_STAMP}HI": samples >> 32, f"{_STAMP}LO": samples % 2**32}
    take = {"IXML_VERSION": "1.5"} | {tag: take_info.tags[tag] for tag in _TAKE_TAGS if tag in take_info.tags}
    tracks = "".join(
        f"<TRACK>{_elements({'CHANNEL_INDEX': number, 'INTERLEAVE_INDEX': number, 'NAME': name})}</TRACK>"
        for number, name in enumerate(channel_names, 1)
    )
    bodies[b"iXML"] = (
        f'<?xml version="1.0" encoding="UTF-8"?>\n<BWFXML>{_elements(take)}<SPEED>{_elements(speed)}</SPEED>'
        f"<TRACK_LIST>{_elements({'TRACK_COUNT': len(channel_names)})}{tracks}</TRACK_LIST></BWFXML>\n"
    ).encode()
    with path.open("r+b") as file:
        append_chunks(file, bodies)


def _elements(texts: Mapping[str, object]) -> str:
    return "".join(
        f"<{tag}>{html.escape(_NOT_XML.sub('', str(text)))}</{tag}>" for tag, text in texts.items()
    )
