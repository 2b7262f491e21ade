"""The smallest circuit that meets a target, by a floating search: insert what helps most, then prune.

The search is that of P. Pudil, J. Novovicova and J. Kittler, 1994, doi:10.1016/0167-8655(94)90127-9.
"""

import logging
import math
from collections.abc import Callable, Iterator
from itertools import islice

import numpy as np

from synth.fitting.parts.frames import DoublePi, Windings
from synth.fitting.parts.moves import insertions, removals
from synth.fitting.parts.refinement import Branches, Trial, count_elements, levelled, refined, trial_of
from synth.fitting.parts.target import FIRST, MOSTLY, Target
from synth.models.series_parallel import PARALLEL, SERIES, Network, joined

MOST_ELEMENTS = 30

_log = logging.getLogger(__name__)
_SAMPLES = (140, 90)  # The search runs on about so many, of one reading or of several. It adds others,
_ADDED, _UNSEEN = 3, 1.3  # so many at a time, that are missed so many times more than any of its own.
_EFFORT = 2600  # A round costs its circuit's elements, times two more than its readings. It bounds the time.
_ROUNDS = 40
_TRIED = (6, 4)  # Insertions of each size, for one reading or for several.
_FINALISTS, _REMOVALS = 3, 3
_FIRST_STEPS, _STEPS = 6, 16
_PRICE = 0.07  # An element must take this off the logarithm of the cost, where the target is not met.
_PATIENCE = 4  # Rounds without a better circuit.
_NEAR, _LOOSEST = 2.0, 6.0  # The miss from which a second search pays, and the most that it aims at.
_WITHIN_REACH = (1.5, 2.5)  # The miss that more steps may bring down to 1, and that levelling may.
_TIGHT = 1e-4  # The leakage with which coupled inductors start.
_OFFERS = 3  # Circuits for the judge, where the target is not met.
_OVERSHOOT = 2  # Elements beyond the most, which pruning may take away again.


def best_circuits(aimed: Callable[[float], Target], suffices: Callable[[Trial], bool]) -> Iterator[Trial]:
    """The best first. `aimed` gives the target with so many times the tolerance.

    Data that is not quite causal is out of any circuit's reach. There the search would trade the resistance
    for the impedance, and add elements that mean nothing. So it starts again, with an aim within reach.
    """
    first = _Search(aimed(1.0), suffices, _EFFORT)
    if not first.met and first.effort > _EFFORT / 2:
        leader = first.leader()
        miss, confined = leader.most(MOSTLY), first.whole.confined()
        if miss > _NEAR or not confined.admits(leader.branches):
            yield from _Search(
                aimed(min(max(miss, 1.0), _LOOSEST)).confined(), suffices, first.effort
            ).offers()
    yield from first.offers()


class _Search:
    def __init__(self, target: Target, suffices: Callable[[Trial], bool], effort: int) -> None:
        self.whole, self.suffices, self.effort = target, suffices, effort
        self.columns = target.thinned(_SAMPLES[len(target.data) > 1])
        self.target = target.at(self.columns)
        self.best: dict[int, Trial] = {}  # By size.
        self.grown: dict[Trial, int] = {}  # How often each was grown from.
        with np.errstate(all="ignore"):
            self.met = self._run()

    def offers(self) -> Iterator[Trial]:
        """The smallest that meets the target and `suffices`, if any. Then the best for their sizes.

        Those grow ever smaller, as what a judge refuses in one is most often an element too many.
        """
        if self.met:
            yield self.met
        most = MOST_ELEMENTS
        for _ in range(_OFFERS):
            with np.errstate(all="ignore"):
                trial = self._best_within(most)
            if trial is None:
                return
            yield trial
            most = min(trial.size, most) - 1

    def _run(self) -> Trial | None:
        trial, idle = self._polished(_seed(self.target)), 0
        self._record(trial)
        for _ in range(_ROUNDS):
            if met := self._met(trial):
                return self._least(met)
            leader = self.leader()
            trial = self._watched(self._pruned(self._grown(self.best.get(trial.size, trial))))
            _log.debug("%d elements: RMS miss %.3g, worst %.3g", trial.size, trial.cost**0.5, trial.worst)
            idle = 0 if _score(self.leader()) < _score(leader) - _PRICE / 4 else idle + 1
            self.effort -= trial.size * (2 + len(self.target.data))
            if idle > _PATIENCE or self.effort < 0:
                break
            if trial.size >= MOST_ELEMENTS:
                trial = self.leader()
        met = self._met(self.leader())
        return met and self._least(met)

    def _best_within(self, most: int) -> Trial | None:
        """On all of the samples."""
        wholes = (trial_of(self.whole, each.branches) for each in self.best.values() if each.size <= most)
        if (leader := min(wholes, key=_score, default=None)) is None:
            return None
        polished = levelled(refined(leader, _STEPS), MOSTLY)
        return polished if polished.size <= MOST_ELEMENTS else leader

    def _watched(self, trial: Trial) -> Trial:
        """Adds the samples that it misses most to the search, if they lie between those of the search."""
        misses = np.abs(trial_of(self.whole, trial.branches).misses).max(axis=0)
        misses[self.columns] = 0
        worst = np.argsort(-misses, kind="stable")[:_ADDED]
        if not (worst := worst[misses[worst] > _UNSEEN * max(trial.worst, 1 / _UNSEEN)]).size:
            return trial
        self.columns = np.union1d(self.columns, worst)
        self.target = self.whole.at(self.columns)
        self.best = {size: trial_of(self.target, each.branches) for size, each in self.best.items()}
        self._record(trial := self._polished(trial.branches))
        return trial

    def leader(self) -> Trial:
        return min((each for size, each in self.best.items() if size <= MOST_ELEMENTS), key=_score)

    def _polished(self, branches: Branches) -> Trial:
        return refined(trial_of(self.target, branches), _STEPS)

    def _record(self, trial: Trial) -> bool:
        """Whether it is clearly the best of its size."""
        known = self.best.get(trial.size)
        better = known is None or trial.cost < (1 - _PRICE / 4) * known.cost
        if better:
            self.best[trial.size] = trial
        return better

    def _grown(self, trial: Trial) -> Trial:
        """A circuit that is grown from again goes on down the list of its insertions."""
        before = self.grown[trial] = self.grown.get(trial, -1) + 1
        most = _TRIED[len(self.target.data) > 1]
        seen, tried = dict.fromkeys((1, 2, 3), -before * most), []
        for count, branches in insertions(trial, lambda count: seen[count] < most):
            seen[count] += 1
            if seen[count] > 0 and count_elements(self.target, branches) <= MOST_ELEMENTS + _OVERSHOOT:
                tried.append(refined(trial_of(self.target, branches), _FIRST_STEPS))

        def merit(grown: Trial) -> float:
            return math.log(grown.cost / trial.cost) / math.sqrt(max(grown.size - trial.size, 1))

        finalists = [refined(each, _STEPS) for each in sorted(tried, key=merit)[:_FINALISTS]]
        for each in finalists:
            self._record(each)
        return min(finalists, key=merit, default=trial)

    def _smaller(self, trial: Trial, count: int) -> list[Trial]:
        """Those of the removals that look best, by the others' freedom or by their own small effect."""
        options = [trial_of(self.target, each) for each in islice(removals(trial), 4 * count)]
        options = [each for each in options if each.size < trial.size]
        chosen = dict.fromkeys([*options[: count - 1], *sorted(options, key=lambda each: each.cost)[:count]])
        return sorted((refined(each, _FIRST_STEPS) for each in chosen), key=_score)

    def _pruned(self, trial: Trial) -> Trial:
        while options := self._smaller(trial, _REMOVALS):
            smaller = refined(options[0], _STEPS)
            rival = min((each.cost for size, each in self.best.items() if size <= smaller.size), default=0.0)
            self._record(smaller)
            useless = smaller.cost < (1 + _PRICE / 4) * trial.cost
            if not (
                useless
                or trial.size > MOST_ELEMENTS
                or smaller.cost < min(rival * (1 - _PRICE / 4), 4 * trial.cost)
            ):
                break
            trial = smaller
        return trial

    def _met(self, trial: Trial) -> Trial | None:
        """On all of the samples."""
        # A second search's aim is loose already, and meeting it at every sample would only add elements.
        exact = self.whole.largest is None
        if trial.worst > _WITHIN_REACH[exact] or trial.size > MOST_ELEMENTS:
            return None
        whole = trial_of(self.whole, trial.branches)
        if whole.worst > 1:
            whole = refined(whole, _STEPS)
        if whole.worst > 1 and exact:
            whole = levelled(whole, 1.0)
        return whole if whole.worst <= 1 and whole.size <= MOST_ELEMENTS and self.suffices(whole) else None

    def _least(self, met: Trial) -> Trial:
        """Without any element that it can spare."""
        while True:
            options = self._smaller(trial_of(self.target, met.branches), 2 * _REMOVALS)[:_FINALISTS]
            known = [each for size, each in sorted(self.best.items()) if size < met.size]
            found = (self._met(each) for each in (*known, *(refined(each, 3 * _STEPS) for each in options)))
            if not (smaller := next((each for each in found if each and each.size < met.size), None)):
                return met
            met = smaller


def _score(trial: Trial) -> float:
    return math.log(trial.cost) + _PRICE * trial.size


def _seed(target: Target) -> Branches:
    """The least that has the right DC and the frame's form, with about the size of the data."""
    frame, omega = target.frame, target.omega
    sizes = np.abs(target.data[:, FIRST:]) ** (1 if frame.is_tee else -1)
    coil, capacitor = Network("L", sizes[0, 0] / omega[0]), Network("C", 1 / (sizes[0, 0] * omega[0]))
    chains = [[Network("R", ohms)] if 0 < ohms < math.inf else [] for ohms in target.resistances]
    for number, (branch, ohms) in enumerate(zip(frame.branches, target.resistances, strict=True)):
        if not chains[number] and (not number or (ohms == 0) != (branch.kind == SERIES)):
            chains[number] = [capacitor if ohms else coil]
    if isinstance(frame, Windings):
        # A core's loss is across the shared flux alone, so the leakage starts as an inductor of its own.
        shared = Network("M", coil.value, leakage=_TIGHT)
        core = joined(PARALLEL, [shared, Network("R", float(sizes[0].max()) * 2)])
        leakage = Network("L", float(np.median((sizes[1] / omega)[: len(omega) // 2 + 1])))
        chains[0] = [*(each for each in chains[0] if each.kind == "R"), leakage, core]
    seeds = [[joined(SERIES, chain)] if chain else [] for chain in chains]
    if isinstance(frame, DoublePi):
        half = Network("L", float(np.median((sizes[0] / omega)[len(omega) // 2 :])) / 2)
        pad = Network("C", float(np.median(1 / (sizes[2] * omega))) / 2)
        own = [each for each in chains[0] if each.kind != "L"]
        own = [each._replace(value=2 * each.value) if each.kind == "C" else each for each in own]
        seeds[:2] = [[joined(SERIES, [*own, half])]] * 2
        for number in (2, 3, 4):
            seeds[number].append(pad)
    return tuple(joined(branch.kind, parts) for branch, parts in zip(frame.branches, seeds, strict=True))
