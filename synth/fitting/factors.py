"""Triangular factors of tall matrices, by products of blocks. Importing scipy's costs more than a small fit.

Repeated, shifted Cholesky QR: T. Fukaya and others, 2020, doi:10.1137/18M1218212.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from synth.core.numerics import Reals

_SMALL = 40  # Up to so many columns, LAPACK's general routines are as quick as any.
_LARGE = 150  # From this size on, a system is worth Cholesky's factors.
ROUGH_RIDGE = 1e-6  # Of a column's norm. Its square is still well above the rounding of a long sum.
_WELL_POSED, _MOST_PASSES = 300.0, 4  # At this condition, one pass leaves columns orthogonal to 1e-11.


def with_ridge(columns: Reals, ridge: float) -> Reals:
    """With rows that charge each coefficient this share of its column's norm."""
    norms = np.sqrt(np.einsum("ij,ij->j", columns, columns))
    return np.vstack([columns, np.diag(ridge * np.where(norms > 0, norms, 1.0))])


def triangle(columns: Reals) -> Reals:
    """R of the QR factorization."""
    return np.asarray(np.linalg.qr(columns, mode="r"), dtype=np.float64)


def orthonormal(columns: Reals) -> tuple[Reals, Reals]:
    """Q and inverse(R) of the QR factorization of `columns` of full rank."""
    q, inverse = columns, None
    for _ in range(_MOST_PASSES if columns.shape[1] > _SMALL else 0):
        gram = q.T @ q
        try:
            step = inverse_upper(root(gram, 0.0))
        except np.linalg.LinAlgError:
            step = inverse_upper(rough_triangle(q))
        q, inverse = q @ step, step if inverse is None else inverse @ step
        if (np.abs(step).max(axis=1) * np.sqrt(gram.diagonal())).max() < _WELL_POSED:
            return q, inverse
    q, r = np.linalg.qr(columns)
    return q, inverse_upper(r)


def rough_triangle(columns: Reals) -> Reals:
    """R of `columns` with a ridge of ROUGH_RIDGE, by Cholesky's method, at a fifth of the cost."""
    try:
        return root(columns.T @ columns, ROUGH_RIDGE**2)
    except np.linalg.LinAlgError:
        return triangle(with_ridge(columns, ROUGH_RIDGE))


def root(gram: Reals, ridge: float) -> Reals:
    """R, for which R'R is `gram` with its diagonal larger by the share `ridge`. It changes `gram`."""
    np.fill_diagonal(gram, np.maximum(gram.diagonal() * (1 + ridge), 1e-300))
    return np.asarray(np.linalg.cholesky(gram.T).T, dtype=np.float64)


def positive_solver(system: Reals) -> Callable[[Reals], Reals]:
    """By Cholesky's factors, which cost half of any others, unless rounding has made `system` indefinite."""
    if len(system) < _LARGE:
        return partial(np.linalg.solve, system)
    try:
        upper = np.linalg.cholesky(system.T).T.astype(np.float64, copy=False)
    except np.linalg.LinAlgError:
        return partial(np.linalg.solve, system)
    return lambda side: solve_upper(upper, over_triangle(side, upper))


def inverse_upper(upper: Reals) -> Reals:
    if len(upper) <= _SMALL:
        return np.asarray(np.linalg.inv(upper), dtype=np.float64)
    half, inverse = len(upper) // 2, np.zeros(upper.shape)
    first = inverse[:half, :half] = inverse_upper(upper[:half, :half])
    last = inverse[half:, half:] = inverse_upper(upper[half:, half:])
    inverse[:half, half:] = -first @ upper[:half, half:] @ last
    return inverse


def solve_upper(upper: Reals, sides: Reals) -> Reals:
    """inverse(upper) @ sides."""
    if len(upper) <= _SMALL:
        return np.asarray(np.linalg.solve(upper, sides), dtype=np.float64)
    half = len(upper) // 2
    last = solve_upper(upper[half:, half:], sides[half:])
    return np.concatenate([solve_upper(upper[:half, :half], sides[:half] - upper[:half, half:] @ last), last])


def over_triangle(rows: Reals, upper: Reals) -> Reals:
    """rows @ inverse(upper)."""
    if len(upper) <= _SMALL:
        return rows @ inverse_upper(upper)
    half = len(upper) // 2
    first = over_triangle(rows[..., :half], upper[:half, :half])
    last = over_triangle(rows[..., half:] - first @ upper[:half, half:], upper[half:, half:])
    return np.concatenate([first, last], axis=-1)
