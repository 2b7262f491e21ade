"""Any model as ports, delay lines and sections, coupled by controlled sources.

Port k puts its input (the incident wave, the voltage or the current) on node uk, and acts on the output
that the sections sum onto node yk.
"""

import math
from collections.abc import Callable, Iterator
from itertools import islice
from typing import TypeVar

import numpy as np

from synth.circuit.elements import DC_PATH_RESISTANCE, Circuit, Element, Pair
from synth.circuit.sections import Section, differentiator, state_section
from synth.circuit.sharing import Mixture, relays, shared_mixtures
from synth.models.pole_residue import PoleResidueModel
from synth.models.realization import Links, Sections
from synth.models.routing import Routing

_LINE_IMPEDANCE = 50.0
# SPICE stores elements in the netlist's order, and visits them kind by kind at each step. Once they outgrow
# the processor's cache, that is much quicker if each kind stands together.
_MANY_SECTIONS = 100

_Signal = TypeVar("_Signal")


def add_signal_flow(circuit: Circuit, model: PoleResidueModel, routing: Routing, section: Section) -> None:
    # Currents are carried as volts across this resistance, so that they too are of order 1.
    level = float(np.median(model.r0))
    scale = {"S": 1.0, "Y": level, "Z": 1 / level}[model.parameter]
    for port, r0 in enumerate(model.r0.tolist()):
        _add_port(circuit, port, model.parameter, r0 if model.parameter == "S" else level)
    inputs, outputs = _add_delays(circuit, routing)

    if len(routing.constants):
        circuit.comment("constant terms")
    constants = routing.constants
    for row, column, value in zip(
        constants.rows.tolist(), constants.columns.tolist(), constants.amplitudes.real.tolist(), strict=True
    ):
        circuit.inject(outputs[row], inputs[column], scale * value)

    poles = routing.sections
    if section is state_section:
        title = "mixtures of ports that several poles share"
        poles = _add_mixtures(circuit, poles, inputs, outputs, shared_mixtures, title)
    title = "copies of busy nodes, which keep the solver's lists short"
    poles = _add_mixtures(circuit, poles, inputs, outputs, relays, title)
    for title, prefix, sections, add_section in (
        ("Asymp terms", "d", routing.differentiators, differentiator),
        ("poles", "x", poles, section),
    ):
        count = len(sections.poles)
        if count:
            circuit.comment(title)
        start = len(circuit.elements)
        drives, taps = (
            by_section(sections.drives, count, inputs, 1.0),
            by_section(sections.taps, count, outputs, scale),
        )
        for number, pole in enumerate(sections.poles.tolist(), 1):
            add_section(circuit, f"{prefix}{number}", pole, next(drives), next(taps))
        if add_section is state_section:
            circuit.state_nodes += [each.a for each in circuit.elements[start:] if each.kind == "C"]
            if count > _MANY_SECTIONS:
                circuit.elements[start:] = _by_kind(circuit.elements[start:], set(outputs))


def _by_kind(elements: list[Element], outputs: set[str]) -> list[Element]:
    return sorted(elements, key=lambda element: (element.kind, element.b in outputs))


def by_section(
    links: Links, count: int, signals: list[_Signal], scale: float
) -> Iterator[list[tuple[_Signal, complex]]]:
    pairs = zip([signals[k] for k in links.signals.tolist()], (links.gains * scale).tolist(), strict=True)
    for size in np.bincount(links.sections, minlength=count).tolist():
        yield list(islice(pairs, size))


def _add_mixtures(
    circuit: Circuit,
    sections: Sections,
    inputs: list[Pair],
    outputs: list[str],
    find: Callable[[Links, int], tuple[Links, list[Mixture]]],
    title: str,
) -> Sections:
    """Extends `inputs` and `outputs` by the mixtures from `find`. Gives the sections that use them."""
    drives, input_mixtures = find(sections.drives, len(inputs))
    taps, output_mixtures = find(sections.taps, len(outputs))
    if input_mixtures or output_mixtures:
        circuit.comment(title)
    for mixture in input_mixtures:
        node = circuit.new_node()
        circuit.resistor(node, circuit.ref, 1.0)
        for signal, gain in mixture:
            circuit.inject(node, inputs[signal], gain)
        inputs.append((node, circuit.ref))
    for mixture in output_mixtures:
        node = circuit.new_node()
        circuit.resistor(node, circuit.ref, 1.0)
        for signal, gain in mixture:
            circuit.inject(outputs[signal], (node, circuit.ref), gain)
        outputs.append(node)
    return Sections(sections.poles, drives, taps)


def _add_port(circuit: Circuit, port: int, parameter: str, resistance: float) -> None:
    pin, pin_ref = pins = circuit.ports[port]
    u, y, ref = f"u{port + 1}", f"y{port + 1}", circuit.ref
    circuit.comment(f"port {port + 1}")
    circuit.resistor(u, ref, 1.0)
    circuit.resistor(y, ref, 1.0)
    if parameter == "S":
        # V = sqrt(R0)*(a + b), and b comes from a Norton source behind R0.
        root = math.sqrt(resistance)
        circuit.resistor(pin, pin_ref, resistance)
        circuit.elements.append(Element("G", pin_ref, pin, 2 / root, y, ref))
        circuit.inject(u, pins, 1 / root)
        circuit.inject(u, (y, ref), -1.0)
    elif parameter == "Y":
        # PSpice refuses a pin that only sources touch, as floating.
        circuit.resistor(pin, pin_ref, DC_PATH_RESISTANCE)
        circuit.elements.append(Element("G", pin_ref, pin, 1 / DC_PATH_RESISTANCE, pin, pin_ref))
        circuit.inject(u, pins, 1.0)
        circuit.elements.append(Element("G", pin, pin_ref, 1 / resistance, y, ref))
    else:
        sensed = f"s{port + 1}"
        circuit.elements.append(Element("F", ref, u, resistance, pin, sensed))
        circuit.elements.append(Element("E", sensed, pin_ref, 1.0, y, ref))


def _add_delays(circuit: Circuit, routing: Routing) -> tuple[list[Pair], list[str]]:
    """The voltage that carries each input, and the node that sums each output."""
    outputs = [f"y{port + 1}" + (f"_{k}" if delay else "") for k, (port, delay) in enumerate(routing.outputs)]
    sources: dict[float, list[str]] = {}
    for port, delay in routing.inputs:
        if delay:
            sources.setdefault(delay, []).append(f"u{port + 1}")
    for node, (_, delay) in zip(outputs, routing.outputs, strict=True):
        if delay:
            sources.setdefault(delay, []).append(node)

    delayed: dict[tuple[str, float], Pair] = {}
    for delay, nodes in sorted(sources.items()):
        for start in range(0, len(nodes), 2):
            pair = nodes[start : start + 2]
            for node, signal in zip(pair, add_delay_line(circuit, pair, delay), strict=False):
                delayed[node, delay] = signal

    for node, (port, delay) in zip(outputs, routing.outputs, strict=True):
        if delay:
            circuit.resistor(node, circuit.ref, 1.0)
            circuit.inject(f"y{port + 1}", delayed[node, delay], 1.0)
    inputs = [
        delayed[f"u{port + 1}", delay] if delay else (f"u{port + 1}", circuit.ref)
        for port, delay in routing.inputs
    ]
    return inputs, outputs


def add_delay_line(circuit: Circuit, nodes: list[str], delay: float) -> tuple[Pair, Pair]:
    """Delays one or two node voltages on a matched line, one in each direction.

    Each end carries what is sent from it plus what arrives, so the arrival is a difference of two nodes.
    """
    circuit.comment(f"{' and '.join(nodes)} delayed by {delay:.6g} s")
    near, far = ends = circuit.new_node(), circuit.new_node()
    circuit.line(near, far, delay, _LINE_IMPEDANCE)
    for end in ends:
        circuit.resistor(end, circuit.ref, _LINE_IMPEDANCE)
    for end, node in zip(ends, nodes, strict=False):
        circuit.inject(end, (node, circuit.ref), 2 / _LINE_IMPEDANCE)
    return (far, nodes[1] if len(nodes) == 2 else circuit.ref), (near, nodes[0])
