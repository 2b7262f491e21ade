"""Reading a line from HSPICE's files: positional matrices, or a W model in a deck."""

import io
import os
import re
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial

import numpy as np

from synth.core.errors import FilePath, InputError, quoted, warn
from synth.core.text import read_small_text
from synth.formats.detect import DECK_LINE
from synth.formats.rlgc.model_cards import check_model, choose_model, model_type
from synth.formats.rlgc.positional import matrix_words, positional_words
from synth.formats.rlgc.settings import conductors, from_triangles, model_settings, only_word
from synth.formats.rlgc.tables import read_table
from synth.formats.rlgc.w_elements import MAX_RLGC_BYTES as MAX_RLGC_BYTES
from synth.formats.rlgc.w_elements import Placement, line_deck, placement
from synth.formats.spice.blocks import Scope
from synth.formats.spice.deck import Deck, Evaluator
from synth.formats.spice.files import Files
from synth.formats.spice.numbers import spice_number
from synth.formats.spice.syntax import Card, Source, Word
from synth.models.line_table import LineTable, table_faults
from synth.models.rlgc import MATRICES, Rlgc, physical_faults

_DECK = re.compile(rf"^[^\S\n]*(?:{DECK_LINE})", re.IGNORECASE | re.MULTILINE)
_SERIES = ("lo", "ro", "rs")

# From a model's count of conductors and its own FGD.
_Placer = Callable[[int, float], Placement]


def read_rlgc(path: FilePath, *, model: str | None = None, lenient: bool = False) -> Rlgc:
    """Reads a positional RLGC file, or a `.MODEL name W MODELTYPE=RLGC` card, alone or in a deck.

    `model` chooses among several cards. The M and FGD of the W elements that use it are applied. With
    `lenient`, a parameter that is not supported is left out with a warning.
    Matrices that no real line has give a warning.
    """
    found = read_line_file(path, model=model, lenient=lenient)
    if isinstance(found, LineTable):
        cause = (
            f"the model {quoted(found.name or '')} has MODELTYPE='TABLE', and six matrices are needed here"
        )
        raise InputError(f"{cause}; `synth line` and synth.Line take a table", path)
    return found


def read_line_file(path: FilePath, *, model: str | None = None, lenient: bool = False) -> Rlgc | LineTable:
    """As `read_rlgc`, but a tabular model is read too."""
    source = Source(path, lenient)
    text = read_small_text(path, MAX_RLGC_BYTES)
    found: Rlgc | LineTable
    if _DECK.search(text):
        deck = line_deck(text, source)
        cards = choose_model(deck, model)
        found = _from_model(
            deck, cards, deck.evaluator(cards), partial(placement, deck, cards[0].words[1].text)
        )
    elif model is not None:
        raise source.error(f"there is no model {quoted(model)}: the file has no .MODEL card")
    else:
        found = _from_positional(text, source)
    return _with_warnings(found)


def line_of_model(deck: Deck, cards: list[Card], scope: Scope, fgd: float | None) -> Rlgc | LineTable:
    """The line of a W model, as it is in one instance. `fgd` is that of the element."""
    deck.check(check_model(cards))
    value = partial(deck.value, scope=scope)
    return _with_warnings(
        _from_model(deck, cards, value, lambda _, own: Placement(1.0, own if fgd is None else fgd))
    )


def _from_model(deck: Deck, cards: list[Card], value: Evaluator, place: _Placer) -> Rlgc | LineTable:
    is_table = model_type(cards[0]) == "table"
    return _from_table(deck, cards, place) if is_table else _from_card(deck, cards[0], value, place)


def _with_warnings(line: Rlgc | LineTable) -> Rlgc | LineTable:
    for fault in table_faults(line) if isinstance(line, LineTable) else physical_faults(line):
        warn(fault, line.source)
    return line


def _from_positional(text: str, source: Source) -> Rlgc:
    stream = positional_words(text)
    first = next(stream, None)
    if first is None:
        raise source.error("the file holds no numbers and no .MODEL card")
    count = conductors(first, partial(_constant, source, "expected N, the count of conductors"), source)
    size = count * (count + 1) // 2
    words = matrix_words(stream, size, source)
    if words:
        _refuse_decimal_comma(enumerate(io.StringIO(text), 1), words[0], source)
    values = [_constant(source, "a comment starts with *", word) for word in words]
    blocks, rest = divmod(len(values), size)
    if len(values) > len(MATRICES) * size:
        raise source.error(
            f"too many numbers: with N={count}, the six lower triangles have {size} each", words[-1]
        )
    if rest or blocks < 2:
        raise source.error(
            f"wrong count of numbers: with N={count} each matrix is a lower triangle of {size}, but "
            f"{len(values)} follow N, which leaves {rest} for {MATRICES[blocks].capitalize()}",
            words[-1] if words else first,
        )
    found = {
        key: (words[block * size], values[block * size : (block + 1) * size])
        for block, key in enumerate(MATRICES[:blocks])
    }
    return _assemble(found, count, None, Placement(1.0, 0.0), source)


def _refuse_decimal_comma(lines: Iterable[tuple[int, str]], inductance: Word, source: Source) -> None:
    """A comma separates numbers, so 3,4e-7 would pass for two. But no line has whole henries a metre."""
    if inductance.text.lstrip("+").isdigit():
        line = next(text for number, text in lines if number == inductance.line)
        if match := re.search(rf"(?<![\w.]){re.escape(inductance.text)},\d[\w+-]*", line):
            raise source.error(
                f"{quoted(match[0])} seems to have a decimal comma; write a decimal point", inductance
            )


def _constant(source: Source, advice: str, word: Word) -> float:
    if word.formula:
        deck = Deck(Files(source), [], library=True)
        return deck.value(word, deck.top)
    value = spice_number(word.text)
    if value is None:
        raise source.error(f"{quoted(word.text)} is not a number; {advice}", word)
    if abs(value) == float("inf"):
        raise source.error(f"{quoted(word.text)} is too large a number", word)
    return value


def _from_card(deck: Deck, card: Card, value: Evaluator, place: _Placer) -> Rlgc:
    source, name = deck.source, card.words[1].text
    given = model_settings(card, ("modeltype", "n", "fgd", *MATRICES), ("n", "lo", "co"))
    if "modeltype" in given:
        only_word(given["modeltype"], source)
    count = conductors(only_word(given["n"], source), value, source)
    size = count * (count + 1) // 2
    found = {}
    for key in (key for key in MATRICES if key in given):
        start, words = given[key].name, given[key].values
        values = [value(word) for word in words]
        if len(values) != size:
            if words:
                _refuse_decimal_comma(card.lines, words[0], source)
            raise source.error(
                f"wrong count of numbers: {key.capitalize()} has {len(values)}, "
                f"but with N={count} its lower triangle has {size}",
                start,
            )
        found[key] = start, values
    option = deck.option("wincludegdimag")
    if option and option.values[0].text.lower() not in ("no", "0") and "gd" in found:
        cause = ".OPTION WINCLUDEGDIMAG is not supported: the causal dielectric has its own form"
        source.refuse_or_skip(cause, option.name)
    fgd = value(only_word(given["fgd"], source)) if "fgd" in given else 0.0
    return _assemble(found, count, name, place(count, fgd), source)


def _from_table(deck: Deck, cards: list[Card], place: _Placer) -> LineTable | Rlgc:
    """A table that does not change with frequency is its own four matrices."""
    table = read_table(deck, cards)
    copies, fgd = place(table.conductors, 0.0)
    if fgd:
        deck.source.warn("FGD acts on Gd, which a table does not have")
    r, inductance, g, c = table.r / copies, table.l / copies, table.g * copies, table.c * copies
    if not any(np.ptp(each, axis=0).any() for each in (r, inductance, g, c)):
        return Rlgc(inductance[0], c[0], r[0], g[0], name=table.name, source=table.source)
    return replace(table, r=r, l=inductance, g=g, c=c)


def _assemble(
    found: dict[str, tuple[Word, list[float]]],
    count: int,
    name: str | None,
    placed: Placement,
    source: Source,
) -> Rlgc:
    matrices = {}
    for key, (_, values) in found.items():
        scaled = [each / placed.copies if key in _SERIES else each * placed.copies for each in values]
        matrices[key] = from_triangles(np.array(scaled), count)
    try:
        return Rlgc(**matrices, name=name, source=os.fspath(source.path), fgd=placed.fgd)
    except InputError as error:
        # The model's errors start with the name of the matrix.
        place = found.get(error.cause[:2].lower())
        raise source.error(error.cause, place[0] if place else None) from None
