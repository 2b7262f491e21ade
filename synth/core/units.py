"""Quantities: a number in SI units, or a string with a unit."""

import math
import re

from synth.core.errors import InputError, quoted

Quantity = float | str

_PREFIXES = {-15: "f", -12: "p", -9: "n", -6: "u", -3: "m", 0: "", 3: "k", 6: "M", 9: "G", 12: "T"}
_EXPONENTS = {prefix: exponent for exponent, prefix in _PREFIXES.items()} | {
    "\u00b5": -6,
    "\u03bc": -6,
    "K": 3,
}
_EXAMPLES = {"Hz": "20GHz", "s": "50ps", "m": "5.08mm or 4mil", "F": "29fF", "ohm": "50ohm", "V": "800mV"}
_LENGTHS = {"cm": 1e-2} | dict.fromkeys(("mil", "mils"), 25.4e-6) | dict.fromkeys(("in", "inch"), 25.4e-3)
_OHMS = re.compile(r"(?:[\u03a9\u2126]|[Oo]hms)$")
_QUANTITY = re.compile(r"([+-]?(?:\d+(?:\.\d*)?|\.\d+))(?:[eE]([+-]?\d{1,4}))?\s*(\S*)")


def parse_quantity(quantity: Quantity, unit: str, name: str) -> float:
    """`quantity` in `unit`, finite and not negative. `name` says in an error what it was for."""
    value = _parse(quantity.strip(), unit) if isinstance(quantity, str) else float(quantity)
    if value is None or not math.isfinite(value):
        raise InputError(
            f"{name}: {quoted(str(quantity))} is not a quantity in {unit}; "
            f"give a plain number or one with its unit, as in {_EXAMPLES[unit]}"
        )
    if value < 0:
        raise InputError(f"{name} must not be negative")
    return value


def format_quantity(value: float, unit: str) -> str:
    """Four digits and a prefix, for people to read."""
    value = float(f"{value:.4g}")
    exponent = 3 * math.floor(math.log10(abs(value)) / 3) if value and math.isfinite(value) else 0
    if exponent not in _PREFIXES:
        exponent = 0
    return f"{value / 10.0**exponent:.4g} {_PREFIXES[exponent]}{unit}"


def _parse(text: str, unit: str) -> float | None:
    match = _QUANTITY.fullmatch(_OHMS.sub("ohm", text) if unit == "ohm" else text)
    if match and unit == "m" and match[3].lower() in _LENGTHS:
        return float(f"{match[1]}e{match[2] or 0}") * _LENGTHS[match[3].lower()]
    if not match or (match[3] and not match[3].lower().endswith(unit.lower())):
        return None
    prefix = match[3][: -len(unit)]
    if unit == "Hz" and match[3] != "mHz":
        # People write "mhz" and "KHZ" for megahertz and kilohertz.
        prefix = prefix.upper().replace("K", "k")
    elif unit != "Hz" and match[3].isupper():
        prefix = prefix.lower()
    if prefix not in _EXPONENTS:
        return None
    return float(f"{match[1]}e{int(match[2] or 0) + _EXPONENTS[prefix]}")
