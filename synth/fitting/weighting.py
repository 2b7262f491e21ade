"""Samples of S made into a `Problem`: weights, a value at DC, and anchors where there is no data."""

import numpy as np

from synth.core.numerics import Complexes, Indices, Reals
from synth.fitting.problem import Problem, Settings
from synth.fitting.structure import first_entries

# Anchors are made-up samples where there is no data. A faint pull to zero there leaves enforcement little.
_ANCHOR_SHARE, _HEAVIEST_ANCHOR = 0.25, 0.3  # A gain of 1 at all of them costs this share of the tolerance.
_ABOVE_BAND, _BELOW_BAND = 1 + np.geomspace(0.02, 100, 36), np.geomspace(0.003, 0.4, 5)  # Past every pole.
_WIDE_GAP, _MOST_STEPS = 2.5, 16  # A ratio of samples that could hide a peak, and even anchors down to DC.
_DC_WEIGHT = 1e3  # A known value at DC is pinned.
_CREST = 4.0  # A worst error is about this many times its RMS.
_MOST_STOOD_FOR = 16  # On a linear sweep one sample stands for decades, but its noise must not rule.
_MOST_PROFILES = 4  # Every distinct weight costs a factorization.
_IMPEDANCE_RATIO, _FINEST_IMPEDANCE = 15, 0.005  # 1.5% by default, and never finer than data resolves.


def impedance_tolerance(tolerance: float) -> float:
    """The share by which an impedance may be wrong."""
    return max(_IMPEDANCE_RATIO * tolerance, _FINEST_IMPEDANCE)


def weighted_problem(
    frequencies: Reals,
    matrices: Complexes,
    labels: Indices,
    sensitivity: Reals,
    settings: Settings,
) -> Problem:
    """`sensitivity` is that of `mode_sensitivity`. Without a sample there, DC is one more anchor."""
    ports, has_dc, tolerance, passive = len(labels), frequencies[0] == 0, settings.tolerance, settings.passive
    f, band, sensitivity = frequencies[int(has_dc) :], matrices[int(has_dc) :], sensitivity[int(has_dc) :]
    # On a linear sweep a few samples stand for whole decades.
    decades = np.clip(len(f) * np.gradient(np.log(f)) / np.log(f[-1] / f[0]), 1, _MOST_STOOD_FOR)
    weights = np.maximum(1, _CREST * tolerance * sensitivity * np.sqrt(decades)[:, None])

    anchor = min(_HEAVIEST_ANCHOR, _ANCHOR_SHARE * tolerance * np.sqrt(len(f) * ports / len(_ABOVE_BAND)))
    dc = matrices[0].real * has_dc + 0j
    dc_weight = _DC_WEIGHT * weights[0] if has_dc else np.full(ports, anchor)

    # Anchors within the band, and below one with a DC, pull towards their neighbours instead.
    first, known, anchors = first_entries(labels), np.append(0.0, f), _anchors(f)
    entries = np.vstack([dc.ravel()[first], band.reshape(len(f), -1)[:, first]])
    between = np.column_stack([np.interp(anchors, known, column, right=0) for column in entries.T])
    between[anchors < f[0]] *= has_dc
    order = np.argsort(np.append(known, anchors), kind="stable")
    faint = np.full((len(anchors), ports), anchor)
    weights = np.vstack([dc_weight, weights, faint])[order]
    sensitivity = np.vstack([np.zeros(ports), sensitivity, 0 * faint])[order]

    classes = _alike(np.log(weights))
    class_of = np.empty(ports, dtype=np.intp)
    for number, modes in enumerate(classes):
        class_of[modes] = number
    rows, columns = class_of[first // ports], class_of[first % ports]
    low, high = np.triu_indices(len(classes))
    numbers = np.zeros((len(classes), len(classes)), dtype=np.intp)
    numbers[low, high] = numbers[high, low] = np.arange(len(low))

    def by_profile(by_mode: Reals) -> Reals:
        merged = np.column_stack([by_mode[:, modes].max(axis=1) for modes in classes])
        return np.asarray(np.sqrt(merged[:, low] * merged[:, high]), dtype=np.float64)

    return Problem(
        np.append(known, anchors)[order],
        (order < len(known)) & ((order > 0) | has_dc),
        np.vstack([entries, between])[order],
        labels,
        numbers[rows, columns],
        by_profile(weights),
        by_profile(sensitivity),
        tolerance,
        passive,
        np.arange(len(first)),
    )


def _anchors(f: Reals) -> Reals:
    """Frequencies below the samples, in gaps of more than an octave between them, and above them."""
    steps = int(np.clip(f[0] / (f[1] - f[0]), 2, _MOST_STEPS))
    pieces = [np.linspace(0, f[0], steps + 1)[1:-1], f[0] / steps * _BELOW_BAND]
    for k in np.flatnonzero(f[1:] > _WIDE_GAP * f[:-1]):
        pieces.append(np.geomspace(f[k], f[k + 1], 2 + int(np.log2(f[k + 1] / f[k])))[1:-1])
    return np.concatenate([*pieces, f[-1] * _ABOVE_BAND])


def _alike(logs: Reals) -> list[list[int]]:
    """Groups the modes whose weights are alike."""
    classes = [[mode] for mode in range(logs.shape[1])]
    gaps = np.array([np.abs(logs - column[:, None]).max(axis=0) for column in logs.T])
    np.fill_diagonal(gaps, np.inf)
    while len(classes) > 1 and (len(classes) > _MOST_PROFILES or gaps.min() < 1):
        keep, drop = sorted(divmod(int(gaps.argmin()), len(classes)))
        classes[keep] += classes.pop(drop)
        gaps[keep] = gaps[:, keep] = np.maximum(gaps[keep], gaps[drop])
        gaps = np.delete(np.delete(gaps, drop, axis=0), drop, axis=1)
    return classes
