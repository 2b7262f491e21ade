"""A netlist's noise in ngspice, held to Bosma's theorem or to an amplifier's noise data."""

from collections.abc import Iterator, Sequence
from typing import Literal, NamedTuple

import numpy as np
from scipy.constants import Boltzmann, zero_Celsius

from synth.analysis.noise import LEAST_LOSS, SOURCE_REFLECTION, NoiseTable, Thermal, decibels, gram
from synth.core.errors import SimulatorError
from synth.core.numerics import Complexes, Reals
from synth.core.units import format_quantity
from synth.verify.benches import Benches
from synth.verify.plan import Span
from synth.verify.results import Check

_CELSIUS, _HOT, _STANDARD_KELVIN = 27.0, 85.0, 290.0
_MOST_PORTS, _MOST_ROWS = 16, 101
_MIXTURES = 3
_TURNS = 7.3  # Of a mixture's delayed part across the band, which shows the imaginary part of a correlation.
# dB, at the median frequency. A nearly lossless netlist that is silent has almost the right noise figure.
_OWN_NOISE_TOLERANCE = 0.5
_GAIN_LIMIT = 1e-6  # In power. More than this is no rounding.
_SAME = 1e-9  # Frequencies of two analyses that are this close are one.


class _Probe(NamedTuple):
    """The sum of the waves that leave the ports, each times its `prompt` and its `late` weight."""

    name: str
    prompt: Reals
    late: Reals


def thermal_check(benches: Benches, spans: Sequence[Span]) -> Check:
    """The reference comes from the netlist's own S, which the other checks hold to the model."""
    top, r0 = max(span.high for span in spans), benches.model.r0
    probes, delay = list(_probes(len(r0))), _TURNS / top
    runs = [
        {
            "prompt": _taps(each.prompt, r0),
            "late": _taps(each.late, r0),
            "source": r0[0],
            "delay": delay,
            "lead": 0,
        }
        for each in probes
    ]
    f, volts = _spectra(benches, runs, spans, "onoise_spectrum")
    f, volts, s = _with_scattering(benches, spans, f, volts)
    if (gain := np.linalg.norm(s, 2, axis=(1, 2))).max() > 1 + _GAIN_LIMIT:
        detail = (
            f"the netlist has a gain of {gain.max():.6g} at {_hertz(f[gain.argmax()])}, and no noise data"
        )
        return Check("noise", "failed", detail, Thermal.tolerance)
    turn = np.exp(-2j * np.pi * f * delay)[:, None, None]
    weights = np.array([each.prompt for each in probes]) + turn * np.array([each.late for each in probes])
    own, ends = (
        _power(weights, each) for each in (np.eye(len(r0)) - gram(s), gram(s * (1 - np.eye(len(r0)))))
    )
    own, found = (
        np.maximum(own, 0) + LEAST_LOSS,
        volts**2 / (Boltzmann * (zero_Celsius + _CELSIUS)) + LEAST_LOSS,
    )
    errors = decibels((found + ends) / (own + ends))
    typical = np.median(decibels(found / own), axis=0)
    what = f"in dB, against Bosma's theorem at {len(f)} frequencies from {_hertz(f[0])} to {_hertz(f[-1])}"
    if errors.max() <= Thermal.tolerance and typical.max() > _OWN_NOISE_TOLERANCE:
        errors, limit = np.broadcast_to(typical, errors.shape), _OWN_NOISE_TOLERANCE
        return _check(
            f, volts, errors, [each.name for each in probes], limit, f"{what}, without the ends' noise"
        )
    return _check(f, volts, errors, [each.name for each in probes], Thermal.tolerance, what)


def table_check(benches: Benches, table: NoiseTable, low: float, high: float) -> Check:
    """The noise figure from resistors, and from a resistor behind a lossless line at another temperature."""
    hertz = table.rows[:, 0][(table.rows[:, 0] >= low) & (table.rows[:, 0] <= high)]
    if not len(hertz):
        return Check("noise", "skipped", "no row of the noise data is in the band", table.tolerance)
    hertz = hertz[np.unique(np.linspace(0, len(hertz) - 1, _MOST_ROWS).round().astype(int))]
    eighth, most = 1 / (8 * float(np.median(hertz))), SOURCE_REFLECTION
    reflections, leads = np.array([[0, most, -most, most, -most], [0, 0, 0, eighth, eighth]])
    ohms = table.r0 * (1 + reflections) / (1 - reflections)
    runs = [
        {
            "prompt": [(2, 1.0)],
            "late": [],
            "source": source,
            "lead": lead,
            "celsius": _HOT if lead else _CELSIUS,
        }
        for source, lead in zip(ohms.tolist(), leads.tolist(), strict=True)
    ]
    f, volts = _spectra(benches, runs, [Span(each, each, 1) for each in hertz.tolist()], "inoise_spectrum")
    found = 1 + volts**2 / (4 * Boltzmann * _STANDARD_KELVIN * ohms)
    wanted = table.noise_factors(f, reflections * np.exp(-4j * np.pi * np.outer(f, leads)))
    names = [
        f"NF from {r:.3g} ohm" + " behind a line" * bool(lead) for r, lead in zip(ohms, leads, strict=True)
    ]
    what = f"in dB, against the noise data at {len(f)} of its rows from {_hertz(f[0])} to {_hertz(f[-1])}"
    return _check(f, volts, decibels(found / wanted), names, table.tolerance, what)


def _probes(ports: int) -> Iterator[_Probe]:
    for port in np.unique(np.linspace(0, ports - 1, _MOST_PORTS).round().astype(int)).tolist():
        yield _Probe(f"the noise of port {port + 1}", np.eye(ports)[port], np.zeros(ports))
    random = np.random.default_rng(0)
    for number in range(_MIXTURES * (ports > 1)):
        # Each port is either prompt or late, so that every correlation counts.
        signs, late = random.choice([-1.0, 1.0], ports) / np.sqrt(ports), np.arange(ports) & number != 0
        yield _Probe("the correlation of the ports", signs * ~late, signs * late)


def _taps(weights: Reals, r0: Reals) -> list[tuple[int, float]]:
    return [(port, gain) for port, gain in enumerate((weights / np.sqrt(r0)).tolist(), 1) if gain]


def _power(weights: Complexes, correlation: Complexes) -> Reals:
    return np.asarray(np.einsum("fpi,fij,fpj->fp", weights, correlation, weights.conj()).real)


def _spectra(
    benches: Benches, runs: Sequence[dict[str, object]], spans: Sequence[Span], vector: str
) -> tuple[Reals, Reals]:
    """The frequencies, and the volts per root hertz, shaped (frequency, run)."""
    columns = []
    for plots in benches.noise([{"celsius": _CELSIUS} | run for run in runs], spans):
        spectra = [plot for plot in plots.values() if vector in plot]
        if len(spectra) != len(spans):
            raise SimulatorError("ngspice did not run every noise analysis of the bench")
        f, order = np.unique(np.concatenate([plot["frequency"].real for plot in spectra]), return_index=True)
        columns.append(np.concatenate([plot[vector].real for plot in spectra])[order])
    return f, np.column_stack(columns)


def _with_scattering(
    benches: Benches, spans: Sequence[Span], f: Reals, volts: Reals
) -> tuple[Reals, Reals, Complexes]:
    """At the frequencies that the AC analysis has too."""
    swept, s = benches.scattering(spans)
    nearest = np.minimum(np.searchsorted(swept, f * (1 - _SAME)), len(swept) - 1)
    both = np.abs(swept[nearest] - f) <= _SAME * f
    return f[both], volts[both], s[nearest[both]]


def _check(f: Reals, volts: Reals, errors: Reals, names: list[str], limit: float, what: str) -> Check:
    worst = errors.max(axis=0)
    order = np.argsort(-worst, kind="stable")
    failing = tuple(dict.fromkeys(names[k] for k in order if worst[k] > limit))
    detail = f"{what}; worst at {_hertz(f[errors[:, order[0]].argmax()])}"
    if failing and not volts.any():
        detail += "; the netlist is silent: write it with --noise"
    status: Literal["failed", "passed"] = "failed" if failing else "passed"
    return Check("noise", status, detail, limit, float(worst.max()), names[order[0]], failing)


def _hertz(frequency: float) -> str:
    return format_quantity(float(frequency), "Hz")
