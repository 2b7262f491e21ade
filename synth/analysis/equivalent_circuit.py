"""The exact S of an equivalent circuit, and the same as poles and residues."""

import math
from collections import defaultdict

import numpy as np

from synth.analysis.nodal import Equations, Solver
from synth.core.numerics import Complexes, Reals, on_axis, stacked
from synth.models.network import REF
from synth.models.part import EquivalentCircuit
from synth.models.pole_residue import PoleResidueModel, model_from_terms
from synth.models.terms import nonzero_terms

_FAR = 1e5  # A pole so many times above the band is a constant.
_PER_DECADE = 8


def solver_of(circuit: EquivalentCircuit, r0: Reals) -> Solver:
    equations, coupled = Equations(), []
    nodes: dict[str, int] = defaultdict(equations.node, ref=REF)
    for kind, start, end, value, _ in circuit.components():
        a, b = nodes[start], nodes[end]
        if kind == "R":
            equations.resistor(a, b, value)
        elif kind == "C":
            equations.shunt(a, b, 0.0, value)
        else:
            equations.branch(a, b, current := equations.unknown(), henries=value)
            coupled += [(current, value)] * (kind == "M")
    if circuit.coupling:
        (first, one), (second, other) = coupled
        equations.mutual(first, second, circuit.coupling * math.sqrt(one * other))
    return equations.solver([(nodes[f"p{port + 1}"], REF) for port in range(circuit.ports)], r0)


def pole_residue_form(solver: Solver, f: Reals, r0: Reals, source: str | None) -> PoleResidueModel:
    """The poles are the circuit's own, and the residues follow its S from DC to far above the band `f`."""
    poles = poles_of(solver, math.sqrt(f[f > 0][0] * f[-1]))
    poles = poles[(poles.imag >= 0) & (np.abs(poles) < _FAR * f[-1])]
    poles = np.maximum(poles.real, 1e-12 * np.abs(poles)) + 1j * poles.imag
    low, high = np.log10([np.abs(poles).min(initial=f[f > 0][0]) / 100, np.abs(poles).max(initial=f[-1]) * 2])
    around = np.abs(poles.imag + np.outer([-1, 0, 1], poles.real)).ravel()
    grid = np.concatenate([[0], np.logspace(low, high, int(_PER_DECADE * (high - low))), around])
    lower, upper = (1 / (1 + 1j * grid[:, None] / each) for each in (poles, poles.conj()))
    pairs = poles.imag > 0
    columns = np.column_stack([(lower + upper) / 2, 0.5j * (lower - upper)[:, pairs], np.ones(len(grid))])
    # What the dropped poles leave far above the band must not spread into it.
    weights = 1 / (1 + (grid[:, None] / f[-1]) ** 2)
    system, values = stacked(columns * weights), solver(on_axis(grid)).reshape(len(grid), -1) * weights
    sizes = np.linalg.norm(system, axis=0)
    factors = (np.linalg.lstsq(system / sizes, stacked(values))[0] / sizes[:, None]).reshape(
        -1, len(r0), len(r0)
    )
    amplitudes = factors[: len(poles)].astype(np.complex128)
    amplitudes[pairs] += 1j * factors[len(poles) : -1]
    return model_from_terms(nonzero_terms(poles, amplitudes), r0, "S", factors[-1], 0.0, 0.0, source)


def poles_of(solver: Solver, centre: float) -> Complexes:
    """In hertz, with a positive real part. Seen from the `centre`, slow and fast ones keep their digits."""
    constant, slope = solver.pencil()
    slope = slope * math.tau * centre
    inverses = np.linalg.eigvals(np.linalg.solve(constant + slope, slope)).astype(np.complex128)
    return np.asarray(centre * (1 / inverses[np.abs(inverses) > 1e-14] - 1))
