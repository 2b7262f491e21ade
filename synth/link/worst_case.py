"""The worst eye that any pattern of symbols can give, by peak distortion analysis.

See Casper, Haycock and Mooney, Symposium on VLSI Circuits, 2002.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from synth.core.numerics import Indices, Reals
from synth.link.opening import Opening, best_place, symbol_levels
from synth.link.pulse import Pulse


class Signalling(NamedTuple):
    """The count of `levels`, and of the cursors that a DFE cancels.

    With `balanced`, only so many symbols before each are free. Each earlier block of as many has a mean of 0.
    """

    levels: int = 2
    dfe: int = 0
    balanced: int | None = None


@dataclass(frozen=True, eq=False)
class WorstCase:
    """The pulse is sampled at its `place`, which gives the `cursors`, of which the one at `main` is wanted.

    `signs` has the worst symbol for each cursor, when the wanted one is high: -1, 1, or 0 for any.
    `interference` is what the other symbols take from the height, and `crosstalk` what the aggressors take,
    each at its own worst phase of `aggressor_phases`.
    """

    opening: Opening = field(repr=False)
    place: int
    cursors: Reals = field(repr=False)
    main: int
    feedback: Reals
    signs: Reals = field(repr=False)
    interference: float
    crosstalk: float
    aggressor_phases: tuple[int, ...]


def worst_case(pulse: Pulse, aggressors: Sequence[Pulse], signalling: Signalling) -> WorstCase:
    """A DFE's taps are right at the sampling time, and keep those values at every other phase."""
    values, phases, count = pulse.values.ravel(), pulse.phases, signalling.dfe
    free = pulse.peak // phases + max(signalling.balanced or 0, count + 3)
    signs, sums = _distortion(pulse, free, signalling.balanced)
    others = [_distortion(each, free, signalling.balanced)[1] for each in aggressors]
    crosstalk = float(sum(each.max() for each in others))

    def interference(places: Indices, feedback: Reals | None) -> Reals:
        held = values[places[:, None] + phases * np.arange(count + 1)]
        left = 0 if feedback is None else np.abs(held[:, 1:] - feedback).sum(axis=1)
        return np.asarray(sums[places % phases] - np.abs(held).sum(axis=1) + left)

    around = np.arange(-phases, phases + 1)
    places = pulse.peak + around
    heights = values[places] / (signalling.levels - 1) - interference(places, None)
    # In an eye that is closed at every phase, the least overlap may be where there is hardly any signal.
    best = best_place(heights, phases, values[pulse.peak])
    place = int(places[best]) if heights[best] > 0 else pulse.peak
    feedback = values[place + phases * np.arange(1, count + 1)]
    spread = interference(place + around, feedback)
    wanted, lost = (
        np.outer(symbol_levels(signalling.levels), values[place + around]),
        (spread + crosstalk) / 2,
    )
    main, phase = divmod(place, phases)
    worst = -signs[:, phase]
    worst[main : main + count + 1] = [1] + [0] * count
    return WorstCase(
        Opening(wanted[1:] - lost, wanted[:-1] + lost, phases),
        place,
        pulse.values[:, phase],
        main,
        feedback,
        worst,
        float(spread[phases]),
        crosstalk,
        tuple(int(each.argmax()) for each in others),
    )


def _distortion(pulse: Pulse, free: int, block: int | None) -> tuple[Reals, Reals]:
    """The symbols that raise the signal most at each phase, and by how much they do, peak to peak."""
    signs = np.sign(pulse.values)
    if block is None:
        return signs, np.abs(pulse.values).sum(axis=0) + pulse.drift
    rows = len(signs)
    needed = max(free - rows, -(rows - free) % block)
    filled = np.repeat(np.pad(pulse.tail, (0, needed))[:needed, None], pulse.phases, axis=1)
    values, tail = np.vstack([pulse.values, filled]), pulse.tail[needed:]
    signs = np.vstack([np.sign(values[:free]), _balanced(values[free:], block)])
    tail = tail[: len(tail) // block * block, None]
    return signs[:rows], (signs * values).sum(axis=0) + float((_balanced(tail, block) * tail).sum())


def _balanced(values: Reals, block: int) -> Reals:
    """In each block, the greater half of the cursors get the high symbol."""
    ranks = values.reshape(-1, block, values.shape[1]).argsort(axis=1).argsort(axis=1)
    return np.where(ranks < block // 2, -1.0, 1.0).reshape(values.shape)
