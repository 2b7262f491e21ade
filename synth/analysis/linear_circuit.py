"""A linear circuit as a model: solved exactly at any frequency, and sampled for a fit."""

import math
import warnings
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any, ClassVar, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from synth.analysis.equivalent_circuit import poles_of
from synth.analysis.nodal import Response, Solver
from synth.analysis.resampling import interpolate
from synth.core.errors import InputError, SynthWarning, warn
from synth.core.numerics import Complexes, Flags, Reals, on_axis, single_blas_thread
from synth.core.wording import hertz
from synth.models.arrays import real_vector
from synth.models.sampled import MAX_VALUES, SampledNetwork

_EVEN_POINTS, _PER_DECADE, _MOST_POINTS = 401, 12, 20_000
_LOWEST = 1e-2  # Hertz.
_SETTLED = 1e-5  # So near to its value at DC, S needs no lower sample.
_MISS = 1e-3  # Of a spline through the samples, between them.
_DATA_MISS = 1e-2  # The same, where more samples could only be interpolated.
_FAINT, _FOUND, _MOST_SEARCHED = 1e-6, 1e-2, 2000  # The miss that is followed up, and that which is kept.
_HALVINGS = 24
_MOST_UNKNOWNS = 500  # For finding the poles.


class NPort(NamedTuple):
    """A model as a part of a circuit. Data is known best at its `frequencies`, and not above them."""

    scattering: Response
    r0: Reals
    frequencies: Reals | None = None


@dataclass(frozen=True, eq=False)
class LinearCircuit:
    """A SPICE subcircuit, or models that were joined, as S-parameters on `r0`.

    If it holds sampled data, `frequencies` are the samples that all of that data covers.
    """

    r0: Reals
    source: str | None
    port_names: tuple[str, ...] | None
    frequencies: Reals | None = field(repr=False)
    summary: str
    _solver: Response = field(repr=False)
    parameter: ClassVar[str] = "S"

    @property
    def ports(self) -> int:
        return len(self.r0)

    def response(self, frequencies: ArrayLike) -> Complexes:
        """The S matrix at each frequency in hertz, shaped (frequency, port, port)."""
        f = real_vector("frequencies", frequencies)
        with single_blas_thread(), np.errstate(all="ignore"):
            matrices = self._solver(on_axis(f))
        if not (solved := np.isfinite(matrices).all(axis=(1, 2))).all():
            cause = f"the circuit has no single solution at {hertz(f[~solved][0])}"
            raise InputError(
                f"{cause}; check its controlled sources, or choose other frequencies", self.source
            )
        return matrices

    def to_network(self, frequencies: ArrayLike) -> Any:
        """A scikit-rf `Network` of the response at `frequencies`, in hertz or as its `Frequency`."""
        f = getattr(frequencies, "f", frequencies)
        return SampledNetwork(f, self.response(f), "S", self.r0, port_names=self.port_names).to_network()


def unknowns_of(circuit: LinearCircuit) -> int:
    """The count of its nodes and branches."""
    return circuit._solver.unknowns if isinstance(circuit._solver, Solver) else 0


def unstable_pole(circuit: LinearCircuit, band: float) -> float | None:
    """In hertz, of its lumped elements between matched ends, up to far above the `band`."""
    if not isinstance(solver := circuit._solver, Solver) or solver.unknowns > _MOST_UNKNOWNS:
        return None
    try:
        poles = -poles_of(solver, band).conj()
    except np.linalg.LinAlgError:
        return None
    growing = poles[(poles.real > 0) & (poles.imag >= 0) & (np.abs(poles) < 1e4 * band)]
    # Rounding makes up poles too. But in the right half plane, no passive circuit has an S above 1.
    sizes = np.abs(solver(math.tau * (growing + 1e-6 * growing.real))).max(axis=(1, 2))
    return min(np.abs(growing[sizes > 100]).tolist(), default=None)


def common_frequencies(parts: Iterable[NPort], source: str | None) -> Reals | None:
    """The finest of the parts' sweeps, within the band that they share."""
    sweeps = [part.frequencies for part in parts if part.frequencies is not None]
    if not sweeps:
        return None
    low, high = max(f[0] for f in sweeps), min(f[-1] for f in sweeps)
    if low > high:
        raise InputError(
            f"one part's data ends at {hertz(high)}, and another's starts at {hertz(low)}", source
        )
    shared: list[Reals] = [f[(f >= low) & (f <= high)] for f in sweeps]
    return max(shared, key=len)


def sampled(circuit: LinearCircuit, fmax: float) -> SampledNetwork:
    """At enough frequencies up to `fmax` that a spline follows it between them."""
    if circuit.frequencies is None:
        f, most_miss = _first_sweep(circuit, fmax), _MISS
    else:
        f, most_miss = circuit.frequencies[circuit.frequencies <= fmax * (1 + 1e-9)], _DATA_MISS
        if not len(f) or fmax > circuit.frequencies[-1] * (1 + 1e-9):
            band = " to ".join(hertz(circuit.frequencies[end]) for end in (0, -1))
            raise InputError(f"fmax is {hertz(fmax)}, but the data reaches from {band}", circuit.source)
    f, matrices, rough = _refined(circuit, f, circuit.response(f), most_miss, _MOST_POINTS)
    if rough.any():
        where = hertz(f[:-1][rough][0])
        warn(f"{len(f):,} samples do not resolve the response near {where}; lower --fmax", circuit.source)
    elif circuit.frequencies is None:
        # A sharp resonance, as a crystal's, shows between these samples only by its faint skirts.
        fine, values, _ = _refined(circuit, f, matrices, _FAINT, len(f) + _MOST_SEARCHED)
        steps = np.searchsorted(f, fine)
        missed = np.abs(interpolate(f, matrices, fine) - values).max(axis=(1, 2)) > _FOUND
        kept = np.isin(fine, f) | np.isin(steps, steps[missed])
        f, matrices = fine[kept], values[kept]
    return SampledNetwork(f, matrices, "S", circuit.r0, port_names=circuit.port_names, source=circuit.source)


def _refined(
    circuit: LinearCircuit, f: Reals, matrices: Complexes, most_miss: float, most_points: int
) -> tuple[Reals, Complexes, Flags]:
    """Halves each step in whose middle a spline misses. The flags mark the steps that still may."""
    rough = np.full(len(f) - 1, len(f) > 3)
    for _ in range(_HALVINGS):
        if not rough.any() or len(f) + rough.sum() > min(most_points, MAX_VALUES // circuit.ports**2):
            break
        middles = (f[:-1] + f[1:])[rough] / 2
        with warnings.catch_warnings(action="ignore", category=SynthWarning):
            # With the top, since a tabular line is made causal for the band that is asked for.
            found = circuit.response(np.append(middles, f[-1]))[:-1]
        missed = np.abs(interpolate(f, matrices, middles) - found).max(axis=(1, 2)) > most_miss
        order = np.argsort(np.append(f, middles[missed]))
        is_new = order >= len(f)
        f, matrices = np.append(f, middles[missed])[order], np.concatenate([matrices, found[missed]])[order]
        rough = is_new[:-1] | is_new[1:]
    return f, matrices, rough


def _first_sweep(circuit: LinearCircuit, fmax: float) -> Reals:
    """Even steps, and below them a log sweep down to where S has settled."""
    even = np.linspace(0, fmax, _EVEN_POINTS)
    # There, the log sweep's steps are as wide as the even ones.
    turn = even[1] * (_PER_DECADE / math.log(10) + 0.3)
    decades = max(1, math.ceil(math.log10(turn / _LOWEST)))
    low = turn * np.logspace(-decades, 0, decades * _PER_DECADE + 1)
    matrices = circuit.response(np.concatenate([[0], low, [fmax]]))
    moved = np.abs(matrices[1:] - matrices[0]).max(axis=(1, 2)) > _SETTLED
    return np.concatenate([[0], low[moved.argmax() if moved.any() else -1 :], even[even > turn]])
