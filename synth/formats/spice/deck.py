"""A deck's subcircuits and models, and the values that its parameters take in each instance."""

import math
import re
from collections import Counter, defaultdict
from collections.abc import Callable, Collection, Iterable, Sequence
from functools import cache, cached_property

from synth.core.errors import quoted
from synth.formats.spice.blocks import Block, Definition, Scope, before_parameters, called
from synth.formats.spice.conditions import MAX_NESTING, Conditions, condition_of, follow_branch
from synth.formats.spice.expressions import NAME, ExpressionError, Function, Tree, fold, names_in
from synth.formats.spice.files import MAX_CARDS, Files, check_count, find_file
from synth.formats.spice.numbers import spice_number
from synth.formats.spice.syntax import Card, Parameter, Word

MAX_INSTANCES = 1000

Evaluator = Callable[[Word], float]

_FACTOR = re.compile(r"\s*[\d.]\S*\s*")  # A number with a unit that no SPICE knows, as in L=2 * 1in.
# What may follow a product: the next setting, or a comment.
_AFTER_PRODUCT = re.compile(r"\w+\s*=|;|//|\s[!*]")
_SWEPT = re.compile(rf"(?:\bsweep|^\.step\s.*\bparam)\s+({NAME.pattern})", re.IGNORECASE)
_FUNCTION = re.compile(r"\S+ (\w+) ?\(([\w, ]*)\) ?=? ?(.+)")
_HSPICE_OPTIONS = ("post", "probe", "accurate", "parhier", "ingold", "runlvl", "nomod", "brief", "delmax")
_STRUCTURE = (".subckt", ".ends", ".param", ".func", ".if", ".elseif", ".else", ".endif", ".section", ".endl")


class Deck:
    """Only what is asked for is evaluated, so the rest of a deck may hold anything.

    `cards` holds all of them by their keyword. A `library` is searched for its definitions: its own sections
    count, and so do models after its end. `lines` stand for those of the file.
    """

    def __init__(
        self, files: Files, lines: Iterable[tuple[int, str]] | None = None, *, library: bool
    ) -> None:
        self.source, self.unread = files.source, files.unread
        self.cards: dict[str, list[Card]] = defaultdict(list)
        self.top = Scope(Block())
        self._blocks: dict[Card, Block] = {}
        self._conditions: dict[Card, Conditions] = {}
        self._in_sections: set[Card] = set()
        self._scopes = {self.top.block: [self.top]}
        if lines is None or not library:
            check_count(files.source.path)
        self._sort(files.cards(lines), library)

    @cached_property
    def is_hspice(self) -> bool:
        """Whether it has what only HSPICE reads."""
        own = ("mname", "model", "rlgcfile", "rlgcmodel", "tablemodel", "rlgctablemodel")
        elements = (card for letter in "wsb" for card in self.cards[letter])
        options = (word.text.lower() for card in self.cards[".option"] for word in card.words)
        return any(card.setting(key) for card in elements for key in own) or any(
            word in _HSPICE_OPTIONS for word in options
        )

    def option(self, key: str) -> Parameter | None:
        found = [each for card in self.cards[".option"] for each in card.parameters if each.key == key]
        return found[-1] if found and found[-1].values else None

    def body(self, scope: Scope) -> list[Card]:
        """The cards of an instance, without those that an .IF leaves out."""
        return [card for card in scope.block.body if self._holds(card, scope)]

    def subcircuit(self, name: str, block: Block, user: Card | None = None) -> Block:
        """The definition that `name` means inside `block`."""
        place: Block | None = block
        while place is not None and name.lower() not in place.inner:
            place = place.outer
        if place is None:
            raise self.source.error(f"there is no subcircuit {quoted(name)}", user.words[0] if user else None)
        found = place.inner[name.lower()]
        for each in found:
            assert each.header is not None
            if not each.closed:
                raise each.header.error("this .subckt has no .ends; the file may be cut short")
            if each is not found[0] and _spelling(each) != _spelling(found[0]):
                raise each.header.error(f"{quoted(each.name)} is defined again, and differs from the first")
        return found[0]

    def enter(self, call: Card, scope: Scope) -> tuple[Scope, list[str]]:
        """The instance that an X card makes, and the nodes that it gives the pins."""
        self.check(call)
        *nodes, name = [word.text for word in before_parameters(call)[1:]] or [""]
        block = self.subcircuit(name, scope.block, call)
        if len(nodes) != len(block.pins):
            raise call.error(
                f"{quoted(call.name)} has {len(nodes)} nodes, but {quoted(name)} has {len(block.pins)}"
            )
        pins = [pin.lower() for pin in block.pins]
        if len(set(pins)) < len(set(zip(pins, map(str.lower, nodes), strict=True))):
            raise call.error(f"{quoted(name)} lists a pin twice, and {quoted(call.name)} gives it two nodes")
        self._check_passed(call, block)
        return Scope(block, scope, call), nodes

    def check_size(self, block: Block) -> None:
        """Refuses, before it is expanded, a block that has too many cards in all of its instances."""
        sizes: dict[Block, int] = {}

        def size(block: Block, depth: int) -> int:
            if block.header and depth > MAX_NESTING:
                cause = (
                    f"the subcircuit {quoted(block.name)} is nested deeper than the limit of {MAX_NESTING}"
                )
                raise block.header.error(f"{cause}; does it call itself?")
            if block not in sizes:
                calls = (card for card in block.body if card.keyword == "x")
                inner = (self.subcircuit(called(card), block, card) for card in calls)
                sizes[block] = len(block.body) + sum(size(each, depth + 1) for each in inner)
            return sizes[block]

        if size(block, 0) > MAX_CARDS:
            raise self.source.error(f"the instances hold more than the limit of {MAX_CARDS:,} cards")

    def model(self, name: str, scope: Scope) -> tuple[list[Card], Scope] | None:
        """The .MODEL cards of that name that an instance sees, and the instance that they stand in."""
        for place in scope.chain():
            if cards := [
                card for card in place.block.models.get(name.lower(), ()) if self._holds(card, place)
            ]:
                return cards, place
        return None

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

    def value(self, word: Word, scope: Scope) -> float:
        if (plain := _plain(word)) is not None:
            return plain
        found = self.tree(word, scope)
        if not isinstance(found, float):
            cause = f"{quoted(word.text)} is not a number: it depends on a voltage or a current"
            raise self.source.error(cause, word)
        return found

    def tree(self, word: Word, scope: Scope, free: Collection[str] = ()) -> Tree:
        """An expression with its parameters put in. The names in `free` stay, unless they are defined."""
        try:
            return fold(word.text, lambda name: self._lookup(scope, word, name, free), self._functions)
        except ExpressionError as error:
            raise self.source.error(f"{quoted(word.text)} is not a number: {error}", word) from None
        except RecursionError:
            raise self.source.error("the parameters depend on each other too deeply", word) from None

    def defines(self, name: str, scope: Scope) -> bool:
        return any(self._definition(place, name.lower()) for place in scope.chain())

    def string(self, parameter: Parameter, scope: Scope) -> str:
        """A name, which may be in quotes, or HSPICE's str() of a parameter."""
        for _ in range(MAX_NESTING):
            words = [word.text for word in parameter.values] or [""]
            named = re.fullmatch(r"str\((\w+)\)", words[0], re.IGNORECASE)
            found = [self._definition(place, named[1].lower()) for place in scope.chain()] if named else []
            if not (held := [each.parameter for each in found if each and each.parameter is not parameter]):
                return words[1] if words[0].lower() == "str" and len(words) > 1 else words[0]
            parameter = held[0 if self._hierarchy == "local" else -1]
        raise self.source.error(f"{quoted(parameter.name.text)} is defined by itself", parameter.name)

    def file(self, parameter: Parameter, scope: Scope) -> str:
        name = self.string(parameter, scope)
        path = find_file(name, parameter.name.path or self.source.path, self.source.path)
        if path is None:
            raise self.source.error(f"the file {quoted(name)} is not there", parameter.name)
        return path

    def multiplier(self, scope: Scope) -> float:
        """The M of an instance. One that the subcircuit declares is an ordinary parameter."""
        return (
            self._defined(scope, "m") if "m" in scope.passed and "m" not in scope.block.definitions else 1.0
        )

    def copies(self, scope: Scope) -> float:
        """The product of the M of the instances that lead to `scope`."""
        return math.prod(map(self.multiplier, scope.chain()))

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
            elif _FACTOR.fullmatch(text) if names is None else (self.unread and len(names) == 1):
                self.source.warn(f"{quoted('*' + text)} is read as a comment; {advice}", word)

    def _sort(self, cards: Iterable[Card], library: bool) -> None:
        block, ended, in_section = self.top.block, False, False
        branches: list[Conditions] = []
        for count, card in enumerate(cards):
            if count >= MAX_CARDS:
                raise self.source.error(f"the deck has more than the limit of {MAX_CARDS:,} cards")
            keyword = card.keyword
            if keyword == ".alter" and not ended:
                self.cards[keyword].append(card)
                if library:
                    card.warn("the deck is read as it stands before .ALTER")
            ended = ended or keyword in (".alter", ".end")
            in_section = (in_section or keyword == ".section") and keyword != ".endl"
            if (ended and not (library and keyword == ".model")) or (in_section and not library):
                continue
            if keyword == ".subckt":
                outer, block = block, Block(card, block)
                outer.inner.setdefault(block.name.lower(), []).append(block)
            elif keyword == ".ends" and block.outer:
                block.closed, block = True, block.outer
            if keyword in (".subckt", ".param"):
                block.declarations.append(card)
            elif keyword not in _STRUCTURE:
                block.body.append(card)
            follow_branch(branches, card)
            if branches:
                self._conditions[card] = tuple(each for branch in branches for each in branch)
            if in_section:
                self._in_sections.add(card)
            self._blocks[card] = block
            self.cards[keyword].append(card)
        if not library and (branches or in_section or block.header):
            opening = (
                "an .IF" if branches else "a .LIB" if in_section else f"the .SUBCKT {quoted(block.name)}"
            )
            raise self.source.error(f"{opening} has no end; the file may be cut short")

    def _holds(self, card: Card, scope: Scope) -> bool:
        return card not in self._conditions or all(
            bool(self.value(condition_of(test), scope)) == wanted for test, wanted in self._conditions[card]
        )

    @cached_property
    def _names(self) -> Counter[str]:
        """How often each parameter is defined."""
        cards = [*self.cards[".param"], *self.cards[".subckt"], *self.cards["x"]]
        return Counter(each.key for card in cards for each in card.parameters)

    @cached_property
    def _functions(self) -> dict[str, Function]:
        texts = [(card, card.text) for card in self.cards[".func"]] + [
            (card, f".func {each.key} {each.values[0].text}")
            for card in self.cards[".param"]
            for each in card.parameters
            if "(" in each.key and len(each.values) == 1
        ]
        # By name, the last definition in each block and branch.
        found: dict[str, dict[object, Function]] = defaultdict(dict)
        for card, text in texts:
            if match := _FUNCTION.fullmatch(text.lower()):
                place = (self._blocks[card], self._conditions.get(card))
                found[match[1]][place] = Function(tuple(match[2].replace(",", " ").split()), match[3])
        ways = {name: set(places.values()) for name, places in found.items()}
        return {name: min(each)._replace(varies=len(each) > 1) for name, each in ways.items()}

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
            passed = tuple(word.text for word in card.words[len(card.leading) :])
            calls[called(card).lower()].setdefault((self._blocks[card], passed, *card.starred), card)
        return {name: list(found.values()) for name, found in calls.items()}

    @cached_property
    def _hierarchy(self) -> str | None:
        """Other SPICEs, which braces and PARAMS: give away, let the inner definition win."""
        if option := self.option("parhier"):
            return option.values[0].text.lower()
        is_foreign = not self.is_hspice and re.search(r"params:|\{|^\.control", self._text, re.MULTILINE)
        return "local" if is_foreign else None

    @cached_property
    def _text(self) -> str:
        return "\n".join(card.text for card in self._blocks).lower()

    def _scopes_of(self, block: Block, inner: tuple[Block, ...]) -> list[Scope]:
        if block not in self._scopes:
            assert block.header is not None
            if block in inner or len(inner) > MAX_NESTING:
                raise block.header.error(f"the subcircuit {quoted(block.name)} is nested without end")
            found: list[Scope] = []
            for call in self._calls.get(block.name.lower(), ()):
                self._check_passed(call, block)
                outers = self._scopes_of(self._blocks[call], (*inner, block))
                found += [Scope(block, outer, call) for outer in outers]
                if len(found) > MAX_INSTANCES:
                    cause = f"{quoted(block.name)} has more than the limit of {MAX_INSTANCES:,} instances"
                    raise block.header.error(cause)
            self._scopes[block] = found or [Scope(block, self.top)]
        return self._scopes[block]

    def _check_passed(self, call: Card, block: Block) -> None:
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
        return set(re.findall(r"\b[a-z_]\w*\b(?!\s*=)", self._text))

    def _definition(self, scope: Scope, name: str) -> Definition | None:
        own = (
            each for each in reversed(scope.block.definitions.get(name, ())) if self._holds(each.card, scope)
        )
        return scope.passed.get(name) or next(own, None)

    def _lookup(self, scope: Scope, word: Word, name: str, free: Collection[str]) -> Tree:
        """HSPICE lets the outermost definition win, unless .OPTION PARHIER=LOCAL."""
        holders = [place for place in scope.chain() if self._definition(place, name)]
        if not holders:
            if name in free or name == "pi":
                return name if name in free else math.pi
            unread = ", and an included file was not read" if self.unread else ""
            raise ExpressionError(f"no .PARAM or subcircuit defines {quoted(name)}{unread}")
        if self.unread:
            self.unread[0].warn(
                "this file is not read, so each parameter has the value that the others give it"
            )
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
        found = self._definition(scope, name)
        assert found is not None
        parameter, card = found
        if name not in scope.values:
            self.check(card)
            if len(parameter.values) != 1:
                cause = f"{quoted(parameter.name.text)} takes one value; put arithmetic in quotes"
                raise self.source.error(cause, parameter.name)
            if card in self._in_sections and self._names[name] > 1:
                cause = (
                    f"{quoted(parameter.name.text)} depends on the section; read a file whose .LIB names one"
                )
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


def _spelling(block: Block) -> list[str]:
    return [card.text.lower() for card in (*block.declarations, *block.body)]
