"""Whether a model is passive, and if not, where and by how much."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from synth.analysis.hamiltonian import crossing_candidates
from synth.analysis.port_scaling import model_scales, port_scales, scaled_model
from synth.analysis.sampling import Measure, probe_frequencies, sample_budget, search_peaks
from synth.core.numerics import Complexes, Reals, in_blocks, single_blas_thread
from synth.core.units import format_quantity
from synth.models.pole_residue import PoleResidueModel, longest_delay
from synth.models.realization import minimal_sections
from synth.models.sampled import SampledNetwork

# The cost of a proof grows with the cube of the states.
MAX_PROVED_STATES = 800
MAX_QUICKLY_PROVED_STATES = 120

# A lossless model sits on the limit, so rounding must not count as a violation.
TOLERANCE = 1e-9
GAIN_LIMIT = 1 + TOLERANCE

_ROUNDING = 1e-13  # The error of an eigenvalue, as a share of the matrix's largest entry.
_BISECTIONS = 16  # They place a peak or the edge of a band to five digits of a step.
_UNITS = {"S": "", "Y": " S", "Z": " ohm"}


@dataclass(frozen=True)
class Violation:
    """A band in hertz where the model is not passive. `stop` is infinite if it never ends."""

    start: float
    stop: float
    worst: float
    worst_frequency: float


@dataclass(frozen=True)
class Passivity:
    """`worst` is the largest singular value of S, or the smallest eigenvalue of (H + H^H)/2 for Y and Z.

    `method` is "proved" where the Hamiltonian test covered every frequency, and "sampled" otherwise.
    `negative_asymp` is the most negative capacitance or inductance in Asymp, or 0.
    """

    parameter: str
    method: str
    worst: float
    worst_frequency: float
    violations: tuple[Violation, ...]
    negative_asymp: float

    @property
    def passive(self) -> bool:
        return not self.violations and not self.negative_asymp

    def __str__(self) -> str:
        measure = (
            "largest singular value" if self.parameter == "S" else "smallest eigenvalue of the real part"
        )
        text = f"{'passive' if self.passive else 'not passive'} ({self.method}): {measure} "
        text += f"{self._amount(self.worst)} at {_hertz(self.worst_frequency)}"
        if self.violations:
            limit = "above 1" if self.parameter == "S" else "below 0"
            bands = [_span(_hertz(band.start), _hertz(band.stop)) for band in self.violations[:4]]
            more = len(self.violations) - len(bands)
            text += f"; {limit} {', '.join(bands)}" + (f" and in {more} more bands" if more else "")
        if self.negative_asymp:
            kind, unit = ("capacitance", "F") if self.parameter == "Y" else ("inductance", "H")
            text += f"; Asymp holds a negative {kind} of {format_quantity(self.negative_asymp, unit)}"
        return text

    def to_dict(self) -> dict[str, Any]:
        bands = [
            {**vars(band), "stop": band.stop if math.isfinite(band.stop) else None}
            for band in self.violations
        ]
        return {
            "passive": self.passive,
            "method": self.method,
            "worst": self.worst,
            "worst_frequency": self.worst_frequency,
            "violations": bands,
            "negative_asymp": self.negative_asymp,
        }

    def _amount(self, value: float) -> str:
        if self.parameter == "S" and TOLERANCE < value - 1 < 1e-4:
            return f"1 + {value - 1:.2g}"
        return f"{value:.6g}{_UNITS[self.parameter]}"


def assess_passivity(model: PoleResidueModel, quick: bool = False) -> Passivity:
    """Proves the verdict for a model without delays that is small enough; samples it otherwise."""
    with single_blas_thread():
        scattering, width = model.parameter == "S", model.ports**2
        scales = np.ones(model.ports) if scattering else model_scales(model)
        balanced = model if scattering else scaled_model(model, scales)
        budget, limit = sample_budget(model, quick), GAIN_LIMIT if scattering else TOLERANCE
        grid = probe_frequencies(balanced, budget // 2)
        states = MAX_QUICKLY_PROVED_STATES if quick else MAX_PROVED_STATES
        candidates = _candidates(balanced, limit if scattering else -limit, states)
        if candidates is not None:
            # The verdict cannot change between two candidates, so one sample there decides it.
            edges = np.concatenate([[0.0], candidates, 3 * candidates[-1:]])
            grid = np.union1d(grid, (edges[:-1] + edges[1:]) / 2)
        # The other half of the budget: a round adds about six samples for each of `count`.
        count = max(1, budget // (12 * _BISECTIONS))
        measure = activity(model.parameter, balanced.response, width)
        f, values = search_peaks(measure, grid, limit, _BISECTIONS, count, count, longest_delay(model))
        if not scattering:
            # The verdict stands. In ohms or siemens, the worst may lie at another frequency.
            measure, limit = lambda f: in_blocks(lambda f: _deficit(model.response(f), scales), f, width), 0.0
            f, values = search_peaks(measure, f, limit, _BISECTIONS, count, 0)
    verdict = sampled_passivity(f, values, model.parameter, limit, whole_axis=True)
    method = "sampled" if candidates is None else "proved"
    return replace(verdict, method=method, negative_asymp=_negative_asymp(model))


def data_passivity(data: SampledNetwork) -> Passivity:
    """The verdict at the samples, told on S unless R0 is so far from a port's Y or Z that S hides it."""
    f, scattering = data.frequencies, data.converted("S").matrices
    verdict = sampled_passivity(f, np.linalg.norm(scattering, 2, axis=(1, 2)))
    if data.parameter not in ("Y", "Z"):
        return verdict
    own = sampled_passivity(f, _deficit(data.matrices, port_scales(data.matrices)), data.parameter, 0.0)
    return verdict if own.passive == verdict.passive else own


def sampled_passivity(
    f: Reals, values: Reals, parameter: str = "S", limit: float = GAIN_LIMIT, whole_axis: bool = False
) -> Passivity:
    """The verdict on the `activity` at rising frequencies.

    A band ends at its last sample. Where the samples stand for the `whole_axis`, it ends at the next, if any.
    """
    shown = values if parameter == "S" else 0.0 - values
    ends = np.append(f[1:], math.inf) if whole_axis else f
    bands = []
    for start, stop in np.flatnonzero(np.diff(np.pad(values > limit, 1))).reshape(-1, 2).tolist():
        top = start + int(values[start:stop].argmax())
        bands.append(Violation(float(f[start]), float(ends[stop - 1]), float(shown[top]), float(f[top])))
    # Of peaks that differ only by rounding, the lowest in frequency.
    top = int((values >= values.max() - 1e-5 * TOLERANCE * max(limit, abs(values.max()))).argmax())
    return Passivity(parameter, "sampled", float(shown[top]), float(f[top]), tuple(bands), 0.0)


def activity(parameter: str, response: Callable[[Reals], Complexes], width: int) -> Measure:
    """The gain of S, or minus the lowest eigenvalue of Y or Z. A frequency needs `width` numbers."""

    def measure(f: Reals) -> Reals:
        matrices = response(f)
        worst = passivity_spectrum(parameter, matrices)[:, 0]
        if parameter == "S":
            return worst
        return np.where(np.abs(worst) > _ROUNDING * np.abs(matrices).max(axis=(1, 2)), -worst, 0.0)

    return lambda f: in_blocks(measure, f, width)


def passivity_spectrum(parameter: str, matrices: Complexes) -> Reals:
    """The singular values of S, or the eigenvalues of the Hermitian part of Y or Z; the worst is first."""
    adjoint = matrices.conj().transpose(0, 2, 1)
    if parameter == "S":
        squares = np.linalg.eigvalsh(adjoint @ matrices)[:, ::-1]
        return np.asarray(np.sqrt(np.maximum(squares, 0.0)), dtype=np.float64)
    return np.asarray(np.linalg.eigvalsh((matrices + adjoint) / 2), dtype=np.float64)


def _deficit(matrices: Complexes, scales: Reals) -> Reals:
    """Minus the lowest eigenvalue of the Hermitian part of Y or Z, and above 0 only in a violation.

    The ports are scaled alike to judge that, so that a large one cannot hide a small one.
    """
    balanced = matrices * np.outer(scales, scales)
    values, vectors = np.linalg.eigh((balanced + balanced.conj().transpose(0, 2, 1)) / 2)
    lowest = np.where(np.abs(values[:, 0]) > _ROUNDING * np.abs(balanced).max(axis=(1, 2)), values[:, 0], 0.0)
    # Where a large port's rounding drowns the eigenvalue itself, its Rayleigh quotient stands in.
    quotient = lowest / np.square(np.abs(vectors[:, :, 0] * scales)).sum(axis=1)
    plain = passivity_spectrum("Z", matrices)[:, 0]
    sure = (np.abs(plain) > _ROUNDING * np.abs(matrices).max(axis=(1, 2))) & (plain * lowest > 0)
    shown = np.where(sure, plain, quotient)
    return np.where(lowest < -TOLERANCE, -shown, np.minimum(-shown, 0.0))


def _candidates(model: PoleResidueModel, level: float, max_states: int) -> Reals | None:
    if model.echoes or model.delay.any() or len(model.terms) > max_states * model.ports**2:
        return None
    sections = minimal_sections(model.terms)
    if sections.states > max_states:
        return None
    try:
        return crossing_candidates(model, sections, level)
    except np.linalg.LinAlgError:
        return None


def _negative_asymp(model: PoleResidueModel) -> float:
    """A negative capacitance or inductance has no real part at any frequency, yet it is active."""
    asymp = model.asymp[None].astype(np.complex128)
    return min(0.0, -float(_deficit(asymp, port_scales(asymp))[0]))


def _span(start: str, stop: str) -> str:
    return f"at {start}" if start == stop else f"from {start} to {stop}"


def _hertz(frequency: float) -> str:
    if math.isinf(frequency):
        return "infinity"
    return format_quantity(frequency, "Hz") if frequency else "DC"
