"""The magnitude mask: how large and how small an entry may be where there are no samples.

Below the band, between two samples and above the band, a model goes on as its data was going.
"""

from typing import NamedTuple

import numpy as np

from synth.analysis.running import running_maximum, running_minimum
from synth.core.numerics import Complexes, Flags, Reals
from synth.measured.bound import SIGMAS

PEAK_RATIO, RETURN_RATIO = 2.0, 4.0  # Times the nearest samples: in or below the band, and above it.
MATCHED = 0.02  # A return loss above 34 dB is a match, whatever its shape.
QUIET = 1e-3  # Where no sample says otherwise, a transmission below -60 dB passes nothing.
STOP_BAND = 0.1  # A transmission below this is stopped.
NARROW_SWEEP = 0.1  # A sweep that starts above this share of its top says little of what lies below it.

_MAIN, _DEAD = 0.3, 0.01  # A main path passes more somewhere in the band, and has died if it ends below.
_NEARBY, _FARTHER = 2, 8  # Samples on each side.
_DIP, _LEAST_DIP, _FLAT = 0.02, 0.01, 5.0  # A dip is this share, this deep, and so many times the ripple.
_SHARP, _FLANK, _SWING = 15.0, 3.0, 5.0  # Bends beside a resonance, over the usual; and its peak, over them.
_GAP = 10.0  # Steps.
_END = 0.1  # The share of the band, at either end, that shows where the data is going.
_SLOPES = (0.5, 4.0)  # Powers of frequency: a lesser growth is ripple, and a greater one a resonance.


def gaps(f: Reals) -> Flags:
    """The steps that dwarf those on both sides, as where two sweeps are joined with nothing between them."""
    steps = np.pad(np.diff(f), 1, constant_values=np.inf)
    return np.asarray(steps[1:-1] > _GAP * np.maximum(steps[:-2], steps[2:]))


class Limits(NamedTuple):
    """Shaped (probe, entry). A size is too small if it lies more than `depth` below `lowest`."""

    highest: Reals
    lowest: Reals
    depth: Reals


class Mask(NamedTuple):
    """Of some entries, one a column: their `data` and its `floor` at `f`. `through` marks transmissions."""

    f: Reals
    data: Complexes
    floor: Reals
    through: Flags

    def within(self, probes: Reals, model: Complexes, at_dc: Reals, firm: bool = False) -> Limits:
        """Below the top of the band. The `model`'s errors at the samples, and DC, are for other checks."""
        f, data = self.f, np.abs(self.data)
        upper, lower, steps = (
            np.maximum(data, abs(model)),
            np.minimum(data, abs(model)),
            np.searchsorted(f, probes),
        )
        highest = running_maximum(upper, 2 * _NEARBY)[steps]
        lowest = running_minimum(lower, 2 * _NEARBY)[steps]
        # In a sweep too coarse for its ripple, a few samples in a row may be alike by chance.
        ripple = (running_maximum(data, 2 * _FARTHER) - running_minimum(data, 2 * _FARTHER))[steps]
        start = int(f[0] == 0)
        if (below := probes < f[start]).any():
            octave = np.flatnonzero(
                f <= max(min(2 * f[start], f[start] + 2 * _END * np.ptp(f)), f[start + 1])
            )
            slope = np.log((data[start] + 1e-30) / (data[octave[-1]] + 1e-30)) / np.log(
                f[octave[-1]] / f[start]
            )
            # What still grows towards the first sample may go on growing below it.
            power = np.where(slope > _SLOPES[0], np.minimum(slope, _SLOPES[1]), 0.0)
            grown = data[start] * (f[start] / np.maximum(probes[below, None], 1e-9 * f[start])) ** power
            # A network may come back from a notch at its first sample. A `firm` mask lets no fit invent that.
            top = np.where(self.through & firm, upper[start], upper[octave].max(axis=0))
            top = np.maximum(top, np.abs(at_dc))
            highest[below] = np.maximum(top, np.minimum(grown, np.where(top > 1, RETURN_RATIO * top, 1.0)))
            lowest[below], ripple[below] = np.minimum(lower[octave].min(axis=0), np.abs(at_dc)), 0.0
            # On its way from an open to a short, a reflection may pass a match.
            lowest[below] *= self.through | (at_dc * self.data[start].real > 0)
        room = SIGMAS * self.floor[steps] + self._resonances()[steps]
        depth = np.maximum(
            np.maximum(_DIP * lowest, _LEAST_DIP), np.maximum(_FLAT * (highest - lowest), ripple)
        )
        highest = np.maximum(PEAK_RATIO * highest + room, np.where(self.through, QUIET, MATCHED))
        if f[start] > NARROW_SWEEP * f[-1]:
            # Across so wide a gap, a reflection may do anything.
            highest[below], lowest[below] = (
                np.where(self.through, highest[below], 2 * np.maximum(highest[below], 1)),
                0.0,
            )
        return Limits(highest, lowest, depth + room)

    def ending(self) -> tuple[Reals, Reals]:
        """The size at which each entry ends, and the power of frequency with which it is rising there."""
        f, sizes = self.f, np.abs(self.data)
        starts = np.searchsorted(f, f[-1] - np.ptp(f) * _END * np.array([1, 2, 5])).clip(max=len(f) - 1)
        last, earlier = (
            slice(starts[1], None),
            slice(min(starts[2], max(starts[1] - 1, 0)), max(starts[1], 1)),
        )
        now, before = (np.sqrt(np.square(sizes[part]).mean(axis=0)) + 1e-30 for part in (last, earlier))
        scatter = SIGMAS * self.floor[last].mean(axis=0) / np.sqrt(2 * len(f[last]))
        span = np.log(max(f[last].mean() / (f[earlier].mean() or 1.0), 1.001))
        power = np.log(np.maximum((now - scatter) / before, 1.0)) / span
        # An entry that climbs all through the end of the band, as out of a notch, goes on as steeply.
        end, since = sizes[min(starts[0], len(f) - 2) :], f[min(starts[0], len(f) - 2)] or f[-1] / 2
        climbs = (np.diff(end, axis=0) > 0).all(axis=0) * np.log((end[-1] + 1e-30) / (end[0] + 1e-30))
        power = np.maximum(power, climbs / np.log(f[-1] / since))
        return end.max(axis=0), np.where(power > _SLOPES[0] / 2, power, 0.0)

    def ceilings(self, probes: Reals, least: Reals | float = 0.0) -> Reals:
        """Above the band, for a quiet transmission, which is taken to end at `least`. Others have none."""
        end, power = self.ending()
        # A stop band that is rising steepens as it nears the next pass band.
        growth = np.minimum(probes[:, None] / self.f[-1], 1e6) ** np.minimum(2 * power, 30)
        # Crosstalk was never a main path. Real buses keep theirs only to about twice the band.
        peak = np.abs(self.data).max(axis=0)
        growth = np.maximum(growth, (np.minimum(probes[:, None] / self.f[-1], 1e6) / 2) ** 3 * (peak < _MAIN))
        quiet = self.through & (end < STOP_BAND) & ((power == 0) | (end < STOP_BAND * peak))
        highest = RETURN_RATIO * np.maximum(end, least) * growth
        return np.asarray(np.where(quiet, np.maximum(highest, QUIET), np.inf))

    def firm_ceilings(self, probes: Reals) -> Reals:
        """Those that a fit aims at. A main path that has died stays dead for an octave, however it ends."""
        end = self.ending()[0]
        dead = self.through & (end < _DEAD) & (np.abs(self.data).max(axis=0) > _MAIN)
        most = np.where(dead & (probes[:, None] < 2.2 * self.f[-1]), RETURN_RATIO * end + _DEAD / 2, np.inf)
        return np.asarray(np.minimum(self.ceilings(probes), most))

    def _resonances(self) -> Reals:
        """How far each entry may swing in the step below each sample, where the flanks of a resonance show.

        They bend the samples on both sides of the step far more than others nearby. A glitch bends three.
        """
        swings, reach = np.zeros(self.data.shape), _FARTHER + 2 * _NEARBY
        if len(self.f) > 2 * reach:
            bends = np.pad(np.abs(np.diff(self.data, 2, axis=0)), ((1, 1), (0, 0)))
            most, least = running_maximum(bends, 2 * _NEARBY), running_minimum(bends, 2 * _NEARBY)
            rows, columns = at = np.nonzero(most > _LEAST_DIP)
            around = (rows[:, None] + np.arange(-reach, reach)).clip(1, len(bends) - 2)
            usual = np.sort(bends[around, columns[:, None]], axis=1)[:, reach // 2]
            swings[at] = _SWING * most[at] * ((most[at] > _SHARP * usual) & (least[at] > _FLANK * usual))
        return swings
