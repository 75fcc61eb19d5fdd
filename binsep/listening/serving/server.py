"""Serve a prepared test.

The page learns only positions: "sound 3 of page 5 for this listener". No name, path, file time or entity
tag of an item leaves the server.
"""

import ipaddress
import os
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, TypeVar
from urllib.parse import urlsplit

from binsep.errors import BinsepError, InputError
from binsep.listening.design import Design, Trial, load_design
from binsep.listening.sessions import AlreadySavedError, Session, Sessions
from binsep.support.extras import require

_HEADERS = {
    "Content-Security-Policy": "default-src 'self'; base-uri 'none'; frame-ancestors 'none'",
    "Cache-Control": "no-store",
    "Referrer-Policy": "no-referrer",
    "X-Content-Type-Options": "nosniff",
}
_MAX_REQUEST_BYTES = 64 * 1024

Entry = TypeVar("Entry")


def serve(
    folder: str | os.PathLike[str],
    *,
    host: str = "127.0.0.1",
    port: int = 8000,
    ready: Callable[[str], None] | None = None,
) -> None:
    """Serve the test in `folder` until interrupted. Ratings go to `folder/results`.

    Args:
        folder: What `prepare` wrote.
        host: The address to listen on. By default only this computer can connect.
        port: 0 picks a free one.
        ready: Called with the test's URL once the server listens.
    """
    waitress = require("waitress", extra="listening", purpose="Serving a listening test")
    if not 0 <= port <= 65_535:
        raise InputError(f"port must be from 0 to 65535, not {port}")
    app = create_app(Path(folder), local_only=is_loopback(host))
    try:
        server = waitress.create_server(
            app, host=host, port=port, threads=16, max_request_body_size=_MAX_REQUEST_BYTES
        )
    except (OSError, ValueError) as error:
        raise InputError(f"cannot listen on {host}, port {port}: {error}") from error
    # A name with several addresses gives waitress's other kind of server.
    several = hasattr(server, "effective_listen")
    address, port = server.effective_listen[0] if several else (server.effective_host, server.effective_port)
    if ready:
        ready(f"http://[{address}]:{port}/" if ":" in address else f"http://{address}:{port}/")
    server.run()


def is_loopback(host: str) -> bool:
    """Say whether `host` can only mean this computer."""
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host.lower() == "localhost"


def create_app(folder: Path, *, local_only: bool = True) -> Any:
    """Return the test's WSGI application."""
    flask = require("flask", extra="listening", purpose="Serving a listening test")
    app = flask.Flask(__name__, static_folder="page", static_url_path="/page")
    views = _Views(flask, folder.absolute())
    listener = "/listeners/<token>"
    app.get("/", endpoint="page")(lambda: app.send_static_file("index.html"))
    app.get("/test")(views.describe)
    app.post("/listeners")(views.begin)
    app.get(listener)(views.progress)
    app.put(f"{listener}/steps/<int:step>")(views.record)
    app.get(f"{listener}/steps/<int:step>/<int:slot>")(views.rated_sound)
    app.get(f"{listener}/training/<int:row>/<int:slot>")(views.training_sound)
    _guard(flask, app, local_only)
    return app


def _guard(flask: Any, app: Any, local_only: bool) -> None:
    @app.before_request
    def refuse_other_hosts() -> None:
        # Another site could reach a loopback server by pointing its own name here.
        if local_only and not is_loopback(urlsplit(f"//{flask.request.host}").hostname or ""):
            flask.abort(403)

    @app.after_request
    def add_headers(response: Any) -> Any:
        response.headers.update(_HEADERS)
        return response

    @app.errorhandler(_RefusedError)
    def explain(error: _RefusedError) -> tuple[dict[str, str], int]:
        return {"error": str(error)}, error.status

    @app.errorhandler(OSError)
    @app.errorhandler(BinsepError)
    def hide_paths(error: Exception) -> tuple[dict[str, str], int]:
        app.logger.error("%s", error)
        return {"error": "The server could not read or write a file. Please tell the organiser."}, 500


class _RefusedError(Exception):
    def __init__(self, status: int, reason: object) -> None:
        super().__init__(reason)
        self.status = status


class _Views:
    def __init__(self, flask: Any, folder: Path) -> None:
        self.flask = flask
        self.folder = folder
        self.design = load_design(folder)
        self.sessions = Sessions(folder)

    def describe(self) -> dict[str, Any]:
        return {
            "title": self.design.title,
            "rate": self.design.rate,
            "trials": len(self.design.trials),
            "questions": [question._asdict() for question in self.design.parts],
        }

    def begin(self) -> dict[str, str]:
        try:
            return {"token": self.sessions.begin(self._body().get("listener"))}
        except InputError as error:
            raise _RefusedError(400, error) from error

    def progress(self, token: str) -> dict[str, Any]:
        return _progress(self._session(token), self.design)

    def record(self, token: str, step: int) -> dict[str, Any]:
        session, body = self._session(token), self._body()
        steps = session.steps(self.design)
        rated = _entry(steps, step)
        if not all(map(session.answer_to, steps[:step])):
            raise _RefusedError(409, "An earlier trial has not been rated yet.")
        try:
            session = self.sessions.record(token, rated, body.get("scores"), body.get("comment", ""))
        except InputError as error:
            raise _RefusedError(409 if isinstance(error, AlreadySavedError) else 400, error) from error
        return _progress(session, self.design)

    def rated_sound(self, token: str, step: int, slot: int) -> Any:
        _, trial, items = _entry(self._session(token).steps(self.design), step)
        return self._sound(trial, items, slot)

    def training_sound(self, token: str, row: int, slot: int) -> Any:
        session = self._session(token)
        trial = _entry(session.trials(self.design, "training"), row)
        return self._sound(trial, session.shuffled(trial.items, "training", trial.name), slot)

    def _sound(self, trial: Trial, items: list[str], slot: int) -> Any:
        """Slot 0 is the reference, 1 the mixture, and the rest are the items as shown."""
        file = _entry([trial.reference, trial.mixture, *(trial.items[item] for item in items)], slot)
        return self.flask.Response((self.folder / file).read_bytes(), mimetype="audio/wav")

    def _session(self, token: str) -> Session:
        if session := self.sessions.find(token):
            return session
        raise _RefusedError(404, "This link belongs to no listener of this test.")

    def _body(self) -> dict[str, Any]:
        # Only `application/json` is read, which no other site's form can send.
        if isinstance(body := self.flask.request.get_json(silent=True), dict):
            return body
        raise _RefusedError(400, "Expected a JSON object.")


def _entry(entries: Sequence[Entry], index: int) -> Entry:
    if index >= len(entries):
        raise _RefusedError(404, "There is no such trial or sound.")
    return entries[index]


def _progress(session: Session, design: Design) -> dict[str, Any]:
    """Describe the listener's first unrated page. Its `step` is None when the test is over."""
    steps = session.steps(design)
    index = next((index for index, step in enumerate(steps) if not session.answer_to(step)), None)
    return {
        "listener": session.listener,
        "step": index,
        "sounds": 0 if index is None else len(steps[index].items),
        "training": [len(trial.items) for trial in session.trials(design, "training")],
    }
