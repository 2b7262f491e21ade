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
_MOST_STATES, _MOST_UNKNOWNS = 300, 7600  # To balance, times the square of the further ports; and of factors.
_MOST_REFINED = 1600  # Unknowns. Each step of refinement costs their cube.
_OUTSIDE, _MOST_GAIN = 0.02, 1.1  # Outside the band: a change beyond the loss, and what enforcement can mend.
_WORTH = 0.85  # Rank one must leave no more than this share of the elements.
_CUT = 0.7  # The first try keeps the Hankel singular values above this share of a typical error.
_NEARER = 1.05  # Where a fit is already near to failing a check, its error may grow by no more.
_TRIES, _MORE = 5, 1.15  # After a refinement that falls short, so many times the states.


def reduced(fit: Fit, aim: float) -> Fit:
    """With the fewest poles that keep the misfit within `aim`."""
    if fit.order < 2:
        return fit
    aim, balanced = (
        max(aim, (1 + fit.misfit.worst) / 2),
        balance(fit, np.arange(len(fit.target.counts))[:, None]),
    )

    def with_poles(order: int) -> Fit:
        announce(_log, f"reducing to order {order}")
        return reweighted_fit(fit, fit.target.constrained(balanced.poles(order)), 1 + (order < MANY_POLES))

    return (
        _fewest(fit, with_poles, (fit.order - 1) // 2, min(fit.order, len(balanced.values) + 1), aim) or fit
    )


def of_rank_one(passive: Fit, aim: float) -> list[Fit]:
    """Ever smaller fits with one state for each pole, or else `passive`. They follow it outside the band."""
    target, layout = passive.target, layout_of(passive.target.labels)
    if layout is None or passive.order < 2 or not suits_rank_one(target.labels, passive.order):
        return [passive]
    rows, values, weights = np.flatnonzero(~target.sampled)[1:], target.values.copy(), target.weights.copy()
    values[rows] -= passive.residual[rows]
    room = np.maximum(1 - passive.gains[1:], 0) + _OUTSIDE
    weights[rows] = np.maximum(weights[rows], _typical(target) / room[:, None])
    # A state of rank one has a drive from each port, where one of full rank has a single drive.
    most = _WORTH * passive.order * min(layout.shape) * (3.5 + max(layout.shape)) / (2.5 + sum(layout.shape))
    fit = Fit(replace(target, values=values, weights=weights), passive.group)
    return _of_rank_one(fit, layout, max(aim, passive.misfit.worst), int(most)) or [passive]


def _factors(layout: Indices) -> int:
    return len(layout) if np.array_equal(layout, layout.T) else sum(layout.shape)


def _typical(target: Target) -> float:
    return float(target.slack / np.sqrt(len(target.band) * target.counts.sum()))


def suits_rank_one(labels: Indices, order: float) -> bool:
    if (layout := layout_of(labels)) is None:
        return False
    states, further = order * layout.shape[1], min(layout.shape) - 1
    return bool(states <= min(_MOST_STATES * further**2, _MOST_UNKNOWNS / _factors(layout)))


def _of_rank_one(fit: Fit, layout: Indices, aim: float, most: int) -> list[Fit]:
    balanced, target = balance(fit, layout), fit.target
    best: list[Fit] = []
    typical, aim, shortfall = _typical(target), max(aim, (1 + aim) / 2), max(1, _NEARER * fit.shortfall)
    low, high, states = 0, min(most, len(balanced.values)) + 1, int((balanced.values > _CUT * typical).sum())
    for _ in range(_TRIES):
        if high - low <= max(1, _RESOLUTION * high) or low < most < states / _MORE**2:
            break
        states = int(np.clip(states, low + 1, high - 1))
        announce(_log, f"reducing to {states} states")
        found = rank_one(fit, layout, balanced.truncated(states))
        found = refined(found, aim, shortfall) if states * (_factors(layout) + 1) <= _MOST_REFINED else found
        _log.debug("misfit %s, gain %.3f", np.round(found.misfit, 2), found.gains.max(initial=0.0))
        close = found.misfit.rms <= aim and excess(found, aim, shortfall).max() <= 1
        peaks = found.gains_at(np.abs(found.poles) / (2 * np.pi))
        if close and np.append(found.gains, peaks).max() < _MOST_GAIN:
            best, high, states = [*best, found], states, int(states / _MORE)
        else:
            low, states = states, int(states * _MORE) + 1
        states = (low + high) // 2 if best and low else states
    return best


def _keeps(found: Fit, fit: Fit, aim: float) -> bool:
    """Within `aim`, and no nearer to failing than the `fit` that it comes from."""
    calm = found.gains.max(initial=0.0) <= max(WILD_GAIN, _NEARER * fit.gains.max(initial=0.0))
    return calm and found.misfit.worst <= aim and found.shortfall <= max(1, _NEARER * fit.shortfall)


def _fewest(fit: Fit, trial: Callable[[int], Fit], low: int, high: int, aim: float) -> Fit | None:
    """By bisection between `low` and `high`, the `trial` of the least order whose misfit is within `aim`."""
    best = None
    while high - low > max(1, _RESOLUTION * high):
        found = trial(middle := (low + high) // 2)
        _log.debug("%s", np.round(found.misfit, 2))
        low, high, best = (low, middle, found) if _keeps(found, fit, aim) else (middle, high, best)
    return best
