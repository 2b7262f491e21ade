"""A deck's subcircuits as they are defined, and as their instances place them."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

from synth.formats.spice.syntax import Card, Parameter, Word


class Definition(NamedTuple):
    parameter: Parameter
    card: Card


@dataclass(eq=False)
class Block:
    """A subcircuit's definition, which starts with `header` and stands in `outer`, or the top level."""

    header: Card | None = None
    outer: "Block | None" = None
    # Its elements, models and commands.
    body: list[Card] = field(default_factory=list)
    inner: "dict[str, list[Block]]" = field(default_factory=dict)
    # The .SUBCKT and then each .PARAM. As in HSPICE, the last definition holds everywhere in the block.
    declarations: list[Card] = field(default_factory=list)
    closed: bool = False

    @cached_property
    def name(self) -> str:
        return self.header.words[1].text if self.header and len(self.header.words) > 1 else ""

    @cached_property
    def pins(self) -> list[str]:
        return [word.text for word in before_parameters(self.header)[2:]] if self.header else []

    @cached_property
    def definitions(self) -> dict[str, list[Definition]]:
        found = defaultdict(list)
        for card in self.declarations:
            for each in card.parameters:
                found[each.key].append(Definition(each, card))
        return dict(found)

    @cached_property
    def models(self) -> dict[str, list[Card]]:
        found = defaultdict(list)
        for card in self.body:
            if card.keyword == ".model" and len(card.words) > 2:
                found[card.words[1].text.lower()].append(card)
        return dict(found)


@dataclass(eq=False)
class Scope:
    """A block as the instance `call` places it in `outer`. With no instance, a block has its defaults."""

    block: Block
    outer: "Scope | None" = None
    call: Card | None = None
    values: dict[str, float | None] = field(default_factory=dict)

    @cached_property
    def passed(self) -> dict[str, Definition]:
        return {each.key: Definition(each, self.call) for each in self.call.parameters} if self.call else {}

    def chain(self) -> "Iterator[Scope]":
        """Itself, and each that it stands in."""
        scope: Scope | None = self
        while scope is not None:
            yield scope
            scope = scope.outer


def before_parameters(card: Card) -> list[Word]:
    """The words of a .SUBCKT or an X card, up to its parameters."""
    return [word for word in card.leading if word.text.lower() != "params:"]


def called(card: Card) -> str:
    return before_parameters(card)[-1].text if len(card.leading) > 1 else ""
