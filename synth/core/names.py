"""Subcircuit names that every SPICE reads as one word and nothing more."""

import re
from pathlib import Path

from synth.core.errors import InputError, quoted, warn

_MAX_LENGTH = 64
# ngspice rewrites these wherever they stand.
_RESERVED = {"gnd", "temper"}


def subcircuit_name(name: str | None, source: str | None, dialect: str = "SPICE", reserved: str = "") -> str:
    """`name` if it is sound and not among the words `reserved`, or one made from the `source` file's."""
    if name is None:
        name = re.sub(r"[^A-Za-z0-9]+", "_", Path((source or "").removesuffix(".gz")).stem).strip("_")
        if not name[:1].isalpha() or _is_reserved(name, reserved):
            name = f"model_{name}".rstrip("_")
        # Spectre reserves "model" too.
        return "network" if _is_reserved(name, reserved) else name[:_MAX_LENGTH]
    if not re.fullmatch(rf"[A-Za-z][A-Za-z0-9_]{{0,{_MAX_LENGTH - 1}}}", name):
        raise InputError(
            f"the name {quoted(name)} cannot name a subcircuit: use a letter and then letters, digits "
            f"or underscores, {_MAX_LENGTH} characters at most"
        )
    check_unreserved(name, dialect, reserved)
    return name


def warn_of_lost_letters(name: str, source: str | None, reserved: str) -> None:
    """All files with Chinese names give one `name`, and ngspice runs only the first subcircuit of a name."""
    lost = any(letter.isalpha() and not letter.isascii() for letter in Path(source or "").stem)
    if lost and name == subcircuit_name(None, source, reserved=reserved):
        warn(
            f"a subcircuit's name is ASCII, so this one is only {quoted(name)}. Another file may give the "
            "same name, and a deck with both runs only the first; --name (name=) chooses another",
            source,
        )


def check_unreserved(name: str, dialect: str, reserved: str) -> None:
    if _is_reserved(name, reserved):
        language = "SPICE" if name.lower() in _RESERVED else dialect
        raise InputError(f"the name {quoted(name)} is reserved in {language}; choose another")


def _is_reserved(name: str, reserved: str) -> bool:
    return name.lower() in _RESERVED or name in reserved.split()
