"""Kernels mean what their Python does, and other programs' Numba is left as it was."""

import gc

import numba
import numpy as np
import pytest

from binsep.support.compiled import subroutine
from binsep.support.kernel_build import Pipeline

build = numba.njit(pipeline_class=Pipeline)


def shuffle(cube, out):
    for i in range(-2, 2):
        out[i] = cube[i, -1 - i, 2 * i] + cube[-1][i, np.uint8(1)]
        cube[0, i, -i] = out[-1 - i] > 0


@pytest.mark.parametrize("order", "CF")
def test_indices_and_casts_are_numpys(order):
    cube = np.array(np.random.default_rng(0).integers(-99, 99, (3, 4, 5)), np.int16, order=order)
    found, expected = ((cube.copy(order), np.zeros(6, np.float32)) for _ in range(2))
    build(shuffle)(*found)
    shuffle(*expected)
    assert all(map(np.array_equal, found, expected))


@subroutine
def halved(value):
    return max(value, 0.0) / 2


def test_only_kernels_get_machine_code_and_plain_numba_can_call_their_parts():
    assert build(lambda x: halved(x) + 1)(3.0) == 2.5
    [part] = halved.overloads.values()
    with pytest.raises(RuntimeError, match="no compiled object"):
        part.library.serialize_using_object_code()
    plain = numba.njit(lambda x: max(halved(x), 1.0))
    assert plain(5.0) == 2.5
    assert type(plain.overloads[plain.signatures[0]].library).__module__.startswith("numba.")


def test_the_collector_runs_again_after_a_kernel_that_does_not_compile():
    with pytest.raises(numba.TypingError):
        build(lambda x: x.nothing)(1)
    assert gc.isenabled()
