"""The smallest circuit that meets a target, by a floating search: insert what helps most, then prune.

The search is that of P. Pudil, J. Novovicova and J. Kittler, 1994, doi:10.1016/0167-8655(94)90127-9.
"""

import logging
import math
from collections.abc import Callable
from itertools import islice

import numpy as np

from synth.fitting.parts.frames import DoublePi, Windings
from synth.fitting.parts.moves import Sections, insertions, removals
from synth.fitting.parts.refinement import Branches, Trial, count_elements, refined, trial_of
from synth.fitting.parts.target import Target
from synth.models.series_parallel import PARALLEL, SERIES, Network, joined

MOST_ELEMENTS = 30

_log = logging.getLogger(__name__)
_SAMPLES = 140  # The search runs on about so many, and adds those that it has missed.
_ROUNDS = 36
_TRIED, _FINALISTS, _REMOVALS = 4, 3, 3  # Insertions of each size, those refined to the end, and removals.
_FIRST_STEPS, _STEPS = 4, 16
_PRICE = 0.07  # An element must take this off the logarithm of the cost, where the target is not met.
_PATIENCE = 4  # Rounds without a better circuit.
_OVERSHOOT = 2  # Elements beyond the most, which pruning may take away again.


def smallest_circuit(target: Target, suffices: Callable[[Trial], bool]) -> Trial:
    """The first that is within the target and `suffices`, or else the best for its size."""
    search = _Search(target, suffices)
    with np.errstate(all="ignore"):
        return search.run()


class _Search:
    def __init__(self, target: Target, suffices: Callable[[Trial], bool]) -> None:
        self.whole, self.suffices = target, suffices
        self.columns = target.thinned(_SAMPLES)
        self.target = target.at(self.columns)
        self.sections = Sections(self.target)
        self.best: dict[int, Trial] = {}  # By size.
        self.grown: dict[Trial, int] = {}  # How often each was grown from.

    def run(self) -> Trial:
        trial, idle = self._polished(_seed(self.target)), 0
        self._record(trial)
        for _ in range(_ROUNDS):
            if met := self._met(trial):
                return self._least(met)
            leader = self._leader()
            trial = self._pruned(self._grown(self.best.get(trial.size, trial)))
            _log.debug("%d elements: RMS miss %.3g, worst %.3g", trial.size, trial.cost**0.5, trial.worst)
            idle = 0 if _score(self._leader()) < _score(leader) - _PRICE / 4 else idle + 1
            if idle > _PATIENCE:
                break
            if trial.size >= MOST_ELEMENTS:
                trial = self._leader()
        leader = self._leader()
        return (
            self._least(met)
            if (met := self._met(leader))
            else refined(trial_of(self.whole, leader.branches), _STEPS)
        )

    def _leader(self) -> Trial:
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
        seen, tried = dict.fromkeys((1, 2, 3), -before * _TRIED), []
        for count, branches in insertions(trial, self.sections, lambda count: seen[count] < _TRIED):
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
            rival = min(
                (each.cost for size, each in self.best.items() if size <= smaller.size), default=math.inf
            )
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
        if trial.worst > 1.5 or trial.size > MOST_ELEMENTS:
            return None
        whole = trial_of(self.whole, trial.branches)
        if whole.worst > 1:
            whole = refined(whole, _STEPS)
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
    """The least that has the right DC, with the size of the first sample."""
    frame, omega = target.frame, float(target.s[1].imag)
    first = np.abs(target.data[:, 1]) ** (1 if frame.is_tee else -1)
    seeds = []
    for number, (branch, ohms) in enumerate(zip(frame.branches, target.resistances, strict=True)):
        parts = [Network("R", ohms)] if 0 < ohms < math.inf else []
        if not number and isinstance(frame, Windings):
            parts.append(Network("M", first[0] / omega, leakage=min(first[1] / first[0], 1.0)))
        elif number < 2 and isinstance(frame, DoublePi):
            parts.append(Network("L", float(np.median(1 / np.abs(target.data[0, 1:] * target.s[1:]))) / 2))
        elif number < 5 and isinstance(frame, DoublePi):
            parts.append(Network("C", float(np.median(np.abs(target.data[2, 1:] / target.s[1:]))) / 2))
        elif not parts and (not number or (ohms == 0) != (branch.kind == SERIES)):
            parts = [Network("C", 1 / (omega * first[0])) if ohms else Network("L", first[0] / omega)]
        seeds.append(
            joined(
                branch.kind, [joined(PARALLEL if parts[-1].kind == "C" else SERIES, parts)] if parts else []
            )
        )
    return tuple(seeds)
