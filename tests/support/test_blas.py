import numpy as np
import pytest
from threadpoolctl import ThreadpoolController

from binsep.support.blas import one_blas_thread


@pytest.fixture
def threads():
    """The fewest threads that any BLAS has, which is two to begin with."""
    blas = ThreadpoolController().select(user_api="blas")
    if not blas.info():
        pytest.skip(f"the BLAS of NumPy {np.__version__} cannot be limited here")
    with blas.limit(limits=2):
        yield lambda: min(library["num_threads"] for library in blas.info())


def test_the_limit_holds_until_the_last_caller_has_left(threads):
    first, second = one_blas_thread(), one_blas_thread()
    first.__enter__()
    with second:
        first.__exit__(None, None, None)  # callers on two threads need not leave in order
        assert threads() == 1
    assert threads() == 2


def test_the_limit_is_lifted_after_an_error(threads):
    with pytest.raises(ValueError, match=r"^1$"), one_blas_thread():
        raise ValueError(threads())
    assert threads() == 2
