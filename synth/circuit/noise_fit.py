"""The white currents, across a circuit's own parts, that give its ports the noise that they must have."""

import logging
from dataclasses import dataclass
from itertools import count

import numpy as np

from synth.analysis.noise import NoiseTarget, Thermal, decibels, gram
from synth.analysis.noise_factor import Factorization
from synth.circuit.elements import Pair
from synth.circuit.transfers import Transfers
from synth.core.numerics import Complexes, Reals, in_blocks

# Frequencies times ports times sites. Each takes 24 bytes.
MAX_RESPONSES = 100_000_000
_LARGE = 20_000_000  # Responses in all rounds of a fit. A circuit with more in one round gets one fit only.

_AIM = 3e-3  # Of the correlation: a quarter of the tolerance.
_ROUNDS = 6  # Of adding the frequencies at which a check found the fit off.
_NEEDED_ROUNDS, _SAFE = (
    3,
    0.7,
)  # So many are run at any size, unless the error is this share of the tolerance.
_FAINT_ENDS = 0.02  # Of the noise of matched ends.
_STRAYED = 2.0  # Times the error at the fitted frequencies.

_log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class NoiseFit:
    """Source k drives gains[m, k]*sqrt(kT) amperes per root hertz into sites[m].

    `error` is the most dB that the noise figure is off, at `frequency`. For thermal noise, `any_ends` is the
    same between any impedances. `misfits` are the weighted errors at the rising frequencies `f`.
    """

    sites: list[Pair]
    gains: Reals
    error: float
    frequency: float
    any_ends: float | None
    f: Reals
    misfits: Reals


def is_large(frequencies: int, ports: int, sites: int) -> bool:
    return frequencies * ports * sites > _LARGE


def fit_noise(transfers: Transfers, target: NoiseTarget, f: Reals, most: int) -> NoiseFit:
    """With at most `most` gains, unless the tolerance needs more. `f` must resolve the response.

    The error is relative to the network's own noise, however small, so that it holds between any ends. Where
    that cannot be met, or the circuit `is_large`, it is relative to what a noise figure sees.
    """
    if isinstance(target, Thermal) and is_large(len(f), transfers.ports, len(transfers.sites)):
        return _fit(transfers, target, f, most, 1.0, None)

    def faults(fit: NoiseFit) -> tuple[float, int]:
        return max(fit.error, target.tolerance), max(int(np.count_nonzero(fit.gains)), most)

    fits = [_fit(transfers, target, f, most, 0.0, None)]
    # Nearly all of the accuracy between other ends is kept, if only the size is at fault.
    looser = (1.0,) if fits[0].error > target.tolerance else (_FAINT_ENDS, 1.0)
    for ends in looser if isinstance(target, Thermal) else ():
        if faults(fits[-1]) == (target.tolerance, most):
            break
        fits.append(_fit(transfers, target, f, most, ends, fits[0].gains))
    return min(fits, key=faults)


def _fit(
    transfers: Transfers, target: NoiseTarget, f: Reals, most: int, ends: float, start: Reals | None
) -> NoiseFit:
    waves = transfers.waves(f)
    near, ports = None if start is None else waves @ start, waves.shape[1]
    # As many sources as ports are enough in theory, but more find the minimum sooner.
    wanted = ports + (ports + 1) // 2 if start is None else 3 * ports
    rounds = min(_LARGE // waves.size, _ROUNDS)
    for done in count(1):
        s = transfers.scattering(waves)
        problem = Factorization.of(waves, target.correlation(f, s), target.background(f, s, ends))
        fewest = ports if near is None else near.shape[2]
        sources = max(fewest, min(wanted, most // max(len(problem.kept), 1)))
        gains = problem.solve(sources, _AIM, near)
        between = np.sqrt(f[1:] * f[:-1])
        own, checked = _Seen(f, s, waves @ gains), _Seen.at(transfers, between, gains)
        limit = _STRAYED * max(_AIM, own.misfits(target, ends).max())
        strayed = between[checked.misfits(target, ends) > limit]
        _log.info(
            "noise: %d frequencies, %d sites, limit %.2g, %d strayed",
            len(f),
            len(problem.kept),
            limit,
            len(strayed),
        )
        fit = _judged(transfers.sites, gains, target, own.joined(checked))
        if not len(strayed) or done >= max(rounds, _NEEDED_ROUNDS * (fit.error > _SAFE * target.tolerance)):
            break
        f, order = np.unique(np.append(f, strayed), return_index=True)
        waves = np.concatenate([waves, transfers.waves(strayed)])[order]
        near = waves @ gains
    if np.count_nonzero(gains) <= most:
        return fit
    gains = problem.thinned(gains, most, _AIM)
    seen = _Seen(f, s, waves @ gains).joined(_Seen.at(transfers, between, gains))
    thin = _judged(transfers.sites, gains, target, seen)
    _log.info("noise: thinned from %.2g dB to %.2g dB", fit.error, thin.error)
    return thin if thin.error <= max(target.tolerance, fit.error) else fit


@dataclass(frozen=True, eq=False)
class _Seen:
    """S, and the waves from each source, at the frequencies `f`."""

    f: Reals
    s: Complexes
    factor: Complexes

    @classmethod
    def at(cls, transfers: Transfers, f: Reals, gains: Reals) -> "_Seen":
        def both(block: Reals) -> Complexes:
            waves = transfers.waves(block)
            return np.concatenate([transfers.scattering(waves), waves @ gains], axis=2)

        found = in_blocks(both, f, len(gains))
        return cls(f, *np.split(found, [found.shape[1]], axis=2))

    def joined(self, other: "_Seen") -> "_Seen":
        return _Seen(*map(np.concatenate, zip(vars(self).values(), vars(other).values(), strict=True)))

    def misfits(self, target: NoiseTarget, ends: float) -> Reals:
        return np.asarray(np.abs(target.shares(self.f, self.s, gram(self.factor), ends)).max(axis=1))


def _judged(sites: list[Pair], gains: Reals, target: NoiseTarget, seen: _Seen) -> NoiseFit:
    order = np.argsort(seen.f)
    claimed = order[target.claimed(seen.f[order])]
    f, s, found = seen.f[claimed], seen.s[claimed], gram(seen.factor[claimed])
    errors = target.errors(f, s, found)
    any_ends = (
        float(decibels(1 + target.shares(f, s, found, 0.0)).max()) if isinstance(target, Thermal) else None
    )
    worst = float(errors.max()), float(f[errors.argmax()])
    return NoiseFit(sites, gains, *worst, any_ends, seen.f[order], seen.misfits(target, 0.0)[order])
