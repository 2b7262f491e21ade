"""An ample order: poles are added where the error is, until it is small enough or stops falling.

Whether it still falls is judged as on samples that are held out, where following noise gains nothing.
S. Grivet-Talocia and M. Bandinu, "Improving the convergence of vector fitting for equivalent circuit
extraction from noisy frequency responses", 2006, doi:10.1109/TEMC.2006.870814.
"""

import logging
from dataclasses import replace

import numpy as np

from synth.core.numerics import Complexes, Flags, Reals
from synth.fitting.poles.least_squares import Fit, least_squares
from synth.fitting.poles.relocation import vector_fit
from synth.fitting.poles.reweighting import reweighted, reweighted_fit
from synth.fitting.progress import announce
from synth.fitting.target import LOCAL, Target
from synth.measured.bound import CREST

_log = logging.getLogger(__name__)
MAX_ORDER, _PER_SAMPLE = 1000, 0.9  # The cost grows with the cube of the order, which needs spare equations.
_GROWTH = (0.15, 0.6)  # Of the order in a step: the least, and the most while the aim is far off.
_SPAN = (
    1.25,
    12,
)  # Poles still pay if they have paid since the order was lower by this factor and this count.
_PRICES, _FREE_ORDER = (
    (0.15, 0.45),
    20,
)  # Errors must fall with this power of the order: before and once usable.
_SHARES = np.array([1.0, 0.3, 0.3])  # Of the three misfits in the choice of a fit.
_SHORTFALL = 0.5  # And of the excess over what is needed to pass.
_CAUSAL = 0.5  # A residual that is this causal is an echo.
_MOST_LEVERAGE = 0.8  # A sample that alone decides a pole says nothing of the error there.
_LAWSON_TURNS, _LAWSON_RISE = 3, 2.0  # Each weighs a sample that fails by its excess squared, up to this.
_LAWSON_PAIRS = 2  # And adds so many pairs of poles there.
_STALL, _FEW_POLES = 3.0, 30  # Up to so many poles, a step should divide the misfit by this.
_UNRESTRAINED, _PASSIVE = 1e-6, 1.2  # The share of the regularization that is left; and a mild gain.
WILD_GAIN = 1.5  # Enforcement could remove more only at a cost in the band.
_ROOM = 1.2  # Above the floor of the data, for reduction and enforcement.


def grow(target: Target, aim: float, most: float = MAX_ORDER) -> Fit:
    """A fit whose misfit is below `aim`, or else whose target is loosened to what the data allows."""
    most = min(most, MAX_ORDER, max(2, _PER_SAMPLE * len(target.band)))
    fits = [least_squares(target, np.empty(0, dtype=np.complex128))]
    errors = [_held_out(fits[0], aim)]
    while (last := fits[-1]).misfit.worst > aim:
        costs = _costs(fits, np.array(errors))
        if last.order + 2 > most or not _falls(fits, costs, errors[-1] > aim):
            reason = "no more poles are allowed" if last.order + 2 > most else "the error has stopped falling"
            _log.info("stopping at order %d: %s", last.order, reason)
            return _settled(fits[int(costs.sum(axis=1).argmin())], aim)
        pairs = int(np.clip(_growth(fits, aim) * last.order / 2, 1, (most - last.order) / 2))
        fits.append(reweighted_fit(last, np.append(last.group.poles, _new_poles(last, pairs, aim))))
        fits[-1] = _by_the_data(fits[-1], last, aim)
        errors.append(_held_out(fits[-1], aim))
        announce(_log, f"order {fits[-1].order}: misfit {fits[-1].misfit.worst:.3g}, aiming at {aim:.2g}")
        _log.debug("%d: %s, held out %s", fits[-1].order, np.round(fits[-1].misfit, 2), errors[-1].round(2))
    _log.info("stopping at order %d: the aim is met", last.order)
    return _tamed(last, most)


def _by_the_data(fit: Fit, last: Fit, aim: float) -> Fit:
    """Where a few poles stall, the regularization may be to blame.

    A fit without it that is close, and nearly passive unasked, has found the network, and leads instead.
    """
    target, stalled = fit.target, fit.misfit.worst > max(aim, last.misfit.worst / _STALL)
    if not (stalled and target.passive and fit.order <= _FEW_POLES):
        return fit
    outside = (~target.sampled & (target.f > 0))[:, None]
    light = replace(target, weights=target.weights * np.where(outside, _UNRESTRAINED, 1), rational=True)
    free = vector_fit(light, fit.group.poles, 3)
    if aim < free.misfit.worst < fit.misfit.worst / _STALL:
        free = vector_fit(light, free.group.poles, 5)
    if free.misfit.worst > aim or free.gains.max() > _PASSIVE:
        return fit
    _log.info("the samples are those of %d poles, which show the way outside the band", free.order)
    return Fit(replace(target, values=target.values - outside * free.residual, rational=True), free.group)


def _tamed(fit: Fit, most: float) -> Fit:
    """With further poles where there are no samples, if it has more gain there than enforcement can mend."""
    for _ in range(_LAWSON_TURNS):
        if (gain := fit.gains.max(initial=0.0)) < WILD_GAIN or fit.order + 2 * _LAWSON_PAIRS > most:
            break
        f, excess = fit.target.f[~fit.target.sampled][1:], np.maximum(fit.gains[1:] - 1, 0)
        other = reweighted_fit(fit, np.append(fit.group.poles, _poles_at(fit, f, excess, _LAWSON_PAIRS)))
        if other.misfit.worst > 1 or other.gains.max() > gain:
            break
        fit = other
    return fit


def _costs(fits: list[Fit], errors: Reals) -> Reals:
    """The logarithms of each fit's `errors`, with a price for poles. Those are cheap until one is usable."""
    target, orders = fits[0].target, np.array([fit.order for fit in fits])
    shortfalls = np.array([fit.shortfall for fit in fits])
    usable = min(fit.misfit.rms for fit in fits) < target.usable / target.tolerance
    if not usable and np.isfinite(target.tolerance):
        # What is no use yet can only gain by following the samples.
        errors = np.column_stack([[fit.misfit.rms for fit in fits], errors[:, 1:]])
    costs = (np.log(errors) + _PRICES[bool(usable)] * np.log(orders + _FREE_ORDER)[:, None]) * _SHARES
    return np.asarray(costs + np.log(np.maximum(shortfalls, 1))[:, None] * _SHARES[::-1] * _SHORTFALL)


def _settled(fit: Fit, aim: float) -> Fit:
    """The last fit of data that keeps its aim out of reach. It gives up some of that aim to pass.

    Only against the errors that must be borne can the rows outside the band be weighed.
    """
    best = fit = reweighted_fit(loosened(fit, aim), fit.group.poles, 0)
    most, needed = max(fit.target.usable, fit.target.tolerance), fit.target.needed
    for _ in range(_LAWSON_TURNS):
        if needed is None or not 1 < fit.shortfall <= _ROOM * best.shortfall:
            break
        emphasis = fit.target.emphasis * (fit.local_errors / needed).clip(1, _LAWSON_RISE) ** 2
        fit = Fit(reweighted(Fit(replace(fit.target, emphasis=emphasis), fit.group)), fit.group)
        failing = np.square(fit.local_errors / needed - 1) * (fit.local_errors > needed)
        poles = _poles_at(fit, fit.target.band, failing.sum(axis=1), _LAWSON_PAIRS)
        fit = reweighted_fit(fit, np.append(fit.group.poles, poles))
        best = (
            fit if fit.shortfall < best.shortfall and fit.misfit.rms * fit.target.tolerance < most else best
        )
    return loosened(best, aim)


def loosened(fit: Fit, aim: float) -> Fit:
    """`fit`, with a target that asks no more than it shows to be possible."""
    target, errors = fit.target, np.abs(fit.residual)
    allowed, rows = target.allowed.copy(), target.sampled
    # What a pole did for one sample alone cannot be asked of a smaller fit.
    shares = _envelope(target, errors[rows] / (1 - _leverages(fit)) / target.allowed[rows])
    allowed[rows] = target.allowed[rows] * np.maximum(_ROOM * shares, 1)
    # A fit that is barely usable has no error to spare for a smaller circuit.
    spare = _ROOM**0.5 if fit.misfit.rms * target.tolerance < 2 * target.usable / _ROOM else 1.0
    tolerance = target.tolerance * (1 if fit.misfit.rms < (1 + aim) / 2 else spare * fit.misfit.rms)
    return Fit(replace(target, allowed=allowed, tolerance=tolerance), fit.group)


def _envelope(target: Target, errors: Reals) -> Reals:
    return np.maximum(local := target.local(errors), _ROOM * target.local(local))


def _leverages(fit: Fit) -> Reals:
    """The share of each sample in the fit to it. It is the count of poles in a step there."""
    f, hertz = fit.target.band, fit.group.poles / (2 * np.pi)
    edges = np.concatenate([[0.0], (f[1:] + f[:-1]) / 2, f[-1:]])
    # Of a long sweep, every few steps tell as much.
    some = np.unique(np.linspace(0, len(f), 200 + 4 * len(hertz)).astype(np.intp))
    turns = np.arctan((edges[some, None] - hertz.imag) / -hertz.real) @ np.where(hertz.imag, 1.0, 0.5) / np.pi
    shares = np.repeat(np.diff(turns) / np.diff(some), np.diff(some))
    return np.asarray(np.minimum(shares * (1 + 1 / len(fit.target.counts)), _MOST_LEVERAGE)[:, None])


def _held_out(fit: Fit, aim: float) -> Reals:
    """Three misfits, none below `aim`: the RMS, the worst locally, and that of all samples that miss.

    A residual over 1 less its leverage is what a fit without that sample would leave (D. M. Allen, 1974).
    """
    target, rows = fit.target, fit.target.sampled
    residual = fit.residual.copy()
    residual[rows] /= 1 - _leverages(fit)
    rms, local = target.misfit(residual)
    missed = np.log(np.maximum(target.local(np.abs(residual[rows]) / target.allowed[rows]), 1)).sum()
    measures = np.array([rms, local / LOCAL, np.sqrt(1 + missed / 10)])
    # What is met at the samples is no reason to go on.
    met = np.array([fit.misfit.rms, *[fit.misfit.local / LOCAL] * 2]) <= aim
    return np.where(met, np.minimum(measures, 1), measures).clip(min=aim)


def _falls(fits: list[Fit], costs: Reals, missed: Flags) -> bool:
    last = fits[-1]
    earlier = sum(fit.order <= min(last.order / _SPAN[0], last.order - _SPAN[1]) for fit in fits)
    if not earlier or (missed & (costs[earlier:].min(axis=0) < costs[:earlier].min(axis=0))).any():
        return True
    # A late echo yields slowly to each pole, but it yields. Noise and errors that are not causal do not.
    return last.misfit.rms > 1 and _late_energies(last).sum() > _CAUSAL


def _late_energies(fit: Fit) -> Reals:
    """The residual's causal energy at each time that is too late for the poles so far."""
    energies = causal_energies(fit.residual[fit.target.sampled] * np.sqrt(fit.target.counts))
    return np.asarray(energies * (2 * np.arange(len(energies)) > fit.order / 2))


def causal_energies(residual: Complexes) -> Reals:
    """The share of the energy that turns k times in the band, less that which turns as often backwards."""
    taper = np.hanning(len(residual) + 2)[1:-1, None] ** 0.25
    energy = np.square(np.abs(np.fft.ifft(residual * taper, axis=0))).sum(axis=1)
    turns = np.arange((len(energy) + 1) // 2)
    return np.asarray((energy[turns] - energy[-turns]) / max(energy.sum(), 1e-300))


def _growth(fits: list[Fit], aim: float) -> float:
    """By what share the order must grow, if the logarithm of the misfit goes on falling as it just did."""
    if len(fits) < 2:
        return _GROWTH[1]
    before, now = (fit.misfit.worst for fit in fits[-2:])
    fall = np.log(before / now) / (1 - fits[-2].order / fits[-1].order) if now else 0.0
    return float(np.clip(np.log(now / aim) / fall if fall > 0 else np.mean(_GROWTH), *_GROWTH))


def _new_poles(fit: Fit, pairs: int, aim: float) -> Complexes:
    """Where the error is."""
    target, errors = fit.target, np.abs(fit.residual[1:])
    shares = errors / target.allowed[1:]
    missing = np.where(shares > aim, errors * target.weights[1:], 0.0)
    plain = np.minimum(errors * target.weights[1:], errors / (CREST * target.tolerance)) * (
        fit.misfit.rms > aim
    )
    energy = np.square(np.maximum(missing, plain * target.sampled[1:, None])) @ target.counts
    return _poles_at(fit, target.f[1:], energy, pairs)


def _poles_at(fit: Fit, f: Reals, energy: Reals, pairs: int) -> Complexes:
    """Pairs that share the `energy` evenly among them, each as broad as its share."""
    cumulative = np.cumsum(energy + 1e-9 * energy.max() + 1e-300)
    quantiles = (np.arange(pairs)[:, None] + [0.25, 0.5, 0.75]) / pairs
    low, centre, high = f[np.searchsorted(cumulative, quantiles * cumulative[-1])].T
    # No two poles may coincide.
    damping = np.clip((high - low) / 2, fit.target.spacing(centre), centre) * (
        1 + 0.3 * np.cos(fit.order + np.arange(pairs))
    )
    return np.asarray(2 * np.pi * (-damping + 1j * centre))
