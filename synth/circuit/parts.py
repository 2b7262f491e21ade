"""A part's equivalent circuit as a list of elements."""

import math

from synth.circuit.elements import Circuit, Element, port_pins
from synth.models.part import EquivalentCircuit


def part_circuit(part: EquivalentCircuit, port_refs: bool) -> Circuit:
    """With `port_refs`, each branch must lie across one port."""
    circuit, coupled, branch = Circuit(port_pins(part.ports, port_refs), thermal=True), [], -1
    refs = dict(circuit.ports)
    for kind, start, end, value, number in part.components():
        name, first, last, _ = part.branches[number]
        ref = refs.get(first) or refs.get(last) or circuit.ref
        a, b, first, last = (ref if node == "ref" else node for node in (start, end, first, last))
        if number != branch:
            circuit.comment(f"{name}: {first} to {last}")
        circuit.elements.append(Element("R" if kind == "R" else "C" if kind == "C" else "L", a, b, value))
        coupled += [(str(len(circuit.elements)), value)] * (kind == "M")
        branch = number
    if part.coupling is not None:
        (one, henries), (other, others) = coupled
        mutual = part.coupling * math.sqrt(henries * others)
        circuit.elements.append(Element("K", one, other, part.coupling, impedance=mutual))
    return circuit


def keeps_ports_apart(part: EquivalentCircuit) -> bool:
    """Whether each port can have its own reference pin."""
    return all(
        "ref" in (each.start, each.end) and "mid" not in (each.start, each.end) for each in part.branches
    )
