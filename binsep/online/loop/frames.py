"""The frame loop: dereverberate, estimate masks, filter, correct, and learn. It is one kernel.

Each pair of channels has a `Loop`. They share the masks, so all must listen to a hop before any filters it.
"""

from typing import Any, NamedTuple, Self

import numpy as np

from binsep.online.loop.background import Background, Frame, learn_room, observe, read_points
from binsep.online.loop.candidate import Candidate, seek_delay, void_after_leaps, weigh_evidence
from binsep.online.loop.classes import CANDIDATE, Classes, delay_error, gather, maximise, move, set_garbage
from binsep.online.loop.dereverberation import Dereverberator, dereverberate, take_samples
from binsep.online.loop.fourier import Transform, analyse, synthesise
from binsep.online.loop.grid import Grid
from binsep.online.loop.masks import NO_OUTPUT, Masks, add_pair, expect, note_leaders
from binsep.online.loop.post_filter import PostFilter, add_correction, estimate_correction
from binsep.online.loop.rows import clear, f32, shift, step_for, total, zeros
from binsep.online.loop.synthesis import Outputs, extend, note_power, set_blend
from binsep.online.loop.wiener import (
    ITERATIONS,
    Wiener,
    add_image,
    apply_precision,
    invert,
    set_background,
    start_powers,
    update_powers,
)
from binsep.online.tuning import Numbers, Tuning
from binsep.support.compiled import bare_kernel, subroutine

SPARE_CLASSES = 5  # beyond one for each output: for anyone, for noises, and for people who have moved
GARBAGE_EVERY = 8  # lessons
LISTEN, FILTER, BOTH = 1, 2, 3  # the steps that a call takes


class Loop(NamedTuple):
    """All that the frame loop keeps for one pair of channels.

    Attributes:
        hop, stride: Samples between frames, and frames in a lesson.
        number, pairs: Of this pair from 0, and how many there are.
        clock: `(3,)` frames so far, the output that has lately been loudest, and if the frame has sound.
        analysis, synthesis: The windows.
        dry: `(2, window)` the last samples, less their predicted reverberation.
    """

    hop: int
    stride: int
    number: int
    pairs: int
    clock: np.ndarray
    analysis: np.ndarray
    synthesis: np.ndarray
    dry: np.ndarray
    transform: Transform
    frame: Frame
    dereverberator: Dereverberator
    background: Background
    classes: Classes
    masks: Masks
    wiener: Wiener
    post_filter: PostFilter
    outputs: Outputs
    candidate: Candidate
    tuning: Numbers

    @classmethod
    def start(cls, grid: Grid, outputs: int, tuning: Tuning, *, dereverb: bool) -> Self:
        """Return the state before any sound."""
        (analysis, synthesis), count = grid.windows(), outputs + SPARE_CLASSES
        classes = Classes.start(grid, count + 2)
        classes.facts["bandwidth"][CANDIDATE] = tuning.candidate_bandwidth
        return cls(
            hop=grid.hop,
            stride=grid.stride,
            number=0,
            pairs=1,
            clock=np.zeros(3, np.int64),
            analysis=analysis,
            synthesis=synthesis,
            dry=zeros(2, len(analysis)),
            transform=Transform.holding(grid.size),
            frame=Frame.blank(grid),
            dereverberator=Dereverberator.start(grid, outputs * dereverb),
            background=Background.start(grid),
            classes=classes,
            masks=Masks.start(grid, count + 2),
            wiener=Wiener.start(grid, count, dereverb=dereverb),
            post_filter=PostFilter.start(grid, outputs, dereverb=dereverb),
            outputs=Outputs.start(grid, outputs),
            candidate=Candidate.start(grid),
            tuning=tuning.record(),
        )


def loops_for(pairs: int, grid: Grid, outputs: int, tuning: Tuning, *, dereverb: bool) -> list[Loop]:
    """Return the loops of so many pairs of channels."""
    loops = [Loop.start(grid, outputs, tuning, dereverb=dereverb) for _ in range(pairs)]
    masks, first = loops[0].masks, loops[0].candidate
    shared: dict[str, Any] = {
        "evidence": first.evidence,
        "unexplained": first.unexplained,
        "leaps": first.leaps,
    }
    return [
        loop._replace(number=number, pairs=pairs, masks=masks, candidate=loop.candidate._replace(**shared))
        for number, loop in enumerate(loops)
    ]


@subroutine
def _follow(classes: Classes, masks: Masks, frame: Frame, weights: np.ndarray, tuning: Numbers) -> None:
    """Teach a frame to the classes that have a share in it. What a class knew fades as it moves."""
    onsets = total(masks.weights) + 1e-9
    for k in range(1, len(classes.facts) - 2):
        share = total(masks.shares[k]) / onsets
        if share > tuning.learning_share:
            for f in range(len(weights)):
                weights[f] = masks.posteriors[k, f] * frame.weights[f]
            seconds = tuning.agility * share * delay_error(classes, k, frame, weights, tuning.inertia)
            gather(classes, k, frame, weights, np.float64(tuning.memory), 1.0)
            move(classes, k, seconds, np.exp(-abs(seconds) * tuning.staleness))


@subroutine
def _emit(pending: np.ndarray, out: np.ndarray) -> None:
    for i in range(len(out)):
        out[i, 0], out[i, 1] = pending[0, i], pending[1, i]
    shift(pending, len(out))


@bare_kernel
def advance(loop: Loop, samples: np.ndarray, out: np.ndarray, steps: int) -> None:
    """Take those steps to separate `(samples, 2)`, in whole hops, into `(outputs, samples, 2)`."""
    hop, stride, number, pairs, clock, analysis, synthesis, dry, transform, frame, wpe = loop[:11]
    background, classes, masks, wiener, post_filter, outputs, candidate, tuning = loop[11:]
    for first in range(0, len(samples), hop):
        if steps & LISTEN:
            shift(dry, hop)
            done = np.int64(0)
            while done < hop:
                done = take_samples(wpe, samples[first : first + hop], dry, done)
                if wiener.dereverb and wpe.clock[0] == 0:
                    dereverberate(wpe, transform, outputs.blend, clock[1], tuning)
            analyse(transform, dry, analysis, frame.spectrum)
            clock[0], clock[2], masks.pairs[0] = (
                clock[0] + 1,
                read_points(frame),
                masks.pairs[0] * (number > 0),
            )
            if clock[2]:
                for k in range(len(classes.facts)):
                    if classes.facts[k].changed:
                        maximise(classes, k)
                observe(background, frame, tuning)
                add_pair(masks, classes, frame)
            if number == pairs - 1 and masks.pairs[0]:
                expect(masks, tuning)
                if clock[0] % stride == 0:
                    note_leaders(masks, candidate.lesson, tuning)
                    weigh_evidence(candidate, classes.spacing, masks, tuning)
        if not steps & FILTER:
            continue

        if clock[2]:
            set_background(wiener, background, frame, tuning)
            start_powers(wiener, classes.covariances, masks, frame.level, tuning)
            for iteration in range(ITERATIONS + 1):
                if iteration:
                    update_powers(wiener, masks.gates, frame, tuning)
                invert(wiener, masks.gates, frame.level, tuning)
            apply_precision(wiener, frame.spectrum)
        for output in range(len(out)):
            image, outputs.heard[output] = outputs.images[output], False
            for part in range(4):
                clear(image[part])
            for k in range(len(wiener.powers)):
                if clock[2] and masks.gates[k] and masks.outputs[k] == output:
                    add_image(wiener, k, image)
                    outputs.heard[output] = True
            note_power(image, step_for(masks.hop, tuning.blend_memory), outputs.powers[output])
        loudest = set_blend(outputs, wiener.scratch[0])
        for output in range(len(out)):
            if outputs.heard[output]:
                estimate_correction(post_filter, output, outputs, frame, background, wiener, wpe.trust)
        for output in range(len(out)):
            if outputs.heard[output]:
                image, start = outputs.images[output], len(analysis) - len(synthesis)
                add_correction(post_filter, output, image)
                extend(image, frame)
                synthesise(transform, image, start, synthesis, outputs.pending[output])
            _emit(outputs.pending[output], out[output, first : first + hop])
        clock[1] = loudest if clock[2] else NO_OUTPUT

        if clock[2] and clock[0] % stride == 0:
            learn_room(background, frame, candidate.lesson, tuning)
            if clock[0] % (stride * GARBAGE_EVERY) == 0:
                set_garbage(classes, background.diffuse_points)
            _follow(classes, masks, frame, wiener.scratch[0], tuning)
            kept = f32(1) - step_for(candidate.lesson, tuning.candidate_memory)
            gather(
                classes,
                len(classes.facts) + CANDIDATE,
                frame,
                candidate.unexplained,
                np.inf,
                np.float64(kept),
            )
            seek_delay(candidate, classes, frame.points, kept)
        if number == pairs - 1:
            void_after_leaps(candidate, masks.pairs[0])
