"""A circuit's misses and their exact slopes, and its values refined by least squares in their logarithms."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from synth.core.numerics import Complexes, Reals
from synth.fitting.parts.target import FIRST, Target
from synth.models.series_parallel import LEAST_OHMS, SERIES, Network

Branches = tuple[Network, ...]

# What every simulator takes, and beyond any real part.
_RANGES = {"R": (LEAST_OHMS / 10, 1e13), "L": (1e-15, 1e4), "M": (1e-15, 1e4), "C": (1e-18, 1e4)}
_RANGES["leakage"] = (1e-5, 1.0)
_POWERS = {"R": 0, "L": 1, "M": 1, "C": -1}  # Of s in the impedance.
_LONGEST_STEP = 2.0  # In the logarithm of a value.
_TRIES = 6
_REWEIGHTINGS = 6
_FAR_OFF = 4.0  # Times the allowed miss.


class Layout:
    """One branch's `nodes`, breadth first, so that the parts of each join are a slice of them.

    A node's immittance is the impedance if it is in series, and else the admittance. So that of a join is
    one over the sum of its parts'.
    """

    def __init__(self, root: Network) -> None:
        self.nodes, self.parents = [root], [0]
        self.joins: list[tuple[int, slice]] = []
        for number, node in enumerate(self.nodes):
            if not node.is_element:
                self.joins.append((number, slice(len(self.nodes), len(self.nodes) + len(node.parts))))
                self.nodes += node.parts
                self.parents += [number] * len(node.parts)
        self.leaves = np.array([k for k, node in enumerate(self.nodes) if node.is_element], dtype=np.intp)
        elements = [self.nodes[k] for k in self.leaves]
        self.above = np.array(self.parents)[self.leaves]
        sides = np.array([1 if self.nodes[k].kind == SERIES else -1 for k in self.above], dtype=np.intp)
        self.powers = sides * np.array([_POWERS[each.kind] for each in elements], dtype=np.intp)
        self.signs = sides * np.array([-1.0 if each.kind == "C" else 1.0 for each in elements])
        self.coupled = next((k for k, each in enumerate(elements) if each.kind == "M"), None)
        leakages = [each.leakage for each in elements if each.kind == "M"]
        self.values = [each.value for each in elements] + leakages
        self.kinds = [each.kind for each in elements] + ["leakage"] * len(leakages)

    def immittances(self, logs: Reals, powers: Complexes) -> Complexes:
        """Of each node, by (mode, frequency). That of the top is the sum of its parts'."""
        modes, count = 1 if self.coupled is None else 2, len(self.leaves)
        if not count:
            return np.zeros((1, 1, powers.shape[1]), dtype=np.complex128)
        found = np.empty((len(self.nodes), modes, powers.shape[1]), dtype=np.complex128)
        found[self.leaves] = (np.exp(self.signs * logs[:count])[:, None] * powers[self.powers])[:, None]
        if self.coupled is not None:
            found[self.leaves[self.coupled], 1] *= np.exp(self.signs[self.coupled] * logs[count])
        for number, parts in self.joins[:0:-1]:
            np.reciprocal(np.add.reduce(found[parts]), out=found[number])
        found[0] = np.add.reduce(found[self.joins[0][1]])
        return found

    def slopes(self, immittances: Complexes) -> Complexes:
        """For each join, the slope of the branch's immittance by the sum of that join's parts."""
        found = -np.square(immittances)
        found[0] = 1
        for number, _ in self.joins[1:]:
            found[number] *= found[self.parents[number]]
        return found

    def by_values(self, immittances: Complexes) -> Complexes:
        """The slope of the branch's immittance by the logarithm of each value."""
        found = self.slopes(immittances)[self.above] * immittances[self.leaves] * self.signs[:, None, None]
        if self.coupled is not None:
            found = np.concatenate([found, found[self.coupled, None] * [[0], [1]]])
        return np.asarray(found)

    def with_values(self, values: list[float]) -> Network:
        nodes = list(self.nodes)
        for number, value in zip(self.leaves.tolist(), values, strict=False):
            kind = nodes[number].kind
            nodes[number] = Network(kind, value, (), values[-1] if kind == "M" else 1.0)
        for number, parts in self.joins[::-1]:
            nodes[number] = Network(nodes[number].kind, parts=tuple(nodes[parts]))
        return nodes[0]


class _Form(NamedTuple):
    """What stays the same while values change. `spans` are each branch's part of the logarithms."""

    layouts: list[Layout]
    spans: list[slice]
    ranges: Reals
    powers: Complexes


@dataclass(eq=False)
class Trial:
    """A circuit, held to a target."""

    target: Target
    form: _Form
    logs: Reals

    def __post_init__(self) -> None:
        target, (layouts, spans, _, powers) = self.target, self.form
        self.immittances = [
            layout.immittances(self.logs[span], powers) for layout, span in zip(layouts, spans, strict=True)
        ]
        self.readings, self._slopes = target.frame.read([each[0] for each in self.immittances])
        ratios = (self.readings + target.offset) / (target.data + target.offset)
        self.misses = np.empty(ratios.shape, dtype=np.complex128)
        self.misses.real = np.log(np.abs(ratios)) * target.of_size
        self.misses.imag = np.arctan2(ratios.imag, ratios.real) * target.of_phase
        # A large miss counts by its size and not by its square, so that no feature takes all of the effort.
        plain = (self.misses * target.emphasis).view(np.float64)
        self._softness = 1 / np.sqrt(np.sqrt(1 + (plain / _FAR_OFF) ** 2))
        self._softness[:, 0] = 1
        self.residual: Reals = (plain * self._softness).ravel()
        cost = float(self.residual @ self.residual) / len(self.residual)
        self.cost = cost + 1e-30 if np.isfinite(cost) else np.inf

    @cached_property
    def branches(self) -> Branches:
        values, (layouts, spans, *_) = np.exp(self.logs), self.form
        return tuple(
            each.with_values(values[span].tolist()) for each, span in zip(layouts, spans, strict=True)
        )

    @cached_property
    def size(self) -> int:
        return count_elements(self.target, self.branches)

    @cached_property
    def worst(self) -> float:
        """At DC or in the band. The samples between them only lead the search."""
        return float(max(np.abs(self.misses[:, 0]).max(), np.abs(self.misses[:, FIRST:]).max()))

    @cached_property
    def weights(self) -> tuple[Reals, Reals]:
        """The slopes of the residual by the real and the imaginary part of each reading's logarithm."""
        slopes = self._softness * (1 + self._softness**4) / 2
        size, phase = (each * self.target.emphasis for each in (self.target.of_size, self.target.of_phase))
        return size * slopes[:, ::2], phase * slopes[:, 1::2]

    def most(self, share: float) -> float:
        """The miss that holds at that `share` of the samples, in every reading."""
        return float(np.quantile(np.abs(self.misses[:, FIRST:]), share, axis=1).max())

    def changes(self, branch: int, slopes: Complexes) -> Complexes:
        """What `slopes` of one branch's immittance do to the logarithms of the readings."""
        own = self._slopes[branch] / (self.readings + self.target.offset)[:, None]
        found = slopes[:, None, 0] * own[:, 0]
        return np.asarray(found if own.shape[1] == 1 else found + slopes[:, None, 1] * own[:, 1])

    @cached_property
    def jacobian(self) -> Reals:
        """By (value, row of the residual)."""
        found = np.concatenate(
            [
                self.changes(number, layout.by_values(self.immittances[number]))
                for number, layout in enumerate(self.form.layouts)
                if layout.values
            ]
        )
        found.real *= self.weights[0]
        found.imag *= self.weights[1]
        return found.view(np.float64).reshape(len(found), -1)


def count_elements(target: Target, branches: Branches) -> int:
    """In the netlist, with the K of coupled windings and the wire between the ports of a part in shunt."""
    frame = target.frame
    counts = [sum(each.copies for each in branch.elements()) for branch in branches]
    coupling = any(each.kind == "M" for each in branches[0].elements())
    wire = frame.is_tee and not any(counts[1:])
    return sum(n * len(each.places) for n, each in zip(counts, frame.branches, strict=True)) + coupling + wire


def trial_of(target: Target, branches: Branches) -> Trial:
    layouts = [Layout(branch) for branch in branches]
    ends = np.cumsum([0, *(len(layout.values) for layout in layouts)]).tolist()
    kinds = [kind for layout in layouts for kind in layout.kinds]
    ranges = np.log([_RANGES[kind] for kind in kinds]).T
    if target.largest:
        ranges[1, np.equal(kinds, target.largest[0])] = np.log(target.largest[1])
    powers = np.array([np.ones(len(target.s)), target.s, 1 / target.s])
    logs = np.log([value for layout in layouts for value in layout.values]).clip(*ranges)
    return Trial(target, _Form(layouts, list(map(slice, ends, ends[1:])), ranges, powers), logs)


def refined(trial: Trial, steps: int, gain: float = 2e-3) -> Trial:
    """By Levenberg and Marquardt's method, until a step takes less than the share `gain` off the cost."""
    (low, high), damping = trial.form.ranges, 1e-3
    for _ in range(steps):
        jacobian = trial.jacobian
        gradient = jacobian @ trial.residual
        free = ~((trial.logs <= low) & (gradient > 0) | (trial.logs >= high) & (gradient < 0))
        normal, gradient = jacobian @ jacobian.T * np.outer(free, free), gradient * free
        if not np.isfinite(normal).all():
            break
        # In units of the cost, so that a damping of 1 allows a step of about 1.
        unit = np.eye(len(normal)) * (trial.cost * len(trial.residual) + 1e-11 * normal.trace())
        for _ in range(_TRIES):
            step = np.linalg.solve(normal + damping * unit, gradient).clip(-_LONGEST_STEP, _LONGEST_STEP)
            moved = Trial(trial.target, trial.form, (trial.logs - step).clip(low, high))
            if moved.cost < trial.cost:
                break
            damping *= 6
        else:
            break
        trial, done = moved, moved.cost > (1 - gain) * trial.cost and damping < 1e-2
        damping = max(damping / 4, 1e-4)
        if done:
            break
    return trial


def levelled(trial: Trial, share: float) -> Trial:
    """With the least miss that holds at that `share` of the samples, by Lawson's reweighting."""
    target = trial.target

    def sizes(each: Trial) -> Reals:
        return np.asarray(np.abs(each.misses * target.emphasis)[:, FIRST:])

    def most(each: Trial) -> float:
        return float(np.quantile(sizes(each), share, axis=1).max()) + 1e-30

    # Scaled so that no miss is far off.
    found, emphasis = [trial], target.emphasis / max(most(trial), 1)
    for _ in range(_REWEIGHTINGS):
        factors = np.sqrt((sizes(found[-1]) / most(found[-1])).clip(0.3, 1.2))
        emphasis = np.hstack([emphasis[:, :FIRST], emphasis[:, FIRST:] * factors / factors.mean()])
        moved = refined(Trial(replace(target, emphasis=emphasis), trial.form, found[-1].logs), _REWEIGHTINGS)
        found.append(Trial(target, trial.form, moved.logs))
    return min(found, key=most)
