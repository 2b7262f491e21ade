"""The equations of a linear circuit, and its exact S-parameters at any complex frequency.

This is modified nodal analysis (Ho, Ruehli and Brennan, IEEE Trans. Circuits Syst. 22(6), 1975), in units of
R0. The unknowns are the nodes' voltages, the currents of branches, and the wave that enters each port of each
N-port. Those enter by their S, which exists at DC and at every resonance, where their Y does not.
"""

from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

import numpy as np
from scipy.sparse import csc_array
from scipy.sparse.linalg import splu

from synth.analysis.elimination import Elimination
from synth.analysis.exact_line import R0
from synth.core.numerics import Complexes, Indices, Reals
from synth.models.network import REF

Pair = tuple[int, int]
# From s to values whose first axis is s.
Response = Callable[[Complexes], Complexes]

# A loss just above rounding. It settles what DC leaves open: a floating node, or the current round a loop.
LEAK = 1e-14
# Of its column's largest entry. Always taking that one makes the factors of coupled cells dense.
_LEAST_PIVOT = 0.01
_LEAST_OHMS = 0.1  # The conductance of less would swamp its neighbours, so it is a branch.
_BLOCK = 1 << 16  # Frequencies are solved in blocks of about this many numbers.
_LARGE = 500  # Unknowns, from which the simple ones are eliminated first.
_FEWEST_FREQUENCIES = 16  # For planning that elimination to pay.
_MOST_VALUES = 1 << 23  # Of the responses, at a time.


class Control(NamedTuple):
    """`gain` times the difference of two unknowns: volts between nodes, or a branch's current and REF."""

    plus: int
    minus: int
    gain: float
    is_current: bool = False


class Equations:
    """A circuit as it is built. Nodes come from `node`, and voltages are measured from REF."""

    def __init__(self) -> None:
        self.size = 0
        # Each entry's row and column, and its factors of 1 and of s.
        self._stamps: list[tuple[int, int, float, float]] = []
        # For each response: each entry's row and column, the value that it takes, and a factor.
        self._dynamic: dict[Response, list[tuple[int, int, int, float]]] = {}
        self._nodes: list[int] = []

    def unknown(self) -> int:
        """For the current of a branch."""
        self.size += 1
        return self.size - 1

    def node(self) -> int:
        self._nodes.append(self.unknown())
        return self._nodes[-1]

    def resistor(self, a: int, b: int, ohms: float) -> None:
        if abs(ohms) < _LEAST_OHMS:
            self.branch(a, b, self.unknown(), ohms)
        else:
            self.shunt(a, b, 1 / ohms, 0.0)

    def shunt(self, a: int, b: int, siemens: float, farads: float) -> None:
        g, c = siemens * R0, farads * R0
        self._stamps += ((a, a, g, c), (b, b, g, c), (a, b, -g, -c), (b, a, -g, -c))

    def branch(self, a: int, b: int, current: int, ohms: float = 0.0, henries: float = 0.0) -> None:
        """The unknown `current` flows from a to b."""
        self._stamps += ((a, current, 1, 0), (b, current, -1, 0), (current, a, -1, 0), (current, b, 1, 0))
        self._stamps.append((current, current, LEAK + ohms / R0, henries / R0))

    def mutual(self, first: int, second: int, henries: float) -> None:
        self._stamps += ((first, second, 0, henries / R0), (second, first, 0, henries / R0))

    def add_volts(self, current: int, controls: Iterable[Control], response: Response | None = None) -> None:
        """To the voltage across the branch of `current`."""
        self._controlled((current, REF), controls, 1.0, response)

    def add_amperes(
        self, a: int, b: int, controls: Iterable[Control], response: Response | None = None
    ) -> None:
        """From a to b."""
        self._controlled((a, b), controls, R0, response)

    def n_port(self, ports: Sequence[Pair], r0: Sequence[float], scattering: Response) -> None:
        waves, entries = [self.unknown() for _ in ports], self._dynamic.setdefault(scattering, [])
        for row, (a, (plus, minus), ohms) in enumerate(zip(waves, ports, r0, strict=True)):
            # The port has the voltage v = a + S*a, and draws the current (2*a - v)/ohms.
            drawn = 2 * (1 + LEAK) * R0 / ohms
            self._stamps += ((a, a, 1 + LEAK, 0), (a, plus, -1, 0), (a, minus, 1, 0))
            self._stamps += ((plus, a, drawn, 0), (minus, a, -drawn, 0))
            self.shunt(plus, minus, -1 / ohms, 0.0)
            entries += (
                (a, wave, row * len(waves) + k, (ohms / r0[k]) ** 0.5) for k, wave in enumerate(waves)
            )

    def solver(self, ports: Sequence[Pair], r0: Reals, grounded: Iterable[int] = ()) -> "Solver":
        """Of the S between `ports`, once the nodes `grounded` are joined to REF. It ends the building."""
        for (plus, minus), ohms in zip(ports, r0, strict=True):
            self.shunt(plus, minus, 1 / ohms, 0.0)
        kept = np.ones(self.size + 1, dtype=bool)
        kept[[*grounded, REF]] = False
        # REF is last, so that it indexes itself.
        places = np.where(kept, kept.cumsum() - 1, REF)

        def placed(entries: Sequence[tuple[int, int, float, float]]) -> Reals:
            table = np.array(entries, dtype=np.float64).reshape(-1, 4)
            table[:, :2] = places[table[:, :2].astype(np.intp)]
            return np.asarray(table[(table[:, :2] != REF).all(axis=1)].T)

        stamps = placed(self._stamps)
        rows, columns = stamps[:2].astype(np.intp)
        # Beside a large conductance, a smaller leak would be lost in rounding.
        own = np.bincount(rows[rows == columns], np.abs(stamps[2, rows == columns]), int(kept.sum()))
        nodes = places[self._nodes][kept[self._nodes]]
        leaks = np.array([nodes, nodes, LEAK * np.maximum(1, own[nodes] / 10), 0 * nodes])
        drive = np.zeros((len(own) + 1, len(ports)))
        for port, (plus, minus) in enumerate(ports):
            drive[places[plus], port] += r0[port] ** -0.5
            drive[places[minus], port] -= r0[port] ** -0.5
        dynamic = {response: placed(entries) for response, entries in self._dynamic.items()}
        return Solver(*_without_resistive_part(np.hstack([stamps, leaks]), dynamic, drive[:REF]))

    def _controlled(
        self, rows: Pair, controls: Iterable[Control], unit: float, response: Response | None
    ) -> None:
        for plus, minus, gain, is_current in controls:
            factor = gain * unit / (R0 if is_current else 1)
            entries = [(rows[0], plus, factor), (rows[0], minus, -factor)]
            entries += [(rows[1], column, -value) for _, column, value in entries]
            if response is None:
                self._stamps += ((row, column, value, 0) for row, column, value in entries)
            else:
                self._dynamic.setdefault(response, []).extend(
                    (row, col, 0, value) for row, col, value in entries
                )


class Solver:
    """Called with s, it gives S shaped (s, port, port): NaN where the equations have no single solution."""

    def __init__(self, stamps: Reals, dynamic: dict[Response, Reals], drive: Reals) -> None:
        size, self._drive = len(drive), drive
        keys = [(table[0] * size + table[1]).astype(np.intp) for table in (stamps, *dynamic.values())]
        stored = np.unique(np.concatenate(keys))
        stamped, *slots = (np.searchsorted(stored, key) for key in keys)
        self._rows, self._columns = stored // size, stored % size
        self._constant, self._slope = (
            np.bincount(stamped, each, len(stored))[:, None] for each in stamps[2:]
        )
        self._responses = [
            (response, table[2].astype(np.intp), table[3]) for response, table in dynamic.items()
        ]
        # Where the responses' entries are added to the matrix.
        self._slots, where = np.unique(np.concatenate([np.empty(0, np.intp), *slots]), return_inverse=True)
        shape = (len(self._slots), len(where))
        self._gather = csc_array((np.ones(len(where)), (where, np.arange(len(where)))), shape=shape)
        self._whole = SparseLu(self._rows, self._columns, drive)

    def __call__(self, s: Complexes) -> Complexes:
        most = max(_FEWEST_FREQUENCIES, _MOST_VALUES // max(1, self._gather.shape[1]))
        empty = np.empty((0, *[self._drive.shape[1]] * 2), dtype=np.complex128)
        return np.concatenate([empty, *(self._solved(s[k : k + most]) for k in range(0, len(s), most))])

    @property
    def unknowns(self) -> int:
        return len(self._drive)

    def pencil(self) -> Reals:
        """The matrix's factors of 1 and of s, without what any response adds."""
        dense = np.zeros((2, len(self._drive), len(self._drive)))
        dense[:, self._rows, self._columns] = self._constant[:, 0], self._slope[:, 0]
        return dense

    def _solved(self, s: Complexes) -> Complexes:
        values = [
            response(s).reshape(len(s), -1)[:, picks] * factors
            for response, picks, factors in self._responses
        ]
        added = self._gather @ np.hstack([np.empty((len(s), 0), np.complex128), *values]).T

        def entries(which: Indices) -> Complexes:
            found: Complexes = self._slope * s[which]
            found.real += self._constant
            found[self._slots] += added[:, which]
            return found

        ports, step = self._drive.shape[1], max(1, _BLOCK // len(self._rows))
        found, left = np.empty((len(s), ports, ports), dtype=np.complex128), np.ones(len(s), dtype=bool)
        # DC has pivots of its own.
        moving = np.flatnonzero(s)[np.argsort(np.abs(s[s != 0]))]
        if len(self._drive) >= _LARGE and len(moving) >= _FEWEST_FREQUENCIES:
            samples = entries(moving[[0, len(moving) // 2, -1]])
            eliminate = Elimination(self._rows, self._columns, samples, np.asarray(self._drive.any(axis=1)))
            rest = SparseLu(eliminate.rows, eliminate.columns, self._drive[eliminate.unknowns])
            for which in np.split(moving, range(step, len(moving), step)):
                if (reduced := eliminate(entries(which))) is not None:
                    found[which], left[which] = rest(reduced), False
        for which in np.split(np.flatnonzero(left), range(step, left.sum(), step)):
            found[which] = self._whole(entries(which))
        return found


def _without_resistive_part(
    stamps: Reals, dynamic: dict[Response, Reals], drive: Reals
) -> tuple[Reals, dict[Response, Reals], Reals]:
    """The unknowns that nothing reactive touches are eliminated once, for all frequencies."""
    size, reactive = len(drive), stamps[:, stamps[3] != 0] * np.array([[1], [1], [0], [1]])
    if size < _LARGE:
        return stamps, dynamic, drive
    kept = np.asarray(drive.any(axis=1))
    for table in (reactive, *dynamic.values()):
        kept[table[:2].astype(np.intp)] = True
    keys, places = np.unique((stamps[0] * size + stamps[1]).astype(np.intp), return_inverse=True)
    constants = np.bincount(places, stamps[2])[:, None].astype(np.complex128)
    eliminate = Elimination(keys // size, keys % size, constants, kept)
    if (left := eliminate(constants)) is None:
        return stamps, dynamic, drive

    def renumbered(table: Reals) -> Reals:
        return np.vstack([np.searchsorted(eliminate.unknowns, table[:2]), table[2:]])

    resistive = np.array([eliminate.rows, eliminate.columns, left.real[:, 0], 0 * eliminate.rows])
    responses = {response: renumbered(table) for response, table in dynamic.items()}
    return np.hstack([resistive, renumbered(reactive)]), responses, drive[eliminate.unknowns]


class SparseLu:
    """From the entries of the matrix, shaped (entry, frequency), to S. `drive` is 1/sqrt(r0) at each pin."""

    def __init__(self, rows: Indices, columns: Indices, drive: Reals) -> None:
        order = sparse_order(np.array([rows, columns]), len(drive))
        self._sorted = np.lexsort((order[rows], order[columns]))
        self._rows = order[rows][self._sorted].astype(np.int32)
        self._ends = np.bincount(order[columns], minlength=len(drive)).cumsum().astype(np.int32)
        self._drive = drive[np.argsort(order)]
        self._pins = np.flatnonzero(self._drive.any(axis=1))

    def __call__(self, entries: Complexes) -> Complexes:
        (size, ports), count = self._drive.shape, entries.shape[1]
        if count > 1 and entries.size > _BLOCK:
            return np.concatenate([self(half) for half in np.array_split(entries, 2, axis=1)])
        failed = np.full((count, ports, ports), np.nan, dtype=np.complex128)
        if not count or not np.isfinite(entries).all():
            return failed
        # The frequencies are the blocks of one matrix.
        blocks = np.arange(count, dtype=np.int32)[:, None]
        ends = np.append(np.int32(0), self._ends + len(self._rows) * blocks)
        stored = (entries[self._sorted].T.ravel(), (self._rows + size * blocks).ravel(), ends)
        try:
            matrix = csc_array(stored, shape=(size * count,) * 2)
            factors = splu(
                matrix, permc_spec="NATURAL", panel_size=1, relax=1, diag_pivot_thresh=_LEAST_PIVOT
            )
        except RuntimeError:
            return failed
        volts = factors.solve(np.tile(self._drive, (count, 1))).reshape(count, size, ports)[:, self._pins]
        return np.asarray(2 * R0 * self._drive[self._pins].T @ volts - np.eye(ports), dtype=np.complex128)


def sparse_order(entries: Indices, size: int) -> Indices:
    """A place for each unknown that keeps the factors sparse. One search serves every frequency."""
    rows, columns = np.hstack([entries, np.tile(np.arange(size), (2, 1))])
    dominant = csc_array((np.where(rows == columns, len(rows), 1.0), (rows, columns)))
    return splu(dominant, permc_spec="MMD_AT_PLUS_A").perm_c.astype(np.intp)
