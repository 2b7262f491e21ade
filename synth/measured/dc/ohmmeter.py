"""DC of a passive network that is electrically short at its first samples, as an ohmmeter would find it.

The impedance between two nodes, with all others open, is passive, so it can be followed to DC. Nodes are
joined into nets from the smallest impedance up (J. B. Kruskal, 1956), so no milliohm is the difference of
two large numbers. Each join is a branch of a network of resistors.
"""

from itertools import combinations
from typing import NamedTuple

import numpy as np

from synth.core.numerics import Indices, Reals
from synth.core.wording import ohms
from synth.measured.bound import SIGMAS
from synth.measured.component import connection, is_line
from synth.measured.dc.extrapolation import Resistance
from synth.measured.dc.meter import DIELECTRIC, Meter, shows
from synth.measured.dc.value import LINE_OHMS, OPEN_OHMS, RESISTANCE_LIMIT, DcValue, Lowest, of_resistors

_POOR = 3e-3  # A larger miss of the reflection, beyond its noise, shows a network that is not short.
_WIRE = 2e-5  # Over the reference: a milliohm, which only a power net's ports would notice.
_LEAK = 100.0  # Over the reference. A larger resistance is a leak, which only a part's data resolves.
_UNCOUPLED = 0.02  # A leak that adds less to a transfer impedance is lost in a dielectric's loss.
_HIDDEN = 0.02  # A capacitor in series does not show beside so much larger an impedance.
_TIGHT, _EQUAL = 0.9, 0.15  # The coupling factor of windings on one core, and how far equal turns may differ.
_PARASITIC = (1e-8, 2e-10)  # Henries and farads. A part with less may be another kind, above its resonance.
_RESONANCE_BELOW = 30.0  # A part is seldom swept from further above its resonance.


class _Branch(NamedTuple):
    """From the port `plus` to the port `minus`, counted from 1. Ground is 0. It has `first` ohms at first."""

    plus: int
    minus: int
    currents: Reals
    first: complex


def resistor_network(low: Lowest) -> DcValue | None:
    """None if the lowest samples are not those of a short network."""
    meter, ports = Meter(low), len(low.r0)
    kind = connection(low.matrices, low.noise, low.r0)
    is_part = ports == 1 or kind is not None
    pairs, nets = _pairs(meter, ports), np.arange(ports + 1)
    windings = _windings(meter, pairs, ports)
    on_core = ports == 2 and not is_part and _is_transformer(meter)
    to_ground = {pair.plus: pair.first for pair in pairs if not pair.minus}
    joins: list[tuple[_Branch, Resistance]] = []
    opens: list[tuple[_Branch, Resistance]] = []
    for pair in pairs:
        ends = {*nets[[pair.plus, pair.minus]]}
        known_open = any(ends == {*nets[[each.plus, each.minus]]} for each, _ in opens)
        apart = known_open or (nets[0] not in ends and _uncoupled(pair, to_ground))
        if len(ends) == 1 or (apart and ports > 2):
            continue
        if _has_shorter_twin(meter, pair, pairs, [each for each, _ in opens]):
            continue
        found = _measured(meter, pair, windings.get(pair[:2]), is_part)
        if found.scatter > _POOR and not (is_part and ports == 2):
            return None
        # A part in shunt stands on a wire, whose rounding may look like a capacitor.
        if kind == "shunt" and pair.minus and found.value == np.inf:
            found = Resistance(0.0, 0.0, 0.0, found.scatter)
        # Nets that one reading found apart stay so, but a second one may raise a doubt.
        found = found._replace(value=np.inf, most=np.inf) if known_open else found
        (joins if found.value < np.inf else opens).append((pair, found))
        if found.value < np.inf:
            nets[nets == nets[pair.plus]] = nets[pair.minus]
    branches = np.array([pair.currents for pair, _ in joins]).reshape(-1, ports).T
    values = np.array([found[:3] for _, found in joins]).reshape(-1, 3)
    shared = _shared(meter, branches, values[:, 0], nets[[pair.plus for pair, _ in joins]], on_core)
    matrix, least, most = (
        of_resistors(branches, shared * np.sqrt(np.outer(each, each)), low.r0)
        for each in values.T.clip(max=1e12)
    )
    leak = max((2 / max(found.least / meter.reference(pair.currents), 1) for pair, found in opens), default=0)
    least -= leak * (np.eye(ports) + of_resistors(branches, 0 * shared, low.r0)) / 2
    slack = LINE_OHMS if is_line(low.matrices) and not (is_part or windings) else _WIRE
    doubts = (_doubt(*each, low, is_part or on_core, slack) for each in joins + opens)
    return DcValue(
        "assumed", matrix, np.ones_like(matrix, bool), (least, most), next(filter(None, doubts), "")
    )


def _pairs(meter: Meter, ports: int) -> list[_Branch]:
    """Every two nodes, from the smallest impedance up."""
    nodes, pairs = np.eye(ports + 1)[:, 1:], []
    for minus, plus in combinations(range(ports + 1), 2):
        currents = nodes[plus] - nodes[minus]
        pairs.append(_Branch(plus, minus, currents, meter.at_first(currents[:, None])[0, 0]))
    return sorted(pairs, key=lambda pair: abs(pair.first))


def _uncoupled(pair: _Branch, to_ground: dict[int, complex]) -> bool:
    """Whether all current between two ports goes by way of ground, so that nothing joins them."""
    ends = to_ground[pair.plus], to_ground[pair.minus]
    return abs(pair.first - sum(ends)) < _UNCOUPLED * min(map(abs, ends))


def _has_shorter_twin(meter: Meter, pair: _Branch, pairs: list[_Branch], opens: list[_Branch]) -> bool:
    """Whether another pair reads the same choke, without passing a capacitor that the choke hides."""
    hidden = [each for each in opens if abs(each.first) < _HIDDEN * abs(pair.first)]

    def passes(branch: _Branch) -> bool:
        z = meter.at_first(np.column_stack([each.currents for each in (branch, *hidden)]))
        return bool((np.abs(z[0, 1:]) > np.abs(z.diagonal()[1:]) / 2).any())

    twins = (each for each in pairs if abs(each.first - pair.first) < 2 * _HIDDEN * abs(pair.first))
    return bool(hidden) and passes(pair) and not all(map(passes, twins))


def _is_transformer(meter: Meter) -> bool:
    """Whether two ports are coupled as tightly as windings, and with other turns than a wire's."""
    z = np.abs(meter.at_first(np.eye(2)))
    return bool(z[0, 1] ** 2 > _TIGHT**2 * z[0, 0] * z[1, 1] and abs(z[0, 0] - z[1, 1]) > _EQUAL * z.max())


def _windings(meter: Meter, pairs: list[_Branch], ports: int) -> dict[tuple[int, int], Resistance]:
    """A core hides the resistance of its windings, but not from currents whose fluxes cancel.

    That gives the sum of two resistances, of which each winding is taken to have half.
    """
    nets, tree, found = np.arange(ports + 1), [], {}
    for pair in pairs:
        if nets[pair.plus] != nets[pair.minus]:
            nets[nets == nets[pair.plus]] = nets[pair.minus]
            tree.append(pair)
    z = meter.at_first(np.column_stack([pair.currents for pair in tree]))
    sizes = np.sqrt(np.abs(z.diagonal())) + 1e-30
    couplings = np.abs(z) / np.outer(sizes, sizes) * (1 - np.eye(ports))
    for a, b in enumerate(couplings.argmax(axis=1)):
        turns = sizes[a] / sizes[b] * np.sign((z[a, b] * z[b, b].conjugate()).real)
        equal, apart = abs(abs(turns) - 1) < _EQUAL, len({*tree[a][:2], *tree[b][:2]}) == 4
        # Equal currents through branches that share a node only measure between the other two.
        if couplings[a, b] > _TIGHT and (apart or not equal):
            both = meter.resistance(tree[a].currents - turns * tree[b].currents)
            # Windings of equal turns have the same wire.
            least, most = (both.least / 2, both.most / 2) if equal else (0.0, both.most)
            found[tree[a][:2]] = both._replace(value=both.value / 2, least=least, most=most)
    return found


def _measured(meter: Meter, pair: _Branch, winding: Resistance | None, is_part: bool) -> Resistance:
    """A `winding` has what its leakage shows, unless its own reading is clear and agrees."""
    found, leak = meter.resistance(pair.currents), _LEAK * meter.reference(pair.currents)
    if winding and winding.value < np.inf and (found.value > 2 * winding.most or _is_vague(found)):
        return winding._replace(most=min(winding.most, max(found.most, winding.value)))
    vague = (
        found.most > leak
        and found.value > SIGMAS * abs(pair.first)
        and _is_vague(found)
        and not shows(found.value, pair.first)
    )
    is_loss = vague or found.value > max(leak, DIELECTRIC * abs(pair.first))
    if is_loss and not is_part:
        return found._replace(value=np.inf, least=min(max(found.least, leak), found.value), most=np.inf)
    return found


def _shared(meter: Meter, branches: Reals, values: Reals, nets: Indices, on_core: bool) -> Reals:
    """The resistance that two branches have in common, over the geometric mean of their own."""
    shared = np.eye(len(values))
    for a, b in combinations(range(len(values)), 2):
        if nets[a] == nets[b] and (smaller := min(values[[a, b]])) > 0:
            # Of the sum and the difference of the branches, the smaller has the smaller error.
            scaled = branches[:, [a, b]] / np.sqrt(values[[a, b]])
            sign = 1 if meter.at_first(scaled)[0, 1].real < 0 else -1
            found = meter.resistance(scaled @ [1, sign])
            most = smaller / np.sqrt(values[a] * values[b])
            # The simplest that the limits allow: nothing in common, or all of the smaller.
            room = 1 + RESISTANCE_LIMIT * on_core  # A core's loss looks like shared copper.
            simple = [
                each for each in (0, -most, most) if found.least / room <= 2 + 2 * each <= found.most * room
            ]
            own = (
                simple[0]
                if simple and (on_core or _is_vague(found))
                else np.clip(found.value / 2 - 1, -most, most)
            )
            shared[a, b] = shared[b, a] = sign * own
    sizes, vectors = np.linalg.eigh(shared)
    return np.asarray(vectors * np.maximum(sizes, 0) @ vectors.T)


def _is_vague(found: Resistance, slack: float = 0.0) -> bool:
    value, least, most = found[:3]
    return value == np.inf or max(most - value, value - least) > max(RESISTANCE_LIMIT * value, slack)


def _doubt(pair: _Branch, found: Resistance, low: Lowest, is_part: bool, slack: float) -> str:
    """What is open and matters. Over the reference, `slack` does not."""
    where = (
        f"between ports {pair.minus} and {pair.plus}" if pair.minus else f"from port {pair.plus} to ground"
    )
    reference = float(pair.currents**2 @ low.r0)
    if found.least < _LEAK * reference and found.value < OPEN_OHMS and _is_vague(found, slack * reference):
        most = ohms(found.most) if found.most < OPEN_OHMS else "an open"
        return f"the resistance {where} may be {ohms(found.least)} to {most}"
    # A capacitor above its resonance looks like a small coil, and a choke like a small capacitor.
    is_high = found.value > reference
    small = (
        abs((1 / pair.first if is_high else pair.first).imag)
        < 2 * np.pi * low.f[0] * _PARASITIC[int(is_high)]
    )
    turned = abs((2 * reference / (pair.first + reference)).imag)
    hides = is_part and small and turned / _RESONANCE_BELOW**2 < SIGMAS * low.noise[0].max() < turned
    if found.hinted or hides:
        other = "choke" if found.value > _LEAK * reference else "capacitor"
        return f"a {other} {where} would look much the same"
    return ""
