"""The least-squares residues of fixed poles, each response with weights of its own."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import lapack

from synth.analysis.passivity import passivity_spectrum
from synth.core.numerics import Complexes, Reals, stacked
from synth.fitting.structure import spread
from synth.fitting.target import Misfit, Target
from synth.models.rational import PoleGroup, fraction_products, stacked_fractions

_RIDGE = 1e-13  # Of the diagonal. Just above rounding, this keeps repeated columns of full rank.


@dataclass(frozen=True, eq=False)
class Fit:
    """A `group` of poles with their residues, for the responses of its `target`. It has no delay."""

    target: Target
    group: PoleGroup

    @property
    def order(self) -> int:
        return self.group.order

    @cached_property
    def residual(self) -> Complexes:
        return self.target.values - self.group.at(self.target.f)

    @cached_property
    def gains(self) -> Reals:
        """At the regularization samples."""
        return self.gains_at(self.target.f[~self.target.sampled])

    def gains_at(self, f: Reals) -> Reals:
        values = self.group.at(f)
        if not self.target.passive:
            return np.zeros(len(values))
        return passivity_spectrum("S", spread(values, self.target.labels))[:, 0]

    @cached_property
    def local_errors(self) -> Reals:
        return self.target.local(np.abs(self.residual[self.target.sampled]))

    @property
    def shortfall(self) -> float:
        """The worst local error, over that which is needed to pass."""
        return 0.0 if self.target.needed is None else float((self.local_errors / self.target.needed).max())

    @cached_property
    def misfit(self) -> Misfit:
        return self.target.misfit(self.residual)


def least_squares(target: Target, poles: Complexes, per_pole: float = np.inf) -> Fit:
    """By the normal equations, which have a closed form, with steps that win back the lost digits."""
    f, values, weights = target.rows_for(poles, per_pole)
    basis, squares = stacked_fractions(f, poles), np.tile(np.square(weights), (2, 1))
    roots, sides = gram_roots(poles, basis, squares), stacked(values)
    coefficients = np.zeros((basis.shape[1], values.shape[1]))
    coefficients[-1] = values[0].real
    for _ in range(3):
        gradients = (squares * (sides - basis @ coefficients)).T @ basis
        coefficients += np.array([lapack.dpotrs(*each)[0] for each in zip(roots, gradients, strict=True)]).T
    return Fit(target, PoleGroup(np.arange(values.shape[1]), 0.0, poles, coefficients))


def gram_roots(poles: Complexes, basis: Reals, squares: Reals, ridge: float = 0.0) -> list[Reals]:
    """For each column of squared weights: R, for which R'R is the Gram matrix of the `basis` of `poles`."""
    sums = (squares * basis[:, -1:]).T @ basis
    return [root(fraction_products(poles, each) + ridge**2 * np.eye(len(each))) for each in sums]


def root(gram: Reals, ridge: float = _RIDGE) -> Reals:
    """Cholesky's upper factor, with the diagonal larger by the least share from `ridge` up that gives one."""
    diagonal = np.abs(gram.diagonal()) + 1e-300
    for share in ridge * 30.0 ** np.arange(12):
        np.fill_diagonal(gram, diagonal * (1 + share))
        upper, failed = lapack.dpotrf(gram)
        if not failed:
            return np.asarray(upper)
    return np.diag(np.sqrt(diagonal))
