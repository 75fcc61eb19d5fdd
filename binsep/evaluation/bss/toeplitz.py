"""Cholesky factors of block Toeplitz matrices in quadratic time, by the generalised Schur algorithm."""

import numpy as np
from scipy.linalg import cholesky, solve_triangular

from binsep.support.compiled import bare_kernel


def block_toeplitz_cholesky(first_rows: np.ndarray) -> np.ndarray:
    """Return R with `R.T @ R` the symmetric block Toeplitz matrix that starts with `first_rows`.

    `first_rows` is `(block, size)`. Only the upper triangle of the `(size, size)` result is written.
    Raises LinAlgError unless the matrix is positive definite.
    """
    block, size = first_rows.shape
    corner = cholesky(first_rows[:, :block], lower=True, check_finite=False)
    factor = np.empty((size, size))
    factor[:block] = solve_triangular(corner, first_rows, lower=True, check_finite=False)
    if size > block and not _fill_rows(factor, factor[:block].copy()):
        raise np.linalg.LinAlgError("the block Toeplitz matrix is not positive definite")
    return factor


def cholesky_solve(factor: np.ndarray, right: np.ndarray) -> np.ndarray:
    """Return X with `R.T @ R @ X` equal to `(size, columns)`. For a few columns, LAPACK takes longer."""
    columns = np.array(right.T, order="C")
    _substitute(factor, columns)
    return columns.T


@bare_kernel
def _substitute(factor: np.ndarray, columns: np.ndarray) -> None:
    for index in range(len(factor)):
        row = factor[index, index + 1 :]
        for column in range(len(columns)):
            value, rest = columns[column, index] / factor[index, index], columns[column, index + 1 :]
            columns[column, index] = value
            for k in range(len(row)):
                rest[k] -= value * row[k]
    for index in range(len(factor) - 1, -1, -1):
        row = factor[index, index + 1 :]
        for column in range(len(columns)):
            value, rest = columns[column, index], columns[column, index + 1 :]
            for k in range(len(row)):
                value -= row[k] * rest[k]
            columns[column, index] = value / factor[index, index]


@bare_kernel
def _fill_rows(factor: np.ndarray, generator: np.ndarray) -> bool:
    """Make each row from the one a block above it, shifted, then downdated by every row of `generator`."""
    block, size = generator.shape
    for index in range(block, size):
        row, above = factor[index, index:], factor[index - block, index - block :]
        for column in range(len(row)):
            row[column] = above[column]
        for other in range(block):
            rest = generator[other, index:]
            reflection = rest[0] / row[0]
            if not abs(reflection) < 1:
                return False
            shrink = np.sqrt((1 - reflection) * (1 + reflection))
            stretch = 1 / shrink
            # A hyperbolic rotation in mixed form: using the new `row` for `rest` is what keeps it stable.
            for column in range(len(row)):
                rotated = (row[column] - reflection * rest[column]) * stretch
                row[column] = rotated
                rest[column] = shrink * rest[column] - reflection * rotated
    return True
