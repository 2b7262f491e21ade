"""What a user says of a link's signalling, read and checked."""

import math
import re
from collections.abc import Sequence
from numbers import Integral
from typing import NamedTuple

import numpy as np

from synth.core.errors import InputError, quoted, warn
from synth.core.numerics import Reals
from synth.core.units import Quantity, parse_quantity
from synth.lines.line import bounded

RATES = (1e3, 1e12)
MAX_TAPS = 16
_RESISTANCES = (0.0, 1e12)
_RATE = re.compile(r"(.*?)(bps|bit/s|b/s|T/s|(baud|Bd))", re.IGNORECASE)


class TapCounts(NamedTuple):
    """Of an FFE that is still to be found."""

    before: int
    after: int


def bit_rate(rate: Quantity, bits_per_symbol: int) -> float:
    """From bits a second, or from symbols a second if the unit is Bd."""
    found = _RATE.fullmatch(rate.strip()) if isinstance(rate, str) else None
    try:
        if isinstance(rate, str) and rate.strip().lower().endswith("hz"):
            raise InputError("a clock may carry one bit or two")
        value = parse_quantity(f"{found[1].upper()}Hz" if found else rate, "Hz", "rate")
    except InputError:
        raise InputError(f"rate: {quoted(str(rate))} is not a bit rate, as in 10Gbps or 28GBd") from None
    value *= bits_per_symbol if found and found[3] else 1
    if not RATES[0] <= value <= RATES[1]:
        raise InputError(f"rate: {value:g} bps is outside the limits of {RATES[0]:g} to {RATES[1]:g} bps")
    return value


def duration(time: Quantity, unit: float, name: str) -> float:
    """In seconds, from a time or from unit intervals, as in 0.4UI."""
    if isinstance(time, str) and (
        found := re.fullmatch(r"(\d+\.?\d*|\.\d+) *UI", time.strip(), re.IGNORECASE)
    ):
        return float(found[1]) * unit
    return parse_quantity(time, "s", name)


def resistance(ohms: Quantity, name: str) -> float:
    if ohms == math.inf or (isinstance(ohms, str) and ohms.lower() == "open"):
        return math.inf
    return bounded(ohms, "ohm", name, _RESISTANCES)


def whole_number(value: object, name: str, least: int, most: int) -> int:
    if not (isinstance(value, Integral) and least <= int(value) <= most):
        raise InputError(
            f"{name} must be a whole number from {least} to the limit of {most:,}, not {value!r}"
        )
    return int(value)


def ffe_taps(given: str | int | Sequence[float]) -> Reals | TapCounts:
    """The taps themselves; or "auto", "auto:BEFORE,AFTER" or a count, for those to be found."""
    text = ",".join(map(str, np.atleast_1d(given))).replace(" ", "")
    if found := re.fullmatch(r"auto(?::(\d{1,3}),(\d{1,3}))?|([2-9]|[1-9]\d{1,2})", text.lower()):
        count = int(found[3] or 3)
        counts = (
            TapCounts(int(found[1]), int(found[2]))
            if found[1]
            else TapCounts(int(count > 2), max(1, count - 2))
        )
        whole_number(sum(counts) + 1, "the count of taps", 1, MAX_TAPS)
        return counts
    try:
        taps = np.array([float(word) for word in text.split(",")])
    except ValueError:
        taps = np.zeros(1)
    if not 1e-6 < (size := float(np.abs(taps).sum())) < 1e6:
        raise InputError(f"ffe: expected taps as in -0.1,0.7,-0.2, or auto, or auto:1,2, not {quoted(text)}")
    whole_number(len(taps), "the count of taps", 1, MAX_TAPS)
    if size > 1.005:
        warn(f"the sizes of the FFE's taps add up to {size:.3g}, so its peaks are that many times --swing")
    return taps
