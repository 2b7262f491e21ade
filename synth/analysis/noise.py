"""The noise that a network must have: the correlation of the waves that leave its ports, in units of kT.

A passive network's is I - S*S^H: H. Bosma, "On the theory of linear noisy systems", 1967.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from synth.core.errors import InputError, warn
from synth.core.numerics import Complexes, Flags, Reals
from synth.core.units import format_quantity

# A share of the incident power. A smaller loss is lost in the rounding of S, and in the test of passivity.
LEAST_LOSS = 1e-8
# An amplifier is held to its table from the reference impedance, and from sources of this reflection.
SOURCE_REFLECTION = 0.5

_SOURCES = np.append(0, SOURCE_REFLECTION * np.exp(2j * np.pi * np.arange(24) / 24))
# Such a source's own noise, 1 - |G|^2, shared equally between the waves a and G*b.
_SOURCE_SHARES = np.sqrt((1 - SOURCE_REFLECTION**2) / 2) / np.array([1, SOURCE_REFLECTION])
# So many times the error is allowed above a band, between a table's rows, and beyond its ends.
_OUTSIDE, _BETWEEN_ROWS, _BEYOND_ROWS = 10.0, 3.0, 50.0
_ROUNDING = 0.01  # Of a noise resistance, as tables print it.
_MOST_RAISE = 3.0  # More than this is no error of measurement, but one of units.
_MOST_DECIBELS = 200.0


class NoiseTarget(ABC):
    """Each method takes the network's own S at the frequencies `f`. `tolerance` is in dB."""

    tolerance: float

    @abstractmethod
    def correlation(self, f: Reals, s: Complexes) -> Complexes: ...

    @abstractmethod
    def background(self, f: Reals, s: Complexes, ends: float) -> Complexes:
        """What an error is small beside, on top of the correlation: with `ends` of 1, the sources' noise."""

    @abstractmethod
    def claimed(self, f: Reals) -> Flags:
        """Where the tolerance holds."""

    @abstractmethod
    def errors(self, f: Reals, s: Complexes, found: Complexes) -> Reals:
        """How many dB the noise figure is off, if the correlation is `found`."""

    def shares(self, f: Reals, s: Complexes, found: Complexes, ends: float) -> Reals:
        """The relative errors of `found`, in the mixtures of ports that have the least and the most.

        With `ends` of 0, they bound the error between any impedances.
        """
        wanted = self.correlation(f, s)
        weights = matrix_power(wanted + self.background(f, s, ends), -0.5)
        return np.asarray(np.linalg.eigvalsh(weights @ (found - wanted) @ weights))


@dataclass(frozen=True)
class Thermal(NoiseTarget):
    """That of a passive network, up to the frequency `top`."""

    top: float
    tolerance = 0.05

    def correlation(self, f: Reals, s: Complexes) -> Complexes:
        return matrix_power(np.eye(s.shape[1]) - gram(s), 1.0)

    def background(self, f: Reals, s: Complexes, ends: float) -> Complexes:
        # A noise figure leaves out the load's own noise, which comes back through the diagonal.
        unit = np.eye(s.shape[1])
        floor = np.where(self.claimed(f), LEAST_LOSS, _OUTSIDE)[:, None, None]
        return np.asarray(ends * gram(s * (1 - unit)) + floor * unit)

    def claimed(self, f: Reals) -> Flags:
        return f <= self.top

    def errors(self, f: Reals, s: Complexes, found: Complexes) -> Reals:
        return np.asarray(decibels(1 + self.shares(f, s, found, 1.0)).max(axis=1))


@dataclass(frozen=True, eq=False)
class NoiseTable(NoiseTarget):
    """That of a 2-port with the `rows` of `SampledNetwork.noise`, on `r0` at its input. T is 290 K."""

    rows: Reals
    r0: float
    tolerance = 0.1

    def correlation(self, f: Reals, s: Complexes) -> Complexes:
        """A source of reflection G sees the noise a + G*b, where a enters the input and b leaves it."""
        excess, best, slope = self._parameters(f)
        slope = np.maximum(slope, excess / (1 - np.abs(best) ** 2))
        waves = [[excess + slope * np.abs(best) ** 2, -slope * best], [-slope * best.conj(), slope - excess]]
        paths = _input_paths(s)
        return np.asarray(paths @ np.moveaxis(np.array(waves), 2, 0) @ paths.conj().swapaxes(1, 2))

    def background(self, f: Reals, s: Complexes, ends: float) -> Complexes:
        inside = (f >= self.rows[0, 0]) & (f <= self.rows[-1, 0])
        slack = np.select([self.claimed(f), inside], [1.0, _BETWEEN_ROWS], _BEYOND_ROWS)[:, None, None]
        floor = np.where(inside, LEAST_LOSS, 1.0)[:, None, None] * np.eye(2)
        return np.asarray(
            slack * gram(_input_paths(s) * _SOURCE_SHARES) + (slack - 1) * self.correlation(f, s) + floor
        )

    def claimed(self, f: Reals) -> Flags:
        return np.isin(f, self.rows[:, 0])

    def errors(self, f: Reals, s: Complexes, found: Complexes) -> Reals:
        # What reaches the output of each outgoing wave, over what reaches it of the source's wave.
        gains = np.broadcast_arrays(_SOURCES * s[:, 1, :1], 1 - _SOURCES * s[:, 0, :1])
        ways = np.stack(gains, axis=2) / (s[:, 1, :1, None] + LEAST_LOSS**2)
        added = np.einsum("fgi,fij,fgj->fg", ways, found, ways.conj()).real / (1 - np.abs(_SOURCES) ** 2)
        return np.asarray(decibels((1 + added) / self.noise_factors(f, _SOURCES)).max(axis=1))

    def noise_factors(self, f: Reals, sources: Complexes) -> Reals:
        """Shaped (frequency, source), for sources with those reflections."""
        excess, best, slope = (each[:, None] for each in self._parameters(f))
        return np.asarray(1 + excess + slope * np.abs(sources - best) ** 2 / (1 - np.abs(sources) ** 2))

    def _parameters(self, f: Reals) -> tuple[Reals, Complexes, Reals]:
        """Fmin - 1, the best reflection, and 4*Rn/R0/|1 + best|^2. Beyond the table, its end rows hold."""
        hertz, least, size, angle, ohms = self.rows.T
        # Behind a blocking capacitor, Rn and 1 - |best| change by decades from one row to the next.
        columns = least, np.log1p(-size), np.unwrap(np.radians(angle)), np.log(ohms + LEAST_LOSS)
        least, gap, angle, level = (np.interp(f, hertz, column) for column in columns)
        best, ohms = -np.expm1(gap) * np.exp(1j * angle), np.exp(level)
        return 10 ** (least / 10) - 1, best, 4 * ohms / self.r0 / np.abs(1 + best) ** 2


def physical_table(rows: Reals, r0: float, source: str | None) -> NoiseTable:
    """Refuses what no 2-port can have. A slightly low noise resistance is raised, as Touchstone allows."""
    rows = rows[rows[:, 0] > 0]
    if not len(rows):
        raise InputError("the noise data has no frequency above 0 Hz", source)
    hertz, least, size, angle, ohms = rows.T

    def refuse(wrong: Flags, fact: str, *columns: Reals, cure: str = "correct or delete that row") -> None:
        if wrong.any():
            what = fact.format(*(column[wrong][0] for column in columns))
            where = format_quantity(hertz[wrong][0], "Hz")
            raise InputError(f"at {where} the noise data has {what}; {cure}", source)

    refuse((least < 0) | (least > _MOST_DECIBELS), "a minimum noise figure of {:g} dB", least)
    refuse((size < 0) | (size >= 1), "an optimum reflection of {:g}, outside 0 to 1", size)
    # Fmin - 1 cannot pass 4*Rn*Gopt, or the correlation of the two sources would pass 1.
    best = size * np.exp(1j * np.radians(angle))
    needed = (10 ** (least / 10) - 1) * r0 * np.abs(1 + best) ** 2 / (4 * (1 - size**2))
    fact = "a noise resistance of {:.3g} ohm, and no 2-port with its other values has less than {:.3g}"
    units = "version 1 files give it divided by the reference, and version 2 files in ohms"
    refuse(ohms < needed / _MOST_RAISE, fact, ohms, needed, cure=units)
    if (low := ohms < needed * (1 - _ROUNDING)).any():
        row = int((needed - ohms).argmax())
        warn(
            f"in {low.sum()} of {len(low)} rows the noise resistance is less than any 2-port can have, "
            f"and is raised: at {format_quantity(hertz[row], 'Hz')} from {ohms[row]:.3g} "
            f"to {needed[row]:.3g} ohm",
            source,
        )
    return NoiseTable(np.column_stack([rows[:, :4], np.maximum(ohms, needed)]), r0)


def _input_paths(s: Complexes) -> Complexes:
    """The outgoing waves for a wave that enters port 1, and for one that leaves it."""
    return np.stack([s[:, :, 0], np.broadcast_to([1.0, 0.0], (len(s), 2))], axis=2)


def decibels(ratios: Reals) -> Reals:
    """How far each ratio of powers is from 1."""
    return np.asarray(np.abs(10 * np.log10(np.maximum(np.nan_to_num(ratios), LEAST_LOSS))))


def gram(matrices: Complexes) -> Complexes:
    return matrices @ matrices.conj().swapaxes(1, 2)


def matrix_power(hermitian: Complexes, power: float) -> Complexes:
    """With eigenvalues below 0 taken as 0, or for a negative power as the least loss."""
    values, vectors = np.linalg.eigh(hermitian)
    values = np.maximum(values, LEAST_LOSS if power < 0 else 0.0) ** power
    return np.asarray((vectors * values[:, None]) @ vectors.conj().swapaxes(1, 2))
