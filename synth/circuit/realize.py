"""A pole/residue model realized in a chosen topology."""

from synth.circuit.elements import Circuit, port_pins
from synth.circuit.sections import rlc_section, state_section
from synth.circuit.signal_flow import add_signal_flow
from synth.circuit.sourceless import sourceless_circuit
from synth.core.errors import InputError, quoted
from synth.core.numerics import single_blas_thread
from synth.models.pole_residue import PoleResidueModel
from synth.models.realization import minimal_sections, sections_by_input
from synth.models.routing import route

TOPOLOGIES = ("state-space", "rlc")


def realize(model: PoleResidueModel, topology: str, port_refs: bool, delays_last: bool = False) -> Circuit:
    if topology not in TOPOLOGIES:
        raise InputError(f"unknown topology {quoted(topology)}; choose from {', '.join(TOPOLOGIES)}")
    circuit = Circuit(port_pins(model.ports, port_refs))
    with single_blas_thread():
        if topology == "state-space":
            add_signal_flow(circuit, model, route(model, minimal_sections, delays_last), state_section)
        elif sourceless := sourceless_circuit(model, circuit.ports):
            return sourceless
        else:
            add_signal_flow(circuit, model, route(model, sections_by_input, delays_last), rlc_section)
    return circuit
