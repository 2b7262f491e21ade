"""The readings that a circuit must give, the error that is allowed in each, and the circuit at DC."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from synth.core.numerics import Complexes, Flags, Indices, Reals, on_axis
from synth.fitting.parts.below_band import STEPS_DOWN, branch_resistances, readings_at_dc, regularization
from synth.fitting.parts.frames import Frame, reading_noise, readings
from synth.fitting.parts.recognition import stray_floor
from synth.measured.bound import SIGMAS
from synth.measured.prepared import Prepared
from synth.models.series_parallel import Network

FIRST = 1 + len(STEPS_DOWN)  # The column of the first sample.
MOSTLY = 0.95  # A circuit is judged by the error that holds at this share of the samples.
HIGHEST_Q = 1000.0  # A smaller resistance is held to its share of this one's.

_NEAR_DC = 1e-15  # In rad/s. Every element has a finite impedance there.
_LOSS, _LOSS_BEYOND = 1.5, 6.0  # Times the impedance's share: the resistance's, up to resonance and above it.
_CLEAR = 0.2  # A sample with a larger share of noise shows nothing.
_CONFINED = 0.1  # Of the value that would resonate at the first sample.
_DC_EMPHASIS = 8.0  # Its one sample must hold against a hundred.


@dataclass(frozen=True, eq=False)
class Target:
    """Arrays by (probe, frequency), with DC and some regularization samples before the data's.

    A miss is the logarithm of a reading plus its `offset`, over that sum in the data. Its real part is
    weighted by `of_size` and its imaginary part by `of_phase`, so that 1 is allowed. Near a right angle
    the phase holds the resistance, and so the Q. `noise` is the RMS of the data's share in a miss.
    A miss may be several times that, but least squares count it against the RMS, by its `emphasis`.
    `resistances` are those of the branches at DC. No element of one kind may be above the `largest`.
    """

    frame: Frame
    s: Complexes
    data: Complexes
    offset: Reals
    of_size: Reals
    of_phase: Reals
    noise: Reals
    emphasis: Reals
    resistances: tuple[float, ...]
    r0: float
    largest: tuple[str, float] | None = None

    @property
    def omega(self) -> Reals:
        """Of the data's samples."""
        return self.s[FIRST:].imag

    def confined(self) -> "Target":
        """Without the large C of a coil, or the large L of a capacitor, which resonates below the band."""
        if not self.of_size[0, FIRST - 1]:
            return self
        ohms, omega = self.data[0, FIRST] ** (1 if self.frame.is_tee else -1), float(self.omega[0])
        largest = (
            ("C", _CONFINED / (abs(ohms) * omega)) if ohms.imag > 0 else ("L", _CONFINED * abs(ohms) / omega)
        )
        return replace(self, largest=largest)

    def admits(self, branches: Iterable[Network]) -> bool:
        kind, largest = self.largest or ("", 0.0)
        return all(x.kind != kind or x.value <= largest for each in branches for x in each.elements())

    def at(self, columns: Indices) -> "Target":
        names = ("data", "offset", "of_size", "of_phase", "noise", "emphasis")
        return replace(self, s=self.s[columns], **{n: getattr(self, n).take(columns, 1) for n in names})

    def thinned(self, count: int) -> Indices:
        """The columns of samples that are spread in decades, along the sweep, and over its features."""
        if len(self.s) <= FIRST + count:
            return np.arange(len(self.s))
        values, noise = (self.data + self.offset)[:, FIRST:], self.noise[:, FIRST:]
        moves = np.abs(np.log(values[:, 1:] / values[:, :-1])) - SIGMAS * (noise[:, 1:] + noise[:, :-1])
        steps = np.array([np.diff(np.log(self.omega)), np.ones(moves.shape[1]), moves.max(0).clip(1e-9)])
        way = np.append(0, np.cumsum((steps / steps.sum(axis=1, keepdims=True)).mean(axis=0)))
        return np.union1d(np.arange(FIRST), FIRST + np.searchsorted(way, np.linspace(0, way[-1], count)))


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
    resistances = branch_resistances(frame, prepared.dc, bound.r0, data[0, 0] ** (1 if frame.is_tee else -1))
    at_dc, of_dc = readings_at_dc(frame, resistances, prepared.dc, bound.r0, share)
    below, of_below = regularization(at_dc + 1e-30, data[:, 0])
    # Where the first sample is lost in noise, so is the way down from it.
    weights = np.column_stack([of_dc, of_below * ~strays * (noise[:, :1] < _CLEAR)])
    s, none = on_axis(bound.f[rows]), 0 * weights
    return Target(
        frame,
        s=np.concatenate([[_NEAR_DC], s[0] * STEPS_DOWN, s]),
        data=np.hstack([np.where(weights > 0, np.column_stack([at_dc, below]), 0), data]),
        offset=np.hstack([weights == 0, offset]),
        of_size=np.hstack([weights, of_size]),
        of_phase=np.hstack([none, of_phase]),
        noise=np.hstack([none, noise]),
        emphasis=np.column_stack(
            [none[:, 0] + _DC_EMPHASIS, none[:, 1:] + 1, 1 / (of_size * np.hypot(share, noise))]
        ),
        resistances=resistances,
        r0=float(bound.r0.mean()),
    )


def _has_turned(data: Complexes, noise: Reals) -> Flags:
    """Where the reactance clearly has another sign than it first had."""
    signs = np.sign(data.imag) * (np.abs(data.imag) > (SIGMAS * noise + 0.05) * np.abs(data))
    return np.asarray(signs * signs[np.arange(len(signs)), np.abs(signs).argmax(axis=1), None] < 0)
