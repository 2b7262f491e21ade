"""The step response of any stable transfer function, from its values at real frequencies.

Smooth crossovers split the spectrum into bands. Each is transformed with a period of its own, which doubles
until that band's response has died out. So one method follows an edge of picoseconds, a delay of
nanoseconds, and the microseconds of skin effect or of a blocking capacitor, and nothing wraps around.
"""

import logging
import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev
from scipy.interpolate import CubicSpline
from scipy.ndimage import map_coordinates, spline_filter1d

from synth.core.errors import InputError
from synth.core.numerics import Complexes, Reals, on_axis
from synth.core.wording import seconds
from synth.fitting.progress import announce

# From frequencies in hertz to values shaped (frequency, output).
Transfer = Callable[[Reals], Complexes]

# At 0 Hz itself, a node between two capacitors has no single voltage.
NEARLY_DC = 1e-3
MAX_FREQUENCIES, _MAX_VALUES = 1 << 21, 1 << 23

_TOLERANCE = 2e-4  # Of the greatest gain: for each of the band's top, its wrap-around and its way to DC.
_ALIASED, _EARLY = 2e-3, 1e-2  # Likewise: a miss between the frequencies, and a response before the edge.
_HARMONICS = 16  # A ramp's spectrum is followed no further than this many times 1/rise_time.
_BLUR = 0.68  # A Gaussian edge of this deviation, times 1/top, has 1e-4 left at the top.
_FIRST_COUNT, _CROSSOVER = 256, 16  # Frequencies in a band, and the one at which the next band takes over.
_PROBES, _BLOCK = 240, 1 << 14
_NODES, _SMOOTH = 40, 1e-7  # Of a polynomial that stands for a band, and its last terms' share of the gain.
_log = logging.getLogger(__name__)


class _Band(NamedTuple):
    """Spline coefficients, shaped (time, output), over one period. A quarter of that is before time 0."""

    top: float
    period: float
    spline: Reals

    @property
    def times(self) -> Reals:
        return (np.arange(len(self.spline)) / len(self.spline) - 0.25) * self.period

    def at(self, times: Reals) -> Reals:
        places = (times / self.period + 0.25) * len(self.spline)
        inside = (places >= 0) & (places <= len(self.spline) - 1)
        values = np.zeros((len(times), self.spline.shape[1]))
        for output, spline in enumerate(self.spline.T):
            values[inside, output] = map_coordinates(spline, [places[inside]], mode="mirror", prefilter=False)
        return values


@dataclass(frozen=True, eq=False)
class Step:
    """The outputs for an input that ramps from 0 to 1. Time 0 is the middle of the ramp."""

    _bands: tuple[_Band, ...]
    _slow: CubicSpline
    _rise_time: float

    @property
    def top(self) -> float:
        """It holds nothing above this frequency."""
        return self._bands[0].top

    @property
    def start(self) -> float:
        """Nothing moves before this time."""
        return -self._rise_time / 2 - 6 / self.top

    def at(self, times: Reals) -> Reals:
        """Shaped (time, output)."""
        return np.asarray(self._bands[0].at(times) + self._slow(np.clip(times, *self._slow.x[[0, -1]])))

    def smooth_after(self, frequency: float) -> float:
        """From this time on, it holds nothing above `frequency`."""
        return max(band.period for band in self._bands if band.top >= min(frequency, self.top)) * 0.6

    def travel_after(self, time: float) -> Reals:
        """How far each output still moves, up and down together, once it is smooth."""
        times = np.append(time, self._slow.x[self._slow.x > time])
        # The bands cancel each other's ripple to 1e-7 or so, and a finer grid would add up more of that.
        kept = np.unique(np.searchsorted(times, time * 1.02 ** np.arange(2000)).clip(max=len(times) - 1))
        return np.asarray(np.abs(np.diff(self.at(times[kept]), axis=0)).sum(axis=0))


def step_response(transfer: Transfer, rise_time: float, unit: float | None = None) -> Step:
    """With a `unit` interval, what is left out is small even when one sample in each is added up.

    An edge of less than 1/64 of that is rounded, by a Gaussian whose deviation is 1/1500 of it.
    """
    resolved = _HARMONICS / rise_time if rise_time else math.inf
    most = resolved if unit is None else min(resolved, 1024 / unit)
    blur = _BLUR / most if most < resolved else 0.0

    def driven(f: Reals) -> Complexes:
        edge = np.sinc(f * rise_time) * np.exp(-2 * (math.pi * blur * f) ** 2)
        blocks = np.split(np.maximum(f, NEARLY_DC), range(_BLOCK, len(f), _BLOCK))
        return np.asarray(np.concatenate([transfer(block) for block in blocks]) * edge[:, None])

    probes = np.geomspace(most * 1e-6, most, _PROBES)
    gains = np.abs(driven(probes)).max(axis=1)
    # What each probe's share of the spectrum can add to a step. A narrow resonance is tall, but adds little.
    shares = gains * math.log(probes[1] / probes[0]) / math.pi
    if (level := float(min(gains.max(), shares.sum()))) < 1e-9:
        raise InputError("nothing passes between these ports")
    dc, bands = driven(np.zeros(1))[0].real, list[_Band]()
    top: float | None = _top(probes, shares / level)
    while top:
        band, top = _band(driven, top, dc, level, unit, 16 if bands else 4)
        bands.append(band)
    step = Step(tuple(bands), _merged(bands[1:]), rise_time)
    _check_causal(step, bands, level)
    return step


def _low_pass(f: Reals, top: float) -> Reals:
    """Flat at DC, 1e-7 at `top`, and short in time."""
    return np.asarray(np.exp(-((2 * f / top) ** 4)))


def _top(probes: Reals, shares: Reals) -> float:
    """The lowest at which the low-pass changes no output by more than the tolerance."""
    enough = (f for f in probes if shares @ (1 - _low_pass(probes, f)) < _TOLERANCE)
    return float(next(enough, probes[-1]))


def _band(
    driven: Transfer, top: float, dc: Reals, level: float, unit: float | None, oversampling: int
) -> tuple[_Band, float | None]:
    """The band below `top`, and the top of the next. The last is flat, and reaches DC."""
    values = _first_values(driven, top, dc, level)
    is_last = top < 1 or (oversampling > 4 and np.abs(values - dc).max() < _TOLERANCE * level)
    while True:
        count, period = len(values), len(values) / top
        f, below = np.arange(count) / period, 2 * _CROSSOVER / period
        window = partial(_window, top, None if is_last else below)
        spectrum = np.zeros_like(values)
        spectrum[1:] = values[1:] * (window(f[1:]) / on_axis(f[1:]))[:, None]
        points = oversampling * count
        wave = np.roll(np.fft.irfft(spectrum, points, axis=0), points // 4, axis=0) * (points / period)
        if is_last:
            # A periodic step is a sawtooth, whose slope this takes out.
            wave += np.outer(np.arange(points) / points, dc) - wave[0]
        if is_last or (
            _leftover(wave, period, unit) < _TOLERANCE * level
            and _miss(driven, window, spectrum, wave, period) < _ALIASED * level
        ):
            spline = spline_filter1d(wave, axis=0, mode="mirror")
            return _Band(top, period, spline), None if is_last else below
        if 2 * count > MAX_FREQUENCIES or 2 * values.size > _MAX_VALUES:
            raise InputError(
                f"the response still rings after {seconds(period / 2)}, and {count:,} frequencies are the "
                "limit; give a slower --rise-time, or ends that absorb it"
            )
        announce(_log, f"following the response for {seconds(period)}")
        values = np.stack([values, driven(f + 0.5 / period)], axis=1).reshape(2 * count, -1)


def _first_values(driven: Transfer, top: float, dc: Reals, level: float) -> Complexes:
    """Far below its delays a response is smooth in log f, so a few values give all. A board's are dear."""
    f = np.linspace(0, top, _FIRST_COUNT, endpoint=False)[1:]
    middle, reach = math.log(f[0] * f[-1]) / 2, math.log(f[-1] / f[0]) / 2
    nodes = chebyshev.chebpts1(_NODES)
    terms = np.linalg.solve(chebyshev.chebvander(nodes, _NODES - 1), driven(np.exp(middle + reach * nodes)))
    if np.abs(terms[-4:]).max() > _SMOOTH * level:
        return np.vstack([dc, driven(f)])
    return np.vstack([dc, chebyshev.chebvander((np.log(f) - middle) / reach, _NODES - 1) @ terms])


def _window(top: float, below: float | None, f: Reals) -> Reals:
    return _low_pass(f, top) - (0 if below is None else _low_pass(f, below))


def _leftover(wave: Reals, period: float, unit: float | None) -> float:
    """In the last quarter of the period: the largest value, or the sum of a pulse's cursors."""
    late = wave[-len(wave) // 4 :]
    if unit is None:
        return float(np.abs(late).max())
    cursors = np.minimum(
        np.abs(np.diff(late, axis=0)).sum(axis=0), np.abs(late).mean(axis=0) * period / unit / 2
    )
    return float(max(cursors.max(), np.abs(late).max()))


def _miss(
    driven: Transfer, window: Callable[[Reals], Reals], spectrum: Complexes, wave: Reals, period: float
) -> float:
    """Between the frequencies. A delay of whole periods leaves the end quiet, and shows only there."""
    shares = np.cumsum(np.abs(spectrum).max(axis=1))
    places = np.searchsorted(shares, shares[-1] * np.linspace(0.1, 0.9, 7))
    f = (places + np.sqrt([2, 3, 5, 7, 11, 13, 17]) % 1) / period
    few = wave[:: len(wave) // (2 * len(spectrum))]
    times = (np.arange(len(few)) / len(few) - 0.25) * period
    found = np.array([s * np.exp(-s * times) @ few for s in on_axis(f)]) * (period / len(few))
    return float(np.median(np.abs(found - driven(f) * window(f)[:, None]).max(axis=1)))


def _merged(bands: list[_Band]) -> CubicSpline:
    """Their sum, on times that thin out as each band ends."""
    times = bands[0].times
    for band in bands[1:]:
        own, gap = band.times, band.period / len(band.spline) / 2
        times = np.concatenate([own[own < times[0] - gap], times, own[own > times[-1] + gap]])
    times = times[1:-1]
    return CubicSpline(times, np.sum([band.at(times) for band in bands], axis=0))


def _check_causal(step: Step, bands: list[_Band], level: float) -> None:
    """On the frequency axis, what would grow after the edge appears as a response before it."""
    times = np.concatenate([band.times[: len(band.spline) // 4 : 2] for band in bands])
    early = float(np.abs(step.at(times[times < step.start])).max(initial=0.0)) / level
    if early > _EARLY:
        raise InputError(
            f"between these ends the channel is unstable or not causal: {early:.0%} of its response would "
            "come before the edge; `synth fit` makes a model passive"
        )
