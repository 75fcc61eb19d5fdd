"""Decode one sound track, on the timeline that a player shows."""

import re
from collections.abc import Iterable, Iterator
from typing import Any

import av
import numpy as np

from binsep.audio.decoders import stated
from binsep.audio.decoders.base import CUT_OFF, UNFINISHED, Blocks, Decoder, Losses, Track
from binsep.audio.decoders.conforming import Piece, conformed, silence
from binsep.audio.decoders.containers import LONGEST_PACKET, Container
from binsep.audio.decoders.lost_bytes import Gaps
from binsep.audio.decoders.timestamps import LONGEST_BROADCAST_GAP, LONGEST_GAP, Frame, Placed, Timeline
from binsep.audio.take_info import TakeInfo, read_take_info

_LONGEST_TAIL = 2.0  # seconds
_LONGEST_VORBIS_FRAME = 4096  # samples
_SAMPLE_TYPES = {  # by FFmpeg's name: NumPy's, and what stands for silence and for full scale
    "u8": ("u1", 2**7, 2**7),
    "s16": ("i2", 0, 2**15),
    "s32": ("i4", 0, 2**31),
    "s64": ("i8", 0, 2**63),
    "flt": ("f4", 0, 1),
    "dbl": ("f8", 0, 1),
}


class StreamDecoder(Decoder):
    """One sound track, from the container's origin on, at one rate and with one layout throughout."""

    def __init__(self, container: Container, track: Track, rate: int) -> None:
        super().__init__(container.view.path, rate, track.channels, [track])
        self._container, self._index, self._last_byte = container, track.stream, 0
        self.claimed = self._samples_until(container.ends[track.stream])
        self._gaps = Gaps(container, track.stream, self.claimed and self.claimed / rate)
        self.starts_midway = container.starts_midway
        if container.format == "flac":
            self.slack, self.fault = 0, UNFINISHED if self.claimed is None else None
        elif container.format == "ogg":
            self.fault = CUT_OFF if stated.ogg_is_cut_off(container.view) else None
        elif extent := container.extent:
            is_cut = extent.present < (extent.stated or 0)
            self.slack, self.fault = 0, UNFINISHED if extent.stated is None else CUT_OFF if is_cut else None
            if pcm := re.fullmatch(r"pcm_(?:[suf](\d+)|alaw|mulaw).*", container.codecs[track.stream]):
                size = self.channels * (int(pcm[1] or 8) // 8)
                self.length, self.claimed = extent.present // size, extent.stated and extent.stated // size
        self._known_fault = self.fault

    def _samples_until(self, timestamp: float | None) -> int | None:
        return None if timestamp is None else round((timestamp - self._container.origin) * self.rate)

    def take_info(self) -> TakeInfo:
        """Return the container's timecode, or a WAV file's BWF chunks."""
        return self._container.take_info or read_take_info(self.path, self.rate)

    def blocks(self) -> Blocks:
        """Yield the samples, with silence where they are missing."""
        self.losses, self.fault = Losses(), None
        is_broadcast, length = self._container.format in stated.BROADCAST_FORMATS, 0
        with self._container.opened() as file:
            if stated.has_clock(file, file.streams[self._index]):
                timeline = Timeline(self.losses, LONGEST_BROADCAST_GAP if is_broadcast else LONGEST_GAP)
                placed = timeline.place(self._stamped(file))
            else:
                placed = self._counted(file)
            for block in conformed(self._gathered(placed), self.rate, self.channels):
                length += len(block)
                if (excess := self._excess(length)) < len(block):
                    yield block[: len(block) - excess]
            chunk_seconds = float(file.streams[self._index].time_base or 0)
        self.fault = self._known_fault or (self.fault if self.length is None else None)
        seconds = length / self.rate
        if is_broadcast and self._last_byte:  # which states no length, and may go on in another stream
            rest = seconds * (self._container.view.size / self._last_byte - 1)
            if rest > _LONGEST_TAIL:
                self.losses.add(f"the track stops at {seconds:.2f} s, about {rest:.0f} s before the file")
        self._check_end(seconds, chunk_seconds)

    def _excess(self, length: int) -> int:
        """Return how many of the first `length` samples lie past the end: later chunks, or Ogg's padding."""
        if self.length is not None:
            return max(0, length - self.length)
        excess = length - (self.claimed or length)
        return excess if self._container.format == "ogg" and 0 < excess <= _LONGEST_VORBIS_FRAME else 0

    def _stamped(self, file: Any) -> Iterator[Frame]:
        """Yield the frames with their timestamps."""
        origin, self._last_byte, reached = self._container.origin, 0, 0.0
        self.fault = CUT_OFF if self._container.starts_damaged and not self.starts_midway else None
        for packet, frames in self._container.decoded(file, [file.streams[self._index]]):
            for frame in frames or ():
                self._last_byte, stamp = packet.pos or self._last_byte, frame.time
                reached = reached if stamp is None else stamp - origin
                if self.fault:
                    self.fault = None  # it was not the end
                    self.losses.add(f"the sound is damaged before {reached:.2f} s")
                yield Frame(None if stamp is None else reached, frame.sample_rate, frame.samples, frame)
                reached += frame.samples / frame.sample_rate
            if frames is None or packet.is_corrupt:
                self.fault = CUT_OFF

    def _counted(self, file: Any) -> Iterator[Placed]:
        """Yield frames that have no timestamps, with silence for the whole frames that damage took."""
        time, lost = 0.0, 0
        for more, _, frames in self._gaps.packets(file):
            self.fault, lost = CUT_OFF if frames is None else None, lost + more
            for frame in frames or ():
                rate, samples, gap = frame.sample_rate, frame.samples, 0
                if lost and (gap := samples * round(lost * self._gaps.seconds_a_byte * rate / samples)):
                    span = f"{time:.2f} to {time + gap / rate:.2f} s"
                    doubt = ", as long as the bit rate suggests" * (not self._gaps.is_exact)
                    self.losses.add(f"{span} are missing, and were left silent{doubt}")
                elif lost:
                    self.losses.add(f"the sound is damaged before {time:.2f} s")
                yield gap, Frame(None, rate, samples, frame)
                time, lost = time + (gap + samples) / rate, 0

    def _gathered(self, placed: Iterable[Placed]) -> Iterator[Piece]:
        """Yield the samples in blocks. FFmpeg gathers small frames much faster than NumPy would."""
        fifo, kind, trimmed, block_size = av.AudioFifo(), None, 0, self.block_size
        for shift, (_, rate, _, frame) in placed:
            own_kind = rate, frame.format.name, frame.layout.nb_channels
            if shift or own_kind != kind or fifo.samples >= block_size:
                yield from self._emptied(fifo, trimmed)
                yield from ((rate, zeros) for zeros in silence(shift, self.channels))
                fifo, kind, trimmed = fifo if own_kind == kind else av.AudioFifo(), own_kind, max(0, -shift)
            frame.pts = None
            try:
                fifo.write(frame)
            except ValueError:  # as many channels, for other loudspeakers
                yield from self._emptied(fifo, trimmed)
                fifo, trimmed = av.AudioFifo(), 0
                fifo.write(frame)
        yield from self._emptied(fifo, trimmed)

    def _emptied(self, fifo: Any, trimmed: int) -> Iterator[Piece]:
        if (frame := fifo.read()) is None:
            return
        if frame.layout.nb_channels not in (1, self.channels):
            [frame] = av.AudioResampler("dbl", self._container.layouts[self._index]).resample(frame)
        dtype, zero, full_scale = _SAMPLE_TYPES[frame.format.packed.name]
        planes, channels = frame.planes, frame.layout.nb_channels
        block = np.empty((frame.samples, channels))
        for plane, own in zip(planes, np.hsplit(block, len(planes)), strict=True):
            np.multiply(np.frombuffer(plane, dtype, own.size).reshape(own.shape), 1 / full_scale, out=own)
        yield frame.sample_rate, block[trimmed:] - zero / full_scale if zero else block[trimmed:]

    def _check_end(self, seconds: float, chunk_seconds: float) -> None:
        """Notice a cut in a file that does not state this track's own length, or states it loosely."""
        container = self._container
        if container.format == "avi":
            if (end := container.ends[self._index]) is None:
                self.fault = CUT_OFF if stated.avi_is_cut_off(container.view) else self.fault
            elif seconds < end - container.origin - self.slack:
                empty = stated.empty_avi_chunks(container.view, self._index)
                self.claimed = self._samples_until(end - empty * chunk_seconds)
        elif self.claimed is None and container.end is not None:
            whole = container.end - container.origin
            if seconds < whole - LONGEST_PACKET and container.stops_early:
                self.claimed = round(whole * self.rate)

    def _ending(self, length: int) -> str | None:
        if self._container.format == "flac" and length > (self.claimed or length):
            cause = f"the file's header states only {(self.claimed or 0) / self.rate:.2f} s"
            cause += f", and {CUT_OFF}" * bool(self.fault)
            return f"{cause}; read as far as it goes, {length / self.rate:.2f} s"
        return super()._ending(length)
