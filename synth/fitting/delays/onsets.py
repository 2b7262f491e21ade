"""Which delay to take out of each response, so that few poles are left to fit."""

import numpy as np

from synth.core.numerics import Complexes, Indices, Reals, components, rms
from synth.fitting.poles.relocation import vector_fit
from synth.fitting.structure import first_entries
from synth.fitting.target import Target
from synth.measured.noise import main_delays

_SHORTEST, _LONGEST = 1.5, 2e4  # In cycles of the top frequency. A shorter delay is cheaper as poles.
_LATER, _LATER_CYCLES = 1.5, 4  # An onset this much later than the last is worth a delay line of its own.
_KAISER, _SMEAR = 8.5, 1.45  # Low side lobes, for which a pulse starts this many cycles early.
_OVERSAMPLING, _BATCH = 8, 64  # Onsets to a fraction of a cycle, in batches that bound the memory.
_SHOWS, _POLES_PER_TURN = 3, 2.2  # Above this many tolerances, each turn of the phase costs a pair and a bit.
_PROBE_POLES, _PROBE_RELOCATIONS = np.geomspace(1e-3, 2, 7), 3  # Times the top: enough for a smooth loss.
_SHIFTS = _SMEAR * np.array([0.2, 0.45, 0.65, 0.8, 0.95])  # The true delay lies within the smear.
_UNSUITED, _SAFE_SHIFT = (
    2.0,
    0.3,
)  # Above so many tolerances the probe says nothing, and too short is the safe side.
_EVEN = 1e-3  # Steps this alike need no interpolation.
_BASEBAND, _HIGH_PASS = 0.03, 6  # A band that starts this low is a low-pass one, faded in over so many steps.
_ONSET, _ABOVE_NOISE = 0.4, 100  # What comes before the onset costs this share of the tolerance, noise aside.
_WRAPPED, _WRAPPED_SHARES = 6, (1e-5, 1e-4, 1e-3, 1e-2)  # An onset a sixth of a period early is false.
_HIGH_PASS_ORDER = 3  # Steep enough that the band's lower edge rings below the window's side lobes.
_QUIET_PART = 4  # Echoes leave at least one part in so many of the impulse response to the noise.
_VARIES, _WEIGHT_TERMS = 4, 4  # Allowed errors that span this factor are followed by so many cosines.


def shared_delays(frequencies: Reals, values: Complexes, allowed: Reals) -> Reals:
    """For each column of `values`, a time before which it stays within its `allowed` errors.

    Close ones are made equal.
    """
    cycle = 1 / frequencies[-1]
    batches = [slice(start, start + _BATCH) for start in range(0, values.shape[1], _BATCH)]
    onsets = np.concatenate(
        [_weighted_onsets(frequencies, values[:, each], allowed[:, each]) for each in batches]
    )
    delays, current = np.zeros(len(onsets)), 0.0
    for response in np.argsort(onsets, kind="stable"):
        onset = onsets[response]
        if _LATER * current + (_LATER_CYCLES if current else _SHORTEST) * cycle < onset < np.inf:
            current = onset
        delays[response] = current if onset < _LONGEST * cycle else 0.0
    return delays


def first_onset(frequencies: Reals, values: Complexes, tolerance: float) -> float:
    """A time before which no column of `values` does anything, or 0."""
    onset = float(_onsets(frequencies, values, np.full(values.shape[1], tolerance)).min())
    return max(onset, 0.0) if np.isfinite(onset) else 0.0


def order_without_delay(frequencies: Reals, values: Complexes, delays: Reals, tolerance: float) -> Reals:
    """About how many poles would imitate each delay: two for each turn of the phase that shows."""
    highest = np.where(np.abs(values) > _SHOWS * tolerance, frequencies[:, None], 0.0).max(axis=0)
    return np.asarray(_POLES_PER_TURN * highest * (delays + _SMEAR / frequencies[-1]), dtype=np.float64)


def delay_groups(labels: Indices, delays: Reals, responses: Indices) -> list[Indices]:
    """The `responses` that should share poles: those with one delay that meet at a port."""
    rows, columns = np.divmod(first_entries(labels)[responses], len(labels))
    subsets = []
    for delay in sorted(set(delays[responses].tolist())):
        alike = delays[responses] == delay
        for ports in components(np.isin(labels, responses[alike])):
            if (members := responses[alike & np.isin(rows, ports) & np.isin(columns, ports)]).size:
                subsets.append(members)
    return subsets


def tuned_delay(target: Target, onset: float) -> float:
    """The delay near `onset` that a few poles fit best. If none suits them, it stays on the safe side."""
    if not onset:
        return 0.0
    top = target.band[-1]
    poles = -2 * np.pi * top * _PROBE_POLES + 0j
    f, values, _ = target.rows_for(poles, 1.0)
    inside = (f > 0) & (f <= top)
    few = Target.plain(f[inside], values[inside], np.full(inside.sum(), target.tolerance))

    def error(cycles: float) -> float:
        advanced = few.select(few.responses, onset + cycles / top)
        return rms(vector_fit(advanced, poles, _PROBE_RELOCATIONS).residual)

    least, cycles = min((error(cycles), cycles) for cycles in _SHIFTS)
    return float(onset + (cycles if least < _UNSUITED * target.tolerance else _SAFE_SHIFT) / top)


def _weighted_onsets(f: Reals, values: Complexes, allowed: Reals) -> Reals:
    """The later of those by the least allowed error, and by a smooth weight, which smears a little."""
    onsets = _onsets(f, values, allowed.min(axis=0))
    if (varies := allowed.max(axis=0) > _VARIES * allowed.min(axis=0)).any():
        cosines, logs = (
            np.cos(np.pi * np.outer(f / f[-1], np.arange(_WEIGHT_TERMS))),
            -np.log(allowed[:, varies]),
        )
        smooth = cosines @ np.linalg.lstsq(cosines, logs)[0]
        weights = np.exp(np.minimum(smooth + (logs - smooth).max(axis=0), logs.max(axis=0)))
        later = _onsets(f, values[:, varies] * weights, np.ones(weights.shape[1]))
        onsets[varies] = np.maximum(onsets[varies], np.where(np.isfinite(later), later, 0.0))
    return onsets


def _onsets(f: Reals, values: Complexes, tolerances: Reals) -> Reals:
    """When the impulse response has gathered more energy than the tolerance; infinite if it never does."""
    even = np.linspace(f[0], f[-1], len(f))
    step, is_even = even[1] - even[0], np.abs(f - even).max() < _EVEN * (even[1] - even[0])
    centres = np.zeros(values.shape[1])
    if not is_even:
        # Without its main delay a response is smooth enough to interpolate.
        centres = np.maximum(main_delays(f, values), 0)
        advanced = values * np.exp(2j * np.pi * f[:, None] * centres)
        values = np.column_stack([np.interp(even, f, column) for column in advanced.T])
    lead = _SMEAR / f[-1]
    if f[0] < _BASEBAND * f[-1]:
        # A causal high-pass filter hides the lower edge of the band and moves no onset.
        high_pass = (even / (even - 1j * _HIGH_PASS * max(f[0], step))) ** _HIGH_PASS_ORDER
        window = np.kaiser(2 * len(f) - 1, _KAISER)[len(f) - 1 :] * high_pass
    else:
        window, lead = np.kaiser(len(f), _KAISER) + 0j, 2 * _SMEAR / (f[-1] - f[0])
    starts = np.maximum(centres - 0.5 / step, -2 * lead)
    shifted = values * window[:, None] * np.exp(2j * np.pi * even[:, None] * (starts - centres))
    size = 1 << int(np.ceil(np.log2(_OVERSAMPLING * len(f))))
    carrier = np.exp(2j * np.pi * f[0] * np.arange(size) / (size * step))[:, None]
    impulse = (np.fft.ifft(shifted, size, axis=0) * carrier).real
    energy = 2 * impulse**2 * size / np.linalg.norm(window) ** 2
    noise = np.partition(energy, size // _QUIET_PART, axis=0)[size // _QUIET_PART]
    gathered = np.cumsum(np.maximum(energy - _ABOVE_NOISE * noise, 0), axis=0)

    least = (_ONSET * tolerances) ** 2
    first = (gathered > least).argmax(axis=0)
    # Where samples are few, an echo wraps round to before the pulse, and no fit could reach back to it.
    for share in _WRAPPED_SHARES:
        too_early = energy.argmax(axis=0) - first > size // _WRAPPED
        first = np.where(
            too_early, np.maximum(first, (gathered > share * gathered[-1]).argmax(axis=0)), first
        )
    return np.where(gathered[-1] > least, starts + first / (size * step), np.inf)
