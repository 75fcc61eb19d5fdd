"""Which of the separated talkers the caller gets, and what is said of them."""

from dataclasses import replace

import numpy as np

from binsep.results import Talkers
from binsep.separation.separator import Separator


def asked_for(separator: Separator) -> tuple[Talkers, list[str]]:
    """Return the first of a separator's talkers that were asked for, and all warnings.

    They have their given delays, and azimuths if the geometry is known. Any others go to the residual.
    """
    method, found = separator.method, separator.talkers
    count = len(method.delays) if method.delays else 1 if method.toward is not None else len(found.delays)
    delays, levels = found.delays[:count], found.levels[:count]
    same = None if found.same_person is None else found.same_person[:count, :count]
    talkers = replace(found, delays=np.array(method.delays or delays), levels=levels, same_person=same)
    warnings = [*method.idle_options(), *separator.warnings]
    if method.geometry is None:
        return talkers, warnings
    azimuths, fits = method.geometry.locate(delays, levels)
    is_empty = (delays == 0) & (levels == 0)  # as `Diarisation.summary` leaves an output with no talker
    warnings += [
        f"talker {index + 1}'s delay and level ({1000 * delays[index]:+z.2f} ms, {levels[index]:+z.1f} dB) "
        "fit no direction of this geometry, so doubt the azimuth and check the geometry"
        for index in np.flatnonzero(~fits & ~is_empty)
    ]
    return replace(talkers, azimuths=np.where(is_empty, np.nan, azimuths)), warnings
