"""The readings that a circuit must give, the error that is allowed in each, and the circuit at DC."""

import math
from dataclasses import dataclass, replace

import numpy as np

from synth.core.numerics import Complexes, Flags, Indices, Reals, on_axis
from synth.fitting.parts.frames import DoublePi, Frame, Windings, reading_noise, readings
from synth.fitting.parts.recognition import stray_floor
from synth.measured.bound import SIGMAS
from synth.measured.dc.value import OPEN_OHMS, DcValue
from synth.measured.prepared import Prepared
from synth.models.series_parallel import SERIES, reciprocal

_NEAR_DC = 1e-15  # In rad/s. Every element has a finite impedance there.
_LOSS, _LOSS_BEYOND = 3.0, 6.0  # Times the impedance's share: the resistance's, up to resonance and above it.
HIGHEST_Q = 1000.0  # A smaller resistance is held to its share of this one's.
_STATED, _ASSUMED = 1e-3, 0.04  # The shares by which a resistance at DC may be off.
_WIRE_OHMS = 2e-5
_HUGE = 1e9  # Over the reference: what stands for the admittance of a short, or the impedance of an open.


@dataclass(frozen=True, eq=False)
class Target:
    """Arrays by (probe, frequency), whose first column is DC.

    A miss is the logarithm of a reading plus its `offset`, over that sum in the data. Its real part is
    weighted by `of_size` and its imaginary part by `of_phase`, so that 1 is allowed. Near a right angle
    the phase holds the resistance, and so the Q. `noise` is the RMS of the data's share in a miss.
    `resistances` are those of the branches at DC.
    """

    frame: Frame
    s: Complexes
    data: Complexes
    offset: Reals
    of_size: Reals
    of_phase: Reals
    noise: Reals
    resistances: tuple[float, ...]
    r0: float

    def at(self, columns: Indices) -> "Target":
        names = ("data", "offset", "of_size", "of_phase", "noise")
        return replace(self, s=self.s[columns], **{n: getattr(self, n).take(columns, 1) for n in names})

    def thinned(self, count: int) -> Indices:
        """DC, and samples that are spread in decades, along the sweep, and over the data's features."""
        if len(self.s) <= count:
            return np.arange(len(self.s))
        values, noise = (self.data + self.offset)[:, 1:], self.noise[:, 1:]
        moves = np.abs(np.log(values[:, 1:] / values[:, :-1])) - SIGMAS * (noise[:, 1:] + noise[:, :-1])
        steps = np.array([np.diff(np.log(self.s[1:].imag)), np.ones(moves.shape[1]), moves.max(0).clip(1e-9)])
        way = np.append(0, np.cumsum((steps / steps.sum(axis=1, keepdims=True)).mean(axis=0)))
        return np.unique(np.append(0, 1 + np.searchsorted(way, np.linspace(0, way[-1], count))))


def target_of(prepared: Prepared, frame: Frame, share: float) -> Target:
    """An impedance may be off by its `share`, or by the data's own floor."""
    bound, rows = prepared.bound, prepared.bound.f > 0
    data = readings(frame, bound.data[rows], bound.r0)
    data[data == 0] = 1e-30
    strays = np.array([probe.stray for probe in frame.probes])[:, None]
    floor = reading_noise(frame, bound.data[rows], bound.floor[rows], bound.r0)
    offset = strays * (stray_floor(frame, data[0], bound.r0) + SIGMAS * floor + 2 * np.maximum(-data.real, 0))
    noise = floor / np.abs(data + offset)
    beyond = np.logical_or.accumulate(_has_turned(data, noise), axis=1)
    cosines = np.abs(data.real / np.abs(data))
    # Between ports the resistance may pass through 0, which is no high Q.
    cosines[0] = np.maximum(cosines[0], cosines[frame.shown])
    loss = np.maximum(cosines, 1 / HIGHEST_Q) * np.where(beyond, _LOSS_BEYOND, _LOSS)
    # No positive circuit has a negative resistance, so the data is in error by at least that.
    gain = np.maximum(-(data + offset).real, 0) / np.abs(data + offset)
    of_size = 1 / np.hypot(share, SIGMAS * noise)
    of_phase = 1 / np.hypot(share * np.where(strays, 1, np.minimum(loss, 1)), SIGMAS * noise + gain)
    resistances = _resistances(frame, prepared.dc, bound.r0)
    at_dc, weight = _at_dc(frame, resistances, prepared.dc, bound.r0, share)
    return Target(
        frame,
        s=np.append(_NEAR_DC, on_axis(bound.f[rows])),
        data=np.column_stack([at_dc, data]),
        offset=np.column_stack([weight == 0, offset]),
        of_size=np.column_stack([weight, of_size]),
        of_phase=np.column_stack([0 * weight, of_phase]),
        noise=np.column_stack([0 * weight, noise]),
        resistances=resistances,
        r0=float(bound.r0.mean()),
    )


def _has_turned(data: Complexes, noise: Reals) -> Flags:
    """Where the reactance clearly has another sign than it first had."""
    signs = np.sign(data.imag) * (np.abs(data.imag) > (SIGMAS * noise + 0.05) * np.abs(data))
    return np.asarray(signs * signs[np.arange(len(signs)), np.abs(signs).argmax(axis=1), None] < 0)


def _dc_readings(frame: Frame, matrix: Reals, r0: Reals) -> Reals:
    reflections, modes = np.linalg.eigh((matrix + matrix.T) / (-2 if frame.is_tee else 2))
    values = (1 - reflections) / np.maximum(1 + reflections, 2 / _HUGE)
    modes = modes * (np.sqrt(r0) if frame.is_tee else 1 / np.sqrt(r0))[:, None]
    whole = modes * np.where(values > 1e-14, values, 0) @ modes.T
    found = np.array([probe.left @ whole @ probe.right for probe in frame.probes])
    return np.asarray(np.where(found > 1e-12 * found.max(), found, 0))


def _resistances(frame: Frame, dc: DcValue, r0: Reals) -> tuple[float, ...]:
    """Of each branch. What the data cannot tell from an open or a wire is one."""
    found = _dc_readings(frame, dc.matrix, r0)
    least = np.min([found, *(_dc_readings(frame, each, r0) for each in dc.limits or ())], axis=0)
    if isinstance(frame, Windings):
        own = [_snapped(reciprocal(found[k]), dc) for k in (2, 3)]
        shared = min(own[0], own[1] / frame.turns**2)
        rest = (ohms - shared * ratio for ohms, ratio in zip(own, (1, frame.turns**2), strict=True))
        leads = [each if each > _ASSUMED * ohms else 0.0 for each, ohms in zip(rest, own, strict=True)]
        return (shared, *leads, *[math.inf] * (len(frame.branches) - 3))
    values = [found[0], *(found[k] * (least[k] > 0) for k, probe in enumerate(frame.probes) if probe.stray)]
    part, *strays = (_snapped(float(each if frame.is_tee else reciprocal(each)), dc) for each in values)
    return (
        (part / 2, part / 2, math.inf, *strays, math.inf) if isinstance(frame, DoublePi) else (part, *strays)
    )


def _snapped(ohms: float, dc: DcValue) -> float:
    highest = 10 * OPEN_OHMS if dc.source != "stated" else math.inf
    return 0.0 if ohms < _WIRE_OHMS else math.inf if ohms > highest else ohms


def _at_dc(
    frame: Frame, resistances: tuple[float, ...], dc: DcValue, r0: Reals, share: float
) -> tuple[Complexes, Reals]:
    """The readings, and their weights. An open or a wire is kept by the circuit's form, and has none."""
    own = [
        ohms if b.kind == SERIES else reciprocal(ohms)
        for b, ohms in zip(frame.branches, resistances, strict=True)
    ]
    values = [np.full((1, 1), np.clip(each, 1e-30, 1e30), dtype=np.complex128) for each in own]
    values[0] = values[0].repeat(2 if isinstance(frame, Windings) else 1, axis=0)
    found = frame.read(values)[0][:, 0]
    finite = (np.abs(found) > 1e-20) & (np.abs(found) < 1e20)
    allowed = np.full(len(found), {"stated": _STATED, "measured": share, "assumed": _ASSUMED}[dc.source])
    if dc.source != "stated":
        limits = [_dc_readings(frame, each, r0) for each in dc.limits or ()]
        apart = [np.abs(np.log((each + 1e-30) / (np.abs(found) + 1e-30))) for each in limits]
        allowed += np.min(apart, axis=0).clip(max=1) if limits else 1
    return np.where(finite, found, 0), finite / allowed
