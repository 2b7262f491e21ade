"""A fit as one self-contained HTML page."""

from synth.core.errors import with_recorded
from synth.core.templating import template
from synth.core.version import __version__
from synth.fitting.parts.result import PartFit
from synth.fitting.result import FitResult
from synth.report.figures import file_name
from synth.report.model_plots import passivity_and_poles
from synth.report.part_plots import part_plots
from synth.report.scorecard_plots import scorecard_plots


def fit_page(result: FitResult) -> str:
    model, card = result.model, result.scorecard
    facts = {
        "Input": f"{file_name(model.source, 'from arrays')}, a {model.ports}-port",
        "Error": result.error_text,
        "Size": result.size_text,
        **({"At DC": f"{result.dc} ({result.dc_source})"} if result.dc and result.dc_source else {}),
        **({} if card else {"Passivity": str(result.passivity)}),
        "Made by": f"synth {__version__}. No simulator was run; synth verify does that.",
    }
    plots = [*(scorecard_plots(card) if card else ()), passivity_and_poles(model, result.passivity)]
    if isinstance(result, PartFit):
        facts = (
            ({"Part": str(result.figures)} if result.figures else {}) | {"Accuracy": result.closeness} | facts
        )
        plots = part_plots(result) + plots
    return template("report/fit.html.j2").render(
        result=result,
        card=card,
        verdict=_verdict(result),
        warnings=with_recorded(result.warnings),
        facts=facts,
        plots=plots,
    )


def _verdict(result: FitResult) -> str:
    card = result.scorecard
    if not result.passed:
        names = ["its tolerance"] * (not result.tolerance_met) + [
            view.name for view in (card.failed if card else ())
        ]
        return f"FAILED: the fit fails {', '.join(names) or 'passivity'}"
    undecided = ", ".join(view.name for view in (card.undecided if card else ()))
    return "PASSED: the fit matches its input" + f"; not shown: {undecided}" * bool(undecided)
