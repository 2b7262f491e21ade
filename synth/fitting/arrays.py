"""Small array operations that the steps of a fit share."""

from typing import Any, TypeVar, cast

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from synth.core.numerics import Complexes, Reals

_Array = TypeVar("_Array", bound=NDArray[Any])


def distinct(values: _Array) -> _Array:
    """Like np.unique, whose first call imports as much as a small fit costs."""
    ordered = np.sort(values, axis=None)
    return cast(_Array, ordered[np.append(True, ordered[1:] != ordered[:-1])[: len(ordered)]])


def rms(values: Complexes | Reals) -> float:
    return float(np.linalg.norm(values) / np.sqrt(values.size))


def running_rms(values: Complexes | Reals, reach: int) -> Reals:
    """The RMS of each row with `reach` rows on either side, or as many as there are."""
    index, sums = np.arange(len(values)), np.zeros((len(values) + 1, *values.shape[1:]))
    np.cumsum(np.square(np.abs(values)), axis=0, out=sums[1:])
    low, high = np.maximum(index - reach, 0), np.minimum(index + reach + 1, len(values))
    return np.asarray(np.sqrt(np.maximum(sums[high] - sums[low], 0.0).T / (high - low)).T)


def stacked(values: Complexes) -> Reals:
    """Real parts above imaginary parts: a complex equation as two real ones."""
    return np.concatenate([values.real, values.imag])


def state_matrix(poles: Complexes, factors: Complexes) -> Reals:
    """The real matrix that multiplies each pole's state, a real and an imaginary part, by its factor."""
    first = np.flatnonzero(poles.imag)
    second = np.arange(len(poles), len(poles) + len(first))
    matrix = np.diag(np.concatenate([factors.real, factors.real[first]]))
    matrix[first, second], matrix[second, first] = -factors.imag[first], factors.imag[first]
    return matrix


def neighbourhoods(values: Reals, reach: int) -> Reals:
    """Each row of `values` with `reach` rows on either side, along a new last axis."""
    padded = np.pad(values, ((reach, reach), (0, 0)), mode="reflect")
    return sliding_window_view(padded, 2 * reach + 1, axis=0)


def clipped(matrices: Complexes, limit: float = 1.0) -> Complexes:
    """The nearest matrices that have no singular value above `limit`."""
    left, gains, right = np.linalg.svd(matrices)
    nearest: Complexes = matrices - (left * np.maximum(gains - limit, 0)[:, None, :]) @ right
    return nearest
