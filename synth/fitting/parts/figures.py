"""The figures of a part's data sheet, as far as its samples resolve them."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from synth.core.numerics import Complexes, Flags, Reals
from synth.fitting.parts.frames import Windings
from synth.fitting.parts.target import Target
from synth.measured.bound import SIGMAS
from synth.models.part import Figure, PartFigures

RESOLVED = 0.15  # Noise leaves a resistance in doubt by less than this share, where the data resolves it.
_LEAST_DOUBT = 1e-6  # Of an impedance. The Q of exact data grows without end toward DC.
_VALUE_RESOLVED = 0.05  # And the same for L and C.
_LINE_LIKE = 0.5  # With pads or leads that change S by this share of what the part does, it is a line.
_TURNED = 1.2  # By this factor, DC is on the wrong side of a first sample that lies above a resonance.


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
    def below_resonance(self) -> Flags:
        """Up to where the reactance has clearly taken the other sign."""
        signs = np.sign(self.ohms.imag) * (np.abs(self.ohms.imag) > self.doubt)
        turned = np.append(signs * signs[np.abs(signs).argmax()] < 0, True).argmax()
        last = np.flatnonzero(self.ohms.imag[:turned] * signs[np.abs(signs).argmax()] > 0).max(initial=-1)
        return np.asarray(np.arange(len(signs)) <= (last if turned < len(signs) else turned))


def curves(target: Target, readings: Complexes) -> list[Curve]:
    """Of each probe, from the `readings` of the data or of a circuit."""
    frame, f = target.frame, target.s[1:].imag / math.tau
    ohms, data = (
        each[:, 1:] if frame.is_tee else 1 / (each[:, 1:] + 1e-30) for each in (readings, target.data)
    )
    doubts = SIGMAS * target.noise[:, 1:] * np.abs(data)
    return [Curve(p.name, f, z, doubt) for p, z, doubt in zip(frame.probes, ohms, doubts, strict=True)]


def quoted_curve(target: Target, readings: Complexes) -> Curve:
    """The impedance that the part's figures are read from. That of a capacitor is without its pads."""
    found, frame = curves(target, readings), target.frame
    if isinstance(frame, Windings):
        ohms, doubt = (found[0].ohms + found[1].ohms) / 2, (found[0].doubt + found[1].doubt) / 2
        return Curve("impedance of winding 1 with the other open", found[0].f, ohms, doubt)
    return found[frame.shown if target.data[0, 1].imag < 0 else 0]


def figures_of(target: Target, readings: Complexes, dc_source: str) -> PartFigures | None:
    """None unless it is an inductor or a capacitor at the lowest samples, and nearer DC."""
    curve, at_dc = quoted_curve(target, readings), target.frame.resistance(target.resistances)
    f, z, below = curve.f, curve.ohms, curve.below_resonance
    reactive = below & (np.abs(z.imag) > z.real) & (curve.doubt < _VALUE_RESOLVED * np.abs(z.imag))
    first = int(reactive.argmax())
    is_coil, omega = bool(z[first].imag > 0), math.tau * f[first]
    hidden = at_dc > _TURNED * abs(z[first]) if is_coil else _TURNED * at_dc < abs(z[first])
    if not reactive.any() or hidden or _is_line(target, first):
        return None
    value = Figure(float(z[first].imag / omega if is_coil else -1 / (omega * z[first].imag)), float(f[first]))
    resonance = _resonance(curve, is_coil)
    figures = PartFigures(
        "inductor" if is_coil else "capacitor",
        curve.name,
        None if math.isinf(at_dc) else at_dc,
        dc_source,
        inductance=value if is_coil else None,
        capacitance=None if is_coil else value,
        esr=None if is_coil else _esr(curve, resonance),
        self_resonance=resonance,
    )
    if (resolved := np.flatnonzero(below & curve.has_resistance)).size:
        q = np.abs(z[resolved].imag) / z[resolved].real
        peak = int(resolved[q.argmax()])
        at_edge = not (0 < peak < len(f) - 1 and curve.has_resistance[peak - 1 : peak + 2].all())
        at_edge |= bool((below & reactive & ~curve.has_resistance).any())
        figures = replace(figures, peak_q=Figure(float(q.max()), float(f[peak])), may_be_higher=at_edge)
    if isinstance(target.frame, Windings):
        shorted = curves(target, readings)[2]
        clear = shorted.below_resonance & (shorted.doubt < _VALUE_RESOLVED * shorted.ohms.imag)
        k = int(clear.argmax())
        leakage = (
            Figure(float(shorted.ohms[k].imag / (math.tau * f[k])), float(f[k])) if clear.any() else None
        )
        return replace(figures, kind="coupled windings", leakage_inductance=leakage)
    return figures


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
    return replace(
        figures,
        inductance=kept(figures.inductance, *reactances),
        capacitance=kept(figures.capacitance, *reactances),
        esr=kept(figures.esr, *resistances),
        peak_q=kept(figures.peak_q, *resistances),
        self_resonance=wanted if resonance and wanted and abs(resonance / wanted - 1) < RESOLVED else None,
    )


def _is_line(target: Target, sample: int) -> bool:
    strays = [k for k, probe in enumerate(target.frame.probes) if probe.stray]
    if isinstance(target.frame, Windings) or not strays:
        return False
    unit = target.r0 if target.frame.is_tee else 1 / target.r0
    part, others = target.data[0, sample + 1] / unit, target.data[strays, sample + 1].sum() / unit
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
    if resonance and resolved[np.searchsorted(f, resonance) - 1 :][:2].all():
        return Figure(float(np.interp(resonance, f, curve.ohms.real)), resonance)
    least = int(np.where(resolved, curve.ohms.real, np.inf).argmin())
    return Figure(float(curve.ohms[least].real), float(f[least])) if resolved.any() else None
