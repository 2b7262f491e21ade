"""Copies of the reference node, on which ngspice loads a circuit's states sooner.

ngspice adds whatever an element stamps at node 0 into one dummy cell, and each sum must wait for the last.
A grounded source or resistor has three such stamps, which take most of its time. On a copy of the node,
held by a 0 V source, each has a cell of its own.
"""

from collections.abc import Sequence

from synth.circuit.elements import Circuit, Element
from synth.netlist.rewrites import Card

_FEWEST_STATES = 16  # With fewer, a run's time is the simulator's own, and the netlist is better left plain.
_MOST_ELEMENTS = 100_000  # So many have so many ports that factoring takes the time.
# The 0 V source is the first pivot only while nothing in its column passes 1000 S (PIVREL). So a copy serves
# few states, and neither a larger conductance nor a capacitor, which is a large one in a short step.
_STATES_PER_COPY, _MOST_SIEMENS = 128, 4.0


def with_local_refs(circuit: Circuit) -> Sequence[Card]:
    elements, ref, states = circuit.elements, circuit.ref, circuit.state_nodes
    if len(states) < _FEWEST_STATES or len(elements) > _MOST_ELEMENTS:
        return elements
    copies = {node: f"local{1 + number // _STATES_PER_COPY}" for number, node in enumerate(states)}
    cards: list[Card] = []
    used: dict[str, None] = {}
    for element in elements:
        kind, a, b, value, c, d, _ = element
        copy = copies.get(c) or copies.get(b) or copies.get(a)
        slight = abs(value) <= _MOST_SIEMENS if kind == "G" else kind == "R" and value * _MOST_SIEMENS >= 1
        if copy and slight and ref in (a, b, d):
            used[copy] = None
            a, b, d = copy if a == ref else a, copy if b == ref else b, copy if d == ref else d
            cards.append((kind, a, b, value, c, d, 0.0))
        else:
            cards.append(element)
    if used:
        cards.append(Element("*", f"copies of {ref}, on which ngspice loads the states sooner"))
    return cards + [("V", copy, ref, 0.0, "", "", 0.0) for copy in used]
