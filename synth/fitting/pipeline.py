"""From prepared samples to a judged model: plan, fit, reduce, enforce, judge."""

import logging
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from synth.analysis.passivity import Passivity, assess_passivity
from synth.core.numerics import rms
from synth.fitting.assembly import assemble
from synth.fitting.delays.echoes import without_echoes
from synth.fitting.delays.planning import affordable_aim
from synth.fitting.notes import notes_on
from synth.fitting.passivity.enforcement import HIGHEST_GAIN, enforced, placed
from synth.fitting.plan import PROBE_ORDER, Plan, plans
from synth.fitting.poles.least_squares import Fit
from synth.fitting.poles.order import grow
from synth.fitting.poles.reweighting import reweighted_fit
from synth.fitting.progress import announce
from synth.fitting.reduction.reduce import of_rank_one, reduced
from synth.fitting.result import FitResult
from synth.measured.dc.reading import dc_reading
from synth.measured.prepared import USABLE_ERROR, Prepared
from synth.models.pole_residue import PoleResidueModel, amplified, distinct_poles, parts_of
from synth.models.rational import Rational
from synth.scorecard import judge

_log = logging.getLogger(__name__)
_AMPLE, _CLOSE = 0.75, 0.88  # Misfits to aim at: before reduction, and before enforcement.
_SPOILED = 6.0  # Enforcement that takes a misfit past this lacked poles.
_HOPELESS = 3.0  # Times the error that is needed to pass.
_POOR, _CLEARLY_BETTER = 5.0, 0.8  # So many tolerances are worth another plan, which must leave this share.
_SIZE_PRICE = 0.45  # Among fits that pass, the error must fall with this power of their terms.
_AFTER_REDUCTION = 0.8  # About this share of the poles outlasts reduction.
# Poles with which enforcement can bend the response outside the band: from its edge, in its width.
_SPARE = np.array([-0.1 + 0.12j, -0.3 + 0.5j, -1.2 + 1.5j])
_NEAR_POLES, _FAR_POLE = np.array([0.1, 0.4, 1.5]), 8.0  # And real ones, in units of its bottom and its top.


class _Ample(NamedTuple):
    """A fit of each part of the `plan`, with poles to spare, and those of the far `echoes`."""

    plan: Plan
    fits: list[Fit]
    echoes: list[Fit]

    @property
    def hopeless(self) -> bool:
        """Whether it is in the wrong basis, which a plan with delays cannot change."""
        return all(not fit.target.delay for fit in self.fits) and any(
            fit.shortfall > _HOPELESS for fit in self.fits
        )

    @property
    def rms_error(self) -> float:
        return min(rms(fit.residual[fit.target.sampled]) for fit in self.fits)


def fit_samples(prepared: Prepared, delays: bool, echoes: bool, most_plans: int = 2) -> FitResult:
    """A further plan is fitted only if the last falls short."""
    prepared, best = _with_affordable_aim(prepared, delays, echoes), None
    for ample in _ample_fits(plans(prepared, delays, echoes), most_plans):
        if best and ample.rms_error > best.rms_error:
            break
        result = _finished(prepared, ample)
        best = result if best is None or _is_better(result, best) else best
        close = best.rms_error < max(_POOR * ample.plan.whole.tolerance, 2 * rms(prepared.bound.floor))
        if best.passed and close:
            break
    assert best is not None
    return replace(best, notes=tuple(notes_on(prepared, best, delays and not echoes)))


def _finished(prepared: Prepared, ample: _Ample) -> FitResult:
    """The `ample` fits reduced, made passive and judged."""
    plan, fewest = ample.plan, [reduced(fit, _CLOSE) for fit in ample.fits]
    passive = _passive(prepared, plan, fewest + ample.echoes)
    if passive.misfit > 1 or (not passive.result.passed and passive.result.tolerance_met):
        _log.info("enforcement has left a misfit of %.3g: trying it with more poles", passive.misfit)
        other = _passive(prepared, plan, [_with_spare_poles(fit) for fit in fewest] + ample.echoes)
        passive = other if other.beats(passive) else passive
    choices = [of_rank_one(fit, _CLOSE) if passive.result.passed else [fit] for fit in passive.fits]
    # The fewest states may leave enforcement too little room.
    smallest, largest = [each[-1] for each in choices], [each[0] for each in choices]
    for smaller in [smallest] if smallest == largest else [smallest, largest]:
        if smaller != passive.fits and not passive.beats(other := _passive(prepared, plan, smaller)):
            return other.result
    return passive.result


def _ample_fits(choices: Iterator[Plan], most_plans: int) -> Iterator[_Ample]:
    """No plan gets more poles than the last had. One that is hopeless waits for the next to be tried."""
    waiting: list[_Ample] = []
    most = np.inf
    for plan in choices:
        if (ample := _grown(plan, min(most, plan.most))) is None:
            continue
        most = max(PROBE_ORDER, sum(fit.order for fit in ample.fits + ample.echoes))
        most_plans -= 1
        if ample.hopeless:
            waiting.append(ample)
        else:
            yield ample
        if not most_plans:
            break
    yield from sorted(waiting, key=lambda each: each.rms_error)


def _with_affordable_aim(prepared: Prepared, delays: bool, echoes: bool) -> Prepared:
    if prepared.tolerance is not None:
        return prepared
    bound = prepared.bound
    aim = affordable_aim(bound.f, bound.data, (bound.tolerance, USABLE_ERROR / 2), delays, echoes)
    return replace(prepared, bound=replace(bound, tolerance=aim)) if aim > bound.tolerance else prepared


def _grown(plan: Plan, most: float) -> _Ample | None:
    """None if the plan is not worth their states."""
    _log.info("trying a plan of %d parts", len(plan.parts))
    fits: list[Fit] = []
    far: list[Fit] = []
    states = plan.states
    for part in plan.parts:
        _log.info("fitting %d responses behind a delay of %.4g s", len(part.responses), part.delay)
        width = _AFTER_REDUCTION * (part.labels >= 0).any(axis=0).sum()
        rest, own = without_echoes(part, _CLOSE) if plan.echoes else (part, [])
        states -= width * sum(echo.order for echo in own)
        fits.append(grow(rest, _AMPLE, min(most, 1.2 * states / width + 4)))
        far, states = far + own, states - width * fits[-1].order
        if states < 0:
            _log.info("giving up the delays: poles alone are cheaper")
            return None
    return _Ample(plan, fits, far)


class _Passive(NamedTuple):
    """The `misfit` is against what the ample fits showed to be possible."""

    fits: list[Fit]
    result: FitResult
    misfit: float

    def beats(self, other: "_Passive") -> bool:
        _log.info("misfit %.3g against %.3g", self.misfit, other.misfit)
        if self.result.passed != other.result.passed:
            return self.result.passed
        return other.misfit > 1 and self.misfit < _CLEARLY_BETTER * other.misfit


def _passive(prepared: Prepared, plan: Plan, fits: list[Fit]) -> _Passive:
    views = [] if all(fit.target.rational for fit in fits) else plan.views
    whole, fits = plan.whole, enforced(plan.whole, fits, views)
    model = assemble(placed(fits), whole.labels, plan.basis, plan.labels, prepared.data)
    announce(_log, "checking passivity")
    passivity = assess_passivity(model)
    residual = whole.values - Rational(whole.counts.shape, placed(fits)).response(whole.f)
    targets = [fit.target for fit in fits[: len(plan.parts)]]
    misfits = np.array([target.misfit(residual[:, target.responses]) for target in targets])
    shares = [target.counts.sum() * target.tolerance**2 for target in targets]
    overall = np.sqrt(misfits[:, 0] ** 2 @ shares / max(sum(shares), whole.labels.size * whole.tolerance**2))
    result = judged(prepared, *((model, passivity) if prepared.active else within_limit(model, passivity)))
    return _Passive(fits, result, float(max(overall, misfits[:, 1].max() / _SPOILED)))


def _with_spare_poles(fit: Fit) -> Fit:
    low, top = fit.target.band[[0, -1]]
    above, below = (edge * 1j + (top - low) * side for edge, side in ((top, _SPARE), (low, _SPARE.conj())))
    gaps = fit.target.f[~fit.target.sampled & (fit.target.f > low) & (fit.target.f < top)]
    real = np.concatenate([low * _NEAR_POLES * (low < top - low), gaps, [_FAR_POLE * top]])
    spare = np.concatenate([above, below[below.imag > 0], -real[real > 0]])
    masked = Fit(replace(fit.target, rational=False), fit.group)
    return reweighted_fit(masked, np.append(fit.group.poles, 2 * np.pi * spare), 0)


def within_limit(model: PoleResidueModel, passivity: Passivity) -> tuple[PoleResidueModel, Passivity]:
    """An S `model` scaled down by whatever gain it has left, which scales the verdict too."""
    if passivity.worst <= HIGHEST_GAIN:
        return model, passivity
    _log.info("scaling a gain of %.10g away", passivity.worst)
    # A sampled peak is a little lower than the true one.
    factor = HIGHEST_GAIN / (passivity.worst + max(passivity.worst - 1, 0) / 100)
    model = amplified(model, factor)
    if not passivity.passive:
        return model, assess_passivity(model)
    return model, replace(passivity, worst=passivity.worst * factor)


def judged(prepared: Prepared, model: PoleResidueModel, passivity: Passivity) -> FitResult:
    announce(_log, "scoring")
    # Between matched ends the poles are those of S, which has only stable ones.
    card = judge(prepared, model.response, poles=distinct_poles(model), passivity=passivity, stable=True)
    error = model.response(prepared.bound.f) - prepared.bound.data
    return FitResult(
        model,
        rms_error=rms(error),
        max_error=float(np.abs(error).max()),
        tolerance=prepared.tolerance,
        passivity=passivity,
        active=prepared.active and not passivity.passive,
        notes=(),
        scorecard=card,
        gain=max(rms(prepared.bound.data), 1.0),
        dc=dc_reading(model.response([0.0])[0].real, model.r0),
        limit=prepared.limit,
        dc_source=prepared.dc.source,
    )


def _is_better(new: FitResult, old: FitResult) -> bool:
    if new.passed != old.passed:
        return new.passed
    terms, before = (1 + sum(len(part.terms) for part in parts_of(each.model)) for each in (new, old))
    price = max(terms / before, 1) ** (_SIZE_PRICE * new.passed)
    return bool(price * new.rms_error < _CLEARLY_BETTER * old.rms_error)
