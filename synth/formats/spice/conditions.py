"""The branches of .IF, .ELSEIF and .ELSE that a card stands in."""

from synth.formats.spice.syntax import Card, Word

MAX_NESTING = 100

# Each .IF or .ELSEIF on the way to a card, and what it must give.
Conditions = tuple[tuple[Card, bool], ...]


def condition_of(card: Card) -> Word:
    return card.formula(card.text[len(card.keyword) :])


def follow_branch(branches: list[Conditions], card: Card) -> None:
    """Follows .IF, .ELSEIF, .ELSE and .ENDIF."""
    if card.keyword == ".if":
        branches.append(((card, True),))
    elif card.keyword in (".elseif", ".else", ".endif"):
        if not branches:
            raise card.error(f"this {card.keyword.upper()} has no .IF")
        failed = tuple((test, False) for test, _ in branches.pop())
        if card.keyword != ".endif":
            branches.append((*failed, (card, True)) if card.keyword == ".elseif" else failed)
    if card.keyword in (".if", ".elseif") and sum(map(len, branches)) > MAX_NESTING:
        raise card.error(f"the conditions are nested deeper than the limit of {MAX_NESTING}")
