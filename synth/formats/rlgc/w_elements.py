"""The W elements of an HSPICE deck: their pins and lengths, and what they add to their model."""

import io
from dataclasses import dataclass
from typing import NamedTuple

from synth.core.errors import FilePath, quoted
from synth.core.text import read_small_text
from synth.formats.rlgc.settings import settings
from synth.formats.spice.blocks import Scope
from synth.formats.spice.deck import Deck
from synth.formats.spice.files import Files
from synth.formats.spice.numbers import spice_number
from synth.formats.spice.syntax import Card, Parameter, Source, Word

MAX_RLGC_BYTES = 16 << 20

MODEL_KEYS = ("rlgcmodel", "tablemodel", "rlgctablemodel")
# These choose how HSPICE solves the line or what it prints, and leave the line as it is.
IDLE_KEYS = ("delayopt", "printzo", "noise", "dtemp", "risetime")
_KEYS = ("n", "l", "m", "fgd", *MODEL_KEYS, *IDLE_KEYS)


@dataclass(frozen=True)
class WElement:
    """`near` and `far` each list the conductors' nodes, and then the reference."""

    near: tuple[str, ...]
    far: tuple[str, ...]
    length: float
    model: str


class Placement(NamedTuple):
    """`copies` of a line in parallel, with the cut-off `fgd` of its dielectric loss, or 0 for none."""

    copies: float
    fgd: float


def line_deck(text: str, source: Source) -> Deck:
    """A deck of which only a line is wanted, so that an included file may be missing."""
    return Deck(Files(source, optional=True), enumerate(io.StringIO(text), 1), library=True)


def read_w_elements(path: FilePath, model: str | None = None) -> list[WElement]:
    """Those that name `model`, or any model: one for each length that the deck's instances give them."""
    deck = line_deck(read_small_text(path, MAX_RLGC_BYTES), Source(path))
    cards, elements = _elements(deck, model), []
    if cards and (scale := deck.option("scale")) and spice_number(scale.values[0].text) != 1:
        raise deck.source.error(".OPTION SCALE is not supported; give the length with --length", scale.name)
    for card in cards:
        deck.check(card)
        given, nodes = {each.key: each for each in card.parameters}, [word.text for word in w_nodes(card)]
        if "l" not in given:
            cause = f"{quoted(card.words[0].text)} has no L=; give the length with --length"
            raise deck.source.error(cause, card.words[0])
        half = len(nodes) // 2
        name = next(given[key].values[0].text for key in MODEL_KEYS if card.setting(key))
        for length in dict.fromkeys(w_value(deck, card, given["l"], scope) for scope in deck.scopes(card)):
            elements.append(WElement(tuple(nodes[:half]), tuple(nodes[half:]), length, name))
    return elements


def placement(deck: Deck, model: str, conductors: int, fgd: float) -> Placement:
    """What the elements that use `model` agree on. `fgd` holds for those that give none."""
    found: dict[Placement, Word] = {}
    for card in _elements(deck, model):
        deck.check(card)
        given = settings(card, _KEYS, nodes_follow=True)
        for scope in deck.scopes(card):
            count, copies, cutoff = (
                w_value(deck, card, given[key], scope) if key in given else default
                for key, default in (("n", conductors), ("m", 1.0), ("fgd", fgd))
            )
            if count != conductors:
                cause = f"{quoted(card.words[0].text)} has N={count:g}, but its model has N={conductors}"
                raise deck.source.error(cause, card.words[0])
            copies *= deck.copies(scope)
            if not 1e-6 <= copies <= 1e6 or cutoff < 0:
                cause = (
                    f"M is {copies:g} and FGD is {cutoff:g}; M must be from 1e-6 to 1e6, and FGD 0 or more"
                )
                raise deck.source.error(cause, card.words[0])
            found.setdefault(Placement(copies, cutoff), card.words[0])
    if len(found) > 1:
        (first, one), (second, other), *_ = found.items()
        key = "M" if first.copies != second.copies else "FGD"
        cause = f"{quoted(other.text)} gives {quoted(model)} another {key} than it has on line {one.line}"
        deck.source.refuse_or_skip(cause, other)
        counts, cutoffs = (set(values) for values in zip(*found, strict=True))
        return Placement(first.copies if len(counts) == 1 else 1.0, first.fgd if len(cutoffs) == 1 else fgd)
    for each, word in found.items():
        if each.copies != 1:
            deck.source.warn(f"with M={each.copies:g}, the line is that many of its model in parallel", word)
    return next(iter(found), Placement(1.0, fgd))


def _elements(deck: Deck, model: str | None) -> list[Card]:
    named = ((card, next(filter(None, map(card.setting, MODEL_KEYS)), None)) for card in deck.cards["w"])
    return [card for card, name in named if name and (model is None or name == model.lower())]


def w_nodes(card: Card) -> list[Word]:
    """HSPICE lets the nodes stand after a parameter too. So a stray word shows only in their count."""
    strays = [word for each in card.parameters for word in each.values[1:]]
    nodes, count = card.leading[1:] + strays, spice_number(card.setting("n") or "")
    expected = 2 * count + 2 if count else max(4, len(nodes) // 2 * 2)
    wrong = [word for word in strays if word.formula or word.text[0] in "+-*/^?<>"]
    if strays and (wrong or len(nodes) != expected):
        word = (wrong or strays)[-1 if not wrong else 0]
        cause = f"{quoted(word.text)} is neither a node nor part of a value; put arithmetic in quotes"
        raise card.source.error(cause, word)
    if len(nodes) != expected:
        cause = f"{quoted(card.words[0].text)} has {len(nodes)} nodes, and needs N + 1 at each end"
        raise card.source.error(cause, card.words[0])
    return nodes


def w_value(deck: Deck, card: Card, parameter: Parameter, scope: Scope) -> float:
    if not parameter.values:
        raise deck.source.error(f"{parameter.key.upper()}= has no value", parameter.name)
    if len(parameter.values) > 1:
        w_nodes(card)
    return deck.value(parameter.values[0], scope)
