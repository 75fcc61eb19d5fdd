"""Follow talkers through time: give each moment to a track, keeping many histories open (Reid, 1979).

A place runs from -1 to 1 across the field. A talker's is the sum of a seat, a movement of its own, and one
that all share because the microphones turn. Movements are smooth Gaussian processes (Matérn 3/2), so each
history holds one Kalman filter. Its score also counts how well each moment's voice fits its track's.
"""

from dataclasses import dataclass, fields, replace
from functools import cache
from typing import Self

import numpy as np

from binsep.talkers.voices import TRUST, same_voice

# The reach of a movement, the seconds over which it changes, and the cost in nats of supposing it.
MOTIONS = np.array([(0.01, 4.0, 0.0), (0.09, 2.5, 2.0), (0.5, 14.0, 4.0)])  # still, swaying, walking
TURNING = (0.24, 2.4, 5.0)
FIELD = 0.6  # the deviation of a seat
BIRTH = 9.5  # nats that a new talker costs
JUMP = 13.0  # one who reappears elsewhere
SWITCH = 3.0  # a spot that changes hands
ELBOW_ROOM = 0.28  # a new talker is unlikely within this of another
SHYNESS = 3.0  # how unlikely, as a power
STRAY, STRAY_SHARE = 4.0, 0.1  # how much further out some moments lie, and how many
VOICE_MEMORY = 30.0  # moments: more do not pin a voice down better
FRESH = 12  # moments for which a history with a new start is kept apart, to let it pay for that
BEAM, WIDE_BEAM = 24, 80  # histories: movement leaves many more that fit for a while
NOBODY = -1

_TURN_STATES, _TRACK_STATES = 2, 3  # angle and speed; then each track's seat, offset and speed
_KEYS = np.random.default_rng(0).random((2, 64))


@dataclass(frozen=True)
class Plots:
    """Moments in order of time, ready to be tracked. Every array is `(moments, ...)`.

    Attributes:
        times: Seconds.
        places, errors: Where each was heard from, and that value's deviation.
        clutter: The probability that it is nobody's.
        slots: Which of its stretch's spots it belongs to.
        follows: Whether that spot has had a moment before.
        voices: `(moments, features)` at unit variance within a talker, or NaN.
    """

    times: np.ndarray
    places: np.ndarray
    errors: np.ndarray
    clutter: np.ndarray
    slots: np.ndarray
    follows: np.ndarray
    voices: np.ndarray


@dataclass(frozen=True)
class Tracks:
    """The best history: each moment's track or `NOBODY`, and whether anything moved."""

    labels: np.ndarray
    score: float
    turning: bool
    moving: bool


@dataclass(frozen=True)
class _Histories:
    """The open histories, one a row. Each has room for one more track than any has."""

    scores: np.ndarray
    means: np.ndarray  # (histories, states)
    covariances: np.ndarray
    motions: np.ndarray  # (histories, tracks) rows of MOTIONS, or -1 before a track's birth
    starts: np.ndarray  # (histories,) the last moment at which a track started anew
    owners: np.ndarray  # (histories, slots) the track that each spot last went to
    voice_sums: np.ndarray  # (histories, tracks, features)
    voice_counts: np.ndarray

    @classmethod
    def start(cls, plots: Plots, turning: bool) -> Self:
        reach, seconds, cost = TURNING
        covariances = np.diag([1, 3 / seconds**2])[None] * reach**2 * turning
        voices, owners = np.zeros((2, 1, 0, len(TRUST))), np.full((1, plots.slots.max() + 1), NOBODY)
        return cls(
            np.array([-cost * turning]),
            np.zeros((1, 2)),
            covariances,
            np.zeros((1, 0), int),
            np.zeros(1, int),
            owners,
            *voices,
        )

    def take(self, rows: np.ndarray) -> Self:
        return replace(self, **{field.name: getattr(self, field.name)[rows] for field in fields(self)})

    def with_room(self) -> Self:
        if self.motions.size and self.motions[:, -1].max() < 0:
            return self
        states, track = (0, _TRACK_STATES), ((0, 0), (0, 1), (0, 0))
        return replace(
            self,
            means=np.pad(self.means, ((0, 0), states)),
            covariances=np.pad(self.covariances, ((0, 0), states, states)),
            motions=np.pad(self.motions, track[:2], constant_values=-1),
            voice_sums=np.pad(self.voice_sums, track),
            voice_counts=np.pad(self.voice_counts, track),
        )


def follow(plots: Plots, most: int) -> Tracks:
    """Return the best history with up to `most` tracks."""
    quick = _follow(plots, most, BEAM, turning=False)
    if not quick.moving:
        return quick
    thorough = (_follow(plots, most, WIDE_BEAM, turning=turning) for turning in (False, True))
    return max(quick, *thorough, key=lambda tracks: tracks.score)


def _follow(plots: Plots, most: int, beam: int, *, turning: bool) -> Tracks:
    histories, count = _Histories.start(plots, turning), len(plots.times)
    parents, choices = np.zeros((2, count, beam), np.int8)
    for index, seconds in enumerate(np.diff(plots.times, prepend=plots.times[0])):
        histories = histories.with_room()
        if seconds:
            histories = _advanced(histories, seconds, turning)
        histories, rows, tracks = _branched(histories, plots, index, most, beam, SWITCH / (1 + turning))
        parents[index, : len(rows)], choices[index, : len(rows)] = rows, tracks
    labels, row = np.empty(count, int), 0
    for index in reversed(range(count)):
        labels[index], row = choices[index, row], parents[index, row]
    return Tracks(
        labels, float(histories.scores[0]), turning, turning or bool(histories.motions[0].max() > 0)
    )


def _advanced(histories: _Histories, seconds: float, turning: bool) -> _Histories:
    """Return the histories so many seconds on."""
    reach, scale = np.vstack([MOTIONS[:, :2], [TURNING[0] * turning, TURNING[1]]]).T
    rate, one = np.sqrt(3) / scale, np.ones(len(scale))
    steps = np.exp(-rate * seconds) * np.array(
        [[1 + rate * seconds, seconds * one], [-(rate**2) * seconds, 1 - rate * seconds]]
    )
    steps, steady = (
        steps.transpose(2, 0, 1),
        (reach**2 * np.array([[one, 0 * one], [0 * one, rate**2]])).transpose(2, 0, 1),
    )
    noises = steady - steps @ steady @ steps.mT

    count, states = histories.means.shape
    kinds = np.column_stack([np.full(count, len(MOTIONS)), histories.motions.clip(0)])
    pairs = np.arange(0, states, _TRACK_STATES)[:, None] + np.arange(2)
    blocks = (slice(None), pairs[:, :, None], pairs[:, None])
    transitions = np.tile(np.eye(states), (count, 1, 1))
    transitions[blocks] = steps[kinds]
    covariances = transitions @ histories.covariances @ transitions.mT
    covariances[blocks] += noises[kinds]
    return replace(
        histories, means=(transitions @ histories.means[..., None])[..., 0], covariances=covariances
    )


def _log_normal(deviation: np.ndarray, variance: np.ndarray | float) -> np.ndarray:
    return -0.5 * (deviation**2 / variance + np.log(2 * np.pi * variance))


def _voice_scores(histories: _Histories, voice: np.ndarray) -> np.ndarray:
    """Return the `(histories, tracks)` log-odds that a voice is each track's, and not a stranger's."""
    odds = same_voice(histories.voice_sums, histories.voice_counts, np.nan_to_num(voice), 1.0)
    return np.maximum(odds, -3) @ (TRUST * np.isfinite(voice))


@cache
def _reading(tracks: int) -> np.ndarray:
    """Return the `(tracks, states)` matrix that gives each track's place."""
    return np.column_stack([np.ones(tracks), np.zeros(tracks), np.kron(np.eye(tracks), [1, 1, 0])])


def _branched(
    histories: _Histories, plots: Plots, index: int, most: int, beam: int, switch: float
) -> tuple[_Histories, np.ndarray, np.ndarray]:
    """Return the best continuations for one moment, with the history and the track that each one took."""
    (count, tracks), place, slot = histories.motions.shape, plots.places[index], plots.slots[index]
    reading = _reading(tracks)
    expected, spreads = histories.means @ reading.T, reading @ histories.covariances
    variances, errors = (spreads * reading).sum(axis=2), plots.errors[index] ** 2 * np.array([1, STRAY**2])
    alive = histories.motions >= 0
    unborn = np.arange(tracks) == alive.sum(axis=1, keepdims=True)

    # The options for each track: to go on, with either error, or to start here, with any motion.
    going_on = _log_normal((place - expected)[..., None], variances[..., None] + errors) + np.log(
        [1 - STRAY_SHARE, STRAY_SHARE]
    )
    crowding = (
        np.exp(-0.5 * (place - expected) ** 2 / (ELBOW_ROOM**2 + variances))
        * ELBOW_ROOM
        / np.sqrt(ELBOW_ROOM**2 + variances)
    )
    room = SHYNESS * np.log(1.001 - crowding * alive)
    starting = np.where(alive, -JUMP, np.where(unborn & (np.arange(tracks) < most), -BIRTH, -np.inf))
    starting = (
        starting
        + room.sum(axis=1, keepdims=True)
        - room
        + _log_normal(place - histories.means[:, :1], FIELD**2)
    )
    options = np.dstack([np.where(alive[..., None], going_on, -np.inf), starting[..., None] - MOTIONS[:, 2]])
    owners = histories.owners[:, slot, None] if plots.follows[index] else np.full((count, 1), NOBODY)
    switching = switch * ((owners != NOBODY) & (owners != np.arange(tracks)))
    options += (_voice_scores(histories, plots.voices[index]) - switching)[..., None]
    clutter = np.full((count, 1), np.log(plots.clutter[index] / 2))
    scores = histories.scores[:, None] + np.hstack([options.reshape(count, -1), clutter])

    best = np.argsort(-scores, axis=None)[: 4 * beam]
    best = best[np.isfinite(scores.flat[best])]
    rows, columns = np.divmod(best, scores.shape[1])
    chosen, option = np.divmod(columns, options.shape[2])
    chosen[chosen == tracks] = NOBODY
    # Histories that agree on where everyone is and how they move have the same future: keep the best.
    taken = chosen[:, None] == np.arange(tracks)
    motions = np.where(taken & (option[:, None] >= 2), option[:, None] - 2, histories.motions[rows])
    where = np.rint(np.where(taken, place, expected[rows]) / 0.15) * (motions >= 0)
    starts = np.where(option >= 2, index, histories.starts[rows])
    keys = where @ _KEYS[0, :tracks] + motions @ _KEYS[1, :tracks] + (index - starts < FRESH) * np.pi
    kept = np.sort(np.unique(keys, return_index=True)[1])[:beam]
    rows, chosen, option = rows[kept], chosen[kept], option[kept]
    new = replace(
        histories.take(rows), scores=scores.flat[best[kept]], motions=motions[kept], starts=starts[kept]
    )
    new.owners[:, slot] = np.where(chosen == NOBODY, owners[rows, 0], chosen)
    _restart(new, np.flatnonzero(option >= 2), chosen[option >= 2])
    _update(new, chosen, reading[chosen], place, errors[np.where(option == 1, 1, 0)], plots.voices[index])
    return new, rows, chosen


def _restart(histories: _Histories, rows: np.ndarray, tracks: np.ndarray) -> None:
    """Forget, in place, where one track of each of those histories was."""
    reach, seconds, _ = MOTIONS[histories.motions[rows, tracks]].T
    states, rows = _TURN_STATES + _TRACK_STATES * tracks + np.arange(_TRACK_STATES)[:, None], rows[None]
    means, covariances = histories.means, histories.covariances
    means[rows, states] = covariances[rows, states] = covariances[rows, :, states] = 0
    covariances[rows, states, states] = [np.full(len(reach), FIELD**2), reach**2, 3 * (reach / seconds) ** 2]


def _update(
    histories: _Histories,
    chosen: np.ndarray,
    reading: np.ndarray,
    place: float,
    errors: np.ndarray,
    voice: np.ndarray,
) -> None:
    """Take a moment into each history's chosen track, in place."""
    spread = (histories.covariances @ reading[..., None])[..., 0]
    gains = spread * ((chosen != NOBODY) / ((spread * reading).sum(axis=1) + errors))[:, None]
    histories.means[:] += gains * (place - (histories.means * reading).sum(axis=1, keepdims=True))
    histories.covariances[:] -= gains[:, :, None] * spread[:, None]
    own, known = (np.flatnonzero(chosen != NOBODY), chosen[chosen != NOBODY]), np.isfinite(voice)
    fading = 1 - known / VOICE_MEMORY
    histories.voice_sums[own] = fading * histories.voice_sums[own] + np.where(known, voice, 0)
    histories.voice_counts[own] = fading * histories.voice_counts[own] + known
