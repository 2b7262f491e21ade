"""The figures of a part's data sheet, as far as its samples resolve them."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from synth.core.numerics import Complexes, Flags, Reals
from synth.fitting.parts.below_band import TURNED
from synth.fitting.parts.frames import Windings
from synth.fitting.parts.target import FIRST, Target
from synth.measured.bound import SIGMAS
from synth.models.part import Figure, PartFigures

RESOLVED = 0.15  # Noise leaves a resistance in doubt by less than this share, where the data resolves it.
_LEAST_DOUBT = 1e-6  # Of an impedance. The Q of exact data grows without end toward DC.
_VALUE_RESOLVED = 0.05  # And the same for L and C.
_DRIFT = 0.005  # A resistance that drifts with frequency brings this share of itself as a reactance.
_LINE_LIKE = 0.5  # With pads or leads that change S by this share of what the part does, it is a line.
_NEAR_RESONANCE = 0.3  # Above this share of it, a sample's L or C is a tenth too large.
_LEAST_SPAN, _FAINT = 1.5, 0.3  # The ratio of frequencies, and of the reactances, that parts an L from a C.


class Curve(NamedTuple):
    """An impedance above DC, and by how many ohms the data's noise leaves it in doubt."""

    name: str
    f: Reals
    ohms: Complexes
    doubt: Reals

    @property
    def has_resistance(self) -> Flags:
        return self.doubt + _LEAST_DOUBT * np.abs(self.ohms) < RESOLVED * self.ohms.real

    @property
    def is_reactive(self) -> Flags:
        reactance = np.abs(self.ohms.imag)
        return (reactance > self.ohms.real) & (self.doubt < _VALUE_RESOLVED * reactance)

    @property
    def below_resonance(self) -> Flags:
        """Up to where the reactance has clearly taken the other sign."""
        signs = np.sign(self.ohms.imag) * (np.abs(self.ohms.imag) > self.doubt)
        turned = np.append(signs * signs[np.abs(signs).argmax()] < 0, True).argmax()
        last = np.flatnonzero(self.ohms.imag[:turned] * signs[np.abs(signs).argmax()] > 0).max(initial=-1)
        return np.asarray(np.arange(len(signs)) <= (last if turned < len(signs) else turned))


def curves(target: Target, readings: Complexes) -> list[Curve]:
    """Of each probe, from the `readings` of the data or of a circuit."""
    frame, f = target.frame, target.omega / math.tau
    ohms, data = (
        each[:, FIRST:] if frame.is_tee else 1 / (each[:, FIRST:] + 1e-30) for each in (readings, target.data)
    )
    doubts = SIGMAS * target.noise[:, FIRST:] * np.abs(data)
    return [Curve(p.name, f, z, doubt) for p, z, doubt in zip(frame.probes, ohms, doubts, strict=True)]


def quoted_curve(target: Target, readings: Complexes) -> Curve:
    """The impedance that the part's figures are read from. That of a capacitor is without its pads."""
    found, frame = curves(target, readings), target.frame
    if isinstance(frame, Windings):
        ohms, doubt = (found[0].ohms + found[1].ohms) / 2, (found[0].doubt + found[1].doubt) / 2
        return Curve("impedance of winding 1 with the other open", found[0].f, ohms, doubt)
    return found[frame.shown if target.data[0, FIRST].imag < 0 else 0]


def figures_of(target: Target, dc_source: str) -> PartFigures | None:
    """None unless the data shows an inductance or a capacitance that lasts down to DC."""
    curve, at_dc = quoted_curve(target, target.data), target.frame.resistance(target.resistances)
    z, reactive = curve.ohms, curve.is_reactive & curve.below_resonance
    if math.isinf(at_dc) and not reactive.any():
        # An electrolytic's ESR is above its reactance from a few hundred hertz on.
        reactive = curve.below_resonance & (curve.doubt + _DRIFT * z.real < -_VALUE_RESOLVED * z.imag)
    first = int(reactive.argmax())
    if not reactive.any() or _is_line(target, first):
        return None
    is_coil = bool(z[first].imag > 0)
    # A sweep that starts above the self-resonance shows a coil as a capacitor, and the reverse.
    # A stated resistance may be a data sheet's upper limit, so it must pass all that the coil reaches.
    size = np.abs(z[reactive]).max() if dc_source == "stated" else abs(z[first])
    above = bool(at_dc > TURNED * size if is_coil else TURNED * at_dc < abs(z[first]))
    is_coil ^= above
    resonance, value = None if above else _resonance(curve, is_coil), _reactance(curve, first)
    # A capacitor resonates in a dip of its impedance. A short line starts like one, and goes to a peak.
    if resonance and not is_coil and np.interp(resonance, curve.f, np.abs(z)) > TURNED * abs(z[first]):
        return None
    if above or (resonance and curve.f[first] > _NEAR_RESONANCE * resonance):
        if not (found := _beside_resonance(curve, first, is_coil)):
            return None
        value, resonance = Figure(found[0], 0.0), resonance or found[1]
    peak_q, may_be_higher = (None, False) if above else _peak_q(curve)
    figures = PartFigures(
        "inductor" if is_coil else "capacitor",
        curve.name,
        None if math.isinf(at_dc) else at_dc,
        dc_source,
        inductance=value if is_coil else None,
        capacitance=None if is_coil else value,
        esr=None if is_coil else _esr(curve, resonance),
        self_resonance=resonance,
        peak_q=peak_q,
        may_be_higher=may_be_higher,
    )
    if not isinstance(target.frame, Windings):
        return figures
    shorted = curves(target, target.data)[2]
    clear = np.flatnonzero(shorted.below_resonance & shorted.is_reactive & (shorted.ohms.imag > 0))
    leakage = _reactance(shorted, int(clear[0])) if clear.size else None
    return replace(figures, kind="coupled windings", leakage_inductance=leakage)


def borne_out(figures: PartFigures, target: Target, readings: Complexes) -> PartFigures:
    """The data's `figures`, without those that a circuit's `readings` miss."""
    own, data = quoted_curve(target, readings), quoted_curve(target, target.data)

    def kept(figure: Figure | None, found: Reals, wanted: Reals) -> Figure | None:
        ratio = figure and np.interp(figure.frequency, own.f, found) / np.interp(
            figure.frequency, own.f, wanted
        )
        return figure if ratio and abs(ratio - 1) < RESOLVED else None

    reactances, resistances = (own.ohms.imag, data.ohms.imag), (own.ohms.real, data.ohms.real)
    resonance, wanted = _resonance(own, figures.inductance is not None), figures.self_resonance
    alike = wanted and (wanted < own.f[0] or (resonance and abs(resonance / wanted - 1) < RESOLVED))
    return replace(
        figures,
        inductance=kept(figures.inductance, *reactances),
        capacitance=kept(figures.capacitance, *reactances),
        esr=kept(figures.esr, *resistances),
        peak_q=kept(figures.peak_q, *resistances),
        self_resonance=wanted if alike else None,
    )


def _is_line(target: Target, sample: int) -> bool:
    strays = [k for k, probe in enumerate(target.frame.probes) if probe.stray]
    if isinstance(target.frame, Windings) or not strays:
        return False
    unit = target.r0 if target.frame.is_tee else 1 / target.r0
    part, others = target.data[0, FIRST + sample] / unit, target.data[strays, FIRST + sample].sum() / unit
    return bool(_LINE_LIKE < abs(part * others) < 1 / _LINE_LIKE and abs(part) > 1)


def _resonance(curve: Curve, is_coil: bool) -> float | None:
    """Between two samples, a coil's susceptance is a straight line, as a capacitor's reactance is."""
    after = int(curve.below_resonance.sum())
    if not 0 < after < len(curve.f):
        return None
    (a, b), (low, high) = (
        (curve.ohms[after - 1 : after + 1] ** (-1 if is_coil else 1)).imag,
        curve.f[after - 1 : after + 1],
    )
    return float(low * (high / low) ** (a / (a - b)))


def _esr(curve: Curve, resonance: float | None) -> Figure | None:
    """At the self-resonance, or else the least that the data resolves."""
    f, resolved = curve.f, curve.has_resistance
    if resonance and resonance > f[0] and resolved[np.searchsorted(f, resonance) - 1 :][:2].all():
        return Figure(float(np.interp(resonance, f, curve.ohms.real)), resonance)
    least = int(np.where(resolved, curve.ohms.real, np.inf).argmin())
    return Figure(float(curve.ohms[least].real), float(f[least])) if resolved.any() else None


def _reactance(curve: Curve, sample: int) -> Figure:
    """As an inductance, or else a capacitance."""
    f, x = float(curve.f[sample]), float(curve.ohms[sample].imag)
    return Figure(x / (math.tau * f) if x > 0 else -1 / (math.tau * f * x), f)


def _beside_resonance(curve: Curve, first: int, is_coil: bool) -> tuple[float, float] | None:
    """The L or C and the self-resonance, if the first octave has the reactance of one L with one C."""
    rows = (curve.f >= curve.f[first]) & (curve.f <= 2 * curve.f[first])
    x, values = curve.f[rows] / curve.f[first], curve.ohms[rows] ** (-1 if is_coil else 1)
    if x[-1] < _LEAST_SPAN or len(x) < 4:
        return None
    terms = np.column_stack([x, -1 / x])
    (rising, falling), *_ = np.linalg.lstsq(terms, values.imag)
    doubt = np.abs(terms @ [rising, falling] - values.imag) + curve.doubt[rows] * np.abs(
        values / curve.ohms[rows]
    )
    # The other element drifts with frequency, which must not pass for this one.
    if not (0 < _FAINT * rising < falling and doubt.max() < _VALUE_RESOLVED * falling / 2):
        return None
    return float(1 / (math.tau * curve.f[first] * falling)), float(curve.f[first] * np.sqrt(falling / rising))


def _peak_q(curve: Curve) -> tuple[Figure | None, bool]:
    """Below the self-resonance, and whether it may be higher where the data does not resolve it."""
    clear, below = curve.has_resistance, curve.below_resonance
    if not (resolved := np.flatnonzero(below & clear)).size:
        return None, False
    q = np.abs(curve.ohms[resolved].imag) / curve.ohms[resolved].real
    peak = int(resolved[q.argmax()])
    at_edge = not (0 < peak < len(clear) - 1 and clear[peak - 1 : peak + 2].all())
    unseen = (
        below & curve.is_reactive & ~clear & (np.abs(curve.ohms) > q.max() * (curve.ohms.real - curve.doubt))
    )
    return Figure(float(q.max()), float(curve.f[peak])), at_edge or bool(unseen.any())
