"""The README and the guides work as written, and every page's links lead somewhere."""

import os
import re
import shlex
import shutil
import subprocess
import sys
import textwrap
from pathlib import Path
from types import SimpleNamespace
from urllib.parse import unquote, urlsplit

import av
import numpy as np
import pytest
import soundfile

from binsep.cli import app
from tests.podcast import podcast, with_extra_tracks

ROOT = Path(__file__).parents[1]
RUN = [ROOT / "README.md", ROOT / "docs" / "library.md", *sorted((ROOT / "docs" / "guides").glob("*.md"))]
PAGES = [
    *(ROOT / name for name in ("README.md", "CONTRIBUTING.md", "CHANGELOG.md")),
    *sorted((ROOT / "docs").rglob("*.md")),
]
LINK = re.compile(r"""(?:\]\(<?|^ *\[[^\]^]+\]: +|\b(?:href|src)=")([^\s)>"]+)""", re.MULTILINE)
FENCE = re.compile(r"^ *```(\w*)\n(.*?)^ *```", re.MULTILINE | re.DOTALL)
INSTALLS = re.compile(r"\s*(make\b|(python3? -m |uv )?pipx? install\b)")
NEEDS_A_SHELL = re.compile(r"[|&;<>*?$`(){}~]")


def name_of(page):
    return page.relative_to(ROOT).as_posix()


def write_interview(path):
    """The example's sound under a black picture."""
    audio, rate = soundfile.read(ROOT / "examples" / "left_right.wav", dtype="float32")
    with av.open(str(path), "w") as file:
        picture = file.add_stream("mpeg4", rate=1, width=16, height=16)
        sound = file.add_stream("aac", rate=rate, layout="stereo", bit_rate=128_000)
        for _ in range(len(audio) // rate):
            file.mux(picture.encode(av.VideoFrame.from_ndarray(np.zeros((16, 16, 3), np.uint8))))
        frame = av.AudioFrame.from_ndarray(np.ascontiguousarray(audio.T), "fltp", "stereo")
        frame.rate, frame.pts = rate, 0
        file.mux([*sound.encode(frame), *sound.encode(), *picture.encode()])


def write_podcast(folder):
    """One take as a multitrack file, and as a file for each microphone."""
    scene = podcast()
    soundfile.write(folder / "episode.wav", with_extra_tracks(scene.mixture), scene.rate, "PCM_24")
    for name, microphone in zip(("ann", "bob", "cy"), scene.mixture.T, strict=True):
        soundfile.write(folder / f"{name}.wav", microphone, scene.rate)


def stand_in_recogniser(speech, **_options):
    """Whisper is no dependency, so a recipe is held to what it hands over: one channel of speech."""
    assert (speech.ndim, speech.dtype) == (1, np.float32)
    assert speech.std() > 1e-3
    return {"chunks": [{"timestamp": (0.0, None), "text": "words"}]}


def run_shell(block):
    """Plain `binsep` commands run in this process, which spares each its start."""
    lines = [line for line in block.replace("\\\n", " ").splitlines() if not INSTALLS.match(line)]
    commands = [words for line in lines if (words := shlex.split(line, comments=True))]
    if all(words[0] == "binsep" and not NEEDS_A_SHELL.search(" ".join(words)) for words in commands):
        for words in commands:
            assert not app(words[1:], standalone_mode=False), shlex.join(words)
    else:
        path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
        script = "\n".join(lines)
        subprocess.run(["bash", "-eo", "pipefail", "-c", script], env=os.environ | {"PATH": path}, check=True)
    return len(commands)


@pytest.mark.filterwarnings("ignore::binsep.BinsepWarning")
@pytest.mark.parametrize("page", RUN, ids=name_of)
def test_the_commands_and_the_python_run_in_order(page, tmp_path, monkeypatch):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    write_interview(tmp_path / "interview.mp4")
    write_podcast(tmp_path)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setitem(sys.modules, "transformers", SimpleNamespace(pipeline=lambda *_: stand_in_recogniser))
    names, ran = {"__name__": "__main__"}, 0
    for language, block in FENCE.findall(page.read_text("utf-8")):
        if language == "python":
            exec(compile(textwrap.dedent(block), name_of(page), "exec"), names)
            ran += 1
        elif language in ("sh", "bash"):
            ran += run_shell(block)
        else:
            assert not re.search(r"^ *binsep \w", block, re.MULTILINE), (
                "mark commands as sh, so that they run"
            )
    assert ran


@pytest.mark.parametrize("block", ["binsep separate absent.wav", "binsep mix --wrong", "false | cat"])
def test_a_command_that_fails_is_noticed(block):
    with pytest.raises(Exception, match=r"absent\.wav|--wrong|non-zero"):
        run_shell(f"pip install nothing\n{block}")


def anchors_of(page):
    """The anchors that GitHub gives a page's headings, and those that it names itself."""
    text, anchors = FENCE.sub("", page.read_text("utf-8")), set()
    for heading in re.findall(r"^#{1,6} +(.+?) *$", text, re.MULTILINE):
        words = re.sub(r"\]\([^)]*\)", "", heading).lower()
        anchor = plain = re.sub(r"[^\w\- ]", "", words).replace(" ", "-")
        repeats = 0
        while anchor in anchors:
            repeats += 1
            anchor = f"{plain}-{repeats}"
        anchors.add(anchor)
    return anchors | set(re.findall(r'<a (?:id|name)="([^"]+)"', text))


def broken_links(page):
    prose = re.sub(r"`[^`\n]*`", "", FENCE.sub("", page.read_text("utf-8")))

    def resolves(link):
        target = page.parent / unquote(link.path) if link.path else page
        if target.is_file() and target.suffix == ".md" and link.fragment:
            return unquote(link.fragment) in anchors_of(target)
        return target.exists()

    links = map(urlsplit, LINK.findall(prose))
    return [link.geturl() for link in links if not (link.scheme or link.netloc or resolves(link))]


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_relative_links_and_anchors_resolve(page):
    assert broken_links(page) == []


def test_a_broken_link_is_noticed(tmp_path):
    (tmp_path / "other.md").write_text("# The `auto` method, 2.0\n## Use\n## Use\n```sh\n# comment\n```\n")
    good = ["other.md", "other.md#the-auto-method-20", "other.md#use-1", "#here", "https://example.org/a#b"]
    bad = ["absent.md", "other.md#use-2", "other.md#comment", "#use"]
    links = " ".join(f"[`a` link]({target})" for target in good + bad)
    (tmp_path / "page.md").write_text(f'# Here\n{links} `x[0](y)` <img src="a.png">\n\n[name]: gone.md\n')
    assert broken_links(tmp_path / "page.md") == [*bad, "a.png", "gone.md"]
