"""`binsep live`: the run, from its first line to a clean stop."""

import gc
import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache

from rich import box
from rich.table import Column, Table

from binsep.cli.live_display import Meters, describe_end, describe_start
from binsep.cli.terminal import console, printable, say
from binsep.errors import InputError
from binsep.online.io.card import devices
from binsep.online.io.request import Request
from binsep.online.io.session import Session
from binsep.support.compiled import announcing_compilation

_STOP_SIGNALS = [getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, name)]


def run(request: Request) -> None:
    """Separate until the input ends or a signal comes. Standard output is kept for sound."""
    with announcing_compilation(
        cache(lambda: say("Compiling for this machine, before any sound is separated."))
    ):
        session = Session(request)
    with session, _stopping_on_signals() as stop, _without_long_collections():
        say(describe_start(session))
        with Meters(session) as meters:
            session.run(stop, meters.watch)
        for line in describe_end(session):
            say(line)


def show_devices() -> None:
    """Print the sound cards."""
    found = devices()
    if not found:
        raise InputError("no sound device was found")
    numbers = (Column(title, justify="right") for title in ("Inputs", "Outputs", "Rate"))
    table = Table(Column("Number", justify="right"), "Name", *numbers, box=box.SIMPLE_HEAD, show_edge=False)
    for device in found:
        table.add_row(*map(printable, device))
    console().print(table)


@contextmanager
def _stopping_on_signals() -> Iterator[threading.Event]:
    """The first signal lets the sound in hand be finished. A second one ends any wait, and the run."""
    stop = threading.Event()
    if threading.current_thread() is not threading.main_thread():
        yield stop
        return

    def handle(number: int, _frame: object) -> None:
        if stop.is_set():
            say("stopped before all that was read was separated")
            raise SystemExit(128 + number)
        stop.set()

    heeded = [number for number in _STOP_SIGNALS if signal.getsignal(number) != signal.SIG_IGN]  # as by nohup
    previous = {number: signal.signal(number, handle) for number in heeded}
    try:
        yield stop
    finally:
        for number, handler in previous.items():
            signal.signal(number, handler)


@contextmanager
def _without_long_collections() -> Iterator[None]:
    """A collection over the objects that the imports made would outlast a sound card's buffer."""
    gc.freeze()
    try:
        yield
    finally:
        gc.unfreeze()
