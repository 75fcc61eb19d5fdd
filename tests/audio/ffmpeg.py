"""FFmpeg's own command, as the maker of test files and the judge of what they hold."""

import io
import shutil
import subprocess

import numpy as np
import pytest
import soundfile

needs_ffmpeg = pytest.mark.skipif(shutil.which("ffmpeg") is None, reason="needs ffmpeg on PATH")
PICTURE = "-f lavfi -i color=size=32x32:rate=25:duration=2"


def ffmpeg(arguments, folder):
    command = ["ffmpeg", "-nostdin", "-y", "-v", "error", *arguments.split()]
    return subprocess.run(command, cwd=folder, check=True, capture_output=True).stdout


def played(path, selection="-map 0:a:0 -af {sync}"):
    """The sound on FFmpeg's timeline. A transport stream's starts with the picture only if that is in use."""
    sync = "aresample=async=1:min_hard_comp=0.005:first_pts=0"
    sound = f"{selection.format(sync=sync)} -c:a pcm_f64le -f wav -"
    data = ffmpeg(f"-i {path.name} {sound} -map 0:v? -map 0:a:0 -c copy -f null -", path.parent)
    samples, rate = soundfile.read(io.BytesIO(data), always_2d=True)
    return np.asarray(samples), rate
