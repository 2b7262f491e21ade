"""A network as elements."""

from collections.abc import Callable, Container, Mapping

from scipy.cluster.hierarchy import DisjointSet

from synth.analysis.exact_line import R0
from synth.circuit.elements import Circuit, Element
from synth.circuit.waves import add_waves
from synth.lines.wave_model import WaveModel
from synth.models.network import Loss, Network, Run

# Ohms, for simulators that refuse a node without one. Through a gyrator it is 25 picoohms in series.
_DC_PATH = 1e14


def realize_parts(network: Network) -> tuple[Circuit, list[str]]:
    """The lumped parts alone, and the name of each node. REF's is last, where its number finds it."""
    circuit = Circuit([(pin, "ref") for pin in network.pins])
    names = [*network.pins, *(circuit.new_node() for _ in range(len(network.pins), network.nodes)), "ref"]
    add: dict[str, Callable[[str, str, float], None]]
    add = {"R": circuit.resistor, "L": circuit.inductor, "C": circuit.capacitor}
    coupled = _add_coupled_inductors(circuit, network, names)
    for index, (kind, a, b, value) in enumerate(network.parts):
        if index not in coupled:
            add[kind](names[a], names[b], value)
    for loss in network.losses:
        _add_loss(circuit, loss, names[loss.a], names[loss.b])
    _add_dc_paths(circuit, names, [names[node] for span in network.spans for node in span.near + span.far])
    return circuit, names


def _add_dc_paths(circuit: Circuit, nodes: list[str], line_ends: list[str]) -> None:
    """PSpice refuses a node that only sources and capacitors touch, as one between two gyrators is."""
    joined = DisjointSet(nodes)
    for end in line_ends:
        joined.merge(end, circuit.ref)
    for element in circuit.elements:
        if element.kind in "RL":
            joined.add(element.a)
            joined.add(element.b)
            joined.merge(element.a, element.b)
    for node in nodes:
        if joined.merge(node, circuit.ref):
            circuit.resistor(node, circuit.ref, _DC_PATH)


def _add_coupled_inductors(circuit: Circuit, network: Network, names: list[str]) -> Container[int]:
    """Each current is a voltage behind a gyrator, so that a mutual inductance is one capacitor.

    Simulators disagree on K elements, and ngspice warns of each set that is not complete.
    """
    indices = sorted({index for mutual in network.mutuals for index in mutual[:2]})
    states = {index: circuit.new_node() for index in indices}
    henries = {index: network.parts[index].value for index in indices}
    for first, second, mutual in network.mutuals:
        circuit.capacitor(states[first], states[second], -mutual / R0**2)
        henries[first] += mutual
        henries[second] += mutual
    for index, state in states.items():
        a, b = names[network.parts[index].a], names[network.parts[index].b]
        circuit.elements.append(Element("G", a, b, 1 / R0, state, circuit.ref))
        circuit.inject(state, (a, b), 1 / R0)
        circuit.capacitor(state, circuit.ref, henries[index] / R0**2)
        circuit.resistor(state, circuit.ref, _DC_PATH)
    return states


def _add_loss(circuit: Circuit, loss: Loss, a: str, b: str) -> None:
    for weight, corner in zip(loss.weights, loss.corners, strict=True):
        middle = circuit.new_node()
        if loss.series:
            circuit.resistor(a, middle, weight)
            circuit.inductor(a, middle, weight / corner)
            a = middle
        else:
            circuit.resistor(a, middle, 1 / weight)
            circuit.capacitor(middle, b, weight / corner)
    if loss.series or loss.constant:
        circuit.resistor(a, b, loss.constant if loss.series else 1 / loss.constant)


def realize_network(network: Network, models: Mapping[Run, WaveModel]) -> Circuit:
    circuit, names = realize_parts(network)
    for run, near, far in network.spans:
        add_waves(circuit, models[run], [names[node] for node in near], [names[node] for node in far])
    return circuit
