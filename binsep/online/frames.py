"""The frame loop: dereverberate, estimate masks, filter, and learn. It is one kernel."""

from typing import NamedTuple, Self

import numpy as np

from binsep.online.background import Background, Frame, learn_room, observe, read_points
from binsep.online.classes import NO_OUTPUT, SCOUT, Classes, delay_error, gather, maximise, move, set_garbage
from binsep.online.dereverberation import Dereverberator, dereverberate, take_samples
from binsep.online.fourier import Transform, analyse, synthesise
from binsep.online.grid import Grid
from binsep.online.masks import Masks, expect, write_density
from binsep.online.outputs import Outputs, extend, note_power, set_blend
from binsep.online.rows import clear, f32, shift, step_for, total, zeros
from binsep.online.scout import Scout, seek_delay, weigh_evidence
from binsep.online.tallies import Tallies, tally
from binsep.online.tuning import Numbers, Tuning
from binsep.online.wiener import (
    ITERATIONS,
    Wiener,
    add_image,
    apply_precision,
    invert,
    set_background,
    start_powers,
    update_powers,
)
from binsep.support.compiled import bare_kernel, subroutine

SPARE_CLASSES = 5  # beyond one for each output: for anyone, for noises, and for people who have moved
GARBAGE_EVERY = 8  # lessons


class Loop(NamedTuple):
    """All that the frame loop keeps.

    Attributes:
        hop, stride: Samples between frames, and frames in a lesson.
        clock: `(2,)` frames so far, and the output that has lately been loudest.
        analysis, synthesis: The windows.
        dry: `(2, window)` the last samples, less their predicted reverberation.
    """

    hop: int
    stride: int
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
    outputs: Outputs
    scout: Scout
    tallies: Tallies
    tuning: Numbers

    @classmethod
    def start(cls, grid: Grid, outputs: int, tuning: Tuning, *, dereverb: bool) -> Self:
        """Return the state before any sound."""
        (analysis, synthesis), count = grid.windows(), outputs + SPARE_CLASSES
        classes = Classes.start(grid, count + 2)
        classes.facts["bandwidth"][SCOUT] = tuning.scout_bandwidth
        return cls(
            hop=grid.hop,
            stride=grid.stride,
            clock=np.zeros(2, np.int64),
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
            outputs=Outputs.start(grid, outputs),
            scout=Scout.start(grid),
            tallies=Tallies.start(grid, count),
            tuning=tuning.record(),
        )


@subroutine
def _follow(classes: Classes, masks: Masks, frame: Frame, weights: np.ndarray, tuning: Numbers) -> None:
    """Teach a frame to the classes that have a share in it. What a class knew fades as it moves."""
    onsets = total(frame.weights) + 1e-9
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
def advance(loop: Loop, samples: np.ndarray, out: np.ndarray) -> None:
    """Separate `(samples, 2)`, in whole hops, into `(outputs, samples, 2)`."""
    hop, stride, clock, analysis, synthesis, dry, transform, frame, wpe, background = loop[:10]
    classes, masks, wiener, outputs, scout, tallies, tuning = loop[10:]
    for first in range(0, len(samples), hop):
        shift(dry, hop)
        done = 0
        while done < hop:
            done = take_samples(wpe, samples[first : first + hop], dry, done)
            if wiener.dereverb and wpe.clock[0] == 0:
                dereverberate(wpe, transform, outputs.blend, clock[1], tuning)
        analyse(transform, dry, analysis, frame.spectrum)
        sounding = read_points(frame)
        if sounding:
            for k in range(len(classes.facts)):
                if classes.facts[k].changed:
                    maximise(classes, k)
            observe(background, frame, tuning)
            expect(masks, classes, frame, tuning)
            set_background(wiener, background, frame, tuning)
            start_powers(wiener, classes.covariances, masks, frame.level, tuning)
            for iteration in range(ITERATIONS + 1):
                if iteration:
                    update_powers(wiener, masks.gates, frame, tuning)
                invert(wiener, masks.gates, frame.level, tuning)
            apply_precision(wiener, frame.spectrum)

        for output in range(len(out)):
            heard = False
            for part in range(4):
                clear(outputs.image[part])
            for k in range(len(wiener.powers)):
                if sounding and masks.gates[k] and classes.facts[k].output == output:
                    add_image(wiener, k, outputs.image, tuning)
                    heard = True
            note_power(outputs.image, step_for(masks.hop, tuning.blend_memory), outputs.powers[output])
            if heard:
                extend(outputs.image, frame)
                start = len(analysis) - len(synthesis)
                synthesise(transform, outputs.image, start, synthesis, outputs.pending[output])
            _emit(outputs.pending[output], out[output, first : first + hop])
        loudest = set_blend(outputs)
        clock[0], clock[1] = clock[0] + 1, loudest if sounding else NO_OUTPUT

        if sounding and clock[0] % stride == 0:
            learn_room(background, frame, scout.lesson, tuning)
            if clock[0] % (stride * GARBAGE_EVERY) == 0:
                set_garbage(classes, background.diffuse_points)
            tally(tallies, masks, frame, clock[0] // stride, tuning)
            _follow(classes, masks, frame, scout.unexplained, tuning)
            kept, last = f32(1) - step_for(scout.lesson, tuning.scout_memory), len(classes.facts) + SCOUT
            write_density(classes.covariances[last], frame.points, masks.densities[last])
            weigh_evidence(scout, classes.spacing, masks, frame, tuning)
            gather(classes, last, frame, scout.unexplained, np.inf, np.float64(kept))
            seek_delay(scout, classes, frame.points, kept)
