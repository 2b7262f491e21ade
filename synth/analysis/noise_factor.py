"""Real gains B, for which T*B is a spectral factor: (T*B)(T*B)^H is a given correlation at each frequency.

T holds the responses from places in a circuit to its ports. If they include its states, the bounded real
lemma says that a passive rational model has an exact B. A Riccati equation would find that one, but knows
no delays, and is singular where the model is lossless. So the relative error is minimized over frequencies.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import lapack, solve_triangular
from scipy.optimize import OptimizeResult, minimize

from synth.analysis.noise import gram, matrix_power
from synth.core.numerics import Complexes, Indices, Reals

# With responses of size 1, what is left of one beside the others must be the root of this, or it is dropped.
_INDEPENDENT = 1e-12
_FAINT = 1e-3  # A weaker response is not scaled up to size 1, so that rounding cannot pass for one.
_BLOCK = 1 << 21  # Numbers that are weighted at a time.
_STEPS, _WORK = (100, 1000), 1e10  # The fewest and most steps, and between them the numbers read in all.
_ENOUGH = 3  # After those steps, so many times the aim will do, and it may take so many times as long.
_PATIENCE, _PROGRESS = 60, 0.97  # It stops when so many steps have not cut the loss to this share.
_SHAKE = 0.1  # A source that starts at zero would stay there.

_Singles = NDArray[np.float32]
_Map = Callable[[Reals], Reals]


@dataclass(frozen=True, eq=False)
class Factorization:
    """The problem in weighted terms, where errors are relative and the responses are orthonormal.

    The responses of the sites `kept` are `basis` times `upper`. Real and imaginary parts are rows in turn.
    """

    weights: Complexes
    target: Complexes
    basis: _Singles
    upper: Reals
    kept: Indices
    sites: int

    @classmethod
    def of(cls, responses: Complexes, correlation: Complexes, background: Complexes) -> "Factorization":
        count, ports, sites = responses.shape
        weights = matrix_power(correlation + background, -0.5)
        step = max(1, _BLOCK // (ports * sites))
        blocks = [slice(start, start + step) for start in range(0, count, step)]
        products = np.zeros((sites, sites))
        for block in blocks:
            rows = _rows(weights[block] @ responses[block])
            products += rows.T @ rows
        sizes = np.sqrt(products.diagonal() + _FAINT**2 * count)
        factor, pivots, rank, _ = lapack.dpstrf(products / np.outer(sizes, sizes), tol=_INDEPENDENT)
        kept = pivots[:rank].astype(np.intp) - 1
        upper = np.triu(factor[:rank, :rank]) * sizes[kept]
        basis = np.empty((2 * count * ports, rank), dtype=np.float32)
        for block in blocks if rank else ():
            rows = _rows(weights[block] @ responses[block].take(kept, axis=2))
            basis[2 * ports * block.start :][: len(rows)] = solve_triangular(upper, rows.T, trans="T").T
        return cls(weights, weights @ correlation @ weights, basis, upper, kept, sites)

    def solve(self, sources: int, aim: float, near: Complexes | None = None) -> Reals:
        """The gains, shaped (site, source), once no error is above `aim` or no more is won.

        `near` is a factor for the first sources to start from, shaped (frequency, port, source).
        """
        count, ports, _ = self.target.shape
        # Source k starts as the noise of port k. The others can lead out of a local minimum.
        shake = np.random.default_rng(0).normal(size=(count, ports, sources)) * _SHAKE
        factor = matrix_power(self.target, 0.5) @ (np.eye(ports, sources) + shake)
        if near is not None:
            factor[:, :, : near.shape[2]] = self.weights @ near
        start = self._projected(factor)
        gains = np.zeros((self.sites, sources))
        if start.size:
            free = self._descend(start.ravel(), lambda flat: flat.reshape(start.shape), np.ravel, aim)
            gains[self.kept] = solve_triangular(self.upper, free.reshape(start.shape))
        return gains

    def thinned(self, gains: Reals, most: int, aim: float) -> Reals:
        """With only `most` gains that are not zero."""
        wanted = self.upper @ gains[self.kept]
        longest = min(len(self.kept), 3 * most // gains.shape[1] + 1)
        orders, missing = zip(*(_pursuit(self.upper, column, longest) for column in wanted.T), strict=True)
        level = np.sort(np.concatenate(missing))[::-1][most:].max(initial=0.0)
        chosen = [order[left > level] for order, left in zip(orders, missing, strict=True)]
        bases, uppers = zip(*(np.linalg.qr(self.upper[:, own]) for own in chosen), strict=True)
        splits = np.cumsum([len(own) for own in chosen])[:-1]

        def expand(free: Reals) -> Reals:
            return np.column_stack([q @ own for q, own in zip(bases, np.split(free, splits), strict=True)])

        def contract(full: Reals) -> Reals:
            return np.concatenate([own @ q for q, own in zip(bases, full.T, strict=True)])

        free, thin = self._descend(contract(wanted), expand, contract, aim), np.zeros_like(gains)
        for source, (own, upper, values) in enumerate(
            zip(chosen, uppers, np.split(free, splits), strict=True)
        ):
            thin[self.kept[own], source] = np.linalg.solve(upper, values)
        return thin

    def _projected(self, values: Complexes) -> Reals:
        return np.asarray((_rows(values).T.astype(np.float32) @ self.basis).T, dtype=np.float64)

    def _descend(self, start: Reals, expand: _Map, contract: _Map, aim: float) -> Reals:
        """L-BFGS on the fourth powers of the errors, which is close to a search for the least worst one."""
        count, ports, _ = self.target.shape
        losses: list[float] = []
        worst = np.inf

        def loss(free: Reals) -> tuple[float, Reals]:
            nonlocal worst
            parts = (
                (self.basis @ expand(free).astype(np.float32)).astype(np.float64).reshape(count, 2, ports, -1)
            )
            factor = parts[:, 0] + 1j * parts[:, 1]
            misfit = gram(factor) - self.target
            squares = np.square(np.abs(misfit)).sum(axis=(1, 2))
            total, worst = float(np.linalg.norm(squares)) + 1e-300, np.sqrt(squares.max())
            return total, contract(self._projected(4 * squares[:, None, None] / total * misfit @ factor))

        def stop_if_done(intermediate_result: OptimizeResult) -> None:
            losses.append(intermediate_result.fun)
            stalled = len(losses) > _PATIENCE and losses[-1] > _PROGRESS * losses[-_PATIENCE]
            if stalled or worst < (aim if len(losses) < steps else _ENOUGH * aim):
                raise StopIteration

        steps = int(np.clip(_WORK / self.basis.size, *_STEPS))
        options: Any = {"maxiter": _ENOUGH * steps, "ftol": 0, "gtol": 0, "maxcor": 20}
        return np.asarray(
            minimize(loss, start, jac=True, method="L-BFGS-B", callback=stop_if_done, options=options).x
        )


def _rows(values: Complexes) -> Reals:
    return np.concatenate([values.real, values.imag], axis=1).reshape(-1, values.shape[2])


def _pursuit(columns: Reals, wanted: Reals, most: int) -> tuple[Indices, Reals]:
    """Orthogonal least squares: the columns that best make `wanted`, and the square left before each."""
    columns = columns / np.linalg.norm(columns, axis=0)
    products, overlaps, squares = columns.T @ columns, wanted @ columns, np.ones(len(columns))
    steps, order, left = np.zeros((most, len(columns))), list[int](), [float(wanted @ wanted)]
    for count in range(most):
        scores = np.where(squares > _INDEPENDENT, overlaps**2 / np.maximum(squares, _INDEPENDENT), 0.0)
        if not scores[best := int(scores.argmax())]:
            break
        steps[count] = (products[best] - steps[:count, best] @ steps[:count]) / np.sqrt(squares[best])
        overlaps -= steps[count] * overlaps[best] / np.sqrt(squares[best])
        squares -= steps[count] ** 2
        order.append(best)
        left.append(left[-1] - scores[best])
    return np.array(order, dtype=np.intp), np.array(left[:-1])
