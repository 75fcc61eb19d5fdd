"""One hypothesis of who spoke in each segment: its state, the cost of one more segment, and its update.

A place is a TDOA or a panning angle, scaled to about -1 to 1. A talker's is the sum of a constant (its
seat), a movement of its own, and one that all share if the microphones turn. Movements are Gaussian processes
(Matérn 3/2), so each hypothesis holds one Kalman filter. Its score is the log-likelihood of the segments'
places, plus the speaker log-likelihood ratio of each segment's pitch against its track's.
"""

from typing import Any, NamedTuple, TypeAlias

import numpy as np

from binsep.online.voices import TRUST, VARIETY, same_voice
from binsep.support.compiled import subroutine
from binsep.support.limits import MAX_SOURCES

# A movement's standard deviation, its time scale in seconds, and its prior cost in nats.
MOTIONS = np.array([(0.01, 4.0, 0.0), (0.09, 2.5, 2.0), (0.5, 14.0, 4.0)])  # still, swaying, walking
TURNING = (0.24, 2.4, 5.0)
FIELD = 0.6  # the prior standard deviation of a seat
BIRTH = 9.5  # nats that a new talker costs
JUMP = 13.0  # nats for a known talker who reappears at another seat
ELBOW_ROOM = 0.28  # width of the dip in a new seat's prior around each other talker
SHYNESS = 3.0  # the exponent of that dip
STRAY, STRAY_SHARE = 4.0, 0.1  # outliers: the factor on their standard deviation, and their probability
VOICE_MEMORY = 30.0  # segments: the time constant of a track's mean pitch
FRESH = 12  # segments after a birth or jump in which a hypothesis may recover its cost before it is merged
SAME_PLACE = 0.15  # the step to which places are rounded when hypotheses are merged
NOBODY = -1

# A track's options at a segment: to continue, to continue with an outlier, or to start here with each motion.
_STRAYING, STARTING = 1, 2
OPTIONS = STARTING + len(MOTIONS)

TURN_STATES, TRACK_STATES = 2, 3  # angle and speed; then each track's seat, offset and speed
_STATES = TURN_STATES + TRACK_STATES * MAX_SOURCES
_FEATURES = len(TRUST)

Hypothesis: TypeAlias = Any  # one record of `HYPOTHESIS`
HYPOTHESIS = np.dtype(
    [
        ("score", float),
        ("tracks", np.int64),  # how many have been born
        ("start", np.int64),  # the last segment at which one started anew
        ("motions", np.int64, MAX_SOURCES),  # rows of `MOTIONS`
        ("means", float, _STATES),
        ("covariances", float, (_STATES, _STATES)),
        ("voice_sums", float, (MAX_SOURCES, _FEATURES)),
        ("voice_counts", float, (MAX_SOURCES, _FEATURES)),
    ],
    align=True,
)


class Segment(NamedTuple):
    """One row of `Measurements`, with its index."""

    number: int
    place: float
    error: float
    voice: np.ndarray


def first_hypothesis(*, turning: bool) -> np.ndarray:
    """Return the initial hypothesis, which has no tracks."""
    reach, seconds, cost = TURNING
    hypothesis = np.zeros((), HYPOTHESIS)
    hypothesis["score"] = -cost * turning
    hypothesis["covariances"][:2, :2] = np.diag([1, 3 / seconds**2]) * reach**2 * turning
    return hypothesis


def motion_steps(seconds: np.ndarray, *, turning: bool) -> np.ndarray:
    """Return `(steps, motions + 1, 2, 2, 2)`: the transition and the noise of each motion, and of turning."""
    reach, scale = np.vstack([MOTIONS[:, :2], [TURNING[0] * turning, TURNING[1]]]).T
    rate, seconds = np.broadcast_arrays(np.sqrt(3) / scale, seconds[:, None])
    entries = np.stack([1 + rate * seconds, seconds, -(rate**2) * seconds, 1 - rate * seconds], axis=2)
    transitions = (np.exp(-rate * seconds)[..., None] * entries).reshape(*rate.shape, 2, 2)
    steady = np.stack([reach**2, (reach * rate[0]) ** 2], axis=1)[..., None] * np.eye(2)
    return np.stack([transitions, steady - transitions @ steady @ transitions.mT], axis=2)


@subroutine
def advance(hypothesis: Hypothesis, steps: np.ndarray) -> None:
    """Run the Kalman filter's prediction, for one row of `motion_steps`."""
    means, covariances = hypothesis.means, hypothesis.covariances
    states = TURN_STATES + TRACK_STATES * hypothesis.tracks
    for i in range(0, states, TRACK_STATES):  # the index of an angle or an offset; the next is its speed
        j, motion = i + 1, hypothesis.motions[i // TRACK_STATES - 1] if i else len(MOTIONS)
        a, b, c, d = (
            steps[motion, 0, 0, 0],
            steps[motion, 0, 0, 1],
            steps[motion, 0, 1, 0],
            steps[motion, 0, 1, 1],
        )
        means[i], means[j] = a * means[i] + b * means[j], c * means[i] + d * means[j]
        for k in range(states):
            x, y = covariances[i, k], covariances[j, k]
            covariances[i, k], covariances[j, k] = a * x + b * y, c * x + d * y
        for k in range(states):
            x, y = covariances[k, i], covariances[k, j]
            covariances[k, i], covariances[k, j] = a * x + b * y, c * x + d * y
        for k in range(4):
            covariances[i + k // 2, i + k % 2] += steps[motion, 1, k // 2, k % 2]


@subroutine
def _place(states: np.ndarray, track: int) -> float:
    """Return the sum of the turn, and of a track's seat and offset."""
    seat = TURN_STATES + TRACK_STATES * track
    return states[0] + states[seat] + states[seat + 1]


@subroutine
def _spread(hypothesis: Hypothesis, track: int, covariances: np.ndarray) -> float:
    """Write each state's covariance with a track's place, and return the variance of that place."""
    for i in range(TURN_STATES + TRACK_STATES * hypothesis.tracks):
        covariances[i] = _place(hypothesis.covariances[i], track)
    return _place(covariances, track)


@subroutine
def _log_normal(deviation: float, variance: float) -> float:
    return -0.5 * (deviation * deviation / variance + np.log(2 * np.pi * variance))


_same_voice = subroutine(same_voice)


@subroutine
def score_options(hypothesis: Hypothesis, segment: Segment, options: np.ndarray, work: np.ndarray) -> None:
    """Write the `(tracks * OPTIONS,)` nats that each option adds, up to the first unborn track."""
    variance, room = segment.error * segment.error, 0.0
    for track in range(hypothesis.tracks):
        deviation, uncertainty = (
            segment.place - _place(hypothesis.means, track),
            _spread(hypothesis, track, work),
        )
        reach = ELBOW_ROOM**2 + uncertainty
        own_room = SHYNESS * np.log(
            1.001 - np.exp(-0.5 * deviation * deviation / reach) * ELBOW_ROOM / np.sqrt(reach)
        )
        room += own_room
        voice = 0.0
        for i in range(_FEATURES):
            if not np.isnan(segment.voice[i]):
                sums, counts = hypothesis.voice_sums[track, i], hypothesis.voice_counts[track, i]
                voice += TRUST[i] * max(_same_voice(sums, counts, segment.voice[i], 1.0, VARIETY[i]), -3.0)
        options[OPTIONS * track] = (
            voice + np.log(1 - STRAY_SHARE) + _log_normal(deviation, uncertainty + variance)
        )
        options[OPTIONS * track + _STRAYING] = (
            voice + np.log(STRAY_SHARE) + _log_normal(deviation, uncertainty + variance * STRAY**2)
        )
        options[OPTIONS * track + STARTING] = voice - JUMP - own_room
    starting = room + _log_normal(segment.place - hypothesis.means[0], FIELD**2)
    for track in range(min(hypothesis.tracks + 1, len(options) // OPTIONS)):
        own = options[OPTIONS * track + STARTING] if track < hypothesis.tracks else -BIRTH
        for motion in range(len(MOTIONS)):
            options[OPTIONS * track + STARTING + motion] = starting + own - MOTIONS[motion, 2]


@subroutine
def outlook(hypothesis: Hypothesis, segment: Segment, chosen: int, option: int) -> int:
    """Return a hash of the tracks' places and motions after an option. Only the best with each is kept."""
    key = int(option >= STARTING or segment.number - hypothesis.start < FRESH)
    for track in range(max(hypothesis.tracks, chosen + 1)):
        place = segment.place if track == chosen else _place(hypothesis.means, track)
        motion = option - STARTING if track == chosen and option >= STARTING else hypothesis.motions[track]
        key = key * 1_000_003 + (int(np.rint(place / SAME_PLACE)) + 1000) * len(MOTIONS) + motion
    return key


@subroutine
def take(hypothesis: Hypothesis, segment: Segment, track: int, option: int, work: np.ndarray) -> None:
    """Assign a segment to a track: run the Kalman filter's update, and update the track's voice."""
    hypothesis.tracks = max(hypothesis.tracks, track + 1)
    means, covariances = hypothesis.means, hypothesis.covariances
    states, seat = TURN_STATES + TRACK_STATES * hypothesis.tracks, TURN_STATES + TRACK_STATES * track
    if option >= STARTING:  # reset the track's states to their prior
        hypothesis.start, hypothesis.motions[track] = segment.number, option - STARTING
        reach, seconds = MOTIONS[option - STARTING, 0], MOTIONS[option - STARTING, 1]
        for i in range(seat, seat + TRACK_STATES):
            for k in range(states):
                means[i] = covariances[i, k] = covariances[k, i] = 0.0
        covariances[seat, seat], covariances[seat + 1, seat + 1] = FIELD**2, reach * reach
        covariances[seat + 2, seat + 2] = 3 * reach * reach / (seconds * seconds)

    error = segment.error * (STRAY if option == _STRAYING else 1.0)
    precision, surprise = (
        1 / (_spread(hypothesis, track, work) + error * error),
        segment.place - _place(means, track),
    )
    for i in range(states):
        means[i] += work[i] * precision * surprise
        for k in range(states):
            covariances[i, k] -= work[i] * precision * work[k]
    for i in range(_FEATURES):
        if not np.isnan(segment.voice[i]):
            hypothesis.voice_sums[track, i] += (
                segment.voice[i] - hypothesis.voice_sums[track, i] / VOICE_MEMORY
            )
            hypothesis.voice_counts[track, i] += 1 - hypothesis.voice_counts[track, i] / VOICE_MEMORY
