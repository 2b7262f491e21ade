"""Terms regrouped as sections: one pole each, driven by some inputs and tapped by some outputs.

A pole needs as many sections as its residue matrix has rank, and no exact realization has fewer:
E. G. Gilbert, "Controllability and observability in multivariable control systems", 1963,
doi:10.1137/0301009.
"""

from dataclasses import dataclass
from itertools import compress, pairwise

import numpy as np

from synth.core.numerics import Complexes, Indices
from synth.models.pole_residue import PoleResidueModel
from synth.models.rational import pole_order
from synth.models.terms import Terms

# Files hold about 15 digits, so what is left below this share of a residue matrix is rounding.
RANK_TOLERANCE = 1e-13


@dataclass(frozen=True, eq=False)
class Links:
    """A sparse matrix between sections and signals, sorted by section."""

    sections: Indices
    signals: Indices
    gains: Complexes


@dataclass(frozen=True, eq=False)
class Sections:
    """Section m adds a term at poles[m] from each input that drives it to each output that taps it.

    The term's amplitude is the product of the two gains. The largest drive of a section is 1.
    """

    poles: Complexes
    drives: Links
    taps: Links

    @property
    def states(self) -> int:
        return pole_order(self.poles)


def is_symmetric(model: PoleResidueModel) -> bool:
    """Its delays and echoes aside."""
    terms = model.terms.merged()
    mirror = terms.select(np.lexsort((terms.columns, terms.rows, terms.poles.imag, terms.poles.real)))
    return (
        np.array_equal(terms.rows, mirror.columns)
        and np.array_equal(terms.columns, mirror.rows)
        and all(
            np.allclose(left, right, rtol=RANK_TOLERANCE, atol=0)
            for left, right in (
                (terms.amplitudes, mirror.amplitudes),
                (model.constant, model.constant.T),
                (model.asymp, model.asymp.T),
            )
        )
    )


def sections_by_input(terms: Terms) -> Sections:
    """One section for each pole of each input, so that every tap is one of the model's own amplitudes."""
    terms = terms.merged()
    first = np.ones(len(terms), dtype=bool)
    first[1:] = (np.diff(terms.poles) != 0) | (np.diff(terms.columns) != 0)
    count = int(first.sum())
    drives = Links(np.arange(count), terms.columns[first], np.ones(count, dtype=np.complex128))
    return Sections(terms.poles[first], drives, Links(np.cumsum(first) - 1, terms.rows, terms.amplitudes))


def minimal_sections(terms: Terms) -> Sections:
    """The fewest sections that give `terms`, to within RANK_TOLERANCE of each residue matrix."""
    terms = terms.merged()
    poles, starts, pole_of_term = np.unique(terms.poles, return_index=True, return_inverse=True)
    # Where no output sees a pole twice, its inputs are independent and there is nothing to factor.
    stride = int(terms.rows.max(initial=0)) + 1
    pairs, counts = np.unique(pole_of_term * stride + terms.rows, return_counts=True)
    factored = np.zeros(len(poles), dtype=bool)
    factored[pairs[counts > 1] // stride] = True

    parts = [sections_by_input(terms.select(np.flatnonzero(~factored[pole_of_term])))]
    alike: dict[bytes, list[int]] = {}
    places, bounds = terms.columns * stride + terms.rows, pairwise([*starts.tolist(), len(terms)])
    for start, stop in compress(bounds, factored.tolist()):
        alike.setdefault(places[start:stop].tobytes(), []).append(start)
    for key, firsts in alike.items():
        parts.append(_factored(terms, np.add.outer(firsts, np.arange(len(key) // places.itemsize))))
    offsets = np.cumsum([0] + [len(part.poles) for part in parts[:-1]])
    return Sections(
        np.concatenate([part.poles for part in parts]),
        _joined([part.drives for part in parts], offsets),
        _joined([part.taps for part in parts], offsets),
    )


def _factored(terms: Terms, which: Indices) -> Sections:
    """Each row of `which` lists the terms of one pole. All of these poles are in the same entries."""
    outputs, rows = np.unique(terms.rows[which[0]], return_inverse=True)
    inputs, columns = np.unique(terms.columns[which[0]], return_inverse=True)
    residues = np.zeros((len(which), len(outputs), len(inputs)), dtype=np.complex128)
    residues[:, rows, columns] = terms.amplitudes[which]
    tall = residues if len(inputs) <= len(outputs) else residues.transpose(0, 2, 1)
    gains, identity = np.linalg.svd(tall, compute_uv=False), np.eye(tall.shape[2], dtype=np.complex128)
    full = gains[:, -1] > 100 * RANK_TOLERANCE * gains[:, 0]
    factors = [(each, identity) if whole else _skeleton(each) for each, whole in zip(tall, full, strict=True)]
    own, mixtures = np.hstack([each for each, _ in factors]).T, np.vstack([each for _, each in factors])
    taps, drives = (own, mixtures) if tall is residues else (mixtures, own)
    scale = np.abs(drives).max(axis=1, keepdims=True)
    poles = np.repeat(terms.poles[which[:, 0]], [len(each) for _, each in factors])
    return Sections(poles, _links(drives / scale, inputs), _links(taps * scale, outputs))


def _skeleton(matrix: Complexes) -> tuple[Complexes, Complexes]:
    """Factors `matrix` as some of its own columns times their mixture.

    Unlike singular vectors, the mixture holds an identity matrix, which costs almost no elements.
    """
    rest, floor = matrix.copy(), RANK_TOLERANCE * np.abs(matrix).max()
    rows, columns = [], []
    for _ in range(matrix.shape[1]):
        row, column = divmod(int(np.abs(rest).argmax()), matrix.shape[1])
        if abs(rest[row, column]) <= floor:
            break
        rows.append(row)
        columns.append(column)
        rest -= np.outer(rest[:, column], rest[row] / rest[row, column])
    mixture = np.linalg.solve(matrix[np.ix_(rows, columns)], matrix[rows]).astype(np.complex128)
    mixture[np.abs(mixture) < 1e-15] = 0
    mixture[:, columns] = np.eye(len(columns))
    return matrix[:, columns], mixture


def _links(gains: Complexes, signals: Indices) -> Links:
    sections, where = np.nonzero(gains)
    return Links(sections, signals[where], gains[sections, where])


def _joined(parts: list[Links], offsets: Indices) -> Links:
    return Links(
        np.concatenate([part.sections + offset for part, offset in zip(parts, offsets, strict=True)]),
        np.concatenate([part.signals for part in parts]),
        np.concatenate([part.gains for part in parts]),
    )
