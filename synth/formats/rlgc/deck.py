"""A deck's subcircuits, and the values that its parameters take in each instance of them."""

import re
from collections import Counter, defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cache, cached_property, partial
from typing import NamedTuple

from synth.core.errors import quoted
from synth.formats.rlgc import syntax
from synth.formats.rlgc.expressions import NAME, ExpressionError, evaluate, names_in
from synth.formats.rlgc.numbers import spice_number
from synth.formats.rlgc.syntax import Card, Parameter, Source, Word

MAX_CARDS = 200_000
MAX_INSTANCES = 1000
MAX_NESTING = 100

Evaluator = Callable[[Word], float]

_FACTOR = re.compile(r"\s*[\d.]\S*\s*")  # A number with a unit that no SPICE knows, as in L=2 * 1in.
# What may follow a product: the next setting, or a comment.
_AFTER_PRODUCT = re.compile(r"\w+\s*=|;|//|\s[!*]")
_SWEPT = re.compile(rf"(?:\bsweep|^\.step\s.*\bparam)\s+({NAME.pattern})", re.IGNORECASE)


class _Definition(NamedTuple):
    parameter: Parameter
    card: Card


@dataclass(eq=False)
class _Block:
    """A subcircuit's definition, or the top level."""

    name: str = ""
    # The .SUBCKT and then each .PARAM. As in HSPICE, the last definition holds everywhere in the block.
    cards: list[Card] = field(default_factory=list)

    @cached_property
    def definitions(self) -> dict[str, _Definition]:
        return {each.key: _Definition(each, card) for card in self.cards for each in card.parameters}


@dataclass(eq=False)
class Scope:
    """A block as the instance `call` places it in `outer`. With no instance, a block has its defaults."""

    block: _Block
    outer: "Scope | None" = None
    call: Card | None = None
    values: dict[str, float | None] = field(default_factory=dict)

    @cached_property
    def definitions(self) -> dict[str, _Definition]:
        passed = (
            {each.key: _Definition(each, self.call) for each in self.call.parameters} if self.call else {}
        )
        return self.block.definitions | passed


class Deck:
    """Only what is asked for is evaluated, so the rest of a deck may hold anything."""

    def __init__(self, text: str, source: Source) -> None:
        self.source, self.text = source, text
        self.cards: dict[str, list[Card]] = defaultdict(list)
        self._top = Scope(_Block())
        self._blocks: dict[Card, _Block] = {}
        self._conditional: set[Card] = set()
        self._scopes = {self._top.block: [self._top]}
        self._sort(text)

    def option(self, key: str) -> Parameter | None:
        found = [each for card in self.cards[".option"] for each in card.parameters if each.key == key]
        return found[-1] if found and found[-1].values else None

    def scopes(self, card: Card) -> list[Scope]:
        """One for each place where the deck puts this card."""
        return self._scopes_of(self._blocks[card], ())

    def evaluator(self, cards: Sequence[Card]) -> Evaluator:
        """For the words of a card and its copies, which must have one value wherever they are placed."""
        for card in cards:
            self.check(card)

        @cache
        def everywhere(word: Word) -> float:
            values = {self.value(word, scope) for card in cards for scope in self.scopes(card)}
            if len(values) > 1:
                cause = (
                    f"{quoted(word.text)} is {min(values):g} in one instance and {max(values):g} in another"
                )
                raise self.source.error(cause, word)
            return values.pop()

        return lambda word: everywhere(word) if (plain := _plain(word)) is None else plain

    def constant(self, word: Word) -> float:
        return self.value(word, self._top)

    def value(self, word: Word, scope: Scope) -> float:
        if (plain := _plain(word)) is not None:
            return plain
        try:
            value = evaluate(word.text, partial(self._lookup, scope, word))
        except ExpressionError as error:
            raise self.source.error(f"{quoted(word.text)} is not a number: {error}", word) from None
        except RecursionError:
            raise self.source.error("the parameters depend on each other too deeply", word) from None
        if redefined := self._functions.intersection(re.findall(r"(\w+)\s*\(", word.text.lower())):
            cause = f"the deck defines the function {quoted(min(redefined))} itself, which is not supported"
            raise self.source.error(cause, word)
        return value

    def copies(self, scope: Scope) -> float:
        """The product of the M of the instances that lead to `scope`."""
        if scope.call is None or scope.outer is None:
            return 1.0
        own = scope.definitions.get("m")
        # An M that the subcircuit declares is an ordinary parameter.
        passed = own is not None and "m" not in scope.block.definitions
        return (self._defined(scope, "m") if passed else 1.0) * self.copies(scope.outer)

    def check(self, card: Card) -> None:
        """Refuses a card that can be read in two ways."""
        card.check_quotes()
        for word in card.starred:
            text = _AFTER_PRODUCT.split(word.text)[0]
            names = names_in(text)
            advice = "put arithmetic in quotes, and start a comment with $"
            if not re.search(r"\w", text):
                continue
            if names is not None and all(name in self._names or name in self._functions for name in names):
                cause = f"{quoted('*' + text)} may be a product or a comment; {advice}"
                self.source.refuse_or_skip(cause, word)
            # An included file may define a lone name.
            elif _FACTOR.fullmatch(text) if names is None else (self.cards[".include"] and len(names) == 1):
                self.source.warn(f"{quoted('*' + text)} is read as a comment; {advice}", word)

    def _sort(self, text: str) -> None:
        blocks, depth, ended = [self._top.block], 0, False
        for count, card in enumerate(syntax.cards(text, self.source)):
            if count >= MAX_CARDS:
                raise self.source.error(f"the deck has more than the limit of {MAX_CARDS:,} cards")
            keyword = _keyword(card)
            if keyword == ".alter" and not ended:
                self.source.warn("the deck is read as it stands before .ALTER", card.words[0])
            ended = ended or keyword in (".alter", ".end")
            if ended and keyword != ".model":
                continue
            depth = max(0, depth + (keyword in (".if", ".section")) - (keyword in (".endif", ".endl")))
            if keyword == ".subckt":
                blocks.append(_Block(card.words[1].text.lower() if len(card.words) > 1 else ""))
            elif keyword == ".ends" and len(blocks) > 1:
                blocks.pop()
            if keyword in (".subckt", ".param"):
                blocks[-1].cards.append(card)
            if depth:
                self._conditional.add(card)
            self._blocks[card] = blocks[-1]
            self.cards[keyword].append(card)

    @cached_property
    def _names(self) -> Counter[str]:
        """How often each parameter is defined."""
        cards = [*self.cards[".param"], *self.cards[".subckt"], *self.cards["x"]]
        return Counter(each.key for card in cards for each in card.parameters)

    @cached_property
    def _functions(self) -> set[str]:
        return {name.partition("(")[0].strip() for name in self._names if not NAME.fullmatch(name)}

    @cached_property
    def _swept(self) -> set[str]:
        """The names to which an analysis or a .DATA card gives other values."""
        names: set[str] = set()
        for keyword in (".ac", ".dc", ".tran", ".step", ".data"):
            for card in self.cards[keyword]:
                text = " ".join(line.lstrip("+").partition("$")[0] for _, line in card.lines).lower()
                names.update(text.split()[2:] if keyword == ".data" else _SWEPT.findall(text))
        return names

    @cached_property
    def _calls(self) -> dict[str, list[Card]]:
        """Of each subcircuit. Instances that stand in one block and pass the same text count once."""
        calls: dict[str, dict[object, Card]] = defaultdict(dict)
        for card in self.cards["x"]:
            names = [word.text.lower() for word in card.leading[1:] if word.text.lower() != "params:"]
            passed = tuple(word.text for word in card.words[len(card.leading) :])
            calls[names[-1] if names else " "].setdefault((self._blocks[card], passed, *card.starred), card)
        return {name: list(found.values()) for name, found in calls.items()}

    @cached_property
    def _hierarchy(self) -> str | None:
        option = self.option("parhier")
        return option.values[0].text.lower() if option else None

    def _scopes_of(self, block: _Block, inner: tuple[_Block, ...]) -> list[Scope]:
        if block not in self._scopes:
            start = block.cards[0].words[0]
            if block in inner or len(inner) > MAX_NESTING:
                raise self.source.error(f"the subcircuit {quoted(block.name)} is nested without end", start)
            found: list[Scope] = []
            for call in self._calls.get(block.name, ()):
                self._check_passed(call, block)
                outers = self._scopes_of(self._blocks[call], (*inner, block))
                found += [Scope(block, outer, call) for outer in outers]
                if len(found) > MAX_INSTANCES:
                    cause = f"{quoted(block.name)} has more than the limit of {MAX_INSTANCES:,} instances"
                    raise self.source.error(cause, start)
            self._scopes[block] = found or [Scope(block, self._top)]
        return self._scopes[block]

    def _check_passed(self, call: Card, block: _Block) -> None:
        """A misspelt name would leave the subcircuit's default in force."""
        for each in call.parameters:
            if each.key != "m" and each.key not in block.definitions and each.key not in self._used:
                cause = (
                    f"{quoted(block.name)} has no parameter {quoted(each.name.text)}, so it changes nothing"
                )
                self.source.warn(cause, each.name)

    @cached_property
    def _used(self) -> set[str]:
        """Each name that stands anywhere but before an equals sign."""
        return set(re.findall(r"\b[a-z_]\w*\b(?!\s*=)", self.text.lower()))

    def _lookup(self, scope: Scope | None, word: Word, name: str) -> float:
        """HSPICE lets the outermost definition win, unless .OPTION PARHIER=LOCAL."""
        holders = []
        while scope is not None:
            holders += [scope] if name in scope.definitions else []
            scope = scope.outer
        if not holders:
            unread = ", and .INCLUDE and .LIB are not followed" if self.cards[".include"] else ""
            raise ExpressionError(f"no .PARAM or subcircuit defines {quoted(name)}{unread}")
        if self.cards[".include"]:
            cause = (
                ".INCLUDE and .LIB are not followed, so each parameter has the value that this file gives it"
            )
            self.source.warn(cause, self.cards[".include"][0].words[0])
        if name in self._swept:
            self.source.warn(f"the deck sweeps {quoted(name)}, but only its stated value is read", word)
        if self._hierarchy == "local":
            return self._defined(holders[0], name)
        value = self._defined(holders[-1], name)
        if self._hierarchy != "global" and (inner := self._defined(holders[0], name)) != value:
            cause = (
                f"{quoted(name)} is {value:g}: as in HSPICE, the outer definition overrides the "
                f"subcircuit's {inner:g}, unless the deck has .OPTION PARHIER=LOCAL"
            )
            self.source.warn(cause, word)
        return value

    def _defined(self, scope: Scope, name: str) -> float:
        parameter, card = scope.definitions[name]
        if name not in scope.values:
            self.check(card)
            if len(parameter.values) != 1:
                cause = f"{quoted(parameter.name.text)} takes one value; put arithmetic in quotes"
                raise self.source.error(cause, parameter.name)
            if card in self._conditional and self._names[name] > 1:
                cause = f"{quoted(parameter.name.text)} depends on an .IF or a .LIB, which is not supported"
                raise self.source.error(cause, parameter.name)
            scope.values[name] = None
            # What an instance passes is worked out where the instance stands.
            place = scope.outer if card is scope.call and scope.outer else scope
            scope.values[name] = self.value(parameter.values[0], place)
        if (value := scope.values[name]) is None:
            raise self.source.error(f"{quoted(parameter.name.text)} is defined by itself", parameter.name)
        return value


def _plain(word: Word) -> float | None:
    value = None if word.formula else spice_number(word.text)
    return None if value is None or abs(value) == float("inf") else value


def _keyword(card: Card) -> str:
    """One spelling for each command. A .LIB with no file starts a section of a library."""
    keyword = card.keyword
    if keyword == ".lib":
        return ".section" if len(card.words) == 2 and NAME.fullmatch(card.words[1].text) else ".include"
    for short, full in ((".para", ".param"), (".opt", ".option"), (".inc", ".include"), (".sub", ".subckt")):
        if keyword.startswith(short):
            return full
    return {".macro": ".subckt", ".eom": ".ends"}.get(keyword, keyword)
