"""Samples that no network gives: a loose cable, an interferer, a band switch, or an invented first point.

Samples are outliers if the sweep is smooth without them. A resonance is none: it has skirts.
"""

from collections.abc import Iterator
from itertools import product
from typing import NamedTuple

import numpy as np

from synth.core.numerics import Complexes, Indices, Reals
from synth.measured.mask import gaps
from synth.measured.noise import difference_weights, differences, without_delay
from synth.measured.unmeasured import BLANK

_ORDERS = (4, 2)  # Of the differences: a high one follows a curve, and a low one is quieter in noise.
_AROUND = 12  # Samples on each side that show what is usual. No run of outliers is longer.
_STANDS_OUT = 8.0  # Times the usual miss. Noise never strays so far.
_SKIRTS, _NO_SKIRTS = (
    3.0,
    300.0,
)  # A resonance disturbs its neighbours: so many usual misses, or 1/this of it.
_TOGETHER, _WITNESSES = 3, 3  # Separate outliers in one place, and the entries in which they are looked for.
_SHARE, _MATTERS = 0.2, (2e-4, 0.02)  # A leap matters beside a level or an impedance, within these bounds.
_FEW, _FEW_SHARE = 6, 0.02  # More runs than both are a feature of the data.
_OCTAVE, _ABRUPT = 2.1, 6.0  # Within an octave, no network's step is so many times its next ones.
_WIDE = 1.1  # A power of frequency looks rough in steps of this ratio.
_NULL = 0.1  # Below this, the size of an entry is rounded off, as it has a corner at each null.
_MOST_ENTRIES = 64  # A glitch shows in the whole sample, so a large matrix is examined in part.


def outlier_leaps(f: Reals, matrices: Complexes) -> Reals:
    """How far each outlier lies from what its neighbours predict, and 0 for every other sample."""
    leaps, values = np.zeros(len(f)), matrices.reshape(len(f), -1)
    # Zeros in a file of decibels are read as 1.
    blank = (np.abs(values).max(axis=1) < BLANK) | ((values == 1).all(axis=1) & (values.shape[1] > 1))
    blank &= (f > 0) | (np.abs(values[1] - values[0]).max() > 1 / 2)
    if 2 * blank.sum() < len(f):
        leaps[blank] = np.abs(values[~blank][0] - values[blank]).max(axis=1)
    values = values[:, :: 1 + values.shape[1] // _MOST_ENTRIES]
    for order in _ORDERS:
        rows = np.flatnonzero((leaps == 0) & (f > 0))
        if len(rows) > 2 * _AROUND:
            # The size of an entry stays smooth where the sweep is too coarse for its phase.
            smooth = np.hstack([without_delay(f[rows], values[rows]), np.hypot(abs(values[rows]), _NULL)])
            found = list(_outliers(f[rows], smooth, order))
            for run, sizes in found if len(found) <= max(_FEW, _FEW_SHARE * len(f)) else ():
                leaps[rows[run]] = sizes
    return leaps


def _outliers(f: Reals, values: Complexes, order: int) -> Iterator[tuple[Indices, Reals]]:
    """Of each rough place, the fewest samples that are to blame, and their leaps."""
    weights = difference_weights(f, order)
    misses = np.abs(differences(weights, values))
    rows, columns = np.nonzero(misses > _matters(values[order // 2 : -order // 2]) / _STANDS_OUT)
    around = np.clip(rows - _AROUND, 0, max(len(misses) - 2 * _AROUND, 0))[:, None] + np.arange(2 * _AROUND)
    usual = np.median(misses[around.clip(max=len(misses) - 1), columns[:, None]], axis=1)
    contrast = np.zeros(misses.shape)
    contrast[rows, columns] = misses[rows, columns] / (usual + 1e-12)
    rough = np.flatnonzero(np.diff(contrast.max(axis=1) > _STANDS_OUT, prepend=False, append=False))
    places, done = rough.reshape(-1, 2), 0
    for start, stop in places.tolist():
        # What is rough for longer than any dropout is a feature of the data.
        if start < done or stop > start + _AROUND + order:
            continue
        first, last = max(start - _AROUND, 0), min(start + 2 * _AROUND + order, len(misses))
        near, count = np.s_[first : last + order], last - first
        matrix = np.zeros((count, count + order))
        matrix[np.arange(count)[:, None], np.arange(count)[:, None] + np.arange(order + 1)] = weights[
            first:last
        ]
        # A dropout is rough at both of its ends, and smooth between them.
        ends = places[(places[:, 1] >= stop) & (places[:, 1] <= start + _AROUND + order), 1]
        firsts, lasts = range(start, start + order + 1), np.unique(ends[:, None] + np.arange(-1, order))
        runs = [np.arange(a, b + 1) - first for a, b in product(firsts, lasts) if a <= b < a + _AROUND]
        for column in np.argsort(-contrast[start:stop].max(axis=0))[:_WITNESSES]:
            place = _Place(f[near], values[near, column], matrix)
            suspects = sorted([*place.suspects(start - first, ends[-1] + order - first), *runs], key=len)
            if found := next(filter(None, map(place.leaps, suspects)), None):
                yield found[0] + first, found[1]
                done = found[0][-1] + first
                break


class _Place(NamedTuple):
    """A stretch of one entry, and the `matrix` that takes its differences."""

    f: Reals
    values: Complexes
    matrix: Reals

    def suspects(self, start: int, stop: int) -> Iterator[Indices]:
        """By matching pursuit: the sample that explains most of the roughness, then the next one too."""
        columns, left, chosen = self.matrix[:, start:stop], self.matrix @ self.values, []
        for _ in range(_TOGETHER):
            shapes = columns / (np.linalg.norm(columns, axis=0) + 1e-9)
            chosen.append(int(np.abs(left @ shapes).argmax()))
            shape = shapes[:, chosen[-1]]
            columns, left = columns - np.outer(shape, shape @ columns), left - shape * (shape @ left)
            yield np.unique(chosen) + start

    def leaps(self, rows: Indices) -> tuple[Indices, Reals] | None:
        """The outliers among `rows` and their leaps. None unless the stretch is smooth without them."""
        count, own, misses = len(self.f), self.matrix[:, rows], self.matrix @ self.values
        order = count - len(misses)
        # Samples on one side alone vouch for little.
        if len(rows) > _TOGETHER and min(rows[0], count - 1 - rows[-1]) <= _TOGETHER:
            return None
        inverse = np.linalg.inv(own.T @ own + 1e-12 * np.eye(len(rows)))
        leaps = inverse @ (misses @ own)
        rest = np.abs(misses - own @ leaps)
        left, sure = (
            rest[max(rows[0] - order - 1, 0) : rows[-1] + 2].max(),
            abs(leaps) / inverse.diagonal() ** 0.5,
        )
        if (least := sure[[0, -1]].min()) <= _STANDS_OUT * left:
            return None
        usual = np.quantile(np.abs(misses[~own.any(axis=1)]), 3 / 4)
        odd = (sure > _STANDS_OUT * usual) & (np.abs(leaps) > _matters(self.values[rows] - leaps))
        if left > max(_SKIRTS * usual, least / _NO_SKIRTS) or not odd[[0, -1]].all():
            return None
        # A long run can stand in for a curve, and so can one at the end, or end samples that are far apart.
        sides = [rows[0] - np.arange(4), rows[-1] + np.arange(4)] if len(rows) > _TOGETHER else []
        if rows[-1] == count - 1 and (len(rows) > 1 or self.f[-1] > _WIDE * self.f[-2]):
            sides.append(rows[0] - np.arange(4))
        if rows[0] < order and self.f[rows[0] + 1] > _WIDE * self.f[rows[0]]:
            sides.append(np.append(rows[0], np.setdiff1d(np.arange(rows[0], count), rows)[:3]))
        return (rows[odd], np.abs(leaps[odd])) if all(map(self._is_abrupt, sides)) else None

    def _is_abrupt(self, rows: Indices) -> bool:
        """Whether the first step along `rows` dwarfs the next ones, in size and as a ratio alike."""
        f, values = self.f[rows], self.values[rows]
        steps = np.abs(
            [np.diff(values), np.log((values[1:] + 1e-30) / (values[:-1] + 1e-30))] / np.diff(rows)
        )
        return bool(f[1] < _OCTAVE * f[0] and (steps[:, 0] > _ABRUPT * steps[:, 1:].max(axis=1)).all())


class Jump(NamedTuple):
    """The size of an `entry` changes by so many `decibels` in the step below `frequency`, and stays so."""

    entry: tuple[int, int]
    frequency: float
    decibels: float


def find_jump(f: Reals, matrices: Complexes) -> Jump | None:
    """The largest step that dwarfs all others nearby. A resonance has one on each side."""
    sizes = np.abs(matrices).reshape(len(f), -1)
    steps = np.abs(np.diff(sizes, axis=0)) * ~gaps(f)[:, None]
    slopes = steps / np.diff(f)[:, None]
    for place in np.argsort(-steps[_AROUND:-_AROUND], axis=None)[:_FEW].tolist():
        row, column = divmod(place + _AROUND * sizes.shape[1], sizes.shape[1])
        others = np.delete(slopes[row - _AROUND : row + _AROUND + 1, column], _AROUND)
        if steps[row, column] > _MATTERS[1] and slopes[row, column] > _ABRUPT * others.max():
            decibels = np.diff(20 * np.log10(sizes[row : row + 2, column] + BLANK))
            return Jump(divmod(column, matrices.shape[1]), float(f[row + 1]), float(decibels[0]))
    return None


def _matters(values: Complexes) -> Reals:
    size = np.abs(values)
    scale = np.minimum(size, np.abs(1 - values**2) / 2)
    return np.asarray(np.clip(_SHARE * scale, _MATTERS[0], _MATTERS[1] * np.maximum(size, 1)))
