"""From prepared samples to a judged equivalent circuit: recognize, search, place, judge."""

import logging
import math
from dataclasses import replace
from functools import partial

import numpy as np

from synth.analysis.equivalent_circuit import pole_residue_form, solver_of
from synth.analysis.passivity import assess_passivity, passivity_spectrum, sampled_passivity
from synth.core.numerics import Complexes, Flags, Reals, on_axis, rms
from synth.fitting.parts.figures import Curve, borne_out, curves, figures_of, quoted_curve
from synth.fitting.parts.frames import Frame, readings
from synth.fitting.parts.placement import placed, rounded
from synth.fitting.parts.recognition import frames_of
from synth.fitting.parts.refinement import Trial
from synth.fitting.parts.result import PartFit
from synth.fitting.parts.search import MOST_ELEMENTS, best_circuits
from synth.fitting.parts.target import FIRST, HIGHEST_Q, MOSTLY, Target, target_of
from synth.fitting.pipeline import within_limit
from synth.fitting.progress import announce
from synth.measured.bound import DEFAULT_TOLERANCE
from synth.measured.dc.reading import dc_reading
from synth.measured.prepared import Prepared
from synth.models.part import PartFigures
from synth.models.pole_residue import distinct_poles
from synth.scorecard import judge, probe_frequencies

_log = logging.getLogger(__name__)
_SHARE_RATIO, _SHARES = (
    10.0,
    (1e-5, 0.1),
)  # An impedance is aimed at within so many tolerances: 1% by default.
_IMPEDANCE_LIMIT, _RESISTANCE_LIMIT = 0.1, 0.3  # Beyond these, and the data's noise, it is not close enough.
_STATED_LIMIT = 0.01
_MATCHED = 0.5  # What gives back less of a wave is a load. No capacitor has the 17 ohms of ESR for that.
_GAIN_PROBES = 200


def fit_part(prepared: Prepared) -> PartFit | str | None:
    """A circuit that passes, or else what is wrong with the best. None if the data is no part's."""
    share = float(np.clip(_SHARE_RATIO * (prepared.tolerance or DEFAULT_TOLERANCE), *_SHARES))
    fault = None
    for frame in frames_of(prepared, share):
        announce(_log, f"searching for a circuit {frame.name}")
        faults = []
        for trial in best_circuits(
            partial(_aimed, prepared, frame, share), partial(_is_within_tolerance, prepared)
        ):
            found = _shortfall(prepared, trial) or _judged(prepared, trial)
            if isinstance(found, PartFit) and found.passed:
                return found
            faults.append(found if isinstance(found, str) else _fault(found))
            _log.info("with %d elements, %s", trial.size, faults[-1])
        fault = fault or faults[0]
    return (
        fault
        and f"no circuit of up to {MOST_ELEMENTS} positive elements came close enough: in the best, {fault}"
    )


def _aimed(prepared: Prepared, frame: Frame, share: float, times: float) -> Target:
    return target_of(prepared, frame, share * times)


def _fault(result: PartFit) -> str:
    failed = result.scorecard.failed if result.scorecard else ()
    return failed[0].detail if failed else f"S has an {result.error_text}"


def part_figures(prepared: Prepared) -> PartFigures | None:
    """Those of the data alone."""
    frames = frames_of(prepared, _SHARE_RATIO * DEFAULT_TOLERANCE)
    target = target_of(prepared, frames[0], 1.0) if frames else None
    return _figures_of_data(prepared, target) if target else None


def _figures_of_data(prepared: Prepared, target: Target) -> PartFigures | None:
    """A short line fits a tee, and a short antenna is capacitive, but nobody calls either a capacitor."""
    bound, figures = prepared.bound, figures_of(target, prepared.dc.source)
    if target.frame.is_tee and bound.is_line:
        return None
    is_load = np.linalg.norm(bound.data[:, :, 0], axis=1).min() < _MATCHED
    return None if figures and figures.kind == "capacitor" and is_load else figures


def _is_within_tolerance(prepared: Prepared, trial: Trial) -> bool:
    if prepared.tolerance is None:
        return True
    bound = prepared.bound
    found = solver_of(placed(trial.target, trial.branches), bound.r0)(on_axis(bound.f))
    return rms(found - bound.data) < 0.95 * prepared.tolerance


def _most(errors: Reals, where: Flags) -> float | None:
    return float(np.quantile(errors[where], MOSTLY)) if where.any() else None


def _errors(found: Curve, data: Curve, noise: float) -> tuple[float | None, float | None]:
    """Of the impedance and the resistance where the data resolves them, beyond that share of its `noise`."""
    miss, sizes, spared = found.ohms - data.ohms, np.abs(data.ohms), noise * data.doubt
    lossy = data.has_resistance & data.below_resonance & (sizes < HIGHEST_Q * data.ohms.real)
    return (
        _most((np.abs(miss) - spared) / sizes, data.doubt < _IMPEDANCE_LIMIT * sizes),
        _most((np.abs(miss.real) - spared) / np.maximum(data.ohms.real, 1e-30), lossy),
    )


def _shortfall(prepared: Prepared, trial: Trial) -> str:
    target, slack = trial.target, max(1.0, 20 * _SHARE_RATIO * (prepared.tolerance or 0.0))
    pairs = zip(target.frame.probes, curves(target, trial.readings), curves(target, target.data), strict=True)
    for probe, found, data in pairs:
        if not probe.stray and (error := _errors(found, data, 1)[0] or 0) > slack * _IMPEDANCE_LIMIT:
            return f"the {data.name} is off by {error:.0%}"
    error = _errors(quoted_curve(target, trial.readings), quoted_curve(target, target.data), 1)[1] or 0
    if error > slack * _RESISTANCE_LIMIT:
        return f"the resistance is off by {error:.0%}"
    wanted, found_at_dc = target.data[0, 0], trial.readings[0, 0]
    if (
        prepared.dc.source == "stated"
        and target.of_size[0, 0]
        and abs(found_at_dc / wanted - 1) > _STATED_LIMIT
    ):
        return "the resistance at DC is not the stated one"
    return ""


def _judged(prepared: Prepared, trial: Trial) -> PartFit:
    """All figures come from the circuit as it is written, solved afresh by its nodes."""
    announce(_log, "scoring")
    bound, target = prepared.bound, trial.target
    circuit = placed(target, rounded(trial))
    solver = solver_of(circuit, bound.r0)

    def response(f: Reals) -> Complexes:
        return solver(on_axis(f))

    model = pole_residue_form(solver, bound.f, bound.r0, prepared.data.source)
    model, poles = within_limit(model, assess_passivity(model))[0], distinct_poles(model)
    probes = probe_frequencies(prepared.data)
    grid = probes[:: 1 + len(probes) // _GAIN_PROBES]
    # Positive elements cannot have gain, so what shows here is rounding.
    gains = passivity_spectrum("S", response(grid))[:, 0].clip(max=1)
    passivity = replace(sampled_passivity(grid, gains), method="proved")
    matrices = response(bound.f)
    own = np.column_stack(
        [trial.readings[:, :FIRST], readings(target.frame, matrices[bound.f > 0], bound.r0)]
    )
    found, data = quoted_curve(target, own), quoted_curve(target, target.data)
    impedance_error, resistance_error = _errors(found, data, 0)
    return PartFit(
        model,
        rms_error=rms(matrices - bound.data),
        max_error=float(np.abs(matrices - bound.data).max()),
        tolerance=prepared.tolerance,
        passivity=passivity,
        active=False,
        notes=(),
        scorecard=judge(prepared, response, poles=poles, passivity=passivity, stable=True),
        dc=dc_reading(response(np.zeros(1))[0].real, bound.r0),
        limit=prepared.limit,
        dc_source=prepared.dc.source,
        circuit=circuit,
        figures=_figures(prepared, trial, own),
        impedance_error=impedance_error,
        resistance_error=resistance_error,
        data=data,
        found=found,
    )


def _figures(prepared: Prepared, trial: Trial, own: Complexes) -> PartFigures | None:
    """Those of the data that the circuit has too, and its own resistance at DC."""
    target = trial.target
    if not (figures := _figures_of_data(prepared, target)):
        return None
    ohms = target.frame.resistance([each.resistance() for each in trial.branches])
    return replace(borne_out(figures, target, own), dc_resistance=None if math.isinf(ohms) else ohms)
