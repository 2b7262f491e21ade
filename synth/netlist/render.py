"""A circuit rendered as a subcircuit in one dialect."""

import textwrap
from collections.abc import Sequence
from operator import itemgetter

from synth.circuit.elements import Circuit
from synth.core.errors import InputError, quoted, warn
from synth.core.names import check_unreserved
from synth.core.templating import template
from synth.netlist.dialects import DIALECTS as DIALECTS
from synth.netlist.dialects import Dialect
from synth.netlist.grounding import with_signals_grounded
from synth.netlist.rewrites import Card

# A guard for a shorter delay would take over 20,000 steps for each nanosecond.
_MIN_GUARDED_DELAY = 1e-13
_COMMENT_WIDTH = 110
_THERMAL = "Noise: its resistors are its losses, and make their thermal noise at the simulator's temperature."

_PIN_WIDTH = 60
# What the keyword and the marks around the pins leave of 132 columns.
_NAME_AND_PIN_WIDTH = 121
# A template joins this many cards at a time: millions of small strings at once would take a gigabyte.
_BATCH = 2000


def check_dialect(dialect: str) -> None:
    if dialect not in DIALECTS:
        raise InputError(f"unknown dialect {quoted(dialect)}; choose from {', '.join(DIALECTS)}")


def render(
    circuit: Circuit, name: str, pins: Sequence[str], header: Sequence[str], dialect: str, step_guard: bool
) -> str:
    """`header` becomes comments, so it must hold no raw text from a user."""
    row = DIALECTS[dialect]
    check_unreserved(name, dialect, row.reserved)
    guarded_delay, advice = _guard(circuit.delays if row.needs_guard else [], step_guard)
    step_limit = circuit.longest_step if row.needs_guard and step_guard else None
    if circuit.longest_step and not step_limit:
        advice.append(f"Keep the time step below {circuit.longest_step:.3g} s, or the quickest edges ring.")
    cards = with_signals_grounded(on_ref := row.cards(circuit), circuit.ports, row.ground)
    if grounded := cards is not on_ref:
        advice.append("Its inner signals stand on node 0, but no current flows between node 0 and a pin.")
    if circuit.thermal:
        cards = [("N", *card[1:]) if card[0] == "R" else card for card in cards]
    noise = circuit.noise or (_THERMAL if circuit.thermal else noise_note(row.noise))
    header = [*header, *advice, *_limits(circuit, row), noise]
    return template(f"dialects/{row.template}").render(
        header=[line for text in header for line in textwrap.wrap(text, _COMMENT_WIDTH)],
        name=name,
        pins=pins,
        pin_lines=textwrap.wrap(" ".join(pins), min(_PIN_WIDTH, _NAME_AND_PIN_WIDTH - len(name))),
        ref=circuit.ref,
        has_lines=bool(circuit.delays),
        has_amplifier_noise=lambda: bool(circuit.noise) and any(card[0] == "A" for card in cards),
        guarded_delay=guarded_delay,
        step_limit=step_limit,
        inner_nodes=lambda: _inner_nodes(cards, pins),
        ground=row.ground if grounded else None,
        numbered=lambda: enumerate(cards, 1),
        batches=(
            enumerate(cards[start : start + _BATCH], start + 1) for start in range(0, len(cards), _BATCH)
        ),
    )


def noise_note(cause: str) -> str:
    return f"{cause}, so do not trust a noise figure through it."


def _guard(delays: list[float], step_guard: bool) -> tuple[float | None, list[str]]:
    """The delay below which the netlist keeps the time step, and advice if that is not the shortest."""
    guarded = min((delay for delay in delays if step_guard and delay >= _MIN_GUARDED_DELAY), default=None)
    if not delays or min(delays) == guarded:
        return guarded, []
    advice = f"keep the time step below the shortest delay, {min(delays):.4g} s, or a transient may diverge"
    if step_guard:
        warn(f"a delay is too short for the step guard: {advice}")
    return guarded, [advice.capitalize() + "."]


def _limits(circuit: Circuit, dialect: Dialect) -> list[str]:
    """Warns of the simulator's limits that this circuit meets, and words them for the header."""
    kinds = set(map(itemgetter(0), circuit.elements)) if dialect.warnings or dialect.notes else set()
    warnings = [text for kind, text in dialect.warnings.items() if kind in kinds]
    for text in warnings:
        warn(text)
    notes = [text for kind, text in dialect.notes.items() if kind in kinds]
    return [f"Warning: {text}." for text in warnings] + notes


def _inner_nodes(cards: Sequence[Card], pins: Sequence[str]) -> list[str]:
    nodes = dict.fromkeys(node for card in cards if card[0] not in "*K" for node in (*card[1:3], *card[4:6]))
    outer = {"", *pins}
    return [node for node in nodes if node not in outer]
