"""Choices made before any fit, from the poles that the spectrogram says it will take."""

import numpy as np

from synth.core.numerics import Complexes, Indices, Reals
from synth.fitting.delays.onsets import delay_groups, shared_delays
from synth.fitting.delays.spectrogram import MOST_RESPONSES, spectrogram, typical

_AFFORDABLE, _LOOSER = 900, 1.25  # Estimated poles of one entry, which take about ten seconds to fit.
_LEAST_LOOSENING = 3  # What asks for less may be a glitch or noise, at which a fit stops by itself.
_ENTRIES = 8  # So many tell how long a network rings.
# A delay is slight if it stands for this share of the poles. Without any, passivity can be proved too.
_SLIGHT, _SLIGHT_IF_LAST = 0.2, 0.4
_LONG = 100  # Below so many poles, the spectrogram's own smear is most of its estimate.


def affordable_aim(
    f: Reals, matrices: Complexes, aims: tuple[float, float], delays: bool, echoes: bool
) -> float:
    """The first of two `aims`, or up to the second where a long channel would take too many poles for it."""
    aim, loosest = aims
    if len(f) < _AFFORDABLE:
        return aim
    values = matrices.reshape(len(f), -1)
    values = values[:, typical(values, _ENTRIES)]
    if (found := spectrogram(f, values, np.full(values.shape, aim))) is None:
        return aim
    onsets, looser = shared_delays(f, values, np.full(values.shape, aim)) * delays, 1.0
    for entry, onset in enumerate(onsets):
        while aim * looser < loosest:
            if (
                sum(piece.poles for piece in found.pieces(np.array([entry]), onset, echoes, looser))
                < _AFFORDABLE
            ):
                break
            looser *= _LOOSER
    return aim if looser < _LEAST_LOOSENING else min(float(f"{aim * looser:.1e}"), loosest)


def has_echoes(f: Reals, values: Complexes, allowed: Reals) -> bool:
    some = typical(values)
    found = spectrogram(f, values[:, some], allowed[:, some])
    return found is not None and len(found.pieces(slice(None), 0.0, cut=True)) > 1


def merged_delays(
    f: Reals, values: Complexes, allowed: Reals, labels: Indices, onsets: Reals, echoes: bool
) -> Reals:
    """`onsets`, less those that save so few poles that sharing the states of an earlier one saves more."""
    if not onsets.any() or len(onsets) > MOST_RESPONSES or (found := spectrogram(f, values, allowed)) is None:
        return onsets

    def columns(delays: Reals) -> int:
        groups = delay_groups(labels, delays, np.arange(len(delays)))
        return sum(int(np.isin(labels, group).any(axis=0).sum()) for group in groups)

    earlier, *later = np.unique(onsets)
    for onset in later:
        poles = sum(piece.poles for piece in found.pieces(np.flatnonzero(onsets == earlier), earlier, echoes))
        merged = np.where(onsets == onset, earlier, onsets)
        share = _SLIGHT if merged.any() else _SLIGHT_IF_LAST
        if (
            poles > _LONG
            and 2 * f[-1] * (onset - earlier) < share * poles
            and columns(merged) < columns(onsets)
        ):
            onsets = merged
        else:
            earlier = onset
    return onsets
