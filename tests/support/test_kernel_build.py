"""Only kernels are built, and other programs' Numba is left as it was."""

import gc

import numba
import pytest

from binsep.support import compiled
from binsep.support.compiled import subroutine

pytestmark = pytest.mark.skipif("pipeline_class" not in compiled._OPTIONS, reason="an untried Numba")
build = numba.njit(**compiled._OPTIONS)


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
