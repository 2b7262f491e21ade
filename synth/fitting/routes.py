"""A fit that falls short is compared with those of other routes, and the best of them is kept."""

import logging
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from synth.fitting.problem import CLEARLY_BETTER, Settings
from synth.fitting.progress import announce
from synth.fitting.result import FitResult

_log = logging.getLogger(__name__)
NEAR_MISS, _MARGIN = 1.25, 0.8  # A miss by this factor is worth a second try, at this share of the room.
_UNEXPLAINED = 2.0  # Gain or noise in the data explains an error up to this many times its own size.
_POOR = 5.0  # Within this many aims, a fit that holds every view is not worth a second one.
_STRICTER = 0.6  # Of the errors that the levels allow, once one of them has failed.
# So large a fit, whose level is this far off, has met its data's limit.
_COSTLY_ORDER, _OUT_OF_REACH = 300, 3.0
_MOST_EXCESS = 100.0  # A view that is further off is no more useless.


class Outlook(NamedTuple):
    """The RMS error to `aim` at, the data's `distance` from what a model may be, and its RMS `noise`."""

    aim: float
    distance: float
    noise: float


def best_route(attempt: Callable[[Settings], FitResult], first: Settings, outlook: Outlook) -> FitResult:
    """`attempt` gives a fit with its scorecard. One that is good enough is the only one that is made."""
    best, tried = attempt(first), [first]
    settings = first
    for route in (_closer, _stressed, _cautious, _without_delays, _plain):
        for name, other in route(best, settings, outlook):
            announce(_log, f"{_shortfall(best)}: trying {name}")
            tried.append(other)
            if _is_better(result := attempt(other), best):
                best, settings = result, other
    _log.info("keeping the best of %d routes: %s", len(tried), _shortfall(best))
    return best


Routes = Iterator[tuple[str, Settings]]


def _closer(best: FitResult, settings: Settings, _: Outlook) -> Routes:
    """At the ports, a small transmission is an entry of its own, and no difference of two modes."""
    hopeless = best.delays and best.order > _COSTLY_ORDER and _failed(best).get("levels", 0) > _OUT_OF_REACH
    if settings.levels and not hopeless and _failed(best).keys() & {"levels", "above the band"}:
        yield "closer levels, at the ports", settings._replace(levels=_STRICTER, modes=False)


def _stressed(best: FitResult, settings: Settings, _: Outlook) -> Routes:
    if best.scorecard and "impedances" in _failed(best):
        yield "more weight there", settings._replace(stressed=best.scorecard["impedances"].frequency)


def _cautious(best: FitResult, settings: Settings, _: Outlook) -> Routes:
    if "between samples" in _failed(best):
        yield "broader resonances", settings._replace(cautious=True)


def _without_delays(best: FitResult, settings: Settings, outlook: Outlook) -> Routes:
    if best.delays and _is_poor(best, outlook):
        yield "poles alone", settings._replace(delays=False, echoes=False)


def _plain(best: FitResult, settings: Settings, outlook: Outlook) -> Routes:
    aim, distance, _ = outlook
    near_miss = aim < best.rms_error < NEAR_MISS * aim and distance < _MARGIN * aim
    missed = not best.tolerance_met and (near_miss or best.rms_error > _UNEXPLAINED * distance)
    if missed or _is_poor(best, outlook):
        alone = settings._replace(relative=np.inf, levels=0.0, patient=True, cautious=False)
        yield "for the tolerance alone", alone._replace(tolerance=_MARGIN * settings.tolerance)


def _is_poor(result: FitResult, outlook: Outlook) -> bool:
    """Whether the error is far above the aim, and more than the data explains."""
    explained = max(_POOR * outlook.aim, _UNEXPLAINED * np.hypot(outlook.distance, outlook.noise))
    return bool(result.rms_error > explained and (not result.passed or result.rms_error > 2 * explained))


def _is_better(new: FitResult, old: FitResult) -> bool:
    """The tolerance comes first, then the count of failed views, and then by how much all is missed."""
    ranks = [(not each.tolerance_met, len(_failed(each))) for each in (new, old)]
    if not (new.tolerance_met or old.tolerance_met):
        return new.rms_error < CLEARLY_BETTER * old.rms_error or (
            ranks[0] < ranks[1] and CLEARLY_BETTER * new.rms_error < old.rms_error
        )
    if ranks[0] != ranks[1]:
        return ranks[0] < ranks[1]
    misses = [each.rms_error * np.prod(list(_failed(each).values())) for each in (new, old)]
    return bool(misses[0] < CLEARLY_BETTER * misses[1])


def _failed(result: FitResult) -> dict[str, float]:
    """The excess of each view that failed."""
    views = result.scorecard.failed if result.scorecard else ()
    return {view.name: float(np.clip(view.excess, 1, _MOST_EXCESS)) for view in views}


def _shortfall(result: FitResult) -> str:
    return ", ".join([f"RMS error {result.rms_error:.3g}", *(f"{name} failed" for name in _failed(result))])
