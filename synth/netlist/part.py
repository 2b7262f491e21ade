"""A part's equivalent circuit made into a subcircuit."""

from typing import TYPE_CHECKING

from synth.circuit.elements import pin_order
from synth.circuit.parts import part_circuit
from synth.core.output import comment_text, source_label
from synth.core.version import __version__
from synth.netlist.render import render
from synth.netlist.subcircuit import Accuracy, Noise, Style, Subcircuit, element_counts

if TYPE_CHECKING:
    from synth.fitting.parts.result import PartFit


def part_subcircuit(fit: "PartFit", style: Style, labels: tuple[str, ...] | None) -> Subcircuit:
    circuit, source = part_circuit(fit.circuit, style.port_refs), fit.model.source
    pins, accuracy = (
        pin_order(circuit.ports, style.port_refs),
        Accuracy(fit.rms_error, "rms", fit.tolerance_met),
    )
    header = [
        f"Written by synth {__version__} for {style.dialect}, as an equivalent circuit.",
        f"Source: {source_label(source)}, fitted with {accuracy}",
        *[f"Part: {fit.figures}."] * (fit.figures is not None),
        f"Circuit: {fit.size_text}. It is passive by construction.",
        f"Accuracy: {fit.closeness}. Nothing is known of the part outside that band.",
        f"Pins: {' '.join(pins)}",
        *(f"Port {pin}: {comment_text(x)}" for (pin, _), x in zip(circuit.ports, labels or (), strict=False)),
    ]
    text = render(circuit, style.name, pins, header, style.dialect, style.step_guard)
    counts = element_counts(circuit)
    made = style.name, pins, style.dialect, text, *counts, fit.passivity, accuracy, fit, source, labels
    return Subcircuit(*made, noise=Noise())
