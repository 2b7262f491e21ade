"""What a column holds, and in which unit, by its heading."""

import math
import re
from typing import Literal, NamedTuple

Role = Literal["frequency", "R", "X", "|Z|", "phase", "Ls", "Cs"]

# Bytes of a code page, which `core.text` leaves undecoded, and signs that have several code points.
_SPELLINGS = {
    r"\udc83\udcb6|\udca6\udcb8|[\u2126\u03a9]": "ohm",
    r"[\udcb0\xb0\xba]": "deg",
    r"[\udcb5\xb5\u03bc]": "u",
    r"[\u03b8\u0398\u03c6\u03a6\u03d5\u2220]": " phase ",
    r"[\udce9\xe9]": "e",
    r"(?<=[Zz])\(1,\s*1\)": "11",
    r"(?<=[a-z])(?=[kMG]Hz)": " ",
    r"(?i)(?<![a-z])ghz": "GHz",
    r"[Zz](?:''|\"|\u2033)": " zim ",
    r"[Zz]['\u2032]": " zre ",
    r"\|\s*[Zz](?:11)?\s*\|": " zmag ",
}
_PREFIXES = {
    "": 1,
    "f": 1e-15,
    "p": 1e-12,
    "n": 1e-9,
    "u": 1e-6,
    "m": 1e-3,
    "k": 1e3,
    "K": 1e3,
    "M": 1e6,
    "G": 1e9,
}
_UNIT = re.compile(r"([fpnumkKMG]?) ?((?i:hz|hertz|ohms?)|[HF?])|((?i:deg(?:rees?)?|grad|rad(?:ians?)?))")
# What could change a column's scale, so that it must be understood or else doubted. 1kHz is a condition.
_LIKE_A_UNIT = re.compile(
    r"[a-z]*(?:hz|hertz|ohms?|henr[a-z]+|farads?)|[fpnum][hf]|[kmg]|kilo|mega|giga|milli|micro|nano|pico"
)
_NEGATED = re.compile(r"(?:^|:)\s*-|(?<![a-z])(?:neg|negative|minus)(?![a-z])", re.IGNORECASE)
_BRACKETS = re.compile(r"[(\[]([^()\[\]]*)[)\]]")
# In order: "Impedance: Phase" is a phase, and "Impedance" alone a magnitude.
_WORDS: dict[Role, str] = {
    "frequency": "f freq frequency frequencies frequenz frequence stimulus",
    "phase": "phase ph phi theta th angle ang arg zphase zphz zph zang zarg angz argz phasez thetaz",
    "Ls": "ls",
    "Cs": "cs",
    "R": "r rs esr re real resistance rez zre zreal zr realz",
    "X": "x xs im imag imaginary reactance imz zim zimag zi imagz",
    "|Z|": "z impedance impedanz imp mag magnitude abs modulus zmag magz zabs absz zmod modz",
}
_UNITS: dict[Role, str] = {"frequency": "hz", "phase": "rad", "Ls": "H", "Cs": "F"}
_IMPEDANCE = re.compile(r"z\w*|\w*z|imp|impedance|resistance|reactance|esr|[rx]s?")
_OTHER = re.compile(
    r"y\w{0,4}|s\d\d|[rxlc]p|admittance|gain|reflection|gamma|parallel|log\d*|db\w*|z[o0c]|ref\w*"
)


class Column(NamedTuple):
    """`scale` gives SI units or radians; it is None if the heading has no unit.

    `of_impedance`: the heading itself says so, as "Real" or "Magnitude" alone does not.
    `doubt` says why a column that has a role cannot be used.
    """

    heading: str
    role: Role | None = None
    scale: float | None = None
    sign: float = 1.0
    of_impedance: bool = False
    doubt: str = ""


def column_of(heading: str) -> Column:
    text = heading
    for pattern, plain in _SPELLINGS.items():
        text = re.sub(pattern, plain, text)
    # Brackets hold a unit, or the quantity itself as in Re(Z).
    bracketed = [inner.strip() for inner in _BRACKETS.findall(text) if inner.strip()]
    words = re.findall(r"[^\W_]+", _BRACKETS.sub(" ", text))
    unit = next(filter(None, map(_UNIT.fullmatch, bracketed)), None)
    if not unit and words and words != ["F"] and (unit := _UNIT.fullmatch(words[-1])):
        words.pop()
    strange = [
        inner for inner in bracketed if not _UNIT.fullmatch(inner) and inner.lower() not in ("z", "z11")
    ]
    names = [
        word.lower().replace("z11", "z") for word in words + bracketed if word not in (unit and unit[0],)
    ]
    kind = _kind(unit)
    by_unit: dict[str | None, Role] = {"hz": "frequency", "rad": "phase"}
    role = next((role for role, known in _WORDS.items() if set(known.split()) & set(names)), None)
    if role is None or (role == "|Z|" and kind == "rad"):
        role = None if role is None and names else by_unit.get(kind)
    if role is None or any(map(_OTHER.fullmatch, names)):
        return Column(heading)
    doubt = ""
    if strange or kind not in (None, _UNITS.get(role, "ohm")):
        doubt = "its unit is not one that synth knows for it"
    elif any(_LIKE_A_UNIT.fullmatch(name) and name not in _WORDS[role].split() for name in names):
        doubt = "its unit is unclear; write one symbol in brackets, such as (MHz), (kohm) or (uH)"
    elif role in ("R", "X", "phase") and ("|" in text or "abs" in names):
        doubt = "it has no sign"
    elif unit and kind == "ohm" and unit[0].startswith("MOHM"):
        doubt = "in capitals, its unit may be milliohms or megohms"
    sign = -1.0 if _NEGATED.search(text) else 1.0
    of_impedance = kind == "ohm" or any(map(_IMPEDANCE.fullmatch, names))
    return Column(heading, role, _scale(unit), sign, of_impedance, doubt)


def _kind(unit: re.Match[str] | None) -> str | None:
    if not unit or unit[3]:
        return unit and "rad"
    # A code page without the omega saves a question mark.
    return unit[2] if unit[2] in "HF" else "hz" if unit[2].lower().startswith("h") else "ohm"


def _scale(unit: re.Match[str] | None) -> float | None:
    if not unit:
        return None
    if unit[3]:
        return 1.0 if unit[3].lower().startswith("rad") else math.pi / 180
    # People write "mhz" for megahertz.
    return 1e6 if unit[0] == "mhz" else _PREFIXES[unit[1]]
