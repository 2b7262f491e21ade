"""DC of any other network: a long line, an amplifier, or a sweep that starts far from DC.

Each entry goes on as it was going. A flat one stays flat, and a falling one goes on falling.
"""

import numpy as np
from scipy.optimize import nnls

from synth.core.numerics import Complexes, Indices, Reals
from synth.core.wording import entry_name, hertz, named_ports
from synth.measured.bound import SIGMAS
from synth.measured.dc.long_line import line_at_dc
from synth.measured.dc.value import DcValue, Lowest
from synth.measured.mask import NARROW_SWEEP, STOP_BAND
from synth.measured.noise import group_delays
from synth.measured.unmeasured import blank_entries

_SPAN, _FEWEST = 3.0, 6  # The trend is that of so many first frequencies, and at least so many samples.
_LONE = 5.0  # A first sample that is so many times nearer to DC than the second tells more than all others.
_SKIN = 1.03  # Below that one, an entry grows by no more than the last of its skin effect.
_FALLING = 0.3  # A power of frequency. A lesser slope is ripple, unless the phase leads as a capacitor's.
_LEADS = 0.15  # Radians. Echoes can imitate a capacitor that leads by less.
_REAL = 0.8  # Radians from 0 or pi, within which an entry is on its way to a real value.
_MOST_GROWTH = 2.0  # Times the first sample, for an entry that still rises towards DC.
_FLAT, _MATCHED = 0.85, 0.25  # An attenuator's least level over its most, and its reflections.
_NEGATIVE = 1.1  # No calibration error gives a larger reflection.
_COPPER = 0.8  # A passive path that passes more at DC is a wire, and one that passes less an attenuator.


def continued(low: Lowest, passive: bool) -> DcValue:
    ports, count = len(low.r0), max(_FEWEST, int(np.searchsorted(low.f, _SPAN * low.f[0])))
    x, values = low.f[:count] / low.f[0], low.matrices[:count].reshape(-1, ports**2)
    narrow, through = low.f[0] > NARROW_SWEEP * low.f[-1], ~np.eye(ports, dtype=bool)
    trends = np.array([_trend(x, *each) for each in zip(values.T, low.noise[0].ravel(), strict=True)])
    sizes, phases, falling, turns = trends.T.reshape(4, ports, ports)
    # A slope seen over less than a decade does not carry a passive coupling any higher.
    first = np.abs(low.matrices[0])
    sizes = np.where((first < _COPPER) & narrow & passive, np.minimum(sizes, first), sizes)
    is_real = np.abs(np.sin(phases)) < np.sin(_REAL)
    # Where a delay has turned an entry far, only a main path is known to have had the same size all the way.
    steady = is_real & (np.abs(turns) < _REAL) & ~(narrow & passive)
    known = steady | through & ((falling > 0) | (sizes > STOP_BAND) | passive)
    matrix = np.where(falling > 0, 0.0, sizes * np.sign(np.cos(phases))) * known
    # An amplifier's reflection passes 1 at DC only if it clearly does in the band.
    gain = (through | (first > _NEGATIVE)) & (not passive)
    matrix = np.where(gain, matrix, matrix.clip(-1, 1))
    if passive:
        # An attenuator's phase leads to 0, and that of a stop band or of crosstalk seldom does.
        # However low it is and however high its sweep starts, it is flat and matched too.
        seen = np.abs(low.matrices[:count])
        matched = seen.max(axis=0).diagonal() < _MATCHED
        flat = (seen.min(axis=0) > _FLAT * seen.max(axis=0)) & np.outer(matched, matched)
        pad = (np.abs(phases) < _LEADS) & (flat | (matrix > STOP_BAND / 4) & ~narrow)
        matrix[through & (np.abs(matrix) < STOP_BAND) & ~(pad & pad.T)] = 0.0
    row, column = divmod(int(np.abs(matrix * through).argmax()), ports)
    unsure = row != column and abs(matrix[row, column]) > STOP_BAND and (narrow or not is_real[row, column])
    doubts = [f"nothing shows that {entry_name(row, column)} lasts below {hertz(low.f[0])}"] * bool(unsure)
    for ends in _lines(low.matrices[:count], matrix) if passive and not narrow else ():
        rows, columns = np.ix_(ends, ends)
        line = Lowest(low.f, low.matrices[:, rows, columns], low.noise[:, rows, columns], low.r0[ends])
        at_dc, part = line_at_dc(line, matrix[ends, ends[::-1]].mean())
        matrix[ends], matrix[:, ends], known[ends], known[:, ends] = 0.0, 0.0, True, True
        matrix[rows, columns] = at_dc
        doubts += [f"the line between {named_ports(ends)} may have {part}"] * bool(part)
    blank = blank_entries(low.matrices)
    exact = not narrow and (passive or not doubts)
    return DcValue("assumed", matrix * ~blank, known | blank, None, [*doubts, ""][0], exact)


def _lines(lowest: Complexes, at_dc: Reals) -> Indices:
    """Pairs of ports that pass nearly all at DC, or do so a little higher and fall to nothing."""
    stopped = ~(at_dc * ~np.eye(len(at_dc), dtype=bool)).any(axis=0)
    sizes = np.where(np.outer(stopped, stopped), np.abs(lowest).max(axis=0), at_dc)
    return np.argwhere(np.triu(np.minimum(sizes, sizes.T) > _COPPER, 1))


def _trend(x: Reals, values: Complexes, noise: float) -> tuple[float, float, bool, float]:
    """The size and the phase at DC, whether the entry falls to 0 instead, and its turn on the way there."""
    logs, delay = np.log(np.abs(values) + 1e-30), group_delays(x, values[:, None])[0]
    phases = np.unwrap(np.angle(values * np.exp(2j * np.pi * x * delay)))
    # The loss of copper, of a dielectric and of a pole only grow with frequency.
    losses = np.column_stack([np.sqrt(x), x, x**2])
    shares = nnls(losses.mean(axis=0) - losses, logs - logs.mean())[0]
    size = np.exp(min(logs.mean() + losses.mean(axis=0) @ shares, np.log(_MOST_GROWTH) + logs[:2].max()))
    if x[1] > _LONE:
        phase, first = float(np.angle(values[0])), float(abs(values[0]))
        flat = -_REAL < np.arctan(np.tan(phase)) < _LEADS + SIGMAS * noise
        return float(np.clip(size, first, _SKIN * first)), phase, not flat, 0.0
    octave = max(2, int(np.searchsorted(x, 2.0, "right")))
    slope = np.polyfit(np.log(x[:octave]), logs[:octave], 1)[0]
    phase, turn = np.linalg.lstsq(np.column_stack([x**0, x]), phases)[0]
    lead = np.arctan(np.tan(phases[0] - turn)) - SIGMAS * noise / np.exp(logs[0])
    falling = slope > _FALLING or (lead > _LEADS and slope > lead**2 / 8)
    return float(size), float(phase), bool(falling), float(turn - 2 * np.pi * delay)
