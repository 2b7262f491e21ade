"""Data that is one part: its equivalent circuit, and the figures of its data sheet."""

from dataclasses import replace

from synth.circuit.parts import keeps_ports_apart
from synth.core.errors import InputError, recording, warn
from synth.core.numerics import single_blas_thread
from synth.core.wording import hertz, ohms
from synth.fitting.intake import take_in
from synth.fitting.parts.recognition import may_be_part
from synth.fitting.parts.result import PartFit
from synth.fitting.parts.synthesis import fit_part, part_figures
from synth.jobs.fit import check_tolerance, fittable_scattering, warn_of_doubt
from synth.jobs.kinds.kind import Aim
from synth.jobs.pairs import named_pairs
from synth.jobs.progress import progress_bar
from synth.measured.dc.value import RESISTANCE_LIMIT
from synth.measured.prepared import prepare
from synth.models.part import EquivalentCircuit, PartFigures
from synth.models.sampled import SampledNetwork
from synth.netlist.subcircuit import Style

_INSTEAD = "so the general circuit is written"


def equivalent_circuit(data: SampledNetwork, aim: Aim, style: Style) -> PartFit | str:
    """Or else a note that says why there is none. For data that may be a part, that is a warning too."""
    check_tolerance(aim.tol)
    options = {key: value for key, value in aim.data_options.items() if key != "echoes"}
    options["pairs"], scattering = named_pairs(options["pairs"], data), fittable_scattering(data, None)
    no_part = f"the data is not that of one passive part or of two coupled windings, {_INSTEAD}"
    if not (options["one_path"] or may_be_part(scattering.matrices)):
        return no_part
    with single_blas_thread(), progress_bar(aim.progress, "fitting"), recording() as said:
        prepared = take_in(scattering, tolerance=aim.tol, absolute=aim.absolute, **options)
        found = fit_part(prepared)
        if found is None:
            return no_part
        if isinstance(found, PartFit):
            found = _obstacle(found.circuit, style) or found
        if isinstance(found, str):
            warn(f"{found}; {_INSTEAD}", data.source)
            return ""
        warn_of_doubt(prepared)
        _warn_of_high_dc(found, data.source)
        return replace(found, warnings=tuple(said))


def _warn_of_high_dc(fit: PartFit, source: str | None) -> None:
    """A data sheet gives an upper limit, and copper's resistance only grows with frequency."""
    figures, (_, f, z, doubt) = fit.figures, fit.data
    if not (figures and figures.inductance and figures.dc_source == "stated" and figures.dc_resistance):
        return
    if figures.dc_resistance > (1 + RESISTANCE_LIMIT) * (z[0].real + doubt[0]):
        warn(
            f"--dc gives {ohms(figures.dc_resistance)}, but the data has only {ohms(z[0].real)} at "
            f"{hertz(f[0])}, so a large capacitor in the circuit hides the rest from all but the slowest "
            "signals; leave --dc out, and add the difference as a resistor in series",
            source,
        )


def _obstacle(circuit: EquivalentCircuit, style: Style) -> str:
    if style.port_refs and not keeps_ports_apart(circuit):
        return "--port-refs isolates the ports, which this part's R, L and C would join"
    if circuit.coupling is not None and style.dialect == "gnucap":
        return "gnucap's operating point of coupled inductors is not exact"
    return ""


def figures_of_data(data: SampledNetwork) -> PartFigures | None:
    try:
        scattering = fittable_scattering(data, None)
    except InputError:  # Too few samples to tell their noise.
        return None
    return part_figures(prepare(scattering)) if may_be_part(scattering.matrices) else None
