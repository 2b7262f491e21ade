"""What a circuit must do at DC, and on its way there from the first sample."""

import math

import numpy as np

from synth.core.numerics import Complexes, Reals
from synth.fitting.parts.frames import DoublePi, Frame, Windings
from synth.fitting.parts.recognition import are_apart
from synth.measured.dc.value import OPEN_OHMS, DcValue
from synth.models.series_parallel import SERIES, reciprocal

STEPS_DOWN = 10.0 ** np.array([-6, -5, -4, -3, -2.5, -2, -1.5, -1, -0.5])  # Shares of the first frequency.
TURNED = 1.2  # By this factor, DC is on the wrong side of a first sample that lies above a resonance.

_STATED, _ASSUMED = 1e-3, 0.04  # The shares by which a resistance at DC may be off.
_ON_THE_WAY = 0.5  # And the logarithm of a reading between DC and the band.
_WIRE_OHMS, _LEAK_OHMS = 2e-5, 1e9
_BLOCKS = 0.1  # A smaller capacitive reactance, over the resistance, is no series capacitor.
_LEAST_SHARE = 1e-3  # Of an impedance: where a resistance starts that the data does not tell.
_HUGE = 1e9  # Over the reference: what stands for the admittance of a short, or the impedance of an open.


def _dc_readings(frame: Frame, matrix: Reals, r0: Reals) -> Reals:
    reflections, modes = np.linalg.eigh((matrix + matrix.T) / (-2 if frame.is_tee else 2))
    values = (1 - reflections) / np.maximum(1 + reflections, 2 / _HUGE)
    modes = modes * (np.sqrt(r0) if frame.is_tee else 1 / np.sqrt(r0))[:, None]
    whole = modes * np.where(values > 1e-14, values, 0) @ modes.T
    found = np.array([probe.left @ whole @ probe.right for probe in frame.probes])
    return np.asarray(np.where(found > 1e-12 * found.max(), found, 0))


def branch_resistances(frame: Frame, dc: DcValue, r0: Reals, first: complex) -> tuple[float, ...]:
    """Of each branch, given the part's `first` impedance. What is nearly an open or a wire is one."""
    found = _dc_readings(frame, dc.matrix, r0)
    least = np.min([found, *(_dc_readings(frame, each, r0) for each in dc.limits or ())], axis=0)
    if isinstance(frame, Windings):
        own = [_snapped(reciprocal(found[k]), dc) for k in (2, 3)]
        if frame.ports == 2 and not are_apart(dc.matrix):
            # Far above DC a core's loss looks like a shared resistor. Their sum is all that is known.
            own = [ratio * _snapped(reciprocal(found[1]), dc) for ratio in (1, frame.turns**2)]
        shared = min(own[0], own[1] / frame.turns**2)
        rest = (ohms - shared * ratio for ohms, ratio in zip(own, (1, frame.turns**2), strict=True))
        leads = [each if each > _ASSUMED * ohms else 0.0 for each, ohms in zip(rest, own, strict=True)]
        return (shared, *leads, *[math.inf] * (len(frame.branches) - 3))
    values = [found[0], *(found[k] * (least[k] > 0) for k, probe in enumerate(frame.probes) if probe.stray)]
    part, *strays = (_snapped(float(each if frame.is_tee else reciprocal(each)), dc) for each in values)
    if not dc.known.all():
        # Far above DC, a coil is still taken to conduct, and a capacitor to block.
        part = max(first.real, _LEAST_SHARE * abs(first)) if first.imag > -_BLOCKS * first.real else math.inf
        strays = [0.0 if frame.is_tee else math.inf for _ in strays]
    if not isinstance(frame, DoublePi):
        return (part, *strays)
    # Between two capacitors, the middle would float.
    return (part / 2, part / 2, math.inf if part < math.inf else _LEAK_OHMS, *strays, math.inf)


def _snapped(ohms: float, dc: DcValue) -> float:
    highest = 10 * OPEN_OHMS if dc.source != "stated" else math.inf
    return 0.0 if ohms < _WIRE_OHMS else math.inf if ohms > highest else ohms


def readings_at_dc(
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
    return found, finite / allowed


def regularization(at_dc: Complexes, first: Complexes) -> tuple[Complexes, Reals]:
    """Each reading at the `STEPS_DOWN` as a resistor with one L or C gives it, and its weight.

    Without them, resonances below the band would serve to follow data that is not quite causal.
    """
    power = np.where(first.imag > 0, 1.0, -1.0)[:, None]
    start, end = at_dc[:, None] ** power, first[:, None] ** power
    plain = np.abs(start) < TURNED * np.abs(end)
    return (start + (end - start) * STEPS_DOWN) ** power, plain * np.ones(len(STEPS_DOWN)) / _ON_THE_WAY
