"""The error that is allowed in each entry of each sample. A fit aims at it, and is judged by it.

It is the tolerance, tightened where a small level or a small impedance matters, and never tighter than the
data's floor: its noise, its rounding, and its distance from a passive network.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from synth.analysis.mixed_mode import Pairs, mode_basis
from synth.analysis.running import running_maximum, running_rms
from synth.core.numerics import Complexes, Flags, Reals, rms
from synth.measured.component import connection, is_line
from synth.measured.impedances import Reading, readings
from synth.measured.noise import difference_weights, differences

DEFAULT_TOLERANCE = 1e-3
LOWEST_LEVEL = 10 ** (-75 / 20)  # Beside a transmission of 1, no lower level matters.
SHORT_FLOOR, OPEN_FLOOR = 1e-6, 1e-5  # Nor do these in a reflection: 25 microohms or 10 megohms on 50 ohms.
SIGMAS = 3.0  # Complex noise passes this many times its RMS once in 8000 samples.
CREST = 4.0  # In some part of the band, an error may be this many times the RMS tolerance.

_LEVEL_SHARE, _DIFFERENTIAL_SHARE = 0.18, 0.06  # A level may be 3 dB off. A link adds up many aggressors.
_IMPEDANCE_RATIO, _SHARES = 15, (0.005, 0.08)  # Times the tolerance: 1.5% by default. 20% would fail.
_LINE, _LINE_FLOOR = 5.0, 2e-3  # A line is used for its waves, so its total C, L and R matter less.
_TAKEN, _SKIRT = 2.5, 0.001  # Times the tolerance, in the power that a port takes in; down to this level.
_CLEAN = 10.0  # Only data whose floor is so many times below the tolerance resolves that.
_TURNED = 0.3  # A main path that is so far below 0 has turned its wave over.
_HIGHEST_Q = 60.0  # Data seldom resolves a higher one.
_LUMPED_TURN = 1.5 * np.pi  # A mode whose reflection has turned further is a line, and is used for its waves.
_NEEDED = 0.01  # With this tolerance, an entry may be off by 0.04.
_TRACKING = 0.1  # No calibration errs in a transmission by a larger share.
_ABOVE_FLOOR = 1.6  # The RMS of a few noisy samples, and the estimate of their noise, stay within this.
_WIDE, _NARROW, _NOTCH = 0.05, 0.01, 3.0  # A level is an RMS over these shares of the samples, the least of
# the wide one and so many times the narrow one.


@dataclass(frozen=True, eq=False)
class ErrorBound:
    """Of the S `data` at `f`. `passive` is the nearest data without gain, or the `data` of an amplifier.

    The columns of `modes` are the network's modes at DC. With `absolute`, levels do not matter.
    With `coils`, the resistance of an inductive mode does.
    """

    f: Reals
    data: Complexes
    passive: Complexes
    noise: Reals
    r0: Reals
    modes: Reals
    pairs: Pairs
    tolerance: float
    absolute: bool
    coils: bool = True

    @cached_property
    def lowest_level(self) -> float:
        return LOWEST_LEVEL * max(1.0, float(np.abs(self.passive).max()))

    @cached_property
    def floor(self) -> Reals:
        """The RMS error that no model can avoid, shaped as the data."""
        return self.floor_in(np.eye(len(self.r0)))

    def floor_in(self, basis: Reals) -> Reals:
        """Between the mixtures of ports that are the columns of `basis`."""
        noise = np.sqrt(basis.T**2 @ self.noise**2 @ basis**2)
        if self.passive is self.data:
            return np.asarray(noise)
        # Gain is the half of a calibration's ripple that shows, so the samples around it have as much error.
        gain = np.abs(basis.T @ (self.data - self.passive) @ basis)
        ripple = running_maximum(gain, len(self.f) // 3 + 1)
        # That of a transmission goes with its size, so it does not reach into a stop band.
        most = gain + _TRACKING * np.abs(basis.T @ self.data @ basis) + np.eye(basis.shape[1])
        return np.asarray(np.hypot(noise, np.minimum(ripple, most)))

    @cached_property
    def readings(self) -> list[Reading]:
        return readings(self.f, self.data, self.noise, self.r0)

    @cached_property
    def is_component(self) -> bool:
        return connection(self.data, self.noise, self.r0) is not None

    @cached_property
    def at_ports(self) -> Reals:
        return self.allowed(np.eye(len(self.r0)))

    def needed(self, basis: Reals) -> Reals:
        """A looser bound, near which the checks begin to fail. They read the loss of a component only."""
        coils = self.is_component or len(basis) == 1
        looser = replace(self, tolerance=max(self.tolerance, _NEEDED), coils=coils)
        # In another basis, the tightest mode would set the bound of every entry.
        return looser.allowed(basis, of_modes=coils or basis is self.modes)

    def allowed(self, basis: Reals, of_modes: bool = True) -> Reals:
        """The RMS error over nearby samples, between the mixtures of ports in the columns of `basis`."""
        bounds = self._of_readings() + ([(self.modes, self._of_modes)] if of_modes else [])
        bounds += [] if self.absolute else self._of_levels
        # Errors add in power, so in another basis the squares of their reciprocals do.
        precision = (
            CREST * self.tolerance * np.maximum(level(self.f, basis.T @ self.passive @ basis), 1)
        ) ** -2
        for own, allowed in bounds:
            shares = (own.T @ basis) ** 2
            precision = np.maximum(precision, shares.T @ allowed**-2.0 @ shares)
        return np.asarray(np.hypot(precision**-0.5, _ABOVE_FLOOR * self.floor_in(basis)))

    def hides_levels(self, basis: Reals, error: float) -> bool:
        """Whether small transmissions would drown in the floor of the entries in `basis`, or in `error`."""
        for own, allowed in [] if self.absolute else self._of_levels:
            shares = (own.T @ basis) ** 2
            spread = np.sqrt(shares @ self.floor_in(basis) ** 2 @ shares.T + error**2)
            if (spread > allowed).any(axis=(1, 2)).mean() > 1 / 5:
                return True
        return False

    @cached_property
    def _of_levels(self) -> list[tuple[Reals, Reals]]:
        """For transmissions between ports, and between the modes of pairs."""
        views = [(np.eye(len(self.r0)), _LEVEL_SHARE)]
        for mode, share in (("d", _DIFFERENTIAL_SHARE), ("c", _LEVEL_SHARE)) if self.pairs else ():
            views.append((mode_basis(self.pairs, mode, len(self.r0)), share))
        found = []
        for basis, share in views:
            levels = level(self.f, basis.T @ self.passive @ basis)
            # The errors of a mode's four entries may add in phase.
            lowest = LOWEST_LEVEL / (2 if basis is views[0][0] else 4)
            allowed = np.hypot(np.hypot(share * levels, lowest), self.floor_in(basis))
            found.append((basis, np.where(np.eye(basis.shape[1], dtype=bool), np.inf, allowed)))
        return found

    @cached_property
    def _share(self) -> float:
        return float(np.clip(_IMPEDANCE_RATIO * self.tolerance, *_SHARES)) * (_LINE if self.is_line else 1)

    @cached_property
    def is_line(self) -> bool:
        return is_line(self.passive) and not self.is_component

    @cached_property
    def _of_modes(self) -> Reals:
        """A reflection g that is off by d puts its impedance off by the share 2d/|1 - g^2|."""
        own = ((self.passive @ self.modes) * self.modes).sum(axis=1)
        gaps, losses = np.abs(1 - own**2) / 2, np.abs(1 - np.abs(own) ** 2) / 2
        turn = np.unwrap(np.angle(own), axis=0)
        lumped = np.maximum.accumulate(np.abs(turn - turn[0])) < _LUMPED_TURN
        # Below its self-resonance, a coil is also read for its resistance.
        coil = (
            (self.coils and not self.is_line)
            & np.logical_and.accumulate(own.imag >= -SHORT_FLOOR)
            & (own[0].real < 0)
        )
        gaps = np.where(coil, np.maximum(losses, gaps / _HIGHEST_Q), gaps)
        allowed = np.where(lumped, self._share * gaps, 1) + self.finest(own.real < 0) / 2
        # Nor is more asked than the sweep resolves.
        if len(self.f) > 4:
            bends = np.abs(differences(difference_weights(self.f, 4), own))
            allowed = np.maximum(allowed, SIGMAS * np.pad(bends, ((2, 2), (0, 0)), "edge"))
        return np.hypot(np.sqrt(allowed[:, :, None] * allowed[:, None, :]), self.floor_in(self.modes))

    def finest(self, low: Flags | bool) -> Reals:
        """The least error that matters in the reflection of an impedance that is `low`, or else high."""
        # What is too short to turn a wave over may be a plane or a strap, whose milliohms do matter.
        through = self.passive[:, ~np.eye(len(self.r0), dtype=bool)]
        long = self.is_line and bool((through.real < -_TURNED).any())
        return np.where(low, _LINE_FLOOR if long else SHORT_FLOOR, OPEN_FLOOR)

    def _of_readings(self) -> list[tuple[Reals, Reals]]:
        """One that is read across two ports is the reflection of their differential mode."""
        at_ports, found = np.full(self.data.shape, np.inf), []
        is_filter = len(self.r0) == 2 and not self.is_component and np.abs(self.passive).max() <= 1
        if is_filter and self.tolerance < _NEEDED and rms(self.floor) < self.tolerance / _CLEAN:
            # On a filter's skirt, the little that a port takes in decides the noise figure.
            ports = np.arange(2)
            taken = np.abs(1 - np.abs(self.passive[:, ports, ports]) ** 2)
            passes = np.abs(self.passive[:, ports, ports[::-1]]) > _SKIRT
            own = np.hypot(_TAKEN * self.tolerance * taken + SHORT_FLOOR, self.floor[:, ports, ports])
            at_ports[:, ports, ports] = np.where(passes & (taken < 1 / 2), own, np.inf)
        for each in self.readings:
            own = self._share * np.abs(each.values(self.passive) - each.origin)
            own = np.hypot(own + self.finest(each.low) / 2, each.noise(self.floor))
            own = np.where(each.where, own, np.inf)
            if each.across:
                found.append((mode_basis(((each.row, each.column),), "d", len(self.r0)), own[:, None, None]))
            else:
                at_ports[:, each.row, each.column] = at_ports[:, each.column, each.row] = np.minimum(
                    own, at_ports[:, each.row, each.column]
                )
        return [*found, (np.eye(len(self.r0)), at_ports)]


def neighbours(count: int) -> int:
    """How many of `count` samples a level is taken over."""
    return min(count, max(3, round(_WIDE * count)))


def local_rms(values: Complexes | Reals) -> Reals:
    return running_rms(values, neighbours(len(values)))


def level(f: Reals, values: Complexes) -> Reals:
    """The RMS nearby, which follows a skirt down but not into a notch."""
    narrow = running_rms(values, max(3, round(_NARROW * len(values))))
    # The first samples of an even sweep are octaves apart.
    wide = np.gradient(f) > f / 3
    narrow[wide] = np.abs(values[wide])
    return np.minimum(local_rms(values), _NOTCH * narrow)
