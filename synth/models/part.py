"""A part as an equivalent circuit, and the figures of its data sheet."""

from collections.abc import Iterator
from dataclasses import asdict, dataclass
from itertools import count
from typing import Any, Literal, NamedTuple

from synth.core.units import format_quantity
from synth.core.wording import hertz, ohms
from synth.models.series_parallel import SERIES, Network


class Placed(NamedTuple):
    """A network from the node `start` to the node `end`. The pins are p1 .. pN and ref."""

    name: str
    start: str
    end: str
    network: Network


class Component(NamedTuple):
    """An R, L or C in the branch of that number. An "M" is a coupled L, whose dot is at `start`."""

    kind: str
    start: str
    end: str
    value: float
    branch: int


@dataclass(frozen=True)
class EquivalentCircuit:
    """Positive elements only. The two "M" among them, if any, have the coefficient `coupling`."""

    form: str
    ports: int
    branches: tuple[Placed, ...]
    coupling: float | None = None

    def components(self) -> list[Component]:
        nodes = (f"n{number}" for number in count(1))

        def within(network: Network, start: str, end: str, branch: int) -> Iterator[Component]:
            if network.is_element:
                value = float(f"{network.value * network.copies:.9g}")
                yield from [Component(network.kind, start, end, value, branch)] * network.copies
            elif network.kind == SERIES:
                joints = [start, *(next(nodes) for _ in network.parts[1:]), end]
                for part, a, b in zip(network.parts, joints, joints[1:], strict=False):
                    yield from within(part, a, b, branch)
            else:
                for part in network.parts:
                    yield from within(part, start, end, branch)

        return [each for k, (_, a, b, whole) in enumerate(self.branches) for each in within(whole, a, b, k)]

    @property
    def size(self) -> int:
        return len(self.components()) + (self.coupling is not None)


class Figure(NamedTuple):
    """A value in SI units at a frequency in hertz. That is 0 for an L or a C that is extrapolated."""

    value: float
    frequency: float


@dataclass(frozen=True)
class PartFigures:
    """What the data resolves of a part's `impedance`. Each other figure is None.

    `dc_resistance` is None for an open. A `peak_q` at an end of what is resolved `may_be_higher`.
    """

    kind: Literal["inductor", "capacitor", "coupled windings"]
    impedance: str
    dc_resistance: float | None
    dc_source: str
    inductance: Figure | None = None
    capacitance: Figure | None = None
    leakage_inductance: Figure | None = None
    esr: Figure | None = None
    self_resonance: float | None = None
    peak_q: Figure | None = None
    may_be_higher: bool = False

    def __str__(self) -> str:
        def at(name: str, figure: Figure | None, unit: str) -> str:
            if figure is None:
                return ""
            where = f"at {hertz(figure.frequency)}" if figure.frequency else "below its resonance"
            return f"{name} {format_quantity(float(f'{figure.value:.3g}'), unit)} {where}"

        dc = "open at DC" if self.dc_resistance is None else f"{ohms(self.dc_resistance)} at DC"
        q, least = self.peak_q, "at least " * self.may_be_higher
        figures = [
            at("L =", self.inductance, "H"),
            at("C =", self.capacitance, "F"),
            at("leakage", self.leakage_inductance, "H"),
            f"{dc} ({self.dc_source})",
            at("ESR", self.esr, "ohm"),
            f"self-resonance {hertz(self.self_resonance)}" if self.self_resonance else "",
            f"peak Q {least}{float(f'{q.value:.3g}'):g} at {hertz(q.frequency)}" if q else "",
        ]
        return f"{self.kind}, by the {self.impedance}: {', '.join(filter(None, figures))}"

    def to_dict(self) -> dict[str, Any]:
        return {key: x._asdict() if isinstance(x, Figure) else x for key, x in asdict(self).items()}
