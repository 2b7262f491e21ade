"""What leaves a circuit's ports for a current across any of its parts: the adjoint method of noise analysis.

R. Rohrer, L. Nagel, R. Meyer and L. Weber, "Computationally efficient electronic-circuit noise calculations",
1971, doi:10.1109/JSSC.1971.1050169.
"""

from collections import defaultdict
from itertools import count

import numpy as np
from scipy.cluster.hierarchy import DisjointSet
from scipy.sparse import csc_array, csr_array
from scipy.sparse.linalg import splu

from synth.analysis.nodal import sparse_order
from synth.circuit.elements import Circuit, Pair
from synth.core.numerics import Complexes, Reals, in_blocks, on_axis

_GROUND = -1
_LEAST_PIVOT = 1e-3  # Of its column's largest entry, as in SPICE.

# A row, a column, the factor's term, and the factor. The terms are 1, s, and each line's exp(-s*delay).
_Stamp = tuple[int, int, int, float]


class Transfers:
    """A circuit with each port ended in its `r0`. `sites` are the ports, and then the nodes of each R and C.

    A part that closes a loop of them is left out, since a current across it is a sum of theirs.
    A current across a part that is there cannot join what was apart, such as two reference pins.
    """

    def __init__(self, circuit: Circuit, r0: Reals) -> None:
        parts = [(each.a, each.b) for kind in "RC" for each in circuit.elements if each.kind == kind]
        joined = DisjointSet(node for pair in circuit.ports + parts for node in pair)
        self.sites: list[Pair] = [pair for pair in circuit.ports + parts if joined.merge(*pair)]
        self.ports, self._root = len(r0), np.sqrt(r0)
        numbers = count()
        unknowns: dict[object, int] = defaultdict(lambda: next(numbers))
        unknowns.update((ref, _GROUND) for _, ref in circuit.ports)
        stamps, self._delays = _stamps(circuit, r0, unknowns)
        rows, columns, terms = stamps[:3].astype(np.intp)
        self._size = size = next(numbers)
        order = np.append(sparse_order(np.array([rows, columns]), size), size)
        # Stored by rows, which are the columns of the adjoint.
        keys, slots = np.unique(order[rows] * size + order[columns], return_inverse=True)
        self._factors = csr_array((stamps[3], (slots, terms)), shape=(len(keys), 2 + len(self._delays)))
        self._indices, self._ends = keys % size, np.bincount(keys // size, minlength=size).cumsum()
        self._plus, self._minus = order[np.array([[unknowns[a], unknowns[b]] for a, b in self.sites]).T]

    def waves(self, f: Reals) -> Complexes:
        """The power waves that leave for 1 A into each site's first node, shaped (frequency, port, site)."""
        return in_blocks(self._waves, on_axis(f), len(self._indices))

    def scattering(self, waves: Complexes) -> Complexes:
        """S, from the result of `waves`."""
        return np.asarray(2 * waves[:, :, : self.ports] / self._root - np.eye(self.ports))

    def _waves(self, s: Complexes) -> Complexes:
        size, ports, blocks = self._size, self.ports, np.arange(len(s))[:, None]
        terms = np.vstack([np.ones(len(s)), s, np.exp(-np.outer(self._delays, s))])
        # The frequencies are the blocks of one matrix.
        ends = np.append(0, self._ends + len(self._indices) * blocks)
        stored = (self._factors @ terms).T.ravel(), (self._indices + size * blocks).ravel(), ends
        matrix = csc_array(stored, shape=(size * len(s),) * 2)
        factors = splu(matrix, permc_spec="NATURAL", panel_size=1, relax=1, diag_pivot_thresh=_LEAST_PIVOT)
        drive = np.zeros((size, ports), dtype=np.complex128)
        drive[self._plus[:ports], np.arange(ports)] = 1 / self._root
        solved = np.zeros((len(s), size + 1, ports), dtype=np.complex128)
        solved[:, :size] = factors.solve(np.tile(drive, (len(s), 1))).reshape(len(s), size, ports)
        return np.asarray((solved[:, self._plus] - solved[:, self._minus]).transpose(0, 2, 1))


def _stamps(circuit: Circuit, r0: Reals, unknowns: dict[object, int]) -> tuple[Reals, Reals]:
    """Modified nodal analysis: a row for each field of a stamp, and the delays of the lines."""
    stamps: list[_Stamp] = []
    delays: list[float] = []

    def couple(rows: tuple[object, object], columns: tuple[object, object], term: int, factor: float) -> None:
        (a, b), (c, d) = ((unknowns[one], unknowns[other]) for one, other in (rows, columns))
        stamps.extend(
            [(a, c, term, factor), (b, d, term, factor), (a, d, term, -factor), (b, c, term, -factor)]
        )

    def branch(key: object, nodes: Pair) -> tuple[object, object]:
        """A current between `nodes`, whose equation starts with their voltage."""
        current = key, circuit.ref
        couple(nodes, current, 0, 1.0)
        couple(current, nodes, 0, 1.0)
        return current

    for port, ohms in zip(circuit.ports, r0.tolist(), strict=True):
        couple(port, port, 0, 1 / ohms)
    for number, element in enumerate(circuit.elements):
        kind, value, own, other = element.kind, element.value, element[1:3], element[4:6]
        if kind in "RC":
            couple(own, own, int(kind == "C"), value if kind == "C" else 1 / value)
        elif kind == "G":
            couple(own, other, 0, value)
        elif kind == "L":
            current = branch(number, own)
            couple(current, current, 1, -value)
        elif kind == "E":
            couple(branch(number, own), other, 0, -value)
        elif kind == "F":
            couple(own, branch(number, other), 0, value)
        elif kind == "T":
            # At each end V - Z*I is the other end's V + Z*I, delayed.
            ends = [(branch((number, nodes), nodes), nodes) for nodes in (own, other)]
            for (current, _), (far_current, far) in zip(ends, ends[::-1], strict=True):
                couple(current, current, 0, -element.impedance)
                couple(current, far, 2 + len(delays), -1.0)
                couple(current, far_current, 2 + len(delays), -element.impedance)
            delays.append(value)
        elif kind != "*":
            raise NotImplementedError(f"an element of kind {kind}")
    table = np.array(stamps)
    return table[(table[:, :2] != _GROUND).all(axis=1)].T, np.array(delays)
