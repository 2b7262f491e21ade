"""The impedance that any pattern of port currents meets, and its resistance at DC."""

import numpy as np

from synth.core.numerics import Complexes, Reals
from synth.measured.bound import SIGMAS
from synth.measured.dc.extrapolation import FEWEST, Resistance, resistance, windows
from synth.measured.dc.value import Lowest

_CALIBRATION, _WORST_CALIBRATION = 30.0, 0.01  # An analyser errs by so many times its noise, up to this.
DIELECTRIC = 30.0  # A dielectric's loss imitates a leak of so many reactances.


def shows(leak: float, first: complex) -> bool:
    """Whether a `leak` is the conductance of the `first` impedance, and more than a dielectric's."""
    return bool(leak < DIELECTRIC * abs(first) and 1 / 2 < leak * (1 / first).real < 2)


def _calibration_error(low: Lowest) -> float:
    """Copper is reciprocal and has no gain. None shows where its directions differ by white noise alone."""
    one_way, noise = low.matrices - low.matrices.swapaxes(1, 2), float(low.noise[0].max())
    alike = abs(np.vdot(one_way[1:], one_way[:-1])) * np.sqrt(len(low.f))
    if alike < SIGMAS * np.vdot(one_way, one_way).real:
        return 0.0
    gain = np.linalg.norm(low.matrices[:3], 2, axis=(1, 2)).max() - 1
    return float(min(max(_CALIBRATION * noise, gain, np.abs(one_way[:3]).max()), _WORST_CALIBRATION))


class Meter:
    """A `branch` holds the current into each port."""

    def __init__(self, low: Lowest) -> None:
        count, self._error = windows(low.f)[-1][-1] + 1, _calibration_error(low)
        self._low = low = Lowest(low.f[:count], low.matrices[:count], low.noise[:count], low.r0)
        # A floating net makes this singular, and its inverse would drown all else in rounding.
        self._left, sizes, self._right = np.linalg.svd(np.eye(len(low.r0)) - low.matrices)
        self._sizes = np.maximum(sizes, 1e-13)

    def at_first(self, branches: Reals) -> Complexes:
        """The matrix of ohms between the columns of `branches`, at the first sample."""
        waves = branches * np.sqrt(self._low.r0)[:, None]
        inner = self._left[0].conj().T @ waves / self._sizes[0][:, None]
        return np.asarray(2 * (self._right[0].conj() @ waves).T @ inner - waves.T @ waves)

    def reference(self, branch: Reals) -> float:
        return float(branch**2 @ self._low.r0)

    def resistance(self, branch: Reals) -> Resistance:
        """In ohms. Its scatter is what the noise does not explain."""
        reference = self.reference(branch)
        waves = branch * np.sqrt(self._low.r0 / reference)
        inner = waves @ self._left.conj() / self._sizes
        z = 2 * (self._right.conj() @ waves * inner).sum(axis=1) - 1
        squares = np.abs(np.einsum("fki,fk->fi", self._right.conj(), inner)) ** 2
        noise = (
            4 * np.sqrt(np.einsum("fi,fij,fj->f", squares, self._low.noise**2, squares)) / np.abs(z + 1) ** 2
        )
        value, least, most, scatter, hinted = resistance(self._low.f, (z - 1) / (z + 1), noise)
        # What looks like a capacitor, and may be one, is open. So is a leak that the calibration explains.
        reactance = -z[0].imag - SIGMAS * noise[0] * abs(z[0] + 1) ** 2 / 2
        may_be_open = most == np.inf and (reactance > 0 or least > 1)
        if may_be_open and (self._error or not shows(value, z[0])):
            value = np.inf
        if value < reactance < most or self._error > 1 / max(value, 1) or value == np.inf:
            value = most = np.inf
        scatter = max(scatter - 2 * float(np.median(noise[:FEWEST])), 0.0)
        return Resistance(value * reference, least * reference, most * reference, scatter, hinted)
