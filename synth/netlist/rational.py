"""A pole/residue model made into a subcircuit."""

from typing import TYPE_CHECKING

from synth.analysis.passivity import Passivity, assess_passivity
from synth.circuit.elements import pin_order, port_pins
from synth.circuit.realize import realize
from synth.core.errors import warn
from synth.core.output import comment_text, source_label
from synth.core.version import __version__
from synth.models.pole_residue import PoleResidueModel
from synth.models.sampled import SampledNetwork
from synth.netlist.render import render
from synth.netlist.subcircuit import Accuracy, Style, Subcircuit, element_counts

if TYPE_CHECKING:
    from synth.fitting.result import FitResult


def rational_subcircuit(
    model: PoleResidueModel,
    style: Style,
    fit: "FitResult | None" = None,
    labels: tuple[str, ...] | None = None,
    data: SampledNetwork | None = None,
) -> Subcircuit:
    """`data` is what the model was fitted to."""
    name, dialect, topology, port_refs, step_guard, *_ = style
    circuit = None if style.compiled else realize(model, topology, port_refs)
    passivity = fit.passivity if fit else assess_passivity(model, quick=True)
    accuracy = Accuracy(fit.rms_error, "rms", fit.tolerance_met) if fit else None
    noise = None
    if circuit and style.noise:
        from synth.netlist.noise import noisy_rational

        circuit, noise = noisy_rational(circuit, model, style, passivity, data)
    if not passivity.passive:
        warn_of_activity(passivity, model.source)
    ports = port_pins(model.ports, port_refs)
    pins, form = pin_order(ports, port_refs), f"in the {topology} topology" if circuit else "as a device"
    header = [
        f"Written by synth {__version__} for {dialect}, {form}.",
        f"Source: {source_label(model.source)}" + (f", fitted with {accuracy}" if accuracy else ""),
        f"Model: {model.ports}-port {model.parameter}, R0 = {_resistances(model)} ohm, {passivity}.",
        f"Pins: {' '.join(pins)}",
        *(f"Port {pin}: {comment_text(label)}" for (pin, _), label in zip(ports, labels or (), strict=False)),
    ]
    if circuit:
        text = render(circuit, name, pins, header, dialect, step_guard)
        counts, library = element_counts(circuit), None
    else:
        from synth.netlist.compiled.device import compile_system
        from synth.netlist.compiled.rational import rational_system

        text, counts, library = compile_system(rational_system(model, ports), name, pins, header)
    made = name, pins, dialect, text, *counts, passivity, accuracy, fit, model.source, labels
    return Subcircuit(*made, noise=noise, _library=library)


def warn_of_activity(passivity: Passivity, source: str | None) -> None:
    warn(f"the model is {passivity}. It can make a transient diverge.", source)


def _resistances(model: PoleResidueModel) -> str:
    values = [f"{r0:g}" for r0 in model.r0]
    return values[0] if len(set(values)) == 1 else " ".join(values)
