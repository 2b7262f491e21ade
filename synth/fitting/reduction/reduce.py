"""The fewest states that keep a fit within its bound. The order of its balanced truncation is searched."""

import logging
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from synth.core.numerics import Indices
from synth.fitting.poles.least_squares import Fit
from synth.fitting.poles.order import WILD_GAIN
from synth.fitting.poles.relocation import MANY_POLES
from synth.fitting.poles.reweighting import reweighted_fit
from synth.fitting.progress import announce
from synth.fitting.reduction.balancing import balance
from synth.fitting.reduction.rank_one import excess, layout_of, rank_one, refined
from synth.fitting.target import Target

_log = logging.getLogger(__name__)
_RESOLUTION = 0.08  # The order is searched to this share.
_MOST_UNKNOWNS = 1000  # Each step of refinement costs their cube.
_OUTSIDE, _MOST_GAIN = 0.02, 1.1  # Outside the band: a change beyond the loss, and what enforcement can mend.
_WORTH = 0.85  # Rank one must leave no more than this share of the elements.
_CUT = 0.7  # Of a typical error, for the Hankel singular values that matter.
_NEARER = 1.05  # Where a fit is already near to failing a check, its error may grow by no more.
_ROOM = 1.1  # Unless the user has set the tolerance, half the states are worth so much more error.
_MISGUESS = 1.7  # Their count misses the states that it takes by less than this factor.


def reduced(fit: Fit, aim: float) -> Fit:
    """With the fewest poles that keep the misfit within `aim`."""
    if fit.order < 2:
        return fit
    aim, balanced = (
        max(aim, (1 + fit.misfit.worst) / 2),
        balance(fit, np.arange(len(fit.target.counts))[:, None]),
    )

    def with_poles(order: int) -> Fit | None:
        announce(_log, f"reducing to order {order}")
        found = reweighted_fit(fit, fit.target.constrained(balanced.poles(order)), 1 + (order < MANY_POLES))
        return found if _keeps(found, fit, aim) else None

    return [fit, *_fewest(with_poles, (fit.order - 1) // 2, min(fit.order, len(balanced.values) + 1))][-1]


def of_rank_one(passive: Fit, aim: float) -> list[Fit]:
    """Ever smaller fits with one state for each pole, or else `passive`. They follow it outside the band."""
    target, layout = passive.target, layout_of(passive.target.labels)
    # Each pole keeps a state, and some keep more.
    if layout is None or min(layout.shape) < 2 or not 2 <= passive.order <= _most_states(layout) / 1.3:
        return [passive]
    rows, values, weights = np.flatnonzero(~target.sampled)[1:], target.values.copy(), target.weights.copy()
    values[rows] -= passive.residual[rows]
    room = np.maximum(1 - passive.gains[1:], 0) + _OUTSIDE
    weights[rows] = np.maximum(weights[rows], _typical(target) / room[:, None])
    # A state of rank one has a drive from each port, where one of full rank has a single drive.
    most = _WORTH * passive.order * min(layout.shape) * (3.5 + max(layout.shape)) / (2.5 + sum(layout.shape))
    fit = Fit(replace(target, values=values, weights=weights), passive.group)
    return _of_rank_one(
        fit, layout, max(aim, passive.misfit.worst), min(int(most), _most_states(layout))
    ) or [passive]


def _most_states(layout: Indices) -> int:
    """Each has a pole, and a factor for each row and for each column that is not a row."""
    return _MOST_UNKNOWNS // (1 + (len(layout) if np.array_equal(layout, layout.T) else sum(layout.shape)))


def _typical(target: Target) -> float:
    return float(target.slack / np.sqrt(len(target.band) * target.counts.sum()))


def _of_rank_one(fit: Fit, layout: Indices, aim: float, most: int) -> list[Fit]:
    room = _ROOM if fit.target.usable else 1.0
    balanced, aim = balance(fit, layout), room * max(aim, (1 + aim) / 2)
    shortfall = max(room, _NEARER * fit.shortfall)

    def with_states(states: int) -> Fit | None:
        announce(_log, f"reducing to {states} states")
        found = refined(rank_one(fit, layout, balanced.truncated(states)), aim, shortfall)
        gains = np.append(found.gains, found.gains_at(np.abs(found.poles) / (2 * np.pi)))
        close = found.misfit.rms <= aim and excess(found, aim, shortfall).max() <= 1
        return found if close and gains.max() < _MOST_GAIN else None

    # The Hankel singular values above a typical error tell roughly how many states it takes.
    guess = np.count_nonzero(balanced.values > _CUT * _typical(fit.target))
    if guess > most * _MISGUESS**0.5:
        return []
    return _fewest(
        with_states, int(guess / _MISGUESS), min(most, len(balanced.values), int(guess * _MISGUESS)) + 1
    )


def _keeps(found: Fit, fit: Fit, aim: float) -> bool:
    """Within `aim`, and no nearer to failing than the `fit` that it comes from."""
    calm = found.gains.max(initial=0.0) <= max(WILD_GAIN, _NEARER * fit.gains.max(initial=0.0))
    return calm and found.misfit.worst <= aim and found.shortfall <= max(1, _NEARER * fit.shortfall)


def _fewest(trial: Callable[[int], Fit | None], low: int, high: int) -> list[Fit]:
    """By bisection between `low` and `high`, the trials that succeed, each of a lower order than the last."""
    found: list[Fit] = []
    while high - low > max(1, _RESOLUTION * high):
        fit = trial(middle := (low + high) // 2)
        low, high, found = (low, middle, [*found, fit]) if fit else (middle, high, found)
    return found
