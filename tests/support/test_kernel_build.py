"""Only kernels are built, and other programs' Numba is left as it was."""

import gc
import subprocess
import sys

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


_TWO_KERNELS = """
import sys
from binsep.support.compiled import kernel

@kernel
def inner(x):
    return x + 1

@kernel
def outer(x):
    return 2 * inner(x)

print(*(globals()[name](1) for name in sys.argv[1:]), sum(inner.stats.cache_hits.values()))
"""


def test_a_cached_kernel_can_be_called_after_another_that_calls_it_was_compiled(tmp_path):
    (script := tmp_path / "two_kernels.py").write_text(_TWO_KERNELS)
    assert subprocess.check_output([sys.executable, script, "inner"], text=True).split() == ["2", "0"]
    printed = subprocess.check_output([sys.executable, script, "outer", "inner"], text=True)
    assert printed.split() == ["4", "2", "1"]
