"""Which noise a model's subcircuit gets, over which band, and what its header says of it."""

import math
from dataclasses import replace

import numpy as np

from synth.analysis.exact_line import R0
from synth.analysis.noise import LEAST_LOSS, NoiseTable, NoiseTarget, Thermal, decibels, physical_table
from synth.analysis.passivity import Passivity
from synth.analysis.sampling import resolving_grid
from synth.circuit.elements import Circuit
from synth.circuit.noise_sources import with_noise
from synth.circuit.realize import realize
from synth.core.errors import InputError, warn
from synth.core.numerics import Complexes, Reals
from synth.core.units import format_quantity
from synth.core.wording import band as band_text
from synth.lines.paths import path_delay
from synth.measured.bound import SIGMAS
from synth.measured.prepared import prepare
from synth.models.band import model_band
from synth.models.network import Network
from synth.models.pole_residue import PoleResidueModel, distinct_poles, longest_delay
from synth.models.sampled import SampledNetwork
from synth.netlist.dialects import DIALECTS
from synth.netlist.subcircuit import FIT_TOLERANCE, Noise, Style

_PER_TURN = 3  # Frequencies in each turn of the longest delay. As many again check the fit.
_TURNS = (20, 2000)  # A model with delays is followed for at least and at most so many.
_PER_POLE = 3  # Frequencies at each resonance.
_ROWS = 200  # Frequencies across a noise table, beside its own.
_LOWEST = 1e-6  # Of a line's band. Its skin effect sets in above that.
_MOST_SAMPLES = 0.95  # The share of the samples at which a fit's noise figure is told.
_LEAST_GAIN = 1e-6  # Below -60 dB no noise figure is compared.
_PASSES = 1e-2  # Below -20 dB is a stop band, whose level the scorecard judges.


def check_can_carry_noise(style: Style, data: object, restore_delay: bool) -> None:
    """Before any long fit."""
    kind = "N" if noise_table(data) is None else "A"
    if kind == "A" and restore_delay:
        cause = "the noise data is for the file's own reference planes, which --restore-delay would move"
        raise InputError(f"{cause}; leave it or --noise out")
    if kind not in DIALECTS[style.dialect].noise_sources:
        able = ", ".join(name for name, row in DIALECTS.items() if kind in row.noise_sources)
        lacks = "no silent resistor" if not DIALECTS[style.dialect].noise_sources else "no resistor at 290 K"
        raise InputError(
            f"the {style.dialect} dialect has {lacks}, so it cannot carry this noise; use {able}"
        )


def noise_table(data: object) -> NoiseTable | None:
    if not isinstance(data, SampledNetwork) or data.noise is None:
        return None
    return physical_table(data.noise, float(data.r0[0]), data.source)


def noise_band(model: PoleResidueModel) -> float:
    """The top of the band in which a model without data has its noise."""
    top, delay, poles = model_band(model)[1], longest_delay(model), np.abs(distinct_poles(model))
    if not delay:
        return math.inf
    # A fitter may park a few poles far above its band.
    top = min(top, 1.2 * float(np.quantile(poles, 0.95))) if len(poles) else top
    return float(f"{np.clip(top * delay, *_TURNS) / delay:.3g}")


def noisy_rational(
    circuit: Circuit, model: PoleResidueModel, style: Style, passivity: Passivity, data: SampledNetwork | None
) -> tuple[Circuit, Noise]:
    poles, band, delay = distinct_poles(model), model_band(model), longest_delay(model)
    # Noise that enters a section passes only the delays after it, and most networks need it to.
    late = realize(model, style.topology, style.port_refs, delays_last=True) if delay else circuit
    circuits = [circuit] if late.elements == circuit.elements else [late, circuit]
    if data is not None and (table := noise_table(data)) is not None:
        hertz = table.rows[:, 0]
        _warn_of_uncovered(data, hertz)
        f = np.concatenate(
            [_grid(poles, band, delay, hertz[-1]), np.geomspace(hertz[0], hertz[-1], _ROWS), hertz]
        )
        return _noisy(circuits, model.r0, table, np.unique(f), data.source)
    _refuse_active(passivity, model.source)
    top = float(data.frequencies[-1]) if data is not None and delay else noise_band(model)
    circuit, noise = _noisy(circuits, model.r0, Thermal(top), _grid(poles, band, delay, top), model.source)
    return _told(circuit, noise if data is None else _held_to_data(noise, model, data))


def noisy_lines(
    circuit: Circuit, network: Network, passivity: Passivity, fmax: float, source: str | None
) -> tuple[Circuit, Noise]:
    _refuse_active(passivity, source)
    f = _grid(np.empty(0, complex), (_LOWEST * fmax, fmax), 2 * path_delay(network), fmax)
    return _noisy([circuit], np.full(len(circuit.ports), R0), Thermal(fmax), f, source)


def _refuse_active(passivity: Passivity, source: str | None) -> None:
    if not passivity.passive:
        raise InputError(
            f"--noise needs a passive model or a 2-port's noise data, and this is {passivity}. "
            "For an amplifier, give its Touchstone file with the noise block; "
            "for a passive part, `synth fit` enforces passivity",
            source,
        )


def _grid(poles: Complexes, band: tuple[float, float], delay: float, top: float) -> Reals:
    f = resolving_grid(poles, band, most=_PER_POLE * len(poles) + 100)
    if math.isfinite(top):
        f = np.union1d(f, np.linspace(0, top, 100 + int(_PER_TURN * top * delay)))
    return f[f > 0]


def _noisy(
    circuits: list[Circuit], r0: Reals, target: NoiseTarget, f: Reals, source: str | None
) -> tuple[Circuit, Noise]:
    circuit, fit = with_noise(circuits, r0, target, f, source)
    if fit is None:
        return _told(circuit, Noise())
    noise = Noise(error=fit.error, frequency=fit.frequency, tolerance=target.tolerance, any_ends=fit.any_ends)
    if isinstance(target, Thermal):
        return _told(circuit, replace(noise, high=target.top if math.isfinite(target.top) else None))
    low, high = f[target.claimed(f)][[0, -1]].tolist()
    return _told(circuit, replace(noise, origin="table", low=low, high=high))


def _told(circuit: Circuit, noise: Noise) -> tuple[Circuit, Noise]:
    return replace(circuit, noise=f"Noise: {noise}."), noise


def _warn_of_uncovered(data: SampledNetwork, hertz: Reals) -> None:
    sampled = data.frequencies[data.frequencies > 0]
    if sampled[0] < hertz[0] or sampled[-1] > hertz[-1]:
        low, high = (format_quantity(end, "Hz") for end in hertz[[0, -1]])
        warn(
            f"the noise data covers only {low} to {high}; do not trust a noise figure outside that",
            data.source,
        )


def _held_to_data(noise: Noise, model: PoleResidueModel, data: SampledNetwork) -> Noise:
    """With how far the fit's noise figure is from the data's, at each port as the output of all the others.

    It is 1 - |Skk|^2 over the gain, which magnifies the error of a reflection near 1.
    """
    bound = prepare(data.converted("S")).bound
    f, wanted = bound.f, np.abs(bound.data)
    found = np.abs(SampledNetwork(f, model.response(f), model.parameter, model.r0).converted("S").matrices)
    errors = _figure_errors(found, wanted, _LEAST_GAIN)
    # The data as it may have been without its own error, and as near to the fit as that allows.
    nearest = found.clip(wanted - SIGMAS * bound.floor, wanted + SIGMAS * bound.floor)
    own, passed = (_mostly(_figure_errors(found, nearest, gain)) for gain in (_LEAST_GAIN, _PASSES))
    noise = replace(noise, data_error=_mostly(errors), fit_error=passed)
    if _mostly(errors) > FIT_TOLERANCE >= passed:
        doubtful = f[errors > FIT_TOLERANCE]
        cause = (
            "That is the fit's error, where less than 1% of the power goes through; give a smaller --tol"
            if own > FIT_TOLERANCE
            else f"The data cannot tell its noise there: its own error explains all but {own:.2f} dB"
        )
        warn(
            f"the fit's noise figure is more than {FIT_TOLERANCE:g} dB from the data's at {len(doubtful)} of "
            f"{len(f)} samples, {band_text(doubtful)}. {cause}",
            data.source,
        )
    return noise


def _figure_errors(found: Reals, wanted: Reals, least_gain: float) -> Reals:
    """In dB, from the sizes of S, at the worst of the ports that are `wanted` to have that gain."""
    powers, others = np.square([found, wanted]), 1 - np.eye(found.shape[1])
    noises, gains = np.maximum(1 - powers.diagonal(0, 2, 3), LEAST_LOSS), (powers * others).sum(axis=3)
    ours, theirs = noises / (gains + LEAST_LOSS) if len(others) > 1 else noises
    # A reflection of exactly 0 was not measured, as in a one-path file. A one-port has its loss for a gain.
    counted = (noises[1] < 1) & ((gains if len(others) > 1 else noises)[1] > least_gain)
    return np.asarray((decibels(ours / theirs) * counted).max(axis=1))


def _mostly(errors: Reals) -> float:
    return float(np.quantile(errors, _MOST_SAMPLES, method="lower"))
