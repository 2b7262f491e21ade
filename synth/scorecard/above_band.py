"""Above the band, a quiet transmission keeps to the magnitude mask."""

from functools import partial

import numpy as np

from synth.core.numerics import Flags, Reals
from synth.core.wording import and_others, decibels, entry_name, hertz
from synth.measured.bound import SIGMAS
from synth.measured.mask import STOP_BAND
from synth.scorecard.card import View
from synth.scorecard.comparison import Comparison, Entries, worst_entry, worst_view
from synth.scorecard.probes import REACH

_NAME = "above the band"
_DOUBTED = 10.0  # Times the band. Up to here, a return that a real network may have is undecided.


def judge_above(both: Comparison) -> View:
    if both.ports == 1 or both.bound.is_component:
        return View(_NAME, "not judged", "a two-terminal component has no stop band that must last")
    # The common mode of a choke does come back, through the capacitance of its windings.
    return worst_view(_judge(each) for each in (both, *both.modes[:1]))


def _judge(both: Comparison) -> View:
    start = int(np.searchsorted(both.probes, both.f[-1]))
    if not np.isfinite(both.survey(lambda some: some.mask.ceilings(both.f[-1:]))).any():
        return View(_NAME, "not judged", "no transmission has died away, or is small")
    if start == len(both.probes):
        return View(_NAME, "undecided", "nothing was evaluated above the band")
    growth = ~both.crosstalk & (not both.bound.is_line)
    returns = partial(_returns, start, both.crosstalk.ravel(), _regained(both).ravel(), growth.ravel())
    over, doubtful = both.survey(returns)
    sure = bool(over.max() > 1 or doubtful.max() <= 1)
    entry = worst_entry(over if sure else doubtful)
    one = both.entry(*entry)
    index = start + int(returns(one)[:, 0 if sure else 1].argmax())
    where = (entry, float(both.probes[index]), float(over.max()), both.mode)
    text = f"{entry_name(*entry, both.mode)} comes back to {decibels(one.sizes[index, 0])}"
    end = decibels(max(one.mask.ending()[0][0], one.floor[-1, 0], 1e-9))
    text += f" at {hertz(both.probes[index])}, where the data ends at or below {end}"
    if over.max() > 1:
        return View(_NAME, "failed", text + and_others(over), *where)
    if doubtful.max() > 1:
        return View(_NAME, "undecided", f"{text}; a real network may rise as fast", *where)
    text = f"no quiet transmission comes back, up to {hertz(both.probes[-1])}"
    if both.probes[-1] < 2 * both.f[-1]:
        return View(_NAME, "undecided", f"{text}, but nothing was evaluated above that", *where)
    return View(_NAME, "passed", text, *where)


def _regained(both: Comparison) -> Reals:
    """The level that each entry may regain, as the band may end in a null between the modes of coupled lines.

    Crosstalk may be as high as it has been. A pair's thru may take back what has crossed to its twin.
    """
    peaks = both.survey(lambda some: np.abs(some.data))
    ends = both.survey(lambda some: some.mask.ending()[0][None] * some.through)
    return np.where(both.crosstalk, np.minimum(peaks, STOP_BAND), ends.max(axis=0) * bool(both.modes))


def _returns(start: int, crosstalk: Flags, regained: Reals, growth: Flags, some: Entries) -> Reals:
    """How far each probe from `start` on is over the mask: first with what real networks may do besides."""
    above, sizes = some.probes[start:, None] / (some.f[-1] or 1.0), some.sizes[start:]
    # An error in the band is for other checks, and noise may hide that crosstalk is growing.
    noise = crosstalk[some.places] * SIGMAS * some.floor[-1]
    least = np.maximum(np.abs(some.model[-1]), some.mask.ending()[0]) + noise
    ceilings = some.mask.ceilings(np.append(some.f[-1], some.probes[start:]), least)
    # Far up, leakage through a capacitance grows with frequency.
    # So does what a choke, which is no line, lets through beside its windings.
    own = regained[some.places] * above ** growth[some.places]
    possible = np.maximum(np.maximum(ceilings[1:], ceilings[0] * above / REACH), own)
    return np.stack([sizes / possible, sizes / ceilings[1:] * (above <= _DOUBTED)], axis=1)
