"""Which ports of a channel are the two ends of one lane, and the voltages there. Ports count from 0."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from synth.analysis.mixed_mode import find_pairs, mode_matrices
from synth.core.numerics import Complexes, Reals

_LEAST_THRU = 0.25  # Crosstalk is weaker than this, and a channel at the bottom of its band is not.
_CLEARER = 2.0  # A thru path is this many times stronger than any other from either of its ports.
_SAMPLES = 7  # So that an outlier or two do not decide.


class Lane(NamedTuple):
    """One port at each end, or a pair's positive and negative. A far end that is not known has none."""

    inputs: tuple[int, ...]
    outputs: tuple[int, ...]
    names: tuple[str, ...] = ()

    @property
    def ports(self) -> tuple[int, ...]:
        return self.inputs + self.outputs

    def reversed(self) -> "Lane":
        return self._replace(inputs=self.outputs, outputs=self.inputs)

    def legs(self) -> list["Lane"]:
        return [Lane((a,), (b,)) for a, b in zip(self.inputs, self.outputs, strict=True)]

    def renumbered(self, inputs: Sequence[int], outputs: Sequence[int], shift: int = 0) -> "Lane":
        """By each port's place in these lists. The `outputs` count from `shift`."""
        return self._replace(
            inputs=tuple(map(inputs.index, self.inputs)),
            outputs=tuple(shift + outputs.index(port) for port in self.outputs),
        )


def thru_levels(matrices: Complexes) -> Reals:
    """|S| between the ports, either way, at the lowest frequencies at which the channel passes."""
    levels = np.abs(matrices) * (1 - np.eye(matrices.shape[1]))
    strongest = levels.max(axis=(1, 2))
    passing = np.flatnonzero(strongest >= 0.7 * strongest.max())[:_SAMPLES]
    found = np.median(levels[passing], axis=0)
    return np.asarray(np.maximum(found, found.T))


def find_lanes(frequencies: Reals, matrices: Complexes) -> list[Lane]:
    """Each clear thru path, from its lower port. Two that are the whole channel, or close, are a pair."""
    if matrices.shape[1] == 2:
        return [Lane((0,), (1,))]
    if matrices.shape[1] < 2:
        return []
    levels = thru_levels(matrices)
    best, ranked = levels.argmax(axis=1).tolist(), np.sort(levels, axis=1)
    clear = (ranked[:, -1] >= _LEAST_THRU) & (ranked[:, -1] > _CLEARER * ranked[:, -2])
    paths = [(a, b) for a, b in enumerate(best) if a < b and best[b] == a and clear[a] and clear[b]]
    if 2 * len(paths) < len(best):
        return _choked(frequencies, matrices) or [Lane((a,), (b,)) for a, b in paths]
    # It takes only a path that loses little for a thru.
    pairs = find_pairs(frequencies, matrices / ranked[:, -1].min())
    if pairs and all((best[a], best[b]) in pairs or (best[b], best[a]) in pairs for a, b in pairs):
        ends = [(tuple(sorted(pair)), tuple(best[port] for port in sorted(pair))) for pair in pairs]
        return [Lane(near, far) for near, far in sorted(ends) if min(near) < min(far)]
    if len(paths) == 2:
        return [Lane(*zip(*paths, strict=True))]
    return [Lane((a,), (b,)) for a, b in paths]


def _choked(frequencies: Reals, matrices: Complexes) -> list[Lane]:
    """A common-mode choke passes a pair, though neither of its lines alone."""
    pairs = find_pairs(frequencies, matrices) if matrices.shape[1] == 4 else ()
    passes = pairs and np.abs(mode_matrices(matrices, pairs, "d")[:, 1, 0]).max() > 2 * _LEAST_THRU
    return [Lane(pairs[0], pairs[1])] if passes else []


def voltage_gains(
    matrices: Complexes,
    r0: Reals,
    ends: Mapping[int, float],
    sources: Sequence[Sequence[int]],
    probes: Sequence[Sequence[int]],
) -> Complexes:
    """From each source's open-circuit voltage to each probe's, shaped (frequency, probe, source).

    A source or a probe is on one port, or between the two of a pair. `ends` has the ohms, which may be
    infinite, of each port that is not matched.
    """
    ohms, root = np.array([ends.get(port, own) for port, own in enumerate(r0.tolist())]), np.sqrt(r0)
    reflections = 1 - 2 * r0 / (ohms + r0)
    launched = (_between(sources, len(r0)) / [len(ports) for ports in sources]) * (root / (ohms + r0))[
        :, None
    ]
    outgoing = matrices @ launched
    if reflections.any():
        outgoing = np.linalg.solve(np.eye(len(r0)) - matrices * reflections, outgoing)
    volts = root[:, None] * (launched + (1 + reflections[:, None]) * outgoing)
    return np.asarray(_between(probes, len(r0)).T @ volts)


def _between(groups: Sequence[Sequence[int]], ports: int) -> Reals:
    signs = np.zeros((ports, len(groups)))
    for column, group in enumerate(groups):
        signs[list(group), column] = (1, -1)[: len(group)]
    return signs
