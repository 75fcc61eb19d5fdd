"""Finished results, kept in one SQLite file under keys that name everything behind them."""

import json
import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from binsep.errors import BinsepError, InputError

FORMAT_VERSION = 1
_LOCK_SECONDS = 60


class Store:
    """Scores by key. A write is whole or absent, whenever the process dies, and a key is held once."""

    def __init__(self, path: Path) -> None:
        self._path = path
        with self._connection() as database:
            (version,) = database.execute("PRAGMA user_version").fetchone()
            if version > FORMAT_VERSION:
                raise InputError(
                    f"{path} has format version {version}, and this checkout reads up to {FORMAT_VERSION}: "
                    "update binsep, or choose another --out"
                )
            database.execute(
                "CREATE TABLE IF NOT EXISTS results (key TEXT PRIMARY KEY, scores TEXT NOT NULL)"
            )
            database.execute(f"PRAGMA user_version = {FORMAT_VERSION}")

    def load(self, keys: list[str]) -> dict[str, dict[str, Any]]:
        """Return the scores of those `keys` that have been saved."""
        with self._connection() as database:
            found = (
                database.execute("SELECT * FROM results WHERE key = ?", (key,)).fetchone() for key in keys
            )
            return {key: json.loads(scores) for key, scores in filter(None, found)}

    def save(self, results: dict[str, dict[str, Any]]) -> None:
        """Add results in one transaction."""
        with self._connection() as database:
            rows = [(key, json.dumps(scores)) for key, scores in results.items()]
            database.executemany("INSERT OR IGNORE INTO results VALUES (?, ?)", rows)

    @contextmanager
    def _connection(self) -> Iterator[sqlite3.Connection]:
        try:
            database = sqlite3.connect(self._path, timeout=_LOCK_SECONDS)
            try:
                with database:
                    yield database
            finally:
                database.close()
        except sqlite3.Error as error:
            raise BinsepError(f"cannot use the saved results in {self._path}: {error}") from error
