"""Delays that no fit can follow: a response that is not causal, and one that the sweep aliases."""

from typing import NamedTuple

import numpy as np

from synth.core.numerics import Complexes, Reals
from synth.core.wording import entry_name, hertz, seconds
from synth.measured.mask import gaps

_STRONGEST, _WEAKEST = 16, 0.02  # The entries that are looked at, and the least RMS of one that matters.
_FEWEST, _EVEN = 16, 1e-3  # Samples for an impulse response, and steps so alike that the sweep is even.
_KAISER, _OVERSAMPLING = 6.0, 32  # Side lobes of -44 dB, and times to a thirtieth of a cycle.
_EDGE, _FAINTEST = 0.1, 0.01  # A pulse starts at this share of its peak, and must peak above this.
_EARLIEST = 1 / 8  # Of 1/step. What seems earlier is more likely a long delay that has wrapped round.
_LEAST_ADVANCE, _MARGIN = 0.05, 0.15  # In cycles of the band's width: what poles imitate, and what is added.
_PULSE = 0.4  # An entry whose steps turn this much alike has one main delay.
_SOUND, _LOW = 0.5, 5.0  # A path this strong, from within so many steps of DC, has a phase of 0 or pi there.
_OFF, _ON, _MOST_WRAPS = 0.5, 0.2, 4  # Radians from that phase which are wrong, and right; and turns tried.
_LOWEST = 12  # Samples that show the phase at DC.


class Advance(NamedTuple):
    """The `entry` (row and column, from 0) that starts first, and the `delay` that makes it causal.

    The impulse response of the `strongest` entry has its `peak` at that time.
    """

    entry: tuple[int, int]
    start: float
    delay: float
    strongest: tuple[int, int]
    peak: float


def impulse_envelope(values: Complexes | Reals, beta: float, oversampling: int) -> Reals:
    """Of evenly spaced samples under a Kaiser window, over one period from time zero. A thru peaks at 1."""
    window, size = np.kaiser(len(values), beta), oversampling * len(values)
    return np.asarray(np.abs(np.fft.ifft(values.T * window, size)).T * (size / window.sum()))


def find_advance(f: Reals, matrices: Complexes) -> Advance | None:
    """From the envelope of each impulse response, whose leading edge is set against the window's own."""
    if len(f) < _FEWEST or gaps(f).any():
        return None
    entries, values = _strong(matrices)
    even = np.linspace(f[0], f[-1], len(f))
    if not _is_even(f):
        even = np.linspace(f[0], f[-1], max(int((f[-1] - f[0]) / np.diff(f).max()), _FEWEST) + 1)
    size = _OVERSAMPLING * len(even)
    tick, early = 1 / (size * (even[1] - even[0])), max(int(_EARLIEST * size), 4 * _OVERSAMPLING)
    own = impulse_envelope(np.ones(len(even)), _KAISER, _OVERSAMPLING)
    rise, cycle, found, peaks = int((own < _EDGE * own[0]).argmax()), 1 / (f[-1] - f[0]), [], []
    for entry, column in zip(entries, values.T, strict=True):
        spectrum = np.interp(even, f, np.abs(column)) * np.exp(1j * np.interp(even, f, _phase(f, column)))
        envelope = np.roll(impulse_envelope(spectrum, _KAISER, _OVERSAMPLING), early)
        first = int((envelope > _EDGE * envelope.max()).argmax())
        peak = first + int((np.diff(envelope[first:], append=0.0) < 0).argmax())
        peaks.append(float((envelope.argmax() - early) * tick))
        # It must rise out of quiet, and peak before zero.
        if first > 0 and peak < early and envelope[peak] > _FAINTEST:
            first = int((envelope > _EDGE * envelope[peak]).argmax()) or first
            start = float((min(first + rise - 1, peak) - early) * tick)
            # Two pulses of opposite sign push each other's envelopes apart, by less than a cycle.
            if start < -cycle * (_LEAST_ADVANCE if peaks[0] < 0 and entry == entries[0] else 1.0):
                found.append((start, entry))
    if not found:
        return None
    start, entry = min(found, key=lambda each: each[0])
    return Advance(entry, start, float(f"{_MARGIN * cycle - start:.3g}"), entries[0], peaks[0])


def aliasing(f: Reals, matrices: Complexes) -> str | None:
    """Says so if a transmission turns by more than half a cycle from one sample to the next."""
    if len(f) < _FEWEST:
        return None
    entries, values = _strong(matrices)
    for (row, column), path in zip(entries, values.T, strict=True):
        if row == column and matrices.shape[1] > 1:
            continue
        delay = _even_delay(f, path) if _is_even(f) else _uneven_delay(f, path)
        coarse = (np.diff(f) * delay > 0.5) & (np.abs(path[1:]) > _WEAKEST)
        if coarse.sum() > 1:
            first = int(coarse.argmax())
            where = f" from {hertz(f[first])} up" if first else ""
            return (
                f"the sweep is too coarse for its delay: {entry_name(row, column)} seems to take "
                f"{seconds(delay)}, which needs steps below "
                f"{hertz(float(f'{0.5 / delay:.2g}'))}, and the steps{where} are "
                f"{hertz(f[first + 1] - f[first])}{' or more' * (not _is_even(f))}. "
                "The model may be wrong between the samples, and in time"
            )
    return None


def _even_delay(f: Reals, path: Complexes) -> float:
    """The samples give it but for whole multiples of 1/step. The phase at DC may tell how many."""
    step, turns = f[1] - f[0], path[1:] * path[:-1].conj()
    if abs(turns.sum()) < (1 - _PULSE) * np.abs(turns).sum():
        return 0.0
    cycles = (_EARLIEST - np.angle(turns.sum()) / (2 * np.pi)) % 1 - _EARLIEST
    if f[0] < _LOW * step and np.abs(path[:_LOWEST]).min() > _SOUND:
        flat = (path * np.exp(2j * np.pi * f * cycles / step))[:_LOWEST]
        turned = np.exp(2j * np.pi * np.arange(_MOST_WRAPS + 1) * f[0] / step)
        phases = np.angle(np.square(np.outer(turned, flat))) / 2
        off = np.abs(phases).max(axis=1)
        if np.abs(phases[0]).min() > _OFF and off.min() < _ON:
            cycles += int((off < _ON).argmax())
    return float(cycles / step)


def _uneven_delay(f: Reals, path: Complexes) -> float:
    """The delay that the closer samples show, if the phase follows it across the wider steps too."""
    steps, turns = np.diff(f), np.diff(_phase(f, path))
    weights = np.abs(path[1:] * path[:-1])
    delay = float(-turns @ weights / (2 * np.pi * steps @ weights + 1e-300))
    agreement, wide = weights * np.cos(turns + 2 * np.pi * steps * delay), steps * delay > 0.5
    follows = all(agreement[some].sum() >= (1 - _PULSE) * weights[some].sum() for some in (wide, ~wide))
    return delay if follows else 0.0


def _phase(f: Reals, path: Complexes) -> Reals:
    """Unwrapped by the slope of the closer samples, which carries it across the wider steps."""
    steps, turns = np.diff(f), path[1:] * path[:-1].conj()
    slope, widest = 0.0, float(steps.min())
    while not _is_even(f) and widest < 2 * steps.max():
        near = steps <= widest
        weights, left = np.abs(turns[near]) * steps[near], np.angle(turns * np.exp(-1j * slope * steps))[near]
        slope += float(weights @ left / (weights @ steps[near] + 1e-300))
        widest *= 2
    return np.asarray(np.unwrap(np.angle(path * np.exp(-1j * slope * f))) + slope * f)


def _strong(matrices: Complexes) -> tuple[list[tuple[int, int]], Complexes]:
    """The largest entries, and their values. Of twins, S21 comes before S12."""
    sizes = np.sqrt(np.square(np.abs(matrices)).mean(axis=0)).T.ravel()
    chosen = np.argsort(-sizes.round(3), kind="stable")[:_STRONGEST]
    columns, rows = np.divmod(chosen[sizes[chosen] > _WEAKEST], matrices.shape[1])
    return list(zip(rows.tolist(), columns.tolist(), strict=True)), matrices[:, rows, columns]


def _is_even(f: Reals) -> bool:
    return bool(np.ptp(np.diff(f)) < 2 * _EVEN * (f[1] - f[0]))
