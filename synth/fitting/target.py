"""What a fit aims at: values, the error that each may have, and the weights of the least squares."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from synth.analysis.running import running_rms
from synth.core.numerics import Complexes, Flags, Indices, Reals
from synth.measured.mask import NARROW_SWEEP
from synth.models.rational import pole_order

_WINDOW, _WINDOW_SHARE = (
    (5, 41),
    0.02,
)  # An error is an RMS over this share of the samples, within these counts.
_FEWEST_ROWS, _LOG_ROWS = 160, 40  # Samples kept besides those for the poles: evenly, and for low decades.
_NARROWEST, _NARROWEST_OUTSIDE = 0.02, 0.4  # Least damping in steps: outside the band, no sample sees a peak.
_SPARSE = 4.0  # Up to so many steps from DC, a peak between samples is as broad as one outside the band.
_BESIDE_BAND = 0.2  # Of the distance from the band: such a peak is 5 times what the nearest sample shows.
_SLOWEST, _REACH = 1e-6, 30.0  # Times the band's ends. Poles beyond only imitate an integrator or a slope.
_PULL, _HEAVIEST_PULL = (
    0.15,
    0.3,
)  # Between two samples, the cost of a swing as large as a step; and its limit.
LOCAL = 1.4  # In one place, an error may pass its bound by this factor.
PINNED = 1e4  # The weight of DC, over that of an error which is just allowed.


class Misfit(NamedTuple):
    """The errors of the samples as shares of what is allowed: their RMS, and the worst locally."""

    rms: float
    local: float

    @property
    def worst(self) -> float:
        return max(self.rms, self.local / LOCAL)


@dataclass(frozen=True, eq=False)
class Target:
    """Entry (i, j) of a matrix is the response labels[i, j], or zero where that is -1.

    `values`, `allowed` and `weights` are shaped (frequency, response). `f` rises from DC. Rows that are not
    `sampled` are regularization samples, which steer the fit where there is no data. The RMS error of the
    samples must stay below `tolerance`. The values are the `responses` of a whole, advanced by `delay`.
    Below the `usable` RMS error, a smaller circuit is worth more than a closer fit. Where the `allowed`
    error is out of reach, the samples still weigh as the error that is `needed` to pass, times
    their `emphasis`. Samples that have proved `rational` place their poles themselves.
    """

    f: Reals
    sampled: Flags
    values: Complexes
    allowed: Reals
    weights: Reals
    labels: Indices
    tolerance: float
    passive: bool
    responses: Indices
    delay: float = 0.0
    usable: float = 0.0
    needed: Reals | None = None
    emphasis: Reals | float = 1.0
    rational: bool = False

    @classmethod
    def plain(cls, f: Reals, values: Complexes, allowed: Reals) -> Self:
        """Responses that need not be passive, with an `allowed` error for each sample, from DC up."""
        each, allowed = np.arange(values.shape[1]), np.broadcast_to(allowed[:, None], values.shape)
        weights = np.where(f[:, None] > 0, 1, PINNED) / allowed
        return cls(f, f > 0, values, allowed, weights, each[:, None], np.inf, False, each)

    @cached_property
    def counts(self) -> Reals:
        """How many entries each response stands for."""
        return np.bincount(self.labels[self.labels >= 0]).astype(np.float64)

    @cached_property
    def band(self) -> Reals:
        return self.f[self.sampled]

    @cached_property
    def slack(self) -> float:
        """The norm of the weighted errors of a fit that is just good enough."""
        typical = np.minimum(self.tolerance, self.allowed[self.sampled] / 2) * self.weights[self.sampled]
        return float(np.sqrt(np.square(typical).sum(axis=0) @ self.counts))

    def local(self, errors: Reals) -> Reals:
        """The RMS of the samples' `errors` over their neighbours."""
        return running_rms(errors, int(np.clip(_WINDOW_SHARE * len(errors), *_WINDOW)))

    def misfit(self, residual: Complexes) -> Misfit:
        errors = np.abs(residual[self.sampled])
        rms = np.sqrt(np.square(errors).mean(axis=0) @ self.counts / self.counts.sum())
        return Misfit(
            float(rms / self.tolerance), float(self.local(errors / self.allowed[self.sampled]).max())
        )

    def select(self, responses: Indices, delay: float = 0.0) -> Self:
        """Some of the responses, each advanced by `delay`."""
        renumbered = np.full(len(self.counts) + 1, -1)
        renumbered[responses] = np.arange(len(responses))
        values = self.values[:, responses] * np.exp(2j * np.pi * self.f * delay)[:, None]
        if (
            (first := int(self.sampled.argmax()))
            and self.f[first] * delay > 1 / 4
            and self.band[0] < NARROW_SWEEP * self.band[-1]
        ):
            # Only the delay tells how often the phase turns on its way to DC.
            values[:first] = values[0] + (values[first] - values[0]) * self.f[:first, None] / self.f[first]
        return replace(
            self,
            values=values,
            allowed=self.allowed[:, responses],
            weights=self.weights[:, responses],
            needed=None if self.needed is None else self.needed[:, responses],
            labels=renumbered[self.labels],
            responses=self.responses[responses],
            delay=self.delay + delay,
        )

    def rows_for(self, poles: Complexes, per_pole: float = np.inf) -> tuple[Reals, Complexes, Reals]:
        """The frequencies, values and weights of the least squares for `poles`.

        With few samples `per_pole`, each is weighted for those that it stands for. A resonance that could
        hide between two samples gets a row there, which pulls towards the line between them.
        """
        f, inside, shares = self.f, np.flatnonzero(self.sampled), np.ones(len(self.f))
        centres, widths = np.abs(poles.imag) / (2 * np.pi), -poles.real / (2 * np.pi)
        steps, wanted = self.spacing(centres), _FEWEST_ROWS + per_pole * max(pole_order(poles), 1)
        if len(inside) > 1.5 * wanted:
            sharp = widths < steps * len(inside) / wanted
            corners = (centres[sharp] + np.outer([-1, 0, 1], widths[sharp])).ravel()
            picks = [
                np.linspace(0, len(inside) - 1, int(wanted)),
                np.geomspace(1, len(inside), _LOG_ROWS) - 1,
                np.searchsorted(self.band, corners).clip(max=len(inside) - 1),
            ]
            picked = np.unique(np.concatenate(picks).round().astype(np.intp))
            shares[inside] = 0
            shares[inside[picked]] = np.gradient(picked)
        rows = np.flatnonzero(shares)
        hidden = (widths < steps) & (centres > np.maximum(widths, self.band[0])) & (centres < self.band[-1])
        above = np.searchsorted(f, centres[hidden])
        middles = np.where(3 * widths[hidden] < steps[hidden], centres[hidden], (f[above - 1] + f[above]) / 2)
        around = self.values[(above + np.arange(-2, 2)[:, None]).clip(0, len(f) - 1)]
        along = ((middles - f[above - 1]) / (f[above] - f[above - 1]))[:, None]
        pulls = _PULL / (np.abs(np.diff(around, axis=0)).max(axis=0, initial=0.0) + 1e-300)
        return (
            np.append(f[rows], middles),
            np.vstack([self.values[rows], around[1] + along * (around[2] - around[1])]),
            np.vstack(
                [
                    self.weights[rows] * np.sqrt(shares[rows, None]),
                    np.minimum(pulls, _HEAVIEST_PULL * self.weights[above]),
                ]
            ),
        )

    def spacing(self, frequencies: Reals) -> Reals:
        """The distance between the rows near each frequency."""
        return np.asarray(np.interp(frequencies, (self.f[1:] + self.f[:-1]) / 2, np.diff(self.f)))

    def constrained(self, poles: Complexes) -> Complexes:
        """Stable poles that are within reach, and too broad to hide between two rows."""
        hertz, (low, top) = poles / (2 * np.pi), self.band[[0, -1]]
        hertz = hertz * np.minimum(1, _REACH * top / np.maximum(np.abs(hertz), 1e-300))
        centre = np.abs(hertz.imag)
        beyond, step = np.maximum(low - centre, centre - top), np.minimum(self.spacing(centre), centre)
        # The samples at an end of the band do see a resonance that lies just beyond it.
        seen = _BESIDE_BAND * (beyond + np.where(centre < low, *np.diff(self.band)[[0, -1]]))
        gap = np.diff(self.band)[np.searchsorted(self.band, centre).clip(1, len(self.band) - 1) - 1]
        # Samples that are far apart for their frequency see less of one between them.
        share = _NARROWEST_OUTSIDE * _SPARSE * gap / np.maximum(centre, _SPARSE * gap)
        inside = np.maximum(share * np.minimum(gap, 2 * centre), _NARROWEST * step)
        least = np.where(beyond > 0, np.minimum(_NARROWEST_OUTSIDE * step, seen), inside)
        least = np.maximum(np.minimum(least, _NARROWEST * step) if self.rational else least, _SLOWEST * low)
        return np.asarray(2 * np.pi * (1j * hertz.imag - np.maximum(np.abs(hertz.real), least)))
