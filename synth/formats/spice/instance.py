"""An element in one instance of its subcircuit: its nodes and its values."""

from collections.abc import Collection
from typing import NamedTuple

from synth.core.errors import InputError, quoted
from synth.formats.spice.blocks import Scope
from synth.formats.spice.deck import Deck
from synth.formats.spice.expressions import Tree
from synth.formats.spice.syntax import Card, Parameter, Word

GROUNDS = ("0", "gnd", "gnd!", "ground")
# Temperature is nominal and there is no noise, so these change nothing in a linear model.
IDLE_SETTINGS = ("tc", "tc1", "tc2", "temp", "dtemp", "ic", "noise", "noisy")


class Placed(NamedTuple):
    deck: Deck
    card: Card
    scope: Scope

    @property
    def settings(self) -> dict[str, Parameter]:
        return {each.key: each for each in self.card.parameters}

    def nodes(self, count: int) -> list[str]:
        """The first `count` words after its name."""
        words = self.card.leading[1 : count + 1]
        if len(words) < count:
            raise self.error(f"has {len(words)} nodes, and needs {count}")
        return [word.text for word in words]

    def value(self, word: Word) -> float:
        return self.deck.value(word, self.scope)

    def tree(self, text: str, free: Collection[str] = ()) -> Tree:
        return self.deck.tree(self.card.formula(text), self.scope, free)

    def setting(self, key: str, default: float) -> float:
        """The number after `key`=."""
        found = self.settings.get(key) if self.card.parameters else None
        if found is None:
            return default
        # A flag, such as LTspice's NOISELESS, may follow the value.
        if not found.values or any(word.formula or not word.text.isalpha() for word in found.values[1:]):
            raise self.deck.source.error(
                f"{key.upper()}= takes one value; put arithmetic in quotes", found.name
            )
        return self.value(found.values[0])

    def check_settings(self, known: Collection[str]) -> None:
        for each in self.card.parameters:
            if each.key not in known:
                cause = f"the parameter {quoted(each.name.text)} is not supported here"
                self.deck.source.refuse_or_skip(cause, each.name)

    def model(self, name: str) -> "Placed | None":
        found = self.deck.model(name, self.scope)
        if found is None:
            return None
        (first, *others), scope = found
        for card in others:
            if card.text.lower() != first.text.lower():
                raise card.error(
                    f"the model {quoted(name)} is defined again, and differs from line {first.line}"
                )
        return Placed(self.deck, first, scope)

    @property
    def model_type(self) -> str:
        return self.card.words[2].text.lower()

    def error(self, cause: str) -> InputError:
        name = self.card.words[1].text if self.card.keyword == ".model" else self.card.name
        return self.card.error(f"{quoted(name)} {cause}")
