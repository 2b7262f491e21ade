"""A network of lines made into a subcircuit."""

from synth.circuit.line_circuits import line_circuit
from synth.circuit.networks import realize_parts
from synth.core.errors import InputError, quoted
from synth.core.output import source_label
from synth.core.units import format_quantity
from synth.core.version import __version__
from synth.lines.fitted import LINE_TOLERANCE, exact_passivity
from synth.lines.line import Distributed, network_of, notes_of, summary_of
from synth.models.line_parameters import WParameters
from synth.models.line_table import TABLE_HEADROOM
from synth.models.network import Network
from synth.netlist.rational import warn_of_activity
from synth.netlist.render import noise_note, render
from synth.netlist.subcircuit import LINE_FORMS, Accuracy, CompactForm, Style, Subcircuit, element_counts
from synth.netlist.w_elements import render_w_elements


def line_form(model: Distributed, style: Style) -> str:
    """One of LINE_FORMS. The default never flattens a line to six matrices."""
    form, runs = style.line_form, network_of(model).runs
    if form not in (None, *LINE_FORMS):
        raise InputError(f"the line form {quoted(str(form))} is not one of {', '.join(LINE_FORMS)}")
    if style.noise and form not in (None, "circuit"):
        raise InputError("a W element cannot carry this noise; use --line-form circuit, or leave --noise out")
    if style.dialect != "hspice" or style.noise:
        if form not in (None, "circuit"):
            raise InputError(f"the line form {quoted(str(form))} is a W element, and needs --dialect hspice")
        return "circuit"
    plain = all(isinstance(run.parameters, WParameters) for run in runs)
    if form == "matrices" and not plain:
        raise InputError("six matrices cannot hold this line; use --line-form table or circuit", model.source)
    return form or ("matrices" if plain else "table")


def distributed_subcircuit(model: Distributed, fmax: float, style: Style) -> Subcircuit:
    network, form = network_of(model), line_form(model, style)
    name, dialect = style.name, style.dialect
    pins = (*network.pins, "ref")
    header = [
        f"Written by synth {__version__} for {dialect}.",
        f"Source: {source_label(model.source)}",
        f"Model: {summary_of(model)}.",
        f"Pins: {' '.join(pins)}",
        *notes_of(model),
    ]
    compact = library = noise = None
    if form != "circuit":
        top = TABLE_HEADROOM * fmax if form == "table" else None
        header += [_holds(network, top), "synth's W elements have not been run in HSPICE itself."]
        header.append(noise_note("synth does not model this line's thermal noise"))
        circuit, nodes = realize_parts(network)
        text = render_w_elements(network, circuit, nodes, name, header, top)
        (states, _, elements), lines = element_counts(circuit), len(network.spans)
        counts, passivity, accuracy = (states, lines, elements + lines), exact_passivity(model, fmax), None
    else:
        circuit, error, passivity, step_error, fitted = line_circuit(network, fmax, style.structural)
        accuracy = Accuracy(error, "max", error <= LINE_TOLERANCE)
        if style.noise:
            from synth.netlist.noise import noisy_lines

            circuit, noise = noisy_lines(circuit, network, passivity, fmax, model.source)
        if not passivity.passive:
            warn_of_activity(passivity, model.source)
        verdict = f"{'passive' if passivity.passive else 'not passive'} ({passivity.method})"
        if dialect == "hspice":
            header.append("Holds: the fitted circuit, as in the other dialects. No HSPICE has run it.")
        header.append(f"From DC to {format_quantity(fmax, 'Hz')}: {accuracy}; {verdict}.")
        if step_error is not None:
            compact = CompactForm(1 / fmax, step_error, circuit.longest_step)
            header.append(f"The circuit is {compact}.")
        if style.compiled:
            from synth.netlist.compiled.device import compile_system
            from synth.netlist.compiled.lines import network_system

            system = network_system(network, fitted, fmax)
            if style.step_guard and circuit.longest_step:
                system.longest_step = circuit.longest_step
            text, counts, library = compile_system(system, name, pins, header)
        else:
            text = render(circuit, name, pins, header, dialect, style.step_guard)
            counts = element_counts(circuit)
    made = name, pins, dialect, text, *counts, passivity, accuracy
    return Subcircuit(*made, _source=model.source, compact=compact, noise=noise, _library=library)


def _holds(network: Network, top: float | None) -> str:
    if top is not None:
        return f"Holds: the causal line of the other dialects, as a table up to {format_quantity(top, 'Hz')}."
    if not any(run.parameters.matrices.gd.any() for run in network.runs):
        return "Holds: six RLGC matrices. With no Gd, they are the causal line of the other dialects."
    return (
        "Holds: six RLGC matrices. HSPICE's Gd*f beside a constant C is not causal, so this line differs "
        "from that of the other dialects; --line-form table or circuit gives theirs."
    )
