"""Extremes and medians of neighbouring rows. scipy.ndimage has them, but its import costs a small fit.

A window of `width` rows starts `width // 2` rows before its own.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from synth.core.numerics import Reals


def running_maximum(values: Reals, width: int) -> Reals:
    """Of as many rows as there are."""
    largest = values[np.arange(-(width // 2), len(values) + (width - 1) // 2).clip(0, len(values) - 1)]
    covered = 1
    while covered < width:
        step = min(covered, width - covered)
        largest, covered = np.maximum(largest[:-step], largest[step:]), covered + step
    return np.asarray(largest)


def running_minimum(values: Reals, width: int) -> Reals:
    return -running_maximum(-values, width)


def running_median(values: Reals, width: int) -> Reals:
    """Of one column, mirrored at its ends. The `width` is odd."""
    if not len(values):
        return values
    windows = sliding_window_view(np.pad(values, width // 2, mode="reflect"), width)
    return np.sort(windows, axis=1)[:, width // 2]
