"""A linear subcircuit, flattened into the equations of its elements."""

import math
import os
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cache, partial

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from synth.analysis.exact_line import R0, uniform_line
from synth.analysis.linear_circuit import LinearCircuit, NPort, common_frequencies
from synth.analysis.nodal import Control, Equations, Pair
from synth.core.errors import FilePath, InputError, quoted
from synth.core.numerics import Complexes
from synth.formats.spice.blocks import Block, Scope, called
from synth.formats.spice.controlled import controlled, is_behavioural, linear_terms
from synth.formats.spice.deck import Deck
from synth.formats.spice.expressions import Signal
from synth.formats.spice.files import Files
from synth.formats.spice.instance import GROUNDS, Placed
from synth.formats.spice.lumped import couplings, lumps
from synth.formats.spice.n_ports import Inside, NPorts, Port, ScalarLine, scalar_line
from synth.formats.spice.numbers import spice_number
from synth.formats.spice.syntax import Card, Source
from synth.formats.spice.transfers import OfS
from synth.models.limits import MAX_PORTS
from synth.models.network import REF

_NONLINEAR = {
    "d": "a diode",
    "q": "a bipolar transistor",
    "m": "a MOSFET",
    "j": "a JFET",
    "z": "a MESFET",
    "b": "an IBIS buffer",
}
_IDLE_COMMANDS = (".model", ".option", ".ic", ".nodeset", ".temp", ".global", ".backanno")
_LISTED = 12


def read_linear(
    path: FilePath,
    name: str | None,
    ref: str | None,
    r0: float,
    lenient: bool,
    part: Callable[[Inside], NPort],
) -> LinearCircuit:
    """`part` gives the response of what a W or an S element holds."""
    deck = Deck(Files(Source(path, lenient)), library=True)
    block = _chosen(deck, name)
    deck.check_size(block)
    flat = _Flattener(deck, cache(part))
    top = _Instance(Scope(block, deck.top), {}, 1.0)
    pins = [flat.node(top, pin) for pin in block.pins]
    flat.add(top)
    ports, grounded, told = _ports(flat, block, pins, ref)
    if not 1 <= len(ports) <= MAX_PORTS:
        cause = f"{quoted(block.name)} has {len(ports)} ports, outside the limit of 1 to {MAX_PORTS}"
        raise InputError(f"{cause}; with --ref 0 each pin is one", path)
    resistances = np.full(len(ports), r0)
    solver = flat.equations.solver(list(ports.values()), resistances, grounded)
    counts = ", ".join(f"{count:,} {letter.upper()}" for letter, count in sorted(flat.counts.items()))
    summary = f"the subcircuit {block.name} ({counts or 'empty'}), measured from {told}"
    source = os.fspath(path)
    return LinearCircuit(
        resistances, source, tuple(ports), common_frequencies(flat.parts, source), summary, solver
    )


def _chosen(deck: Deck, name: str | None) -> Block:
    """The subcircuit `name`, or else the only one that no other uses."""
    defined = deck.top.block.inner
    used = {
        called(card).lower() for blocks in defined.values() for card in blocks[0].body if card.keyword == "x"
    }
    outermost = [key for key in defined if key not in used]
    own = [key for key in outermost if (header := defined[key][0].header) and header.source == deck.source]
    choices = (own or outermost or list(defined)) if name is None else [name.lower()]
    if len(choices) == 1 and choices[0] in defined:
        return deck.subcircuit(choices[0], deck.top.block)
    if not defined:
        raise deck.source.error("the file defines no subcircuit; a whole deck is for `synth run`")
    listed = choices if name is None else list(defined)
    names = ", ".join(quoted(defined[key][0].name) for key in listed[:_LISTED]) + " .." * (
        len(listed) > _LISTED
    )
    start = f"the file has {len(listed):,} subcircuits" if name is None else f"there is no {quoted(name)}"
    raise deck.source.error(f"{start}; choose one with --subckt: {names}")


def _ports(
    flat: "_Flattener", block: Block, pins: list[int], ref: str | None
) -> tuple[dict[str, Pair], list[int], str]:
    """The nodes of each port under its pin's name, the nodes that are ground, and that in words."""
    names = [pin.lower() for pin in block.pins]
    if len(set(names)) < len(names):
        raise flat.deck.source.error(f"{quoted(block.name)} lists a pin twice")
    nodes = dict(zip(block.pins, pins, strict=True))
    if ref is None and names and names[1::2] == [f"ref{k + 1}" for k in range((len(names) + 1) // 2)]:
        pairs = zip(block.pins[::2], pins[::2], pins[1::2], strict=True)
        return {name: (a, b) for name, a, b in pairs}, [], "each port's own ref pin"
    if ref is None:
        refs = [] if REF in pins or flat.reaches_ground(pins) else names[-1:]
    else:
        refs = [each for each in ref.lower().replace(",", " ").split() if each not in GROUNDS]
    if unknown := [each for each in refs if each not in names]:
        raise flat.deck.source.error(
            f"--ref names {quoted(unknown[0])}, but the pins are {quoted(' '.join(block.pins))}"
        )
    ports = {name: (node, REF) for name, node in nodes.items() if name.lower() not in refs and node != REF}
    told = " and ".join(f"pin {name}" for name in block.pins if name.lower() in refs) or "node 0"
    return ports, [node for name, node in nodes.items() if name.lower() in refs], told


@dataclass
class _Instance:
    """`copies` of it stand in parallel. `currents` are the unknowns of its branches, by their names."""

    scope: Scope
    nodes: dict[str, int]
    copies: float
    currents: dict[str, int] = field(default_factory=dict)
    # The henries of each branch, which are 0 for a source.
    branches: dict[str, float] = field(default_factory=dict)
    sensed: dict[str, Placed] = field(default_factory=dict)


class _Flattener:
    def __init__(self, deck: Deck, part: Callable[[Inside], NPort]) -> None:
        self.deck, self._part, self._n_ports = deck, part, NPorts()
        self.equations, self.counts = Equations(), Counter[str]()
        self.parts: list[NPort] = []
        self._links: list[Pair] = []
        self._globals = dict.fromkeys(GROUNDS, REF)
        for card in deck.cards[".global"]:
            self._globals |= {word.text.lower(): self.equations.node() for word in card.words[1:]}
        self._globals |= dict.fromkeys(GROUNDS, REF)
        self._line = cache(lambda line: partial(_scalar_scattering, line))

    def node(self, place: _Instance, name: str) -> int:
        if (key := name.lower()) not in place.nodes:
            # A pin named gnd is a pin, as its maker meant, and its name means it in every instance.
            if (
                key in self._globals
                and key != "0"
                and not place.scope.call
                and name in place.scope.block.pins
            ):
                self._globals[key] = self.equations.node()
            place.nodes[key] = self._globals[key] if key in self._globals else self.equations.node()
        return place.nodes[key]

    def add(self, place: _Instance) -> None:
        cards = self.deck.body(place.scope)
        names: set[str] = set()
        for card in sorted(cards, key=lambda card: card.keyword == "k"):
            if card.keyword[0] == ".":
                if card.keyword not in _IDLE_COMMANDS:
                    card.refuse_or_skip(f"{quoted(card.keyword)} is not supported inside a subcircuit")
                continue
            if card.name.lower() in names:
                raise card.error(f"{quoted(card.name)} is the name of another element too")
            names.add(card.name.lower())
            self._add_element(Placed(self.deck, card, place.scope), place)
        for node in (node for node in place.nodes if node[:1] == "x" and "." in node):
            if (instance := node.partition(".")[0]) in names:
                card = next(card for card in cards if card.name.lower() == instance)
                raise card.error(f"the node {quoted(node)} is named from outside its instance; make it a pin")
        for name, element in place.sensed.items():
            if name not in place.branches:
                raise element.error(
                    f"needs the current of {quoted(name)}, which is no inductor or voltage source here"
                )

    def reaches_ground(self, pins: list[int]) -> bool:
        """Whether node 0 is joined to a pin. States that only controlled sources see may stand on it."""
        size = self.equations.size + 1
        a, b = np.array([*self._links, (REF, REF)]).T % size
        labels = connected_components(
            coo_array((np.ones(len(a)), (a, b)), shape=(size, size)), directed=False
        )[1]
        return bool((labels[pins] == labels[REF]).any())

    def _add_element(self, element: Placed, place: _Instance) -> None:
        card, letter = element.card, element.card.keyword
        if letter in "efgh" or (letter == "b" and is_behavioural(element)):
            self._add_controlled(element, place)
        elif letter in _NONLINEAR:
            raise element.error(
                f"is {_NONLINEAR[letter]}, which is not linear; `synth run` simulates whole decks"
            )
        elif adder := _ADDERS.get(letter):
            self.deck.check(card)
            adder(self, element, place)
        else:
            raise element.error("is no linear element that synth reads")
        if letter != "x":
            self.counts[letter] += 1

    def _pair(self, place: _Instance, a: str, b: str) -> Pair:
        self._links.append((self.node(place, a), self.node(place, b)))
        return self._links[-1]

    def _current(self, place: _Instance, name: str) -> int:
        if name.lower() not in place.currents:
            place.currents[name.lower()] = self.equations.unknown()
        return place.currents[name.lower()]

    def _branch(self, place: _Instance, card: Card, nodes: Pair, henries: float = 0.0) -> int:
        place.branches[card.name.lower()] = henries
        self.equations.branch(*nodes, current := self._current(place, card.name), 0.0, henries)
        return current

    def add_lumped(self, element: Placed, place: _Instance) -> None:
        for index, (letter, a, b, value) in enumerate(lumps(element)):
            nodes = self._pair(place, a, b)
            if letter == "r":
                self.equations.resistor(*nodes, value / place.copies)
            elif letter == "c":
                self.equations.shunt(*nodes, 0.0, value * place.copies)
            elif index:
                self.equations.branch(*nodes, self.equations.unknown(), 0.0, value / place.copies)
            else:
                self._branch(place, element.card, nodes, value / place.copies)

    def add_coupling(self, element: Placed, place: _Instance) -> None:
        for *names, factor in couplings(element):
            first, second = (str(name).lower() for name in names)
            if first == second or min(place.branches.get(name, -1) for name in (first, second)) < 0:
                raise element.error(
                    f"couples {quoted(first)} and {quoted(second)}, which are not two inductors here"
                )
            henries = factor * math.sqrt(place.branches[first] * place.branches[second])
            self.equations.mutual(place.currents[first], place.currents[second], henries)

    def add_independent(self, element: Placed, place: _Instance) -> None:
        nodes = element.nodes(2)
        level = [word for word in element.card.words[3:] if word.text.lower() not in ("dc", "=")][:1]
        if element.card.keyword == "v":
            self._branch(place, element.card, self._pair(place, *nodes))
        if level and spice_number(level[0].text) != 0:
            element.card.warn(f"{quoted(element.card.name)} is an independent source, and is taken as zero")

    def add_instance(self, element: Placed, place: _Instance) -> None:
        scope, nodes = self.deck.enter(element.card, place.scope)
        if (copies := self.deck.multiplier(scope)) <= 0:
            raise element.error("needs an M above 0")
        inner = _Instance(scope, {}, place.copies * copies)
        for pin, name in zip(scope.block.pins, nodes, strict=True):
            inner.nodes[pin.lower()] = REF if pin == "0" else self.node(place, name)
        self.add(inner)

    def add_scalar_line(self, element: Placed, place: _Instance) -> None:
        ports, line = scalar_line(element)
        self._add_n_port(place, ports, NPort(self._line(line), np.full(2, R0)), 1.0)

    def add_w_or_s(self, element: Placed, place: _Instance) -> None:
        ports, inside, copies = self._n_ports.read(element)
        try:
            self._add_n_port(place, ports, self._part(inside), copies)
        except InputError as error:
            raise element.card.error(error.cause) if error.path is None else error from None

    def _add_n_port(self, place: _Instance, ports: list[Port], part: NPort, copies: float) -> None:
        self.parts.append(part)
        nodes = [self._pair(place, *port) for port in ports]
        self.equations.n_port(nodes, (part.r0 / (copies * place.copies)).tolist(), part.scattering)

    def _add_controlled(self, element: Placed, place: _Instance) -> None:
        source = controlled(element)
        terms, transfer = linear_terms(source.expression), source.transfer
        if terms is None:
            raise element.error("is not linear; `synth run` simulates whole decks")
        if isinstance(transfer, OfS) and not transfer.is_known:
            raise element.error("has a transfer function with more than s, numbers and analytic functions")
        if terms.pop(None, 0.0):
            element.card.warn(f"{quoted(element.card.name)} has a constant term, which is taken as zero")
        # An unknown current is that of all the copies.
        scale = 1.0 if source.is_voltage else place.copies
        controls = [self._control(element, place, key, gain * scale) for key, gain in terms.items() if key]
        self._link_controls(controls)
        nodes = self._pair(place, source.a, source.b)
        if source.is_voltage:
            self.equations.add_volts(self._branch(place, element.card, nodes), controls, transfer)
        else:
            self.equations.add_amperes(*nodes, controls, transfer)

    def _link_controls(self, controls: list[Control]) -> None:
        """v(a) - v(b) does not depend on node 0, though each of its terms does."""
        volts = [each for each in controls if not each.is_current]
        single = [each for each in volts if each.minus == REF]
        self._links += (each[:2] for each in volts if each.minus != REF)
        cancel = abs(sum(each.gain for each in single)) <= 1e-12 * sum(abs(each.gain) for each in single)
        self._links += ((each.plus, single[0].plus if cancel else REF) for each in single)

    def _control(self, element: Placed, place: _Instance, signal: Signal, gain: float) -> Control:
        if signal.letter == "v":
            return Control(self.node(place, signal.names[0]), self.node(place, (*signal.names, "0")[1]), gain)
        place.sensed[signal.names[0]] = element
        return Control(self._current(place, signal.names[0]), REF, gain / place.copies, is_current=True)


_ADDERS = {
    **dict.fromkeys("rlc", _Flattener.add_lumped),
    **dict.fromkeys("vi", _Flattener.add_independent),
    **dict.fromkeys("to", _Flattener.add_scalar_line),
    **dict.fromkeys("ws", _Flattener.add_w_or_s),
    "k": _Flattener.add_coupling,
    "x": _Flattener.add_instance,
}


def _scalar_scattering(line: ScalarLine, s: Complexes) -> Complexes:
    s = s[:, None, None]
    return uniform_line((line.r + s * line.l) / R0, (line.g + s * line.c) * R0).matrices()
