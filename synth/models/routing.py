"""Where each entry's delay goes, and the sections that follow from that choice.

A delay may stand before an entry or after it. Entries of one column then share a delayed input, or
entries of one row a delayed output. So do the echoes that have the same delay.
"""

from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from synth.core.numerics import Flags, Indices, Reals
from synth.models.pole_residue import PoleResidueModel, delays_in_use, occupied_entries, parts_of
from synth.models.realization import Sections
from synth.models.terms import Terms, joined_terms, nonzero_terms

# A port, and a delay between it and the sections.
Signal = tuple[int, float]


@dataclass(frozen=True, eq=False)
class Routing:
    """A model as a matrix without delays between `inputs` and `outputs`, which start with the ports."""

    inputs: list[Signal]
    outputs: list[Signal]
    sections: Sections
    differentiators: Sections
    constants: Terms

    @property
    def states(self) -> int:
        return self.sections.states + self.differentiators.states

    @property
    def lines(self) -> int:
        """Two signals with the same delay cross one line in opposite directions."""
        signals = Counter(delay for _, delay in self.inputs + self.outputs if delay)
        return sum((count + 1) // 2 for count in signals.values())


def route(model: PoleResidueModel, factor: Callable[[Terms], Sections], delays_last: bool = False) -> Routing:
    """The routing with the fewest states, and then the fewest lines, of the three that are tried.

    With `delays_last`, it is the one in which every delay stands after its entry.
    """
    parts = parts_of(model)
    delayed = np.array([part.delay > 0 for part in parts])
    if delays_last:
        return _route(parts, delayed, factor)
    choices = [np.zeros_like(delayed), delayed, np.array([_where_outputs_are_fewer(part) for part in parts])]
    distinct = {choice.tobytes(): choice for choice in choices}.values()
    routings = (_route(parts, at_output, factor) for at_output in distinct)
    return min(routings, key=lambda routing: (routing.states, routing.lines))


def _where_outputs_are_fewer(model: PoleResidueModel) -> Flags:
    rows, columns = np.nonzero(model.delay)
    delays = delays_in_use(model)
    groups = np.searchsorted(delays, model.delay[rows, columns])
    row_counts, column_counts = (
        np.bincount(np.unique(groups * model.ports + ports) // model.ports, minlength=len(delays))
        for ports in (rows, columns)
    )
    at_output = np.zeros(model.delay.shape, dtype=bool)
    at_output[rows, columns] = (row_counts < column_counts)[groups]
    return at_output


def _route(
    parts: Sequence[PoleResidueModel], at_output: Flags, factor: Callable[[Terms], Sections]
) -> Routing:
    occupied = np.array([occupied_entries(part) for part in parts])
    delays = np.array([part.delay for part in parts])
    outputs, output_of = _signals(np.where(at_output, delays, 0.0), occupied)
    inputs, input_of = _signals(np.where(at_output, 0.0, delays).swapaxes(1, 2), occupied.swapaxes(1, 2))

    def routed(each: Iterable[Terms]) -> Terms:
        return joined_terms(
            [
                replace(
                    terms, rows=rows[terms.rows, terms.columns], columns=columns[terms.columns, terms.rows]
                )
                for terms, rows, columns in zip(each, output_of, input_of, strict=True)
            ]
        )

    return Routing(
        inputs,
        outputs,
        sections=factor(routed(part.terms for part in parts)),
        differentiators=factor(routed(_as_terms(part.asymp) for part in parts)),
        constants=routed(_as_terms(part.constant) for part in parts),
    )


def _signals(delays: Reals, occupied: Flags) -> tuple[list[Signal], Indices]:
    """The distinct (row, delay) pairs, and which of them each entry of each part uses."""
    numbers: dict[Signal, int] = {(port, 0.0): port for port in range(delays.shape[1])}
    signal_of = np.zeros(delays.shape, dtype=np.intp)
    for part, row, column in np.argwhere(occupied).tolist():
        signal = row, float(delays[part, row, column])
        signal_of[part, row, column] = numbers.setdefault(signal, len(numbers))
    return list(numbers), signal_of


def _as_terms(matrix: Reals) -> Terms:
    """A plain matrix as the residues of one dummy pole, so that it is routed and factored like them."""
    return nonzero_terms(np.ones(1, dtype=np.complex128), matrix[None].astype(np.complex128))
