"""A pseudo-random pattern, and the eye that it draws."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from scipy import fft

from synth.core.errors import InputError
from synth.core.numerics import Indices, Reals
from synth.link.opening import Opening, best_place, symbol_levels
from synth.link.pulse import PHASES, Pulse
from synth.link.worst_case import WorstCase

# The powers of each polynomial, as ITU-T O.150 and IEEE 802.3 have them.
POLYNOMIALS = {
    7: (7, 6),
    9: (9, 5),
    11: (11, 9),
    13: (13, 12, 2, 1),
    15: (15, 14),
    23: (23, 18),
    31: (31, 28),
}

_BLOCK = 4096  # Symbols at a time.
_DRAWN = 4096
_GRAY = np.array([0, 1, 3, 2])


@dataclass(frozen=True, eq=False)
class PatternEye:
    """`traces` are those of the first symbols, each over two unit intervals."""

    opening: Opening
    traces: Reals = field(repr=False)
    has_feedback: bool


def prbs(order: int, count: int) -> Indices:
    """Bits, from a register full of ones. Each is the XOR of those that the polynomial's powers lie back."""
    bits, known = np.ones(max(count, order), dtype=np.intp), order
    while known < count:
        # Squaring the polynomial doubles its powers, so ever more bits follow at once.
        stride = 1 << ((known // order).bit_length() - 1)
        lags = [stride * power for power in POLYNOMIALS[order]]
        new = min(lags[-1], count - known)
        bits[known : known + new] = sum(bits[known - lag : known - lag + new] for lag in lags) % 2
        known += new
    return bits[:count]


def symbols_of(order: int, levels: int, count: int, lane: int = 0) -> Indices:
    """The number of each symbol's level. PAM4 takes two bits, Gray-coded. Each `lane` starts elsewhere."""
    width, skipped = levels // 2, lane * 41
    bits = prbs(order, width * (skipped + count)).reshape(-1, width)[skipped:]
    return bits[:, 0] if levels == 2 else _GRAY[2 * bits[:, 0] + bits[:, 1]]


def linear_eye(
    pulse: Pulse, aggressors: Sequence[Pulse], worst: WorstCase, levels: int, order: int, count: int
) -> PatternEye:
    """Of `count` symbols, after as many as the channel remembers. Each aggressor has its worst phase."""
    pulses = [pulse, *aggressors]
    places = [worst.place, *(worst.main * pulse.phases + phase for phase in worst.aggressor_phases)]
    kernels = [_kernel(each, place) for each, place in zip(pulses, places, strict=True)]
    rows, lead = len(kernels[0]), len(kernels[0]) + len(pulse.tail)
    sent = [symbols_of(order, levels, lead + count + rows, lane) for lane in range(len(pulses))]
    volts = [symbol_levels(levels)[symbols] for symbols in sent]
    wander = sum(
        _convolved(own, np.pad(each.tail, (rows - 1, 0))) for own, each in zip(volts, pulses, strict=True)
    )
    size = fft.next_fast_len(min(count, max(_BLOCK, rows)) + rows + 1, real=True)
    spectra = [fft.rfft(kernel.T, size) for kernel in kernels]

    def blocks() -> Iterator[tuple[int, Reals]]:
        for first in range(lead, lead + count, size - rows - 1):
            # The kernel's row `main` has the wanted symbol, and a trace needs the unit interval on each side.
            begin, length = first + worst.main - 1, min(size - rows - 1, lead + count - first) + 2
            total = sum(
                spectrum * fft.rfft(own[begin - rows + 1 : begin + length], size)
                for spectrum, own in zip(spectra, volts, strict=True)
            )
            wave = fft.irfft(np.asarray(total), size).T[rows - 1 : rows - 1 + length]
            yield first, wave + np.asarray(wander)[begin : begin + length, None]

    found = eye_of(blocks(), sent[0], levels, worst.feedback)
    # Sampled elsewhere, with other thresholds, it could be smaller than the worst case.
    return (
        replace(found, opening=found.opening._replace(centre=PHASES)) if worst.opening.height > 0 else found
    )


def eye_of(blocks: Iterable[tuple[int, Reals]], symbols: Indices, levels: int, feedback: Reals) -> PatternEye:
    """Each block has the place of its first symbol, and a row of PHASES samples for each.

    A row's middle is the sampling time, and there is one more row at each end. The DFE's decisions are right.
    """
    lows, highs = np.full((levels, 2 * PHASES + 1), np.inf), np.full((levels, 2 * PHASES + 1), -np.inf)
    fed = np.convolve(symbol_levels(levels)[symbols], np.append(0, feedback))
    drawn, half = None, PHASES // 2
    for first, wave in blocks:
        own = slice(first, first + len(wave) - 2)
        traces = np.hstack([wave[:-2, half:], wave[1:-1], wave[2:, : half + 1]]) - fed[own, None]
        drawn = traces[:_DRAWN].copy() if drawn is None else drawn
        for level in range(levels):
            alike = traces[symbols[own] == level]
            lows[level] = np.minimum(lows[level], alike.min(axis=0, initial=np.inf))
            highs[level] = np.maximum(highs[level], alike.max(axis=0, initial=-np.inf))
    assert drawn is not None
    opening = Opening(lows[1:], highs[:-1], PHASES)
    if not np.isfinite(opening.heights).all():
        raise InputError("bits: so few of this pattern miss one of its levels; give more")
    centre = best_place(opening.heights, PHASES, highs[-1, PHASES] - lows[0, PHASES])
    return PatternEye(opening._replace(centre=centre), drawn, bool(len(feedback)))


def _kernel(pulse: Pulse, place: int) -> Reals:
    """Rows of PHASES samples. That of `place` has it in its middle."""
    before = pulse.phases // 2 - place % pulse.phases
    padded = np.pad(pulse.values.ravel(), (pulse.phases + before, 2 * pulse.phases - before))
    return padded.reshape(-1, pulse.phases)[1:-1, :: pulse.phases // PHASES]


def _convolved(first: Reals, second: Reals) -> Reals:
    size = fft.next_fast_len(len(first) + len(second), real=True)
    return np.asarray(fft.irfft(fft.rfft(first, size) * fft.rfft(second, size), size))
