"""Which frame a network's samples fit into, if they are a part's."""

import numpy as np

from synth.core.numerics import Complexes, Reals
from synth.fitting.parts.frames import (
    REF,
    Ends,
    Frame,
    double_pi,
    immittances,
    one_port,
    reading_noise,
    readings,
    two_port,
    windings,
)
from synth.measured.bound import SIGMAS
from synth.measured.prepared import Prepared

STRAY_SHARE = 0.3  # A pad is as good as this share of the part beside it, or of the port's own admittance.
_ONE_WAY = 0.05  # In S. No passive part is further from reciprocal.
_NEGATIVE, _MOSTLY = 0.2, 0.75  # A branch's resistance is above minus this share of it, at so many samples.
_APART = 0.05  # At DC, separate windings share less than this of their resistance.
_COUPLED = 0.02  # A smaller coefficient is no coupling.
_TIGHT, _OWN_COPPER = 0.8, 0.4  # Windings share more of their reactance, and less of their resistance.
_EQUAL_TURNS = 2e-3
_LONGEST_TURN = 2 * np.pi  # A line that is longer than a wave is no lumped part.
_IDEAL = 1e-12
_OPEN = 0.9  # A reflection at DC.
_PAIRINGS = (((0, 1), (2, 3)), ((0, 2), (1, 3)), ((0, 3), (1, 2)))


def may_be_part(matrices: Complexes) -> bool:
    """A quick test of S. Driven all alike, the ports of windings are open, and those of lines are not."""
    ports = matrices.shape[1]
    if ports not in (1, 2, 4) or np.median(np.abs(matrices - matrices.swapaxes(1, 2)).max((1, 2))) > _ONE_WAY:
        return False
    return ports < 4 or bool(np.mean(matrices.sum(axis=(1, 2)).real > 0) > _MOSTLY)


def frames_of(prepared: Prepared, share: float) -> list[Frame]:
    """In the order in which to try them. Pads or leads that change no reading by `share` are left out."""
    bound, rows = prepared.bound, prepared.bound.f > 0
    data, floor, r0 = bound.data[rows], bound.floor[rows], bound.r0
    if prepared.active or not may_be_part(data):
        return []
    # A wire or an open has no impedance to follow.
    if np.abs(data[:, :, 0] - np.round(data[0, :, 0].real)).max() < _IDEAL and (len(r0) > 1 or data[0].any()):
        return []
    if len(r0) == 1:
        return [one_port()]
    if len(r0) == 2 and bound.is_line and np.ptp(np.unwrap(np.angle(data[:, 1, 0]))) > _LONGEST_TURN:
        return []
    coupled = None if bound.is_component else _windings(data, floor, prepared.dc.matrix, r0)
    if coupled:
        return [coupled]
    return _two_ports(data, floor, r0, share) if len(r0) == 2 else []


def _two_ports(data: Complexes, floor: Reals, r0: Reals, share: float) -> list[Frame]:
    tee = _is_nearer_to_shunt(data[: (len(data) + 1) // 2], r0)
    frame = two_port(tee, alone=False)
    values, noise = readings(frame, data, r0), SIGMAS * reading_noise(frame, data, floor, r0)
    gains = -(values[0].real + noise[0]) / np.abs(values[0] + 1e-30)
    if np.mean(gains < _NEGATIVE) < _MOSTLY:
        return []
    strays = np.array([probe.stray for probe in frame.probes])
    if (np.abs(values[strays]) < share * stray_floor(frame, values[0], r0) + noise[strays]).all():
        return [two_port(tee, alone=True)]
    if tee:
        return [frame]
    # No pi has a negative resistance between its ports.
    return [frame] * bool(gains.max() < 2 * share) + [double_pi()]


def stray_floor(frame: Frame, first: Complexes, r0: Reals) -> Reals:
    """The size below which a stray's own does not matter, beside the `first` reading."""
    return np.asarray(STRAY_SHARE * np.minimum(np.abs(first), r0.min() if frame.is_tee else 1 / r0.max()))


def _is_nearer_to_shunt(data: Complexes, r0: Reals) -> bool:
    """A part in series lets no current through to ground, and one in shunt has no voltage along it."""
    level, along = np.array([1, 1]) / np.sqrt(r0), np.array([1, -1]) * np.sqrt(r0)
    to_ground = np.abs(1 - data @ level @ level / (level @ level))
    dropped = np.abs(1 + data @ along @ along / (along @ along))
    return bool(np.median(dropped) < np.median(to_ground))


def _windings(data: Complexes, floor: Reals, at_dc: Reals, r0: Reals) -> Frame | None:
    """Two paths that are apart at DC, and coupled above it."""
    ends: tuple[Ends, Ends]
    if len(r0) == 2:
        ends = (0, REF), (1, REF)
        if at_dc.diagonal().max() > _OPEN or not (
            are_apart(at_dc) or _share_flux(data[0], floor[0], at_dc, r0)
        ):
            return None
    else:
        ends = max(_PAIRINGS, key=lambda pairs: min(at_dc[pair] for pair in pairs))
        if min(at_dc[pair] for pair in ends) < _APART:
            return None
    sides = np.array([probe.left for probe in windings(*ends, 1.0).probes[2:4]])
    y = sides @ immittances(data, r0, tee=False) @ sides.T
    coupling = y[:, 1, 0] / np.sqrt(np.abs(y[:, 0, 0] * y[:, 1, 1]) + 1e-300)
    # Below the first resonance, so that the coupling is magnetic.
    magnetic = np.logical_and.accumulate(y[:, 0, 0].imag < 0.1 * np.abs(y[:, 0, 0]))
    sizes = np.abs(coupling) * magnetic
    if sizes.max() < _COUPLED:
        return None
    firm = sizes >= np.quantile(sizes[magnetic], 0.75)
    turns = float(np.median(np.sqrt(np.abs(y[firm, 0, 0] / y[firm, 1, 1]))))
    # A voltage on one winding drives its current out of the dotted end of the other, if that is shorted.
    aiding = np.median((y[firm, 1, 0] / y[firm, 0, 0]).real) < 0
    second = ends[1] if aiding else ends[1][::-1]
    turns = 1.0 if abs(turns - 1) < _EQUAL_TURNS else turns
    frame = windings(ends[0], second, turns)
    (*_, pads, between), noise = (
        readings(frame, data, r0),
        reading_noise(frame, data, floor, r0)[-2:].sum(axis=0),
    )
    return windings(ends[0], second, turns, insulated=bool(np.mean(np.abs(between - pads) < noise) > _MOSTLY))


def are_apart(at_dc: Reals) -> bool:
    """Whether two ports that conduct to ground share next to none of their resistance."""
    return bool(abs(at_dc[1, 0]) < _APART * np.sqrt(np.abs((1 + at_dc.diagonal()).prod())) + 1e-9)


def _share_flux(matrix: Complexes, floor: Reals, at_dc: Reals, r0: Reals) -> bool:
    """Whether two coils step a voltage up, turn it over, or share their reactance but not their copper."""
    z = immittances(matrix[None], r0, tee=True)[0]
    own, mutual = float(z.diagonal().imag.min()), float(z[1, 0].imag)
    room = _COUPLED * own + SIGMAS * float(floor.max() * np.abs(z + np.diag(r0)).max() ** 2 / r0.min())
    copper = abs(at_dc[1, 0]) < _OWN_COPPER * (1 + at_dc.diagonal().min())
    return own > 0 and not -room < mutual < (_TIGHT * own if copper else own) + room
