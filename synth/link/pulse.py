"""The response to one symbol, cut into unit intervals."""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from synth.core.errors import InputError
from synth.core.numerics import Reals
from synth.link.step import Step

PHASES = 128  # The fewest samples in a unit interval. Any more are a multiple of this.
MAX_SPAN = 1 << 16  # Unit intervals.
MAX_DFE = 64

_MOST_PHASES, _MOST_VALUES = 2048, 1 << 22
_MARGIN = 3  # Unit intervals before the first that matters, in which to look for the eye.
_NEGLIGIBLE = 1e-4  # Of the peak: all cursors that are left out at one end, together.


@dataclass(frozen=True, eq=False)
class Pulse:
    """The volts for a symbol of the whole swing, shaped (unit interval, phase).

    The first is at the time `start`, counted from the beginning of the symbol's edge. After the last come
    the cursors of the `tail`, which is too smooth for the phase to matter. `drift` is the sum of the sizes of
    those and of all later ones.
    """

    unit: float
    start: float
    values: Reals = field(repr=False)
    tail: Reals = field(repr=False)
    drift: float

    @property
    def phases(self) -> int:
        return int(self.values.shape[1])

    @property
    def times(self) -> Reals:
        return self.start + np.arange(self.values.size) * (self.unit / self.phases)

    @property
    def peak(self) -> int:
        """The place of the sample that is furthest from 0."""
        return int(np.abs(self.values).argmax())

    @property
    def inverts(self) -> bool:
        return bool(self.values.flat[self.peak] < 0)

    def scaled(self, gain: float) -> "Pulse":
        return replace(self, values=self.values * gain, tail=self.tail * gain, drift=self.drift * abs(gain))

    def filtered(self, taps: Reals) -> "Pulse":
        """Behind an FFE, whose largest tap keeps its time."""
        whole = np.vstack([self.values, np.repeat(self.tail[: len(taps) - 1, None], self.phases, axis=1)])
        values = np.zeros((len(self.values) + len(taps) - 1, self.phases))
        for shift, tap in enumerate(taps):
            values[shift : shift + len(whole)] += tap * whole[: len(values) - shift]
        start, gain = self.start - self.unit * int(np.abs(taps).argmax()), float(taps.sum())
        return Pulse(self.unit, start, values, self.tail[len(taps) - 1 :] * gain, self.drift * abs(gain))


def pulses_of(step: Step, unit: float, rise_time: float, horizon: float = math.inf) -> list[Pulse]:
    """One for each output, all on the same times. The first output's peak says what is negligible.

    Data shows where a tail ends, but no ringing after its `horizon`. There a fit's own is left out.
    """
    first = math.floor(step.start / unit) - _MARGIN
    count = math.ceil(step.smooth_after(0.25 / unit) / unit) - first + MAX_DFE + 2 * _MARGIN
    if count > MAX_SPAN:
        raise InputError(
            f"the response lasts {count:,} symbols, past the limit of {MAX_SPAN:,}; lower --rate"
        )
    wanted = min(2 * step.top * unit, _MOST_PHASES, _MOST_VALUES / count)
    phases = PHASES * max(1, math.ceil(wanted / PHASES))
    levels = step.at((first - 1 + np.arange((count + 1) * phases) / phases) * unit)
    values = np.diff(levels.reshape(count + 1, phases, -1), axis=0)
    sizes, least = np.abs(values).max(axis=(1, 2)), _NEGLIGIBLE * np.abs(values[..., 0]).max()
    begin = max(0, int(np.searchsorted(np.cumsum(sizes), least)) - _MARGIN)
    end = min(count, count - int(np.searchsorted(np.cumsum(sizes[::-1]), least)) + MAX_DFE + _MARGIN)
    last = (first + end - 0.5) * unit
    times = np.append(last + unit * np.arange(MAX_SPAN + 1), math.inf)
    late, beyond = step.at(times), step.travel_after(times[-2])
    if (seen := int(np.searchsorted(times, horizon))) <= MAX_SPAN:
        late[seen:] = _steady(late[seen:])
        beyond = np.abs(late[-1] - late[-2])
    tails = np.diff(late[:-1], axis=0)
    drifts = np.abs(tails).sum(axis=0) + beyond
    start = (first + begin) * unit + rise_time / 2
    return [
        Pulse(unit, start, values[begin:end, :, output].copy(), tails[:, output], drift)
        for output, drift in enumerate(drifts.tolist())
    ]


def _steady(levels: Reals) -> Reals:
    """From the first to the last, without ever turning back."""
    way = np.sign(levels[-1] - levels[0])
    return np.asarray(
        levels[0]
        + way * np.maximum.accumulate(way * (levels - levels[0])).clip(max=way * (levels[-1] - levels[0]))
    )


def recorded_pulse(values: Reals, start: float, unit: float) -> Pulse:
    """From samples shaped (unit interval, phase), from the time `start` until nothing more comes."""
    padded = np.pad(values, ((_MARGIN, MAX_DFE + _MARGIN), (0, 0)))
    return Pulse(unit, start - _MARGIN * unit, padded, np.zeros(0), 0.0)
