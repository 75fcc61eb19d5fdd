"""What a container that PyAV has opened states of its times: the clock, the lengths and the timecode."""

import re
import struct
from contextlib import suppress
from fractions import Fraction
from pathlib import Path
from typing import Any

import av

from binsep.audio.decoders.timecodes import mov_timecode_rate, mxf_timecode_rate
from binsep.audio.decoders.views import View
from binsep.audio.riff import chunks
from binsep.audio.take_info import TakeInfo, take_info_from_timecode

BROADCAST_FORMATS = ("mpegts", "mpeg")
ELEMENTARY_FORMATS = ("mp3", "aac", "ac3", "eac3")  # a codec's frames, with nothing around them
_BARE_FORMATS = (*ELEMENTARY_FORMATS, "wav", "w64", "voc")  # of whose length FFmpeg only guesses
_FORMATS_WITHOUT_CLOCK = (*_BARE_FORMATS, "aiff", "caf", "au")
# An AVI has no timestamps. FFmpeg counts them from its chunks, which it gets right for the usual codecs.
_COUNTED_IN_AVI = re.compile(r"pcm_.*|adpcm_(ms|ima_wav)|mp[23].*|ac3.*|aac")
_AVI_PLACEHOLDER = 2**30  # the length that FFmpeg writes to a pipe
_LONGEST_OGG_PAGE = 65_307
_OPUS_RATES = (8000, 12_000, 16_000, 24_000, 48_000)
_TIMECODE_RATES = {"mov": mov_timecode_rate, "mxf": mxf_timecode_rate}


def has_clock(file: Any, stream: Any) -> bool:
    """Whether a sound track's timestamps say when its frames play."""
    if file.format.name == "avi":
        return bool(_COUNTED_IN_AVI.fullmatch(stream.cctx.name))
    return file.format.name not in _FORMATS_WITHOUT_CLOCK


def start_of(stream: Any) -> float | None:
    """Return a stream's first timestamp, in seconds."""
    return None if stream.start_time is None else float(stream.start_time * stream.time_base)


def start_of_sound(stream: Any) -> float | None:
    """Return a sound track's first timestamp, in seconds, unless that is of the codec's lead-in."""
    start, is_vorbis = start_of(stream), stream.cctx.name == "vorbis"  # whose first packet is silent
    return None if start is None or start < 0 or is_vorbis else start


def opus_head(file: Any, stream: Any) -> tuple[int, float] | None:
    """Return the rate in Hz before coding, and the seconds of lead-in, of Ogg Opus. It decodes at 48 kHz."""
    head = stream.cctx.extradata or b""
    if file.format.name != "ogg" or not head.startswith(b"OpusHead") or len(head) < 16:
        return None
    lead_in, rate = struct.unpack_from("<HI", head, 10)
    return next((each for each in _OPUS_RATES if each >= rate > 0), 48_000), lead_in / 48_000


def claimed_end(view: View, file: Any, stream: Any) -> float | None:
    """Return the timestamp, in seconds, at which the header says that a track ends."""
    if file.format.name in _BARE_FORMATS + BROADCAST_FORMATS and not _is_stated_mp3(view, file):
        return None
    if file.format.name.startswith("matroska"):  # in other formats, the tag was copied from the file's source
        with suppress(KeyError, ValueError, OverflowError, ZeroDivisionError):
            hours, minutes, seconds = map(Fraction, stream.metadata["DURATION"].split(":"))
            tagged = float(3600 * hours + 60 * minutes + seconds)
            return min(tagged, claimed_end_of_all(file) or tagged)
    if file.format.name == "avi":  # FFmpeg shrinks the duration to fit a cut-off file
        is_stated = has_clock(file, stream) and 0 < stream.frames < _AVI_PLACEHOLDER
        return float(stream.frames * stream.time_base) if is_stated else None
    if stream.duration is not None and file.format.name != "asf":
        _, lead_in = opus_head(file, stream) or (0, 0)
        return float(stream.duration * stream.time_base) + (start_of(stream) or 0) - lead_in
    return claimed_end_of_all(file) if len(file.streams) == 1 else None


def _is_stated_mp3(view: View, file: Any) -> bool:
    """FFmpeg does not say whether an MP3's length is stated or guessed. But a guess grows with the file."""
    if file.format.name != "mp3":
        return False
    with suppress(av.FFmpegError), view.padded().demuxed() as longer:
        return longer.streams.audio[0].duration == file.streams.audio[0].duration
    return False


def claimed_end_of_all(file: Any) -> float | None:
    """Return the timestamp, in seconds, at which the header says that the longest stream ends."""
    if file.format.name in (*_BARE_FORMATS, *BROADCAST_FORMATS, "avi"):
        return None
    if file.format.name == "asf":  # FFmpeg gives every stream the file's end as its duration
        stream = file.streams.audio[0]
        return float(stream.duration * stream.time_base) if stream.duration else None
    return file.duration / 1e6 if file.duration else None


def ogg_is_cut_off(view: View) -> bool:
    """Whether an Ogg file ends otherwise than with a complete page that is flagged as the stream's last."""
    tail = view.read(max(0, view.size - 2 * _LONGEST_OGG_PAGE), -1)
    page = tail[tail.rfind(b"OggS\x00") :]
    return len(page) < 27 or not page[5] & 0x04 or len(page) < 27 + page[26] + sum(page[27 : 27 + page[26]])


def ogg_lost_pages(view: View, first_read: int) -> bool:
    """Whether more than whole header pages lie before the byte at which the first sound was found."""
    start = 0
    while start < first_read and re.match(
        rb"OggS\0.(\0{8}|\xff{8}).{13}", page := view.read(start, 282), re.S
    ):
        start += 27 + page[26] + sum(page[27 : 27 + page[26]])
    return start < first_read


def avi_is_cut_off(view: View) -> bool:
    """Whether an AVI file ends within one of its parts. One from a pipe states no size."""
    with view.open() as file:
        ends = (file.tell() + size for name, size in chunks(file, 0) if name == b"RIFF" and size != 2**32 - 1)
        return any(end > view.size for end in ends)


def empty_avi_chunks(view: View, stream: int) -> int:
    """Count the chunks that a writer puts in for late sound. The header counts them, and players do not."""
    next_chunk = rb"\d\d[a-z]{2}|ix\d\d|idx1|LIST|RIFF|JUNK"  # which tells them from entries of the index
    return sum(1 for _ in view.find(re.compile(rb"%02dwb\x00{4}(?=%s)" % (stream, next_chunk))))


def take_info_of(file: Any, path: Path, pictures: list[Any], origin: float, rate: int) -> TakeInfo:
    """Return the time of day at the origin, from a timecode or a BWF time reference."""
    tags = [{key.lower(): text for key, text in part.metadata.items()} for part in (file, *file.streams)]
    timecode = next((part["timecode"] for part in tags if "timecode" in part), None)
    if timecode and (frame_rate := _timecode_rate(file, path, pictures)):
        start = start_of(pictures[0]) if pictures else 0.0
        return take_info_from_timecode(timecode, frame_rate).later(0 if start is None else origin - start)
    reference = tags[0].get("time_reference", "")
    if file.format.name != "wav" and reference.isdecimal() and len(reference) < 19:
        return TakeInfo(Fraction(int(reference), rate))
    return TakeInfo()


def _timecode_rate(file: Any, path: Path, pictures: list[Any]) -> Fraction | None:
    """Return the rate that the file states for its timecode, or else the picture's."""
    stated = _TIMECODE_RATES.get(file.format.name.partition(",")[0], lambda _: None)(path)
    shown = pictures and (pictures[0].guessed_rate or pictures[0].average_rate)
    return stated or (Fraction(shown.numerator, shown.denominator) if shown else None)
