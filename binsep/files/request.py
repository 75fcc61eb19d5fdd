"""What the user asked to have done with each recording."""

import json
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from binsep.audio.stereo import check_channels
from binsep.audio.writing import FORMATS, AudioFormat
from binsep.errors import InputError
from binsep.files.names import MASKS, RECORD, REPORT
from binsep.support.extras import require


@dataclass(frozen=True)
class Request:
    """The options of `separate_file` that shape its results. Impossible ones are refused on creation."""

    n_sources: int | None = None
    method: str = "auto"
    options: dict[str, Any] = field(default_factory=dict)
    channels: tuple[int, int] | None = None
    format: str = "wav"
    mono: bool = False
    save_masks: bool = False
    report: bool = False

    def __post_init__(self) -> None:
        from binsep.separation.methods import configure

        configure(self.method, n_sources=self.n_sources, **self.options)
        if self.format not in FORMATS:
            raise InputError(f"the format must be one of {', '.join(FORMATS)}, not {self.format!r}")
        if self.channels is not None:
            check_channels(self.channels)
        if self.report:
            for module in ("jinja2", "matplotlib"):
                require(module, extra="report", purpose="The report")

    @property
    def audio_format(self) -> AudioFormat:
        """The format of the sources and the residual."""
        return FORMATS[self.format]

    @property
    def output_channels(self) -> int:
        """The number of channels of the sources and the residual."""
        return 1 if self.mono else 2

    @property
    def other_files(self) -> list[str]:
        """Names of the results that are not sound."""
        return [RECORD] + [MASKS] * bool(self.save_masks) + [REPORT] * bool(self.report)

    def as_json(self) -> dict[str, Any]:
        """Return the request as it reads back from JSON, without the method's unset options."""
        fields = vars(self) | {name: value for name, value in self.options.items() if value is not None}
        del fields["options"]
        return json.loads(json.dumps(fields, default=lambda value: np.asarray(value).tolist()))
