"""Routed nets as one network."""

import logging
import math
from collections.abc import Hashable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.linalg.lapack import dpotrf

from synth.core.errors import InputError
from synth.core.numerics import Complexes, Indices, Reals, single_blas_thread
from synth.lines.routed.bundles import Bundle, find_bundles
from synth.lines.routed.cells import Mesh, boundaries, mesh_of, stretches_of
from synth.lines.routed.chains import Chain, chains_of
from synth.lines.routed.loss import corners
from synth.lines.routed.lumping import Lumped, lump
from synth.lines.routed.media import medium_of
from synth.lines.routed.vias import ViaElements, via_elements
from synth.models.network import REF, Loss, Mutual, Network, Part, Span
from synth.models.routed import RoutedNet

MAX_CELLS = 6000  # Their couplings are dense matrices while they are sorted out.

# Radians of one cell at 1/rise_time. Reflections are then within 0.03 there, and 0.01 at half of that.
CELL_ANGLE = 0.4
# Couplings below this are folded into their cells. That keeps the delay, and loses only far crosstalk.
_WEAK = 5e-4
_SHORTEST_RUN = 16  # Cells. Fewer make a smaller circuit than a line's own model does.

_log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class Routing:
    """Each cell has one of the `nets`, one of the `places`, and the time that its trace's bends save there.

    `odd_share` is what is left of a lone trace's impedance when two nets of cells are driven oppositely.
    """

    network: Network
    vias: ViaElements
    places: Complexes
    gains: Reals
    nets: Indices
    odd_share: float = 1.0


def routed_network(nets: Sequence[RoutedNet], rise_time: float) -> Network:
    """The nets, coupled, for edges no quicker than `rise_time`. The pins are their terminals, in order."""
    return route_nets(nets, rise_time).network


def route_nets(
    nets: Sequence[RoutedNet],
    rise_time: float,
    *,
    coupled_runs: bool = True,
    shortest_run: float = _SHORTEST_RUN,
    clearance: float = 1.0,
) -> Routing:
    """Without `coupled_runs`, parallel tracks are cells too, which saves their field solutions."""
    cell_delay = CELL_ANGLE * rise_time / math.tau
    chains = [chain for number, net in enumerate(nets) for chain in chains_of(net, number)]
    with single_blas_thread():
        media = {medium_of(piece.section) for chain in chains for piece in chain.pieces}
        speed = min((math.sqrt(medium.per_metre[1] / medium.per_metre[0]) for medium in media), default=0.0)
        bundles = find_bundles(chains, shortest_run * cell_delay * speed, coupled_runs, clearance)
        builder = _Builder(nets, chains, bundles)
        builder.add_vias(vias := via_elements(nets, rise_time))
        stretches = stretches_of(chains, bundles, cell_delay)
        cells = sum(stretch.cells for stretch in stretches)
        _log.info("%d uniform runs, and %d lumped cells", len(bundles), cells)
        if cells > MAX_CELLS:
            raise InputError(
                f"the bent and coupled track needs {cells:,} cells, past the limit of {MAX_CELLS:,}; "
                "choose a longer rise time, or less track"
            )
        if not cells:
            return Routing(builder.network(), vias, np.zeros(0, complex), np.zeros(0), np.zeros(0, np.intp))
        mesh = mesh_of(chains, bundles, stretches)
        lumped = lump(nets, chains, mesh, 1 / rise_time)
        passive = builder.add_cells(mesh, lumped, 1 / rise_time)
    if not passive and coupled_runs:
        return route_nets(nets, rise_time, coupled_runs=False, shortest_run=shortest_run, clearance=clearance)
    if not passive:
        raise InputError("tracks overlap so much that they have no passive model as separate traces")
    points = mesh.points
    owned = points.length * points.weight
    x, y = (np.bincount(points.cell, owned * part) for part in (points.place.real, points.place.imag))
    places = np.asarray((x + 1j * y) / np.bincount(points.cell, owned), dtype=np.complex128)
    owners = np.repeat([chains[each.chain].net for each in stretches], [each.cells for each in stretches])
    # The runs between the cells are alone, so they thin the coupling out.
    lumped_share = owned.sum() / sum(chain.joints[-1] for chain in chains)
    odd_share = 1 - (1 - lumped.odd_share) * lumped_share if len(nets) > 1 else 1.0
    return Routing(builder.network(), vias, places, lumped.gains, owners, odd_share)


class _Builder:
    def __init__(self, nets: Sequence[RoutedNet], chains: Sequence[Chain], bundles: Sequence[Bundle]) -> None:
        self._chains, self._cuts = chains, boundaries(chains, bundles)
        self._pins = tuple(terminal.pin for net in nets for terminal in net.terminals)
        self._count = len(self._pins)
        self._nodes: dict[Hashable, int] = {}
        self._parts: list[Part] = []
        self._mutuals: list[Mutual] = []
        self._losses: list[Loss] = []
        keys = [(number, terminal.node) for number, net in enumerate(nets) for terminal in net.terminals]
        for pin, key in enumerate(keys):
            if self._nodes.setdefault(key, pin) != pin:
                self._parts.append(Part("R", self._nodes[key], pin, 0.0))
        self._spans = tuple(
            Span(run, *(tuple(self._at(strand.chain, strand[end]) for strand in strands) for end in (1, 2)))
            for run, strands in bundles
        )

    def network(self) -> Network:
        return Network(self._pins, self._spans, tuple(self._parts), tuple(self._mutuals), tuple(self._losses))

    def add_vias(self, vias: ViaElements) -> None:
        inductance = _thinned(vias.inductance, np.arange(len(vias.barrels)))
        self._add_mutuals(len(self._parts), inductance)
        for (net, barrel), henries in zip(vias.barrels, inductance.diagonal().tolist(), strict=True):
            self._parts.append(Part("L", self._node((net, barrel.a)), self._node((net, barrel.b)), henries))
        self._parts += [Part("C", self._node(key), REF, each) for key, each in vias.farads.items() if each]

    def _add_mutuals(self, first: int, inductance: Reals) -> None:
        rows, columns = np.nonzero(np.triu(inductance, 1))
        values = inductance[rows, columns].tolist()
        self._mutuals += map(Mutual, (first + rows).tolist(), (first + columns).tolist(), values)

    def add_cells(self, mesh: Mesh, lumped: Lumped, fmax: float) -> bool:
        """Returns whether they are passive."""
        chain_of = np.repeat([each.chain for each in mesh.stretches], [each.cells for each in mesh.stretches])
        inductance = _thinned(lumped.inductance, chain_of)
        first, cell = len(self._parts), 0
        nodes: list[int] = []
        for chain, start, stop, cells, _ in mesh.stretches:
            ladder = self._ladder(self._at(chain, start), self._at(chain, stop), cells)
            ends = self._add_losses(ladder, lumped.series[cell:][:cells], lumped.shunt[cell:][:cells], fmax)
            self._parts += [
                Part("L", a, b, float(inductance[k, k]))
                for k, (a, b) in enumerate(zip(ladder, ends, strict=False), cell)
            ]
            cell, nodes = cell + cells, nodes + ladder
        self._add_mutuals(first, inductance)

        capacitance = _thinned(lumped.capacitance, np.zeros(len(nodes), dtype=np.intp))
        to_ground = zip(nodes, capacitance.sum(axis=1).tolist(), strict=True)
        self._parts += [Part("C", node, REF, farads) for node, farads in to_ground]
        for row, column in zip(*np.nonzero(np.triu(capacitance, 1)), strict=True):
            if nodes[row] != nodes[column]:
                self._parts.append(Part("C", nodes[row], nodes[column], -float(capacitance[row, column])))
        return not any(dpotrf(matrix)[1] for matrix in (inductance, capacitance))

    def _add_losses(self, ladder: list[int], series: Reals, shunt: Reals, fmax: float) -> list[int]:
        """Returns the node at which each cell's inductor ends."""
        ends, cells = ladder[1:], len(series)
        edges = np.cumsum([0, *_loss_groups(cells)])
        ohms, siemens = (np.add.reduceat(terms, edges[:-1]) for terms in (series, shunt))
        for middle, terms in zip((edges[:-1] + edges[1:]) // 2, ohms, strict=True):
            if terms.any():
                ends[middle] = self._new()
                self._losses.append(_loss(True, ends[middle], ladder[middle + 1], terms, fmax))
        halves = np.pad(siemens, ((1, 1), (0, 0))) / 2
        for edge, terms in zip(edges, halves[:-1] + halves[1:], strict=True):
            if terms.any():
                self._losses.append(_loss(False, ladder[edge], REF, terms, fmax))
        return ends

    def _ladder(self, a: int, b: int, cells: int) -> list[int]:
        return [a, *(self._new() for _ in range(cells - 1)), b]

    def _at(self, number: int, along: float) -> int:
        chain, cuts = self._chains[number], self._cuts[number]
        nearest = cuts[np.abs(cuts - along).argmin()]
        stop = dict(chain.stops).get(nearest)
        return self._node(("cut", number, nearest) if stop is None else (chain.net, stop))

    def _node(self, key: Hashable) -> int:
        if key not in self._nodes:
            self._nodes[key] = self._new()
        return self._nodes[key]

    def _new(self) -> int:
        self._count += 1
        return self._count - 1


def _loss_groups(cells: int) -> list[int]:
    """Loss is small, so three cells share it. Groups have a middle, and are the same from either end."""
    triples, rest = divmod(cells, 6)
    centre = {3: [3], 5: [1, 3, 1]}.get(rest, [1] * rest)
    return [3] * triples + centre + [3] * triples


def _loss(series: bool, a: int, b: int, terms: Reals, fmax: float) -> Loss:
    used = terms[1:] > 0
    return Loss(
        series, a, b, float(terms[0]), tuple(terms[1:][used].tolist()), tuple(corners(fmax)[used].tolist())
    )


def _thinned(matrix: Reals, owners: Indices) -> Reals:
    """Without its weak entries. Those between rows of one owner go to the diagonal, which keeps their sum."""
    roots = np.sqrt(np.abs(matrix.diagonal()))
    weak = np.abs(matrix) < _WEAK * np.outer(roots, roots)
    thinned = np.where(weak, 0.0, matrix)
    thinned[np.diag_indices(len(matrix))] += matrix.sum(axis=1, where=weak & (owners[:, None] == owners))
    return thinned
