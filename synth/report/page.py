"""A verification as one self-contained HTML page."""

from synth.core.errors import with_recorded
from synth.core.templating import template
from synth.core.version import __version__
from synth.fitting.parts.result import PartFit
from synth.models.pole_residue import PoleResidueModel
from synth.report.check_plots import frequency_plot, settling_plot, transient_plot
from synth.report.data_plots import error_sources_plot, tdr_and_eye_plot
from synth.report.figures import Plot, file_name
from synth.report.model_plots import passivity_and_poles
from synth.report.part_plots import part_plots
from synth.report.scorecard_plots import scorecard_plots
from synth.verify.benches import Ports
from synth.verify.results import Verdict, curves_of


def verification_page(
    result: Verdict,
    model: Ports,
    fit: PoleResidueModel | None,
    netlist: str | None,
    part: PartFit | None = None,
) -> str:
    facts = {
        "Input": f"{file_name(model.source, 'from arrays')}, a {model.ports}-port {model.parameter} matrix",
        "Netlist": f"{file_name(netlist, 'made by synth')}, subcircuit {result.name}",
        **({} if result.scorecard else {"Passivity": str(result.passivity)}),
        "Run by": f"synth {__version__} with {result.simulator}",
    }
    plots = [*(part_plots(part) if part else ()), *verification_plots(result, model, fit)]
    return template("report/verification.html.j2").render(
        result=result, warnings=with_recorded(result.warnings), facts=facts, plots=plots
    )


def verification_plots(result: Verdict, source: Ports, fit: PoleResidueModel | None) -> list[Plot]:
    model = fit or source
    run = {check.name: check for check in result.checks if curves_of(check)}
    plots = scorecard_plots(result.scorecard, "netlist") if result.scorecard else []
    plots += (
        [frequency_plot(run["data"], "S", "Frequency response against the data")] if "data" in run else []
    )
    if "fit" in run:
        plots.append(error_sources_plot([run[name] for name in ("fit", "data", "ac") if name in run]))
    plots += [transient_plot(run["tdt"], "S")] if "tdt" in run else []
    plots += [tdr_and_eye_plot(run["tdr"], run.get("eye"), source.r0)] if "tdr" in run else []
    plots += [frequency_plot(run["ac"], model.parameter)] if "ac" in run else []
    plots += [transient_plot(run[name], model.parameter) for name in ("pulse", "step") if name in run]
    if settling := [run[name] for name in ("mismatched", "diodes") if name in run]:
        plots.append(settling_plot(settling))
    if isinstance(model, PoleResidueModel) and result.passivity:
        plots.append(passivity_and_poles(model, result.passivity))
    return plots
