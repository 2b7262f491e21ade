"""A two-terminal network of positive elements, in series and in parallel."""

import math
from collections.abc import Iterable, Iterator
from typing import NamedTuple

SERIES, PARALLEL = "+", "|"
# Several simulators silently raise a smaller resistor, so that is written as equal ones in parallel.
LEAST_OHMS = 1e-3


class Network(NamedTuple):
    """An element "R", "L" or "C" of a `value`, or `parts` that are joined in SERIES or in PARALLEL.

    "M" is an inductor that is coupled to its twin in another winding. It has the inductance `value` while
    their currents aid each other, and the share `leakage` of that while they oppose.
    """

    kind: str
    value: float = 0.0
    parts: tuple["Network", ...] = ()
    leakage: float = 1.0

    @property
    def is_element(self) -> bool:
        return self.kind not in (SERIES, PARALLEL)

    @property
    def copies(self) -> int:
        """How many of this element stand in parallel in a netlist."""
        return (
            math.ceil(LEAST_OHMS / self.value - 1e-9) if self.kind == "R" and self.value < LEAST_OHMS else 1
        )

    def elements(self) -> Iterator["Network"]:
        if self.is_element:
            yield self
        for part in self.parts:
            yield from part.elements()

    def resistance(self) -> float:
        """At DC."""
        if self.is_element:
            return {"R": self.value, "C": math.inf}.get(self.kind, 0.0)
        ohms = [part.resistance() for part in self.parts]
        return sum(ohms) if self.kind == SERIES else reciprocal(sum(map(reciprocal, ohms)))

    def is_solvable(self) -> bool:
        """Whether no inner node floats at DC, and no inductors form a loop."""
        extreme = math.inf if self.kind == SERIES else 0.0
        twice = sum(part.resistance() == extreme for part in self.parts) > 1
        return not twice and all(part.is_solvable() for part in self.parts)


def reciprocal(value: float) -> float:
    return 1 / value if value else math.inf


def dual(kind: str) -> str:
    return PARALLEL if kind == SERIES else SERIES


def joined(kind: str, parts: Iterable[Network]) -> Network:
    """In its simplest form: the joins alternate, and none below the top has fewer than two parts."""
    flat: list[Network] = []
    for part in parts:
        while len(part.parts) == 1:
            part = part.parts[0]
        flat += part.parts if part.kind == kind else [part]
    return Network(kind, parts=tuple(flat))
