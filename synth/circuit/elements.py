"""A circuit as a flat list of elements."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import Literal, NamedTuple

# Several simulators silently raise a smaller resistor to this value.
MIN_RESISTANCE = 1e-3
# For a path at DC that is cancelled again. A power of two leaves no rounding of its own.
DC_PATH_RESISTANCE = 2.0**30

Pair = tuple[str, str]


class Element(NamedTuple):
    """One element between nodes a and b.

    R, L, C: `value` in ohms, henries or farads. An R makes no noise, unless its circuit is `thermal`.
    N, A: a resistor that makes noise. N is at the simulator's temperature, and A always at 290 K.
    K: couples the inductors that are elements a and b, counted from 1, by `value`, or `impedance` henries.
    G: the current value*V(c,d) flows from a through it to b.
    E: V(a,b) = value*V(c,d).
    F: c and d are shorted, and `value` times the current from c to d flows from a through it to b.
    T: an ideal line of `impedance` from (a,b) to (c,d), with delay `value`.
    *: a comment, held in a.
    """

    kind: Literal["R", "N", "A", "L", "C", "K", "G", "E", "F", "T", "*"]
    a: str
    b: str = ""
    value: float = 0.0
    c: str = ""
    d: str = ""
    impedance: float = 0.0


# Element(...) with every field given, at a third of the cost: a large model has millions.
_element: Callable[[tuple[object, ...]], Element] = partial(tuple.__new__, Element)


@dataclass
class Circuit:
    """`ports` holds each port's pin and reference pin. Inner nodes are measured from `ref`.

    A `longest_step` is for a circuit that needs shorter time steps than a simulator would choose.
    `state_nodes` are those of the state-space topology, whose many sources all return to `ref`.
    In a `thermal` circuit every resistor is a real loss, and makes its own noise.
    `noise` is what the header says of a circuit that was given noise sources.
    """

    ports: list[Pair]
    elements: list[Element] = field(default_factory=list)
    delays: list[float] = field(default_factory=list)
    longest_step: float | None = None
    state_nodes: list[str] = field(default_factory=list)
    thermal: bool = False
    noise: str = ""
    _inner_nodes: int = 0

    @cached_property
    def ref(self) -> str:
        return self.ports[0][1]

    def new_node(self) -> str:
        self._inner_nodes += 1
        return f"n{self._inner_nodes}"

    def comment(self, text: str) -> None:
        self.elements.append(Element("*", text))

    def resistor(self, a: str, b: str, ohms: float, scale: float = 0.0) -> None:
        """A resistance of any size or sign, zero included.

        One that a simulator would clamp, or whose conductance would swamp the impedance `scale` around
        it, becomes the difference of two larger ones.
        """
        floor = max(MIN_RESISTANCE, 1e-4 * scale) if scale else MIN_RESISTANCE
        if abs(ohms) >= floor:
            self.elements.append(_element(("R", a, b, ohms, "", "", 0.0)))
        else:
            middle = self.new_node()
            self.elements += [Element("R", a, middle, ohms + 3 * floor), Element("R", middle, b, -3 * floor)]

    def capacitor(self, a: str, b: str, farads: float) -> None:
        self.elements.append(_element(("C", a, b, farads, "", "", 0.0)))

    def inductor(self, a: str, b: str, henries: float) -> None:
        self.elements.append(Element("L", a, b, henries))

    def inject(self, node: str, control: Pair, gain: float) -> None:
        """Feeds gain*V(control) amperes into `node`."""
        if gain:
            self.elements.append(_element(("G", self.ref, node, gain, control[0], control[1], 0.0)))

    def line(self, a: str, b: str, delay: float, impedance: float) -> None:
        self.delays.append(delay)
        self.elements.append(Element("T", a, self.ref, delay, b, self.ref, impedance))


def port_pins(count: int, port_refs: bool) -> list[Pair]:
    return [(f"p{port}", f"ref{port}" if port_refs else "ref") for port in range(1, count + 1)]


def pin_order(ports: list[Pair], port_refs: bool) -> tuple[str, ...]:
    if port_refs:
        return tuple(pin for port in ports for pin in port)
    return (*(pin for pin, _ in ports), ports[0][1])
