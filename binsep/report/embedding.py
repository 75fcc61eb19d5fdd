"""Put scripts, sound and pictures inside a page."""

import base64
import io
from importlib import resources
from typing import TYPE_CHECKING, Any

import numpy as np

from binsep.report import drawing

if TYPE_CHECKING:
    from matplotlib.figure import Figure

DPI = 220


def asset(name: str) -> str:
    """Return the text of a template, style sheet or script."""
    return resources.files("binsep.report").joinpath(name).read_text("utf-8")


def data_url(kind: str, content: bytes) -> str:
    """Return a URL that holds `content`, of that MIME type."""
    return f"data:{kind};base64,{base64.b64encode(content).decode()}"


def figure_url(figure: "Figure") -> str:
    """Return a URL that holds a figure."""
    file = io.BytesIO()
    figure.savefig(file, format="png", dpi=DPI)
    return data_url("image/png", file.getvalue())


def picture_url(values: np.ndarray, colours: Any, low: float, high: float) -> str:
    """Return a URL that holds `(rows, columns)` values from `low` to `high` as a picture."""
    file = io.BytesIO()
    drawing.matplotlib("image").imsave(
        file, values, low, high, colours, format="jpeg", origin="lower", pil_kwargs={"quality": 88}
    )
    return data_url("image/jpeg", file.getvalue())
