"""Which ports float at DC: a capacitor ends open however small its reactance, and a coil never does."""

from itertools import combinations
from typing import NamedTuple

import numpy as np

from synth.analysis.dc.limit import SIGMAS, Samples, hidden_pole, limit, windows
from synth.analysis.dc.trend import OPEN_OHMS, RESISTANCE_LIMIT, Low, complement, modes_within
from synth.core.numerics import Reals, components

WINDING_FARADS = 1e-9  # No coil has more capacitance of its own.
_NEARLY_OPEN = 0.01  # An admittance this small, over its reference, may be no more than a calibration error.
_NEGLIGIBLE_POLE = 1e-3  # Beside the largest, a pole this small is what a slightly wrong basis leaves.
_ALIGNED, _TIED = 0.97, 0.01  # The share of a floating net's mode that must be open, and shares that tie.
_MOST_PAIRED = 8  # Among more ports, pairs are not tried one by one.


class Opens(NamedTuple):
    """The mode of each floating net, a column. A `stray` mode looks open, but no copper could make it so."""

    nets: Reals
    stray: bool


def find_opens(low: Low) -> Opens:
    basis = modes_within(np.eye(len(low.r0)), low.matrices)
    looks_open = np.array([is_capacitive(low.mode(vector)) for vector in basis.T])
    capacitive, others = basis[:, looks_open], basis[:, ~looks_open]
    coils, capacitive = _with_poles(low, capacitive, others, -1)
    blocks, _ = _with_poles(low, others, np.hstack([capacitive, coils]), 1)
    capacitive = modes_within(capacitive, low.matrices)
    r0 = float(low.r0.mean())
    tight = [not leaks(_terminated(low, mode[:, None], 1).mode(np.ones(1)), r0) for mode in capacitive.T]
    return _nets(low, np.hstack([capacitive[:, np.array(tight, dtype=bool)], blocks]))


def is_capacitive(mode: Samples) -> bool:
    y, noise = mode.dual.w[0], SIGMAS * mode.dual.w_noise[0]
    if mode.s[0].real > 0 and abs(y) < min(noise, 1.0) + _NEARLY_OPEN * (y.real <= 0 and y.imag > -noise):
        return True
    # Near a short, noise gives any phase.
    is_resolved = mode.s[0].real > 0 or -mode.s[0].imag > SIGMAS * mode.noise[0]
    return bool(is_resolved and y.imag > max(y.real, min(noise, abs(y) / 2)))


def farads(mode: Samples, r0: float) -> float:
    return float(mode.dual.w[0].imag / (2 * np.pi * mode.f[0] * r0))


def leaks(mode: Samples, r0: float) -> bool:
    """Whether a capacitive mode keeps a conductance down to DC, which a dielectric's loss does not."""
    first, noise = mode.dual.w[0].real, mode.dual.w_noise[0]
    if first + SIGMAS * noise < r0 / OPEN_OHMS / 2:
        return False
    value, error, _ = limit(mode.dual, first * RESISTANCE_LIMIT / 4)
    share = RESISTANCE_LIMIT if farads(mode, r0) > WINDING_FARADS else 1.0
    # A loss that has mostly gone by DC is the tail of a relaxation.
    return error < share * value and value > max(r0 / OPEN_OHMS / 4, (first - SIGMAS * noise) / 2)


def _terminated(low: Low, kept: Reals, ending: int, others: Reals | None = None) -> Low:
    """S of the `kept` modes, with the others open (+1) or shorted (-1).

    A basis is never quite right, and matched modes would show through its error.
    """
    others = complement(kept) if others is None else others
    noise = np.sqrt(kept.T**2 @ low.noise**2 @ kept**2)
    own = kept.T @ low.matrices @ kept
    if others.size:
        # A little loss keeps noise from resonating.
        loss = (1e-13 + 2 * SIGMAS * low.noise.max(axis=(1, 2)))[:, None, None]
        inner = ending * (1 + loss) * np.eye(others.shape[1]) - others.T @ low.matrices @ others
        own = own + kept.T @ low.matrices @ others @ np.linalg.solve(inner, others.T @ low.matrices @ kept)
    return Low(low.f, own, noise, low.r0[: kept.shape[1]])


def _with_poles(low: Low, modes: Reals, others: Reals, sign: int) -> tuple[Reals, Reals]:
    """Splits `modes` into those whose impedance (+1) or admittance (-1) hides a pole at DC, and the rest."""
    if not modes.size:
        return modes, modes
    own, one = _terminated(low, modes, -sign, others), np.eye(modes.shape[1])
    rows = next(windows(low.f))
    x, s = low.f[rows] / low.f[0], sign * own.matrices[rows]
    reactance = np.linalg.solve((1 + 1e-13) * one - s, one + s).imag
    columns = np.column_stack([-1 / x, x, x**3]) / x[:, None]
    poles = np.tensordot(np.linalg.pinv(columns)[0] / x, reactance, axes=1)
    turned = np.linalg.eigh(poles + poles.T)[1]
    sizes = np.zeros(len(one))
    for index, vector in enumerate(turned.T):
        mode = own.mode(vector)
        sizes[index] = hidden_pole(mode if sign > 0 else mode.dual).value
    found = sizes > _NEGLIGIBLE_POLE * sizes.max()
    return modes @ turned[:, found], modes @ turned[:, ~found]


def _nets(low: Low, space: Reals) -> Opens:
    """Sets of ports that can all rise by one volt with no current."""
    ports, shares = len(low.r0), space @ space.T
    size = np.sqrt(np.outer(shares.diagonal(), shares.diagonal()))
    tied = components(shares > np.maximum(size / 2, 1e-6))
    sets = {(port,) for port in range(ports)} | {tuple(each.tolist()) for each in tied}
    sets |= {tuple(range(ports))} | set(combinations(range(ports), 2) if ports <= _MOST_PAIRED else ())
    ranked = []
    for members in sorted(sets):
        vector = np.isin(np.arange(ports), members) / np.sqrt(low.r0)
        vector /= np.linalg.norm(vector)
        if (share := vector @ shares @ vector) > _ALIGNED:
            ranked.append(
                (len(members), share < 1 - _TIED, abs(1 - vector @ low.matrices[0] @ vector), members, vector)
            )
    nets, taken = [], set[int]()
    for *_, members, vector in sorted(ranked, key=lambda each: each[:3]):
        if taken.isdisjoint(members):
            taken.update(members)
            nets.append(vector)
    return Opens(np.reshape(nets, (-1, ports)).T, len(nets) < space.shape[1])
