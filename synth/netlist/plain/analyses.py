"""A deck's analyses and options."""

from dataclasses import dataclass, field
from typing import NamedTuple

from synth.formats.spice.deck import Deck
from synth.formats.spice.instance import Placed
from synth.formats.spice.syntax import Word
from synth.netlist.plain.spelling import number, plain_name

ANALYSES = (".tran", ".ac", ".dc", ".op")
MAX_POINTS = 100_000_000

# ngspice's own, under HSPICE's names too.
_OPTIONS = {
    **{
        name: name
        for name in ("reltol", "abstol", "vntol", "chgtol", "gmin", "trtol", "itl1", "itl2", "itl4")
    },
    **{
        name: name
        for name in ("maxord", "scale", "temp", "tnom", "cshunt", "rshunt", "defl", "defw", "pivtol")
    },
    "pivrel": "pivrel",
    "absv": "vntol",
    "absi": "abstol",
}
_METHODS = {"trap": "trap", "trapezoidal": "trap", "gear": "gear", "bdf": "gear"}
# Honoured elsewhere: the probes are always written.
_HONOURED = ("parhier", "delmax", "probe", "post")
_HSPICE_CELSIUS = "25"
# ngspice keeps the pivots of its first step. With its own 1e-3, rounding can grow along a board's ladder.
_PIVREL = "0.1"
_SWEEPS = ("sweep", "monte", "data")


class Transient(NamedTuple):
    step: float
    stop: float
    start: float
    longest_step: float
    uic: bool

    def card(self, longest_step: float) -> str:
        times = (self.step, self.stop, self.start, min(self.longest_step, longest_step))
        return f".tran {' '.join(map(number, times))}{' uic' * self.uic}"


@dataclass
class Analyses:
    """`kinds` are in the deck's order. `cards` lack the transient. `swept` is the source of .DC."""

    kinds: list[str] = field(default_factory=list)
    cards: list[str] = field(default_factory=list)
    transient: Transient | None = None
    top_frequency: float = 0.0
    swept: str = ""

    def add(self, command: Placed) -> None:
        card, kind = command.card, command.card.keyword[1:]
        if kind in self.kinds:
            card.refuse_or_skip(f"a second .{kind.upper()} is not supported; put it in a deck of its own")
            return
        self.kinds.append(kind)
        command.deck.check(card)
        words = [word for word in card.words[1:] if word.text != "="]
        if (
            end := next((k for k, word in enumerate(words) if word.text.lower() in _SWEEPS), None)
        ) is not None:
            card.refuse_or_skip(
                f"{words[end].text.upper()} is not supported; run the deck once for each value"
            )
        if kind == "tran":
            self.transient = _transient(command, words[:end])
        elif kind == "ac":
            self._add_ac(command, words[:end])
        elif kind == "dc":
            self._add_dc(command, words[:end])
        else:
            if any(command.value(word) for word in words[:end] if word.formula or not word.text.isalpha()):
                card.refuse_or_skip("a time in .OP is not supported; use .MEASURE with FIND and AT")
            self.cards.append(".op")

    def _add_ac(self, command: Placed, words: list[Word]) -> None:
        words = [word for word in words if word.text.lower() not in ("start", "stop")]
        if len(words) != 4 or words[0].text.lower() not in ("dec", "oct", "lin"):
            raise command.error("needs DEC, OCT or LIN, a count of points, and two frequencies")
        count, start, self.top_frequency = map(command.value, words[1:])
        if not (1 <= count <= MAX_POINTS and 0 <= start <= self.top_frequency):
            raise command.error(f"needs from 1 to {MAX_POINTS:,} points, and rising frequencies")
        spacing = words[0].text.lower()
        # Of two even steps, ngspice gives only the first.
        points = 3 if (spacing, round(count)) == ("lin", 2) else round(count)
        self.cards.append(f".ac {spacing} {points} {number(start)} {number(self.top_frequency)}")

    def _add_dc(self, command: Placed, words: list[Word]) -> None:
        words = [word for word in words if word.text.lower() not in ("start", "stop", "step")]
        sources = {card.name.lower() for card in command.deck.top.block.body if card.keyword in "vi"}
        if len(words) != 4 or words[0].text.lower() not in {*sources, "temp"}:
            raise command.error(
                "needs one source, its first and last value, and a step; a parameter cannot be swept"
            )
        start, stop, step = map(command.value, words[1:])
        if not step or abs((stop - start) / step) > MAX_POINTS:
            raise command.error(f"has more than the limit of {MAX_POINTS:,} points")
        self.swept, step = words[0].text.lower(), abs(step) if stop >= start else -abs(step)
        self.cards.append(f".dc {plain_name(self.swept)} {number(start)} {number(stop)} {number(step)}")


def option_lines(deck: Deck, commands: list[Placed]) -> list[str]:
    """From the .OPTION and .TEMP cards. Those that ngspice lacks are named."""
    found = {"pivrel": _PIVREL} | ({"tnom": _HSPICE_CELSIUS} if deck.is_hspice else {})
    for command in commands:
        card = command.card
        if card.keyword == ".temp":
            if len(words := [word for word in card.words[1:] if word.text != "="]) != 1:
                raise command.error("needs one temperature; run the deck once for each")
            found["temp"] = number(command.value(words[0]))
            continue
        ignored = [word.text for word in card.leading[1:]]
        for each in card.parameters:
            value = each.values[0].text.lower() if each.values else ""
            if each.key == "method" and value in _METHODS:
                found["method"] = _METHODS[value]
            elif each.key in _OPTIONS and value:
                found[_OPTIONS[each.key]] = number(command.value(each.values[0]))
            elif each.key == "wincludegdimag" and value in ("yes", "1"):
                card.refuse_or_skip(
                    ".OPTION WINCLUDEGDIMAG is not supported: the causal dielectric has its own form"
                )
            else:
                ignored.append(each.key)
            ignored += [word.text for word in each.values[1:]]
        if names := [name.upper() for name in ignored if name.lower() not in _HONOURED]:
            card.warn(f"ignored, as ngspice has no such option: {', '.join(names)}")
    if deck.is_hspice:
        found.setdefault("temp", found["tnom"])
    return [f".option {key}={value}" for key, value in found.items()]


def _transient(command: Placed, words: list[Word]) -> Transient:
    keys = [word.text.lower() for word in words]
    named = keys.index("start") if "start" in keys[:-1] else len(keys)
    values = [
        command.value(word)
        for k, word in enumerate(words)
        if keys[k] != "uic" and k not in (named, named + 1)
    ]
    start = command.value(words[named + 1]) if named < len(keys) else 0.0
    longest = 0.0
    if len(values) >= 4 and len(values) % 2 == 0 and values[3] > values[1]:
        # HSPICE's steps and ends of several intervals.
        values = [min(values[::2]), values[-1]]
    elif len(values) in (3, 4):
        start, longest = (*values[2:], 0.0)[:2]
    elif len(values) != 2:
        raise command.error("needs a time step and the time to stop")
    step, stop = values[0] or longest or values[1] / 1000, values[1]
    if not (0 < step <= stop and 0 <= start < stop and longest >= 0):
        raise command.error("needs a time step above 0, and a later time to stop")
    if option := command.deck.option("delmax"):
        longest = command.value(option.values[0])
    return Transient(step, stop, start, longest or min(step, stop / 50), "uic" in keys)
