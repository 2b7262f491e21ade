"""A fit in which each pole has a residue of rank one, and so costs one state instead of one for each port.

Poles and residues are refined together by the method of Levenberg and Marquardt, 1963, doi:10.1137/0111030.
A complex unknown is a pair of real ones, and the imaginary half of a real pole's unknowns is left out.
"""

import logging
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.linalg import lapack

from synth.core.numerics import Complexes, Flags, Indices, Reals, components, stacked
from synth.fitting.poles.least_squares import Fit, root
from synth.fitting.reduction.balancing import Truncated
from synth.fitting.structure import first_entries
from synth.fitting.target import LOCAL
from synth.models.rational import PoleGroup

_log = logging.getLogger(__name__)
_MOST_STEPS, _MOST_RETRIES = 8, 5  # Beyond these, more states are cheaper than more steps.
_FIRST_DAMPING, _CHANGE = 1e-4, 7.0  # Low, as the start is near the optimum; and its factor after a step.
_TRUST = (1.0, 0.02)  # Of the slack, for a step whose square would cost all of it.
_RISE = 3.0  # Of a weight, in a step.
_MILD = 1.03  # Gain that can be left to enforcement.
_STALLED = 0.96  # A step that leaves this share of the error will not reach the aim.
ROWS_PER_STATE = 4  # Shared among the ports, since each sample gives a whole matrix of equations.


def layout_of(labels: Indices) -> Indices | None:
    """The block that holds each response once, or once on each side if it is symmetric; or None.

    A reciprocal transmission is two blocks, one the transpose of the other.
    """
    ports, linked = len(labels), np.zeros((sum(labels.shape),) * 2, dtype=bool)
    linked[:ports, ports:] = labels >= 0
    members = max(components(linked), key=len)
    block, count = (
        labels[np.ix_(members[members < ports], members[members >= ports] - ports)],
        labels.max() + 1,
    )
    distinct = len(block) * (len(block) + 1) // 2 if np.array_equal(block, block.T) else block.size
    return block if block.min() >= 0 and count == distinct == len(np.unique(block)) else None


@dataclass(frozen=True, eq=False)
class RankOne(Fit):
    """Response k is its value at DC, plus signs * factors[left[k]] * factors[right[k]] * s/(s - pole).

    `factors` are shaped (row, pole). A symmetric block has a row for each port, and any other has one for
    each of its rows and one for each of its columns. `paired` marks the poles that have a conjugate.
    """

    left: Indices
    right: Indices
    poles: Complexes
    paired: Flags
    signs: Reals
    factors: Complexes

    @cached_property
    def _live(self) -> Flags:
        """Which halves of one row of complex unknowns can move."""
        return np.append(np.ones_like(self.paired), self.paired)

    def moved(self, step: Reals) -> "RankOne":
        """The unknowns are the rows of factors, then the poles if they move, then the values at DC."""
        dc = self.group.coefficients[-1] + step[-len(self.left) :]
        halves = np.zeros(((len(step) - len(dc)) // self._live.sum(), len(self._live)))
        halves[:, self._live] = step[: -len(dc)].reshape(len(halves), -1)
        changes, rows = halves[:, : len(self.poles)] + 1j * halves[:, len(self.poles) :], len(self.factors)
        poles = self.target.constrained(self.poles + changes[-1]) if len(changes) > rows else self.poles
        factors = self.factors + changes[:rows]
        group = _multiplied(poles, self.signs * factors[self.left] * factors[self.right], dc)
        return replace(self, group=group, poles=poles, factors=factors)

    def jacobians(self, f: Reals, with_poles: bool) -> Iterator[tuple[Indices, Complexes]]:
        """For each response: the unknowns that it depends on, and its derivatives by them at `f`."""
        s, width, rows = 2j * np.pi * f[:, None], int(self._live.sum()), len(self.factors)
        upper, lower = 1 / (s - self.poles), self.paired / (s - self.poles.conj())
        functions = [(s * upper, s * lower), *([(s * upper**2, s * lower**2)] * with_poles)]

        def by_halves(share: Complexes, kind: int) -> list[Complexes]:
            one, other = share * functions[kind][0], share.conj() * functions[kind][1]
            return [one + other, 1j * (one - other)[:, self.paired]]

        for response, (i, j) in enumerate(zip(self.left.tolist(), self.right.tolist(), strict=True)):
            shares = {i: 2 * self.factors[j]} if i == j else {i: self.factors[j], j: self.factors[i]}
            shares |= {rows: self.factors[i] * self.factors[j]} if with_poles else {}
            columns = [
                half for row, share in shares.items() for half in by_halves(self.signs * share, row // rows)
            ]
            places = np.append(
                np.add.outer(width * np.array(list(shares)), np.arange(width)),
                (rows + with_poles) * width + response,
            )
            yield places, np.hstack([*columns, np.ones((len(f), 1))])

    def normal_equations(self, with_poles: bool) -> tuple[Reals, Reals]:
        """J'J and J'r of the weighted error. An unknown is charged for a step over which it is not linear."""
        f, residual, weights = self.rows
        s = 2j * np.pi * f[:, None]
        effects = np.linalg.norm(np.abs(s / (s - self.poles)) * weights.max(axis=1, keepdims=True), axis=0)
        sizes = np.sqrt(self.target.slack / effects)
        strides = np.tile([*[sizes] * len(self.factors), *[-self.poles.real] * with_poles], 2)[:, self._live]
        hessian = np.diag(
            (_TRUST[with_poles] * self.target.slack / np.append(strides, np.ones(len(self.left)))) ** 2
        )
        gradient = np.zeros(len(hessian))
        for k, (places, columns) in enumerate(self.jacobians(f, with_poles)):
            real = stacked(columns * weights[:, k, None])
            hessian[np.ix_(places, places)] += real.T @ real
            gradient[places] += stacked(residual[:, k] * weights[:, k]) @ real
        return hessian, gradient

    @cached_property
    def rows(self) -> tuple[Reals, Complexes, Reals]:
        """The frequencies, residuals and weights of the least squares."""
        f, values, weights = self.target.rows_for(self.poles, ROWS_PER_STATE / np.sqrt(2 * len(self.left)))
        return f, values - self.group.at(f), weights * np.sqrt(self.target.counts)


def rank_one(fit: Fit, layout: Indices, terms: Truncated) -> RankOne:
    """With the `terms` of a truncation of `fit`."""
    poles, outputs, inputs = terms
    left, right = np.divmod(first_entries(layout), layout.shape[1])
    lengths, signs = np.maximum(np.linalg.norm(outputs, axis=0), 1e-150), np.ones(len(poles))
    if np.array_equal(layout, layout.T):
        ratio = (inputs * outputs.conj()).sum(axis=0) / lengths**2
        signs = np.where((poles.imag != 0) | (ratio.real >= 0), 1.0, -1.0)
        factors = outputs * np.sqrt(ratio * signs)
    else:
        even = np.sqrt(np.maximum(np.linalg.norm(inputs, axis=0), 1e-150) / lengths)
        factors, right = np.vstack([outputs * even, inputs / even]), right + len(layout)
    stable = fit.target.constrained(poles)
    group = _multiplied(stable, signs * factors[left] * factors[right], fit.group.coefficients[-1])
    return RankOne(fit.target, group, left, right, stable, poles.imag != 0, signs, factors)


def _multiplied(poles: Complexes, amplitudes: Complexes, dc: Reals) -> PoleGroup:
    lower = poles.imag < 0
    poles, amplitudes = np.where(lower, poles.conj(), poles), np.where(lower, amplitudes.conj(), amplitudes).T
    return PoleGroup(
        np.arange(len(dc)), 0.0, poles, np.vstack([amplitudes.real, amplitudes.imag[poles.imag != 0], dc])
    )


def excess(fit: Fit, aim: float, shortfall: float) -> Reals:
    """Each local error, over the most that it may be. A fit may have the `shortfall` that it came with."""
    target = fit.target
    most = aim * LOCAL * target.allowed[target.sampled]
    return fit.local_errors / (most if target.needed is None else np.minimum(most, shortfall * target.needed))


def refined(fit: RankOne, aim: float, shortfall: float) -> RankOne:
    """Lowers the errors until they are within `aim`, or until it is clear that they will not get there."""
    damping = _FIRST_DAMPING
    for done in range(_MOST_STEPS):
        over, near = excess(fit, aim, shortfall), fit.misfit.rms <= aim
        if near and over.max() <= 1 and fit.gains.max(initial=0.0) < _MILD:
            break
        if near:
            # Lawson's step: a sample weighs more as it nears its bound.
            weights = fit.target.weights.copy()
            weights[fit.target.sampled] *= (over / _STALLED**4).clip(1, _RISE**0.5) ** 2
            fit = replace(fit, target=replace(fit.target, weights=weights))
        (hessian, gradient), (f, residual, weights) = fit.normal_equations(with_poles=True), fit.rows
        values, error = residual + fit.group.at(f), np.linalg.norm(residual * weights)
        for _ in range(_MOST_RETRIES):
            trial = fit.moved(lapack.dpotrs(root(hessian.copy(), damping), gradient)[0])
            if (rate := np.linalg.norm((values - trial.group.at(f)) * weights) / error) < 1:
                break
            damping *= _CHANGE
        fit, damping = trial if rate < 1 else fit, damping / _CHANGE
        _log.debug("refinement step %d: misfit %s, damping %.1e", done + 1, np.round(fit.misfit, 2), damping)
        rate = min(rate, excess(fit, aim, shortfall).max() / over.max()) if near else rate
        if rate > (_STALLED if done else 1):
            break
    return fit
