"""A PulseAudio server of the tests' own, whose only devices are two null sinks."""

import ctypes.util
import os
import shutil
import subprocess
import tempfile
import time
from contextlib import contextmanager
from pathlib import Path

import pytest

RATE = 16_000


class SoundServer:
    """What is played into `room` is heard by the ALSA device `microphones`. `headphones` plays into `ears`.

    Programs that run in `environment` know of no other server and no other ALSA device.
    """

    def __init__(self, folder):
        socket = folder / "socket"
        pulse = f'type pulse server "unix:{socket}"'
        (folder / "alsa.conf").write_text(
            f'pcm.microphones {{ {pulse} device "room.monitor" }}\n'
            f'pcm.headphones {{ {pulse} device "ears" }}\n'
            'pcm.default { type asym capture.pcm "microphones" playback.pcm "headphones" }\n'
        )
        (folder / "client.conf").write_text("autospawn = no\n")
        self.environment = os.environ | {
            "ALSA_CONFIG_PATH": str(folder / "alsa.conf"),
            "PULSE_SERVER": f"unix:{socket}",
            "PULSE_CLIENTCONFIG": str(folder / "client.conf"),
            "PULSE_COOKIE": str(folder / "cookie"),
            "PULSE_RUNTIME_PATH": str(folder),
            "PULSE_STATE_PATH": str(folder),
            "JACK_DEFAULT_SERVER": folder.name,
            "JACK_NO_START_SERVER": "1",
        }
        modules = [
            f"module-native-protocol-unix socket={socket} auth-anonymous=1 auth-cookie-enabled=0",
            *(
                f"module-null-sink sink_name={name} rate={RATE} channels=2 format=float32le norewinds=1"
                for name in ("room", "ears")
            ),
        ]
        flags = ["-n", "--daemonize=no", "--use-pid-file=no", "--exit-idle-time=-1", "--disable-shm"]
        flags += ["--realtime=no", "--high-priority=no", "--log-level=error"]
        no_bus = dict.fromkeys(
            ["DBUS_SESSION_BUS_ADDRESS", "DBUS_SYSTEM_BUS_ADDRESS"], f"unix:path={folder}/bus"
        )
        self.process = subprocess.Popen(
            ["pulseaudio", *flags, *(f"--load={module}" for module in modules)],
            env=self.environment | no_bus | {"HOME": str(folder), "XDG_CONFIG_HOME": str(folder)},
        )
        self._socket = socket

    def wait_until_ready(self):
        while not self._socket.exists():
            assert self.process.poll() is None, "PulseAudio did not start"
            time.sleep(0.02)

    def play(self, path):
        subprocess.run(["paplay", "--device=room", str(path)], env=self.environment, check=True, timeout=60)

    @contextmanager
    def recording(self, path):
        """Keep what reaches the ears, as raw float32."""
        command = [
            "parec",
            "--device=ears.monitor",
            "--format=float32le",
            f"--rate={RATE}",
            "--latency-msec=20",
        ]
        with (
            path.open("wb") as file,
            subprocess.Popen(command, env=self.environment, stdout=file) as recorder,
        ):
            try:
                yield
            finally:
                recorder.terminate()

    def stop(self):
        self.process.kill()
        self.process.wait()


@contextmanager
def sound_server():
    if not (shutil.which("pulseaudio") and shutil.which("paplay") and ctypes.util.find_library("portaudio")):
        pytest.skip("needs PulseAudio, its ALSA plugin and PortAudio")
    with tempfile.TemporaryDirectory(prefix="binsep-") as folder:  # a socket's path must be short
        server = SoundServer(Path(folder))
        try:
            server.wait_until_ready()
            yield server
        finally:
            server.stop()
