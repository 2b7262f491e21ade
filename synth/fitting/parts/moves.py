"""The circuits that differ from one by a section more or an element less, the most promising first."""

import math
from collections.abc import Callable, Iterator
from itertools import combinations, pairwise
from typing import NamedTuple

import numpy as np

from synth.core.numerics import Complexes, Reals
from synth.fitting.parts.refinement import Branches, Layout, Trial
from synth.fitting.parts.target import FIRST
from synth.models.series_parallel import SERIES, Network, dual, joined

_CORNERS_PER_DECADE, _PAST_BAND = 2, 10.0
_CENTRES = 36  # Resonances are tried at so many of the samples.
_WIDTHS = (0.7, 3.0)  # In the steps between those.
_OUTSIDE = (1.1, 1.4, 2.5)  # And at these multiples of the band's top.
_BETWEEN, _SHARP = (0.1, 0.3, 0.5, 0.7, 0.9), 0.005  # The places of a spike in a step, and its width.
_TRUST = 1e-3  # Of the cost: the price of a step of 1 in the logarithm of another value.


class _Sections:
    """What can be inserted, as an impedance in series or else an admittance in parallel, of size 1.

    A section is the reciprocal of a + b/s + c*s. Each term that it has is one element.
    """

    def __init__(self, trial: Trial) -> None:
        target = trial.target
        omega = target.omega
        low, high = omega[0] / _PAST_BAND, omega[-1] * _PAST_BAND
        corners = np.geomspace(low, high, 2 + int(_CORNERS_PER_DECADE * np.log10(high / low)))
        centres = omega[:: math.ceil(len(omega) / _CENTRES)]
        steps = np.gradient(np.log(centres))
        peaks = [(w, min(k * step, 2.0)) for w, step in zip(centres, steps, strict=True) for k in _WIDTHS]
        peaks += [(omega[-1] * ratio, 0.2) for ratio in _OUTSIDE]
        # A resonance that is sharper than the sweep lies beside the sample that is missed most.
        worst = int(np.abs(trial.misses.real[:, FIRST:]).max(axis=0).argmax())
        near = omega[max(worst - 1, 0) : worst + 2]
        spikes = [(a + (b - a) * x, _SHARP * (b / a - 1)) for a, b in pairwise(near) for x in _BETWEEN]
        families = [
            [(1.0, 0.0, 0.0)],
            [(0.0, 1.0, 0.0)],
            [(0.0, 0.0, 1.0)],
            [(1.0, w, 0.0) for w in corners],
            [(1.0, 0.0, 1 / w) for w in corners],
            *([(1.0, w / width, 1 / (w * width)) for w, width in each] for each in (peaks, spikes)),
        ]
        self.terms = np.array([terms for family in families for terms in family])
        ends = np.cumsum([0, *map(len, families)]).tolist()
        self.families = list(map(slice, ends, ends[1:]))
        self.shapes: Complexes = 1 / (self.terms @ np.array([target.s**0, 1 / target.s, target.s]))

    def network(self, number: int, size: float, kind: str) -> Network:
        """To be added to a join of that `kind`."""
        a, b, c = (self.terms[number] / size).tolist()
        values = (("R", a, -1), ("L", b, -1), ("C", c, 1))
        if kind != SERIES:
            values = (("R", a, 1), ("C", b, -1), ("L", c, 1))
        return Network(dual(kind), parts=tuple(Network(name, x**power) for name, x, power in values if x))


class _Site(NamedTuple):
    """A join of a branch. A section is added to its parts, or is joined the other way with `some` of them."""

    branch: int
    join: int
    some: tuple[int, ...]


def insertions(trial: Trial, wanted: Callable[[int], bool]) -> Iterator[tuple[int, Branches]]:
    """Each with its count of new elements, while that is `wanted`. First those that gain most for each."""
    (sites, changes), sections = _sites(trial), _Sections(trial)
    gains, sizes = _gains(trial, changes, sections.shapes)
    best = np.array([gains[:, each].argmax(axis=1) + each.start for each in sections.families]).T
    counts = np.count_nonzero(sections.terms, axis=1)[best]
    merits = np.take_along_axis(gains, best, 1) / np.sqrt(counts)
    for flat in np.argsort(-merits, axis=None, kind="stable").tolist():
        place = divmod(flat, best.shape[1])
        if merits[place] <= 0:
            return
        if not wanted(counts[place]):
            continue
        (branch, join, some), number = sites[place[0]], best[place]
        node = Layout(trial.branches[branch]).nodes[join]
        new = sections.network(number, sizes[place[0], number], dual(node.kind) if some else node.kind)
        if some:
            new = joined(dual(node.kind), [joined(node.kind, (node.parts[k] for k in some)), new])
        parts = [*(part for k, part in enumerate(node.parts) if k not in some), new]
        if changed := _replaced(trial, branch, join, parts):
            yield int(counts[place]), changed


def removals(trial: Trial) -> Iterator[Branches]:
    """Without one element, or the section that holds it. First those for which the others can make up."""
    jacobian = trial.jacobian
    normal = jacobian @ jacobian.T
    ridge = _TRUST * trial.cost * len(trial.residual) + 1e-12 * normal.trace()
    freedom = np.linalg.inv(normal + ridge * np.eye(len(normal))).diagonal()
    found = []
    for branch, (layout, span) in enumerate(zip(trial.form.layouts, trial.form.spans, strict=True)):
        for leaf, free in zip(layout.leaves.tolist(), freedom[span].tolist(), strict=False):
            found.append((-free, branch, leaf))
    for _, branch, leaf in sorted(found):
        layout = Layout(trial.branches[branch])
        # An element is negligible, or it dominates its join and makes that negligible.
        for gone in {leaf, layout.parents[leaf] or leaf}:
            join = layout.parents[gone]
            parts = [
                layout.nodes[k]
                for k in range(1, len(layout.nodes))
                if layout.parents[k] == join and k != gone
            ]
            kept = all(each.kind != "M" for each in layout.nodes[gone].elements())
            if kept and (parts or branch) and (changed := _replaced(trial, branch, join, parts)):
                yield changed


def _sites(trial: Trial) -> tuple[list[_Site], Complexes]:
    """With what a section of size 1 at each does to the logarithms of the readings."""
    sites, changes = [], []
    for branch, (layout, values) in enumerate(zip(trial.form.layouts, trial.immittances, strict=True)):
        slopes, own = layout.slopes(values), []
        for join, span in layout.joins:
            parts = layout.nodes[join].parts
            for some in _subsets(parts, whole=not join):
                sites.append(_Site(branch, join, some))
                own.append(-slopes[join] * values[span][list(some)].sum(0) ** 2 if some else slopes[join])
        changes.append(trial.changes(branch, np.array(own)))
    return sites, np.concatenate(changes)


def _subsets(parts: tuple[Network, ...], whole: bool) -> list[tuple[int, ...]]:
    """None, one, all but one, and all of the parts, unless that is the site of another join."""
    count = len(parts)
    sizes = sorted({1, count - 1, count if whole else 1} & set(range(1, count + 1)))
    found = (some for size in sizes for some in combinations(range(count), size))
    return [(), *(some for some in found if len(some) > 1 or parts[some[0]].is_element)]


def _gains(trial: Trial, changes: Complexes, shapes: Complexes) -> tuple[Reals, Reals]:
    """By (site, section): the fall of the cost and the section's size, if all values may follow it."""
    target, jacobian, residual = trial.target, trial.jacobian, trial.residual
    of_size, of_phase = trial.weights
    powers, axes = np.linalg.eigh(jacobian @ jacobian.T)
    spanned = axes.T @ jacobian / np.sqrt(np.abs(powers) + _TRUST * (residual @ residual))[:, None]
    rows = np.vstack([residual - spanned @ residual @ spanned, spanned]).reshape(-1, *target.data.shape, 2)
    weighted = rows[..., 0] * of_size - 1j * rows[..., 1] * of_phase
    # The real part of a product is that of two real vectors.
    mirrored = np.ascontiguousarray(shapes.conj()).view(np.float64).T
    along = np.array(
        [np.einsum("pkf,kf->pf", weighted, each).view(np.float64) @ mirrored for each in changes]
    )
    total, apart = (of_size**2 + of_phase**2) / 2, (of_size**2 - of_phase**2) / 2
    norms = (total * np.abs(changes) ** 2).sum(axis=1) @ (np.abs(shapes) ** 2).T
    norms += ((apart * changes**2).sum(axis=1) @ (shapes**2).T).real
    new = np.maximum(norms - (along[:, 1:] ** 2).sum(axis=1), 1e-10 * np.abs(norms)) + 1e-300
    sizes = np.nan_to_num(-along[:, 0] / new, nan=0.0, posinf=0.0)
    return np.nan_to_num(np.where(sizes > 0, sizes**2 * new, 0.0), nan=0.0, posinf=0.0), sizes


def _replaced(trial: Trial, branch: int, join: int, parts: list[Network]) -> Branches | None:
    """With other parts in one join. None if that changes what conducts at DC, or cannot be simulated."""
    layout = Layout(trial.branches[branch])
    nodes = layout.nodes
    for number, span in layout.joins[::-1]:
        nodes[number] = joined(nodes[number].kind, parts if number == join else nodes[span])
    ohms, wanted = nodes[0].resistance(), trial.target.resistances[branch]
    alike = ohms == wanted if wanted in (0, math.inf) else 0 < ohms < math.inf
    if not (alike and nodes[0].is_solvable()) or _has_twins(nodes[0]):
        return None
    return (*trial.branches[:branch], nodes[0], *trial.branches[branch + 1 :])


def _has_twins(network: Network) -> bool:
    """Two elements of a kind in one join are one."""
    kinds = [part.kind for part in network.parts if part.is_element]
    return len(set(kinds)) < len(kinds) or any(map(_has_twins, network.parts))
