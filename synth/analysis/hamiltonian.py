"""Every frequency at which a model without delays can cross its passivity limit.

They are the imaginary eigenvalues of the extended Hamiltonian pencil; see S. Grivet-Talocia and
B. Gustavsen, "Passive Macromodeling", 2016, chapter 9. It inverts no constant term, so that term may be
singular. The eigenvalues of a reciprocal S come in pairs whose squares a matrix of half the size holds.
"""

import numpy as np

from synth.core.numerics import Complexes, Reals
from synth.models.pole_residue import PoleResidueModel
from synth.models.realization import Sections, is_symmetric

# Real, and unlikely to be an eigenvalue.
_SHIFT = 0.7390851
# Squares keep half the digits. So they serve where time matters, and only while rounding, magnified by
# `_blur`, moves no root by more than about a millionth of the width of a resonance.
_MANY_STATES, _MOST_BLUR = 120, 1e10


def crossing_candidates(model: PoleResidueModel, sections: Sections, level: float) -> Reals:
    """Frequencies that include each one where the measure of passivity equals `level`.

    The measure is a singular value of S, or an eigenvalue of the Hermitian part of Y or Z. Every
    eigenvalue gives a candidate, so no threshold has to decide which are imaginary.
    """
    sizes = np.abs(sections.poles)
    unit = float(np.sqrt(sizes.min() * sizes.max())) if len(sizes) else 1e9
    a, b, c = _state_space(sections, model.ports, unit)
    n, eye = len(a), np.eye(model.ports)
    suits = model.parameter == "S" and n > _MANY_STATES and _blur(sections.poles / unit) < _MOST_BLUR
    if suits and is_symmetric(model):
        roots = unit * _roots_by_squares(a, b, c, model.constant, level)
        # Rounding can turn two close crossings into a +- jb. Then b + a and b - a enclose their peak.
        return _positive(roots.imag + roots.real)
    zero, gap = np.zeros((n, n)), np.zeros((n, model.ports))
    if model.parameter == "S":
        d = model.constant
        pencil = np.block(
            [
                [a, zero, b, gap],
                [zero, -a.T, gap, -c.T],
                [gap.T, b.T, -level * eye, d.T],
                [c, gap.T, d, -level * eye],
            ]
        )
        mass = np.diag(np.repeat([1.0, 0.0], [2 * n, 2 * model.ports]))
    else:
        d = model.constant + model.constant.T - 2 * level * eye
        pencil = np.block([[a, zero, b], [zero, -a.T, -c.T], [c, b.T, d]])
        mass = np.eye(len(pencil))
        mass[2 * n :, 2 * n :] = 2 * np.pi * unit * (model.asymp.T - model.asymp)
    # Shift and invert: infinite eigenvalues become zero, and a plain eigenvalue solver will do.
    live = mass.any(axis=0)
    inverses = np.linalg.eigvals(np.linalg.solve(pencil - _SHIFT * mass, mass[:, live])[live])
    inverses = inverses[np.abs(inverses) > 1e-30]
    return _positive(unit * (1 / inverses).imag)


def _positive(frequencies: Reals) -> Reals:
    return np.unique(np.abs(frequencies[frequencies != 0]))


def _blur(poles: Complexes) -> float:
    """It grows with a pole's Q, and with the square of its distance from the shift."""
    sizes = np.abs(poles)
    return float((np.maximum(sizes, 1 / sizes) ** 2 * sizes / poles.real).max())


def _roots_by_squares(a: Reals, b: Reals, c: Reals, d: Reals, level: float) -> Complexes:
    """The sum p and the difference q of the two halves of the state obey s*q = A*p + B*u and its mirror."""
    n, eye = len(a), np.eye(len(d))
    shift, gap, zero = -_SHIFT * np.eye(n), np.zeros(b.shape), np.zeros(d.shape)
    pencil = np.block(
        [
            [shift, a, gap, b],
            [a, shift, b, gap],
            [c, gap.T, d - level * eye, zero],
            [gap.T, c, zero, d + level * eye],
        ]
    )
    # This corner of the inverse has the eigenvalues shift/(s^2 - shift^2).
    inverses = np.linalg.eigvals(np.linalg.solve(pencil, np.eye(len(pencil), n))[:n]).astype(np.complex128)
    return np.asarray(np.sqrt(_SHIFT**2 + _SHIFT / inverses[np.abs(inverses) > 1e-30]), dtype=np.complex128)


def _state_space(sections: Sections, ports: int, unit: float) -> tuple[Reals, Reals, Reals]:
    """Real A, B and C in the variable jf/unit, with B and C balanced section by section."""
    poles, count = sections.poles / unit, len(sections.poles)
    drives = np.zeros((count, ports), dtype=np.complex128)
    taps = np.zeros_like(drives)
    drives[sections.drives.sections, sections.drives.signals] = sections.drives.gains
    taps[sections.taps.sections, sections.taps.signals] = sections.taps.gains * poles[sections.taps.sections]
    balance = np.sqrt(np.abs(taps).max(axis=1, keepdims=True))
    drives, taps = drives * balance, taps / balance
    damping, turning = np.diag(poles.real), np.diag(poles.imag)
    kept = np.concatenate([np.ones(count, dtype=bool), poles.imag != 0])
    a = np.block([[-damping, turning], [-turning, -damping]])[np.ix_(kept, kept)]
    return a, np.vstack([drives.real, drives.imag])[kept], np.vstack([taps.real, -taps.imag])[kept].T
