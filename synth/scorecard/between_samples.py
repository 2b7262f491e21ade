"""Between the samples and below them, a model keeps to the magnitude mask."""

from functools import partial

import numpy as np

from synth.core.numerics import Flags, Reals
from synth.core.wording import and_others, band, decibels, entry_name, hertz
from synth.measured.mask import NARROW_SWEEP, PEAK_RATIO, STOP_BAND, gaps
from synth.scorecard.card import View
from synth.scorecard.comparison import Comparison, Entries, worst_entry, worst_view

_NAME = "between samples"
_ECHO = 0.2  # The ripple of a reflection or of crosstalk that an echo can make.
_WIDE_STEP, _TALLEST = 1.3, 5.0  # A resonance with a Q of 4 fits into this ratio, and may be so far over.


def judge_between(both: Comparison, outliers: Reals) -> View:
    """The steps that hold `outliers` are not judged, as a narrow resonance may be there."""
    if not (both.probes < both.f[-1]).any():
        return View(_NAME, "undecided", "nothing was evaluated between the samples")
    judged = ~np.isin(np.searchsorted(both.f, both.probes), np.searchsorted(both.f, outliers))
    judged |= both.probes < outliers.min(initial=np.inf) / 2
    view, first = worst_view(_judge(each, judged) for each in (both, *both.modes)), both.f[both.f > 0][0]
    if view.status == "passed" and first > NARROW_SWEEP * both.f[-1]:
        text = f"no peak or dip in the band, but no sample shows what is right below {hertz(first)}"
        return View(_NAME, "undecided", text, view.entry, view.frequency, view.excess, view.mode)
    if view.status == "passed" and len(wide := np.flatnonzero(gaps(both.f))):
        text = f"no peak or dip, but no sample shows what is right {band(both.f[wide[0] : wide[0] + 2])}"
        return View(_NAME, "undecided", text, view.entry, view.frequency, view.excess, view.mode)
    return view


def _judge(both: Comparison, judged: Flags) -> View:
    findings = partial(_findings, both, judged)
    over, doubtful = both.survey(findings)
    sure = bool(over.max() > 1 or doubtful.max() <= 1)
    entry = worst_entry(over if sure else doubtful)
    one = both.entry(*entry)
    index = int(findings(one)[:, 0 if sure else 1].argmax())
    frequency, size = float(both.probes[index]), one.sizes[index, 0]
    where = (entry, frequency, float(over.max()), both.mode)
    if doubtful.max() <= 1:
        return View(_NAME, "passed", "no peak or dip that the samples do not show", *where)
    beside = np.abs(one.data[max(np.searchsorted(both.f, frequency) - 1, 0) :, 0][:2])
    if size > beside.mean():
        found, near = f"peaks at {decibels(size)}", " and ".join(map(decibels, beside))
    else:
        found, near = f"dips to {size:.3g}", " and ".join(f"{size:.3g}" for size in beside)
    text = (
        f"{entry_name(*entry, both.mode)} {found} at {hertz(frequency)}, where the nearest samples are {near}"
    )
    if not sure:
        return View(_NAME, "undecided", f"{text}; they are too far apart for an echo or a resonance", *where)
    return View(_NAME, "failed", text + and_others(over), *where)


def _findings(both: Comparison, judged: Flags, some: Entries) -> Reals:
    """How far each probe below the top of the band is outside the mask.

    First without what may be an echo's ripple or a real resonance, and then with it.
    """
    f, count = some.f, np.searchsorted(some.probes, some.f[-1])
    probes, sizes, first = some.probes[:count], some.sizes[:count], f[f > 0][0]
    highest, lowest, depth = some.mask.within(probes, some.model, both.at_dc.ravel()[some.places])
    excess = np.maximum(sizes / highest, (lowest - sizes) / depth) * judged[:count, None]
    below, narrow = probes < first, first > NARROW_SWEEP * f[-1]
    if narrow:
        # Across so wide a gap, only a stop band can be expected to last, and only if it is not on a skirt.
        excess[below] *= some.through & (highest[0] < PEAK_RATIO * STOP_BAND)
    main = some.through & ~both.crosstalk.ravel()[some.places]
    # Far below a narrow sweep, crosstalk may be anything that an echo can make.
    unseen = (both.coarse[:count] | below & narrow)[:, None] & (~main | (both.ports > 2) & below[:, None])
    ripple = unseen & (np.maximum(sizes, lowest) < _ECHO)
    # A resonance turns the phase over. In a wide step, the samples beside it do not bound its height.
    above = np.searchsorted(f, probes).clip(1, len(f) - 1)
    turned = (some.data[above] * some.data[above - 1].conj()).real < 0
    wide = (f[above] > _WIDE_STEP * f[above - 1]) & (probes > first)
    ripple |= turned & wide[:, None] & (sizes > highest) & (excess < _TALLEST)
    excess[below] *= not _resonates_below(both)
    return np.stack([excess * ~ripple, excess], axis=1)


def _resonates_below(both: Comparison) -> bool:
    """Whether it is a component that is swept above its resonance, and so passes that on the way to DC."""
    if not both.bound.is_component:
        return False
    reading = both.bound.readings[0]
    at_dc, first = reading.ohms(reading.values(np.stack([both.at_dc, both.data[both.f > 0][0]])))
    return bool(2 * abs(at_dc) < abs(first) if first.imag < 0 else abs(at_dc) > 2 * abs(first))
