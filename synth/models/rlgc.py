"""The per-metre matrices of N coupled lines, as HSPICE's W element defines them."""

from dataclasses import dataclass
from numbers import Real

import numpy as np
from numpy.typing import ArrayLike

from synth.core.errors import InputError
from synth.core.numerics import Reals, read_only
from synth.models.arrays import finite_array, real_array
from synth.models.limits import MIN_MAGNITUDE

MAX_CONDUCTORS = 128
MATRICES = ("lo", "co", "ro", "go", "rs", "gd")

# The causal dielectric has the capacitance Co at this frequency.
REFERENCE_FREQUENCY = 1e9
SPEED_OF_LIGHT = 299_792_458.0
MU0 = 1.25663706212e-6  # CODATA 2018.

_CUTOFFS = (1.0, 1e30)
# Of the diagonal. A field solver leaves this much of either sign between conductors that are far apart.
_MUTUAL_NOISE = 1e-3


@dataclass(frozen=True, init=False, eq=False)
class Rlgc:
    """Immutable symmetric matrices in SI units per metre, with C, Go and Gd in Maxwell form.

    Z = Ro + (1+j)*Rs*sqrt(f) + s*Lo, and Y = Go + Gd*f + s*Co. A matrix that is left out is zero.
    A cut-off `fgd` above 0, in hertz, divides Gd*f by sqrt(1 + (f/fgd)**2).
    """

    lo: Reals
    co: Reals
    ro: Reals
    go: Reals
    rs: Reals
    gd: Reals
    name: str | None
    source: str | None
    fgd: float

    def __init__(
        self,
        lo: ArrayLike,
        co: ArrayLike,
        ro: ArrayLike | None = None,
        go: ArrayLike | None = None,
        rs: ArrayLike | None = None,
        gd: ArrayLike | None = None,
        *,
        name: str | None = None,
        source: str | None = None,
        fgd: float = 0.0,
    ) -> None:
        count = len(np.atleast_2d(finite_array("Lo", lo)))
        if not 1 <= count <= MAX_CONDUCTORS:
            raise InputError(f"{count} conductors is outside the limit of 1 to {MAX_CONDUCTORS}")
        for key, values in zip(MATRICES, (lo, co, ro, go, rs, gd), strict=True):
            vars(self)[key] = read_only(_symmetric(key.capitalize(), values, count))
        if not (isinstance(fgd, Real) and (fgd == 0 or _CUTOFFS[0] <= fgd <= _CUTOFFS[1])):
            raise InputError(f"FGD must be 0, or from {_CUTOFFS[0]:g} to {_CUTOFFS[1]:g} Hz")
        vars(self).update(name=name, source=source, fgd=float(fgd))
        for key, matrix in (("Lo", self.lo), ("Co", self.co)):
            eigenvalues = np.linalg.eigvalsh(matrix)
            if eigenvalues[0] <= 1e-12 * eigenvalues[-1]:
                raise InputError(
                    f"{key} is not positive definite: it has the eigenvalue {eigenvalues[0]:.4g}"
                )
            if eigenvalues[-1] < MIN_MAGNITUDE:
                raise InputError(f"{key} is below the limit of {MIN_MAGNITUDE:g}")

    def __repr__(self) -> str:
        return f"<Rlgc: {self.conductors} conductors>"

    @property
    def conductors(self) -> int:
        return len(self.lo)


def modal_delays(rlgc: Rlgc) -> Reals:
    """Each lossless mode's delay in seconds per metre, fastest first."""
    root = np.linalg.cholesky(rlgc.co)
    # The singular values of the factors cannot round to below zero, as the eigenvalues of L*C can.
    delays = np.linalg.svd(root.T @ np.linalg.cholesky(rlgc.lo), compute_uv=False)
    return np.asarray(delays[::-1], dtype=np.float64)


def characteristic_impedance(rlgc: Rlgc) -> Reals:
    """Without loss: the matrix for which Z*C*Z = L."""
    root = np.linalg.cholesky(rlgc.co)
    squares, modes = np.linalg.eigh(root.T @ rlgc.lo @ root)
    voltages = np.linalg.solve(root.T, modes)
    return np.asarray((voltages * np.sqrt(squares)) @ voltages.T, dtype=np.float64)


def physical_faults(rlgc: Rlgc) -> list[str]:
    """What no real line, or hardly any, could have, one sentence each."""
    faults = []
    for key, noise in (("co", 1e-9), ("go", _MUTUAL_NOISE), ("gd", _MUTUAL_NOISE)):
        matrix = getattr(rlgc, key)
        diagonal = np.sqrt(np.abs(np.diag(matrix)))
        excess = np.tril(matrix - noise * np.outer(diagonal, diagonal), -1)
        if excess.max() > 0:
            row, column = divmod(int(excess.argmax()), rlgc.conductors)
            faults.append(
                f"{key.capitalize()} has a positive off-diagonal entry, {matrix[row, column]:.4g} at "
                f"({row + 1},{column + 1}); in Maxwell form the mutual terms are negative"
                + ", unless the loss is in a layer away from the traces"
                * (key != "co")
            )
    speed = 1 / (float(modal_delays(rlgc)[0]) * SPEED_OF_LIGHT)
    # An air line that is printed to four digits may be this much too fast.
    if speed > 1.001:
        faults.append(
            f"a mode is faster than light, by a factor of {speed:.4g}; Lo and Co must be in H/m and F/m"
        )
    if speed < 1e-4:
        faults.append(
            f"every mode is {1 / speed:.2g} times slower than light; Lo and Co must be in H/m and F/m"
        )
    for key in MATRICES[2:]:
        eigenvalues = np.linalg.eigvalsh(getattr(rlgc, key))
        if eigenvalues[0] < -1e-6 * abs(eigenvalues[-1]):
            faults.append(
                f"{key.capitalize()} has the negative eigenvalue {eigenvalues[0]:.4g}: a gain, not a loss"
            )
    return faults


def _symmetric(name: str, values: ArrayLike | None, count: int) -> Reals:
    if values is None:
        return np.zeros((count, count))
    if count > 1 and finite_array(name, values).size == 1:
        raise InputError(f"{name} must be a {count} by {count} matrix")
    matrix = real_array(name, values, (count, count))
    if np.abs(matrix - matrix.T).max() > 1e-9 * np.abs(matrix).max():
        raise InputError(f"{name} is not symmetric")
    return (matrix + matrix.T) / 2
