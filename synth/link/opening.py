"""The inner edges of an eye, and its height and width."""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import minimum_filter1d

from synth.core.numerics import Reals
from synth.core.wording import run_around

_STRETCH = 1 / 8  # Of a unit interval.
_NEARLY = 0.003  # Of the signal. An eye so near to its best for two stretches is flat: its middle is taken.


class Opening(NamedTuple):
    """Each eye's `upper` and `lower` edge in volts, shaped (eye, time). NRZ has one eye, and PAM4 three.

    The times are evenly spaced over two unit intervals. The eye is sampled at the place `centre`.
    """

    upper: Reals
    lower: Reals
    centre: int

    @property
    def heights(self) -> Reals:
        """Of the smallest eye, at each time."""
        return np.asarray((self.upper - self.lower).min(axis=0))

    @property
    def height(self) -> float:
        """It is negative where the levels overlap."""
        return float(self.heights[self.centre])

    @property
    def width(self) -> float:
        """In unit intervals: how long every eye clears the threshold that is in its middle at the centre."""
        if self.height <= 0:
            return 0.0
        thresholds = (self.upper + self.lower)[:, self.centre, None] / 2
        margins = np.minimum(self.upper - thresholds, thresholds - self.lower).min(axis=0)
        run = run_around(margins > 0, self.centre)
        samples = float(run.stop - 1 - run.start)
        for inside, outside in ((run.start, run.start - 1), (run.stop - 1, run.stop)):
            if 0 <= outside < len(margins):
                samples += margins[inside] / (margins[inside] - margins[outside])
        return min(1.0, float(2 * samples / (len(margins) - 1)))


def best_place(heights: Reals, phases: int, signal: float) -> int:
    """Where to sample, of `heights` at so many `phases` in each unit interval: the top of the best stretch.

    An edge that overshoots passes its final level, so the eye has a tall corner of no use to a clock.
    """
    reach, nearly = int(_STRETCH * phases / 2), _NEARLY * signal
    held = minimum_filter1d(heights, 2 * reach + 1, mode="constant", cval=-np.inf)
    best = int(held.argmax())
    run = run_around(held >= held[best] - nearly, best)
    if run.stop - run.start > _STRETCH * phases:
        return int(run.start + run.stop - 1) // 2
    near = heights[best - reach : best + reach + 1]
    # The heights bend down toward a true top, and up toward such a corner.
    return best - reach + int(np.where(near + near[::-1] <= 2 * near[reach] + nearly, near, -np.inf).argmax())


def symbol_levels(count: int) -> Reals:
    """As shares of the swing, around its middle."""
    return np.linspace(-0.5, 0.5, count)
