"""The definitions in a SPICE netlist."""

from collections.abc import Iterator

from synth.core.errors import InputError, quoted
from synth.formats.spice.blocks import before_parameters
from synth.formats.spice.files import Files
from synth.formats.spice.syntax import Source, cards
from synth.simulators.cards import Card, Definitions, definition_cards

_DEFINITIONS = {".subckt", ".ends", ".model", ".param", ".func", ".global"}


def spice_definitions(path: str) -> Definitions:
    kept, headers = definition_cards(_cards(path), ".", lambda card: card.keyword, _accept)
    if not headers:
        raise InputError("the file defines no subcircuit: it has no .subckt line", path)
    used = {_words(card)[-1].lower() for card in kept if card.text[0] in "xX"}
    return Definitions(kept, [(header, _words(header)[1:]) for header in headers], used)


def _words(card: Card) -> list[str]:
    """Those of a .subckt or an X card, up to its parameters."""
    read = next(cards([(card.line, card.text)], Source(card.path)))
    return [word.text for word in before_parameters(read)] or [card.text]


def _accept(card: Card, inside: bool) -> bool:
    if card.keyword == ".lib":
        raise card.error("a library's sections are not read here; verify a file whose .lib names one")
    if not (inside or card.keyword in _DEFINITIONS):
        return False
    if not (card.text[0].isalpha() or card.keyword in _DEFINITIONS):
        raise card.error(f"{quoted(card.keyword)} cannot stand inside a subcircuit that is verified")
    if card.keyword == ".subckt" and len(_words(card)) < 2:
        raise card.error("this .subckt has no name")
    return True


def _cards(path: str) -> Iterator[Card]:
    for card in Files(Source(path)).cards():
        if card.keyword == ".end":
            return
        if text := card.text:
            yield Card(text, str(card.source.path), card.line)
