"""The taps of a transmitter's feed-forward equalizer that open the worst-case eye most."""

from collections.abc import Sequence

import numpy as np
from scipy.optimize import linprog

from synth.core.numerics import Reals
from synth.link.pulse import Pulse
from synth.link.worst_case import Signalling, worst_case

_ROWS = 120  # The largest cursors. The smaller ones are taken to keep their signs.
_TRIES = 9  # Sampling times over a unit interval, and then as many around the best of them.


def best_taps(
    pulse: Pulse, aggressors: Sequence[Pulse], signalling: Signalling, before: int, after: int
) -> Reals:
    """So many `before` and `after` the main tap. Their sizes add up to 1, so the peak swing stays the same.

    At one sampling time that is a linear program. If no taps open the eye, these leave the least
    interference for the main cursor's size.
    """
    alone = np.eye(before + 1 + after)[before]

    def merit(taps: Reals) -> float:
        found = worst_case(pulse.filtered(taps), [each.filtered(taps) for each in aggressors], signalling)
        height = found.opening.height
        return height if height > 0 else height / abs(found.cursors[found.main])

    phases = worst_case(pulse, aggressors, signalling).aggressor_phases
    others = [_shifted(each, phase, len(alone)) for each, phase in zip(aggressors, phases, strict=True)]
    best, centre = (merit(alone), alone), pulse.peak
    for reach in (pulse.phases / 2, pulse.phases / (_TRIES - 1)):
        for place in (centre + np.linspace(-reach, reach, _TRIES)).astype(int).tolist():
            taps = _solved(pulse, place, others, signalling, before, after)
            if taps is not None and (found := merit(taps)) > best[0]:
                best, centre = (found, taps), place
    return np.asarray(best[1])


def _shifted(pulse: Pulse, phase: int, count: int) -> Reals:
    """The cursors that each of `count` taps gives, shaped (cursor, tap)."""
    cursors = np.append(pulse.values[:, phase], np.pad(pulse.tail, (0, count))[: count - 1])
    return np.column_stack([np.pad(cursors, (tap, 0))[: len(cursors)] for tap in range(count)])


def _solved(
    pulse: Pulse, place: int, others: list[Reals], signalling: Signalling, before: int, after: int
) -> Reals | None:
    count, (row, phase) = before + 1 + after, divmod(place, pulse.phases)
    own, main = _shifted(pulse, phase, count) / pulse.values.flat[pulse.peak], row + before
    wanted, drift = own[main] / (signalling.levels - 1), pulse.drift
    if signalling.balanced is not None:
        own, drift = own[: main + max(signalling.balanced, signalling.dfe + 1)], 0.0
    rows = np.vstack(
        [
            np.delete(own, range(main, main + signalling.dfe + 1), axis=0),
            np.full(count, drift / pulse.values.flat[pulse.peak]),
            *(each / pulse.values.flat[pulse.peak] for each in others),
        ]
    )
    rows = rows[np.argsort(-np.abs(rows).sum(axis=1))]
    rows = np.vstack([rows[:_ROWS], np.sign(rows[_ROWS:, before]) @ rows[_ROWS:]])
    # The unknowns are the taps, their sizes, and the sizes of the cursors.
    sized = np.vstack([np.eye(count), rows])
    sizes = -np.eye(len(sized))
    within = np.block([[sized, sizes], [-sized, sizes]])
    zeros, none = np.zeros(count), np.zeros(len(rows))
    for gain, fixed in ((wanted, [zeros, zeros + 1, none]), (zeros, [wanted, zeros, none])):
        found = linprog(
            np.concatenate([-gain, zeros, none + 1]),
            within,
            np.zeros(2 * len(sized)),
            [np.concatenate(fixed)],
            [1.0],
            (None, None),
        )
        if found.x is not None and found.fun is not None and (found.fun < -1e-6 or not gain.any()):
            taps = found.x[:count]
            return np.asarray(taps / np.abs(taps).sum()) if np.abs(taps).argmax() == before else None
    return None
