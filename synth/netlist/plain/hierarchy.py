"""A deck's elements for ngspice. Each subcircuit is written once for each set of values that it is given."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

from synth.core.errors import quoted
from synth.formats.spice.b_elements import Buffers
from synth.formats.spice.blocks import Scope
from synth.formats.spice.controlled import controlled, is_behavioural, linear_terms
from synth.formats.spice.deck import Deck
from synth.formats.spice.expressions import Signal, leaves
from synth.formats.spice.instance import Placed
from synth.formats.spice.lumped import couplings
from synth.formats.spice.n_ports import Inside, NPorts
from synth.formats.spice.syntax import Card
from synth.models.buffer import RAILS, IbisBuffer
from synth.netlist.plain.analyses import Transient
from synth.netlist.plain.controlled import rational_of, source_lines, transfer_text
from synth.netlist.plain.devices import (
    Models,
    check_nominal,
    coupling_lines,
    device_line,
    lumped_lines,
    t_line,
)
from synth.netlist.plain.spelling import Line, check_time, number, plain_name, plain_node
from synth.netlist.plain.stimuli import stimulus

MAX_COPIES = 1000
BUFFER_PINS = ("pad", "in", "en", "rx", *RAILS, "ku", "kd", "ref")

# Behind each supply that a buffer brings, so that several may share a node.
_SUPPLY_OHMS = "1e-6"


@dataclass
class _Instance:
    """`path` starts the full name of each of its own nodes, and `pins` has the full names of the others."""

    scope: Scope
    path: str
    pins: dict[str, str]
    lines: list[str] = field(default_factory=list)
    # The first spelling of each node's number, by that number without its leading zeros.
    numbered: dict[str, str] = field(default_factory=lambda: {"": "0"})


class Hierarchy:
    """`parts` and `buffers` are what must still be synthesized, each with the name of its subcircuit."""

    def __init__(self, deck: Deck, transient: Transient | None, metered: dict[str, set[int]]) -> None:
        self._deck, self._transient, self._metered = deck, transient, metered
        self._n_ports, self._b_elements = NPorts(), Buffers()
        self.globals = {
            plain_node(word.text) for card in deck.cards[".global"] for word in card.words[1:]
        } - {"0"}
        self.models = Models()
        self.parts: dict[Inside, tuple[str, Card]] = {}
        self.buffers: dict[IbisBuffer, str] = {}
        self.definitions: list[str] = []
        self.origins: dict[str, Card] = {}
        # By full names: each node's name in ngspice and in the deck, and the source that meters a terminal.
        self.nodes: dict[str, str] = {"0": "0"}
        self.titles: dict[str, str] = {}
        self.currents: dict[tuple[str, int], str] = {}
        self.delays: list[float] = []
        self.edges: list[tuple[float, Card, str]] = []
        self.has_devices = False
        self._written: dict[tuple[str, ...], str] = {}
        self._names: set[str] = set()
        # Each element's nodes and controls, and the other way round. An element's name starts with a space.
        self._joined: dict[str, set[str]] = defaultdict(set)
        self._synthesized: list[str] = []
        self._driven: dict[str, Card] = {}
        self._supplied: dict[str, tuple[float, Placed]] = {}
        # The paths of instances with an M above 1, those of pins, and the nodes that are named by a path.
        self._copied: set[str] = set()
        self._pins: set[str] = set()
        self._by_path: list[tuple[Placed, str, str]] = []
        deck.check_size(deck.top.block)
        self.lines = self._add(_Instance(deck.top, "", {}))
        for element, path, node in self._by_path:
            self.check_single(element, [node], path)
            if path + node in self._pins:
                raise element.error(
                    f"names the pin {quoted(node)} by its path; name the node outside instead"
                )
        for node, (_, element) in self._supplied.items():
            if source := self._driven.get(node):
                raise element.error(
                    f"brings its own supplies, and {quoted(source.name)} drives one too; add POWER=OFF"
                )

    def check_single(self, user: Placed, nodes: Iterable[str], path: str = "") -> None:
        """Refuses to set or to join, from the instance at `path`, a node of which each copy has its own."""
        for node in nodes:
            ends = (end for end, letter in enumerate(node, 1) if letter == ".")
            if node not in self.globals and any(path + node[:end] in self._copied for end in ends):
                raise user.error(
                    f"names {quoted(self.titles.get(path + node, node))}, inside an instance with M above 1, "
                    "and would reach only one copy; make the node a pin, or write each copy as an instance"
                )

    def reaching_edges(self) -> list[tuple[float, Card]]:
        """Those that can reach a synthesized part, if there is one. A buffer's input is not passed on."""
        reached, unseen = set(self._synthesized), list(self._synthesized)
        while unseen:
            unseen += (new := self._joined[unseen.pop()] - reached)
            reached |= new
        return [(edge, card) for edge, card, name in self.edges if name in reached or not reached]

    def _add(self, place: _Instance) -> list[str]:
        names: set[str] = set()
        for card in self._deck.body(place.scope):
            if card.keyword[0] == ".":
                if place.path and card.keyword not in (".model", ".global", ".option"):
                    card.refuse_or_skip(f"{quoted(card.keyword)} is not supported inside a subcircuit")
                continue
            if (name := plain_name(card.name)) in names:
                raise card.error(f"{quoted(card.name)} is the name of another element too")
            names.add(name)
            self.origins.setdefault(name, card)
            element = Placed(self._deck, card, place.scope)
            lines = list(self._element(element, place))
            self._note_nodes(element, lines, place)
            place.lines += map(str, [*self._meters(element, lines, place), *lines])
        return place.lines

    def _element(self, element: Placed, place: _Instance) -> Iterator[Line]:
        card, letter = element.card, element.card.keyword
        if letter in "efgh" or (letter == "b" and is_behavioural(element)):
            yield from self._controlled(element, place)
            return
        self._deck.check(card)
        if letter in "rlc":
            yield from lumped_lines(element, self.models)
        elif letter == "k":
            self._join(element, place, [f" {name}" for *names, _ in couplings(element) for name in names])
            yield from coupling_lines(element)
        elif letter in "vip":
            lines, edge = stimulus(element, self._transient)
            self.edges += [(edge, card, self._join(element, place, []))] * math.isfinite(edge)
            if letter == "v":
                self._driven[self._full(place, lines[0].nodes[0])] = card
            yield from lines
        elif letter == "t":
            line, delay = t_line(element)
            self.delays.append(delay)
            yield line
        elif letter == "x":
            yield from self._instance(element, place)
        elif letter == "b":
            yield from self._buffer(element, place)
        elif letter in "ws" and card.parameters:
            self._synthesized.append(self._join(element, place, []))
            yield from self._n_port(element)
        elif letter in "dqmjzswo":
            self.has_devices |= letter != "o"
            yield device_line(element, self.models)
        else:
            raise element.error("is no element that synth can give to ngspice")

    def _controlled(self, element: Placed, place: _Instance) -> list[Line]:
        source = controlled(element)
        check_nominal(element)
        check_time(element, source.expression)
        self.has_devices |= linear_terms(source.expression) is None
        for leaf in leaves(source.expression):
            if isinstance(leaf, Signal):
                self._join(element, place, [" " * (leaf.letter == "i") + name for name in leaf.names])
        lines = source_lines(element, source)
        if source.transfer is not None:
            transfer = rational_of(element, source.transfer)
            self.delays += [transfer.delay] * bool(transfer.delay)
            lines[-1] = lines[-1]._replace(
                rest=self._defined("transfer", ["in", "out"], transfer_text(transfer))
            )
        return lines

    def _instance(self, element: Placed, place: _Instance) -> Iterator[Line]:
        scope, given = self._deck.enter(element.card, place.scope)
        copies, name = self._deck.multiplier(scope), plain_name(element.card.name)
        if not (copies.is_integer() and 1 <= copies <= MAX_COPIES):
            raise element.error(f"needs a whole M from 1 to {MAX_COPIES:,}")
        if self._deck.is_hspice and "m" in scope.block.definitions and element.setting("m", 1.0) != 1:
            raise element.error("has an M that may be its count or its subcircuit's parameter; rename that")
        pins, nodes = list(map(plain_node, scope.block.pins)), list(map(plain_node, given))
        outer = {pin: self._full(place, node) for pin, node in zip(pins, nodes, strict=True)}
        # ngspice takes gnd for node 0 wherever it stands, and so does HSPICE.
        for pin in (pin for pin, node in outer.items() if pin in {"0", *self.globals} and node != pin):
            raise element.error(
                f"gives another node to the pin {quoted(pin)}, which is ground or global; rename the pin"
            )
        kept = [(pin, node) for pin, node in zip(pins, nodes, strict=True) if pin not in {"0", *self.globals}]
        lines = self._add(_Instance(scope, f"{place.path}{name}.", outer))
        defined = self._defined(scope.block.name, [pin for pin, _ in kept], lines)
        self._pins.update(f"{place.path}{name}.{pin}" for pin in pins)
        if copies > 1:
            self._copied.add(f"{place.path}{name}.")
        for copy in range(int(copies)):
            yield Line(name + f"__{copy}" * bool(copy), [node for _, node in kept], defined)

    def _defined(self, wanted: str, pins: list[str], lines: list[str]) -> str:
        key = (wanted, " ".join(pins), *lines)
        if key not in self._written:
            self._written[key] = name = self._new_name(wanted)
            self.definitions += [f".subckt {name} {' '.join(pins)}", *lines, ".ends"]
        return self._written[key]

    def _new_name(self, wanted: str) -> str:
        """It starts with s_, so that it is no number and no word of ngspice's."""
        name = f"s_{plain_name(wanted).replace('.', '_')[:40]}"
        self._names.add(name := name + f"_{len(self._names)}" * (name in self._names))
        return name

    def _n_port(self, element: Placed) -> Iterator[Line]:
        given, inside, copies = self._n_ports.read(element)
        name, ports = plain_name(element.card.name), [[plain_node(node) for node in port] for port in given]
        if inside not in self.parts:
            self.parts[inside] = self._new_name(name), element.card
        ref, pins = ports[0][1], []
        for index, port in enumerate(ports, 1):
            if port[1] == ref and copies == 1:
                pins.append(port[0])
                continue
            # An ideal transformer, which also multiplies the current.
            own = f"__{name}_{index}"
            yield Line(f"f{own}", port, f"v{own} {number(copies)}")
            yield Line(f"e{own}", [f"e{own}", ref], f"{' '.join(port)} 1")
            yield Line(f"v{own}", [f"e{own}", f"p{own}"], "0")
            pins.append(f"p{own}")
        yield Line(f"x__{name}", [*pins, ref], self.parts[inside][0])

    def _buffer(self, element: Placed, place: _Instance) -> Iterator[Line]:
        buffer, given, powered = self._b_elements.read(element)
        name, nodes = plain_name(element.card.name), {pin: plain_node(node) for pin, node in given.items()}
        if buffer not in self.buffers:
            self.buffers[buffer] = self._new_name(buffer.name)
        self._synthesized.append(
            self._join(element, place, [given[pin] for pin in ("pad", *RAILS) if pin in given])
        )
        for rail, twin in zip(RAILS, ("pc", "pu" if buffer.is_ecl else "gc", "pu", "pd"), strict=True):
            if not powered:
                nodes.setdefault(rail, "0" if rail == "gc" and buffer.is_ecl else nodes.get(twin, "0"))
                continue
            node, volts = nodes.setdefault(rail, f"{rail}__{name}"), buffer.rails[rail]
            full = self._full(place, node)
            if volts != (0.0 if full == "0" else self._supplied.setdefault(full, (volts, element))[0]):
                raise element.error(
                    f"brings {volts:g} V to {quoted(given[rail])}, which has another voltage; add POWER=OFF"
                )
            if full != "0":
                yield Line(f"v{rail}__{name}", [f"v{rail}__{name}", "0"], number(volts))
                yield Line(f"r{rail}__{name}", [f"v{rail}__{name}", node], _SUPPLY_OHMS)
        pins = [nodes.get(pin, f"{pin}__{name}") for pin in BUFFER_PINS[:-1]]
        yield Line(f"x__{name}", [*pins, "0"], self.buffers[buffer])

    def _full(self, place: _Instance, node: str) -> str:
        return node if node == "0" or node in self.globals else place.pins.get(node, place.path + node)

    def _join(self, element: Placed, place: _Instance, others: list[str]) -> str:
        """To nodes and to elements, as the deck spells them. Gives the element's own full name."""
        own = f" {place.path}{plain_name(element.card.name)}"
        for name in others:
            other = (
                f" {place.path}{plain_name(name[1:])}"
                if name[0] == " "
                else self._full(place, plain_node(name))
            )
            if other != "0":
                self._joined[own].add(other)
                self._joined[other].add(own)
        return own

    def _note_nodes(self, element: Placed, lines: list[Line], place: _Instance) -> None:
        spelt = {plain_node(word.text): word.text.lower() for word in element.card.words}
        nodes = [node for line in lines for node in line.nodes if node in spelt and node != "0"]
        for node in nodes:
            is_number = node.isdigit() and self._deck.is_hspice
            if is_number and (first := place.numbered.setdefault(node.lstrip("0"), node)) != node:
                raise element.error(f"has the node {node}, which HSPICE takes for {first}; use one name")
            if "." in node and node not in place.pins:
                self._by_path.append((element, place.path, node))
            self.nodes[place.path + node] = self._full(place, node)
            self.titles.setdefault(place.path + node, place.path + spelt[node])
        if element.card.keyword != "x" and (element.card.keyword != "b" or is_behavioural(element)):
            self._join(element, place, [spelt[node] for node in nodes])

    def _meters(self, element: Placed, lines: list[Line], place: _Instance) -> Iterator[Line]:
        """A source of 0 V in each terminal whose current is probed. The terminal gets a node of its own."""
        name, line = plain_name(element.card.name), lines[0]
        # An instance's copies, and an element's parasitics, share its terminals.
        sharing = lines if element.card.keyword in "xrlc" else [line]
        for terminal in self._metered.get(place.path + name, ()):
            if line.name.removeprefix("b__") != name or not 0 <= terminal < len(line.nodes):
                continue
            source = name if name[0] == "v" and not terminal else f"v__{name}_{terminal + 1}"
            self.currents[place.path + name, terminal] = f"v.{place.path}{source}" if place.path else source
            if source != name:
                node = sharing[-1 if terminal else 0].nodes[terminal]
                yield Line(source, [node, source], "0")
                for each in sharing:
                    each.nodes[terminal] = source if each.nodes[terminal] == node else each.nodes[terminal]
