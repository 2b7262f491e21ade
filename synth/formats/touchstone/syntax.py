"""The lines of a Touchstone file sorted into options, keywords and numbers. See docs/touchstone.md."""

import re
from array import array
from dataclasses import dataclass, field
from typing import NoReturn

from synth.core.errors import FilePath, InputError, quoted, warn
from synth.core.text import TOUCHSTONE_LIMITS, numbered_lines, parse_number
from synth.formats.touchstone.comments import VendorComments
from synth.models.limits import MAX_MAGNITUDE, MAX_PORTS, MIN_MAGNITUDE
from synth.models.sampled import MAX_VALUES, SAMPLED_PARAMETERS

UNIT_EXPONENTS = {"Hz": 0, "kHz": 3, "MHz": 6, "GHz": 9}
NUMBER_FORMATS = ("RI", "MA", "DB")

_OPTION_WORDS = (
    {unit.upper(): ("unit", unit) for unit in UNIT_EXPONENTS}
    | {word: ("parameter", word) for word in SAMPLED_PARAMETERS}
    | {word: ("number_format", word) for word in NUMBER_FORMATS}
)
_KEYWORDS = {
    re.sub(r"[ -]", "", name).lower(): name
    for name in (
        "Version",
        "Number of Ports",
        "Two-Port Data Order",
        "Number of Frequencies",
        "Number of Noise Frequencies",
        "Reference",
        "Matrix Format",
        "Mixed-Mode Order",
        "Number of Sparse Labels",
        "Sparse Matrix Mapping",
        "Begin Information",
        "End Information",
        "Network Data",
        "Noise Data",
        "End",
    )
} | {"referenceimpedance": "Reference"}
_SECTIONS = ("Network Data", "Noise Data", "End", "Begin Information")
_KEYWORD = re.compile(r"\[([^\]]*)\](.*)")
_WORD = re.compile(r'[^\s,;"]+')
_MAX_NUMBERS = 3 * MAX_VALUES
_MAX_KEYWORD_LENGTH = 1 << 22
_MAX_WARNINGS = 10


@dataclass(frozen=True)
class Options:
    unit: str = "GHz"
    parameter: str = "S"
    number_format: str = "MA"
    resistances: tuple[float, ...] = (50.0,)
    line: int = field(default=1, compare=False)


@dataclass
class Keyword:
    """`parts` is the text after the keyword, and the lines that continue it."""

    line: int
    parts: list[str] = field(default_factory=list)
    length: int = 0
    word_count: int = 0

    @property
    def text(self) -> str:
        return " ".join(self.parts).strip()

    @property
    def words(self) -> list[str]:
        return _WORD.findall(self.text)


@dataclass
class Rows:
    """Lines of numbers, end to end. Row k stands on `lines[k]` and starts at `numbers[starts[k]]`."""

    numbers: "array[float]" = field(default_factory=lambda: array("d"))
    starts: "array[int]" = field(default_factory=lambda: array("q"))
    lines: "array[int]" = field(default_factory=lambda: array("q"))


@dataclass
class TouchstoneSyntax:
    path: FilePath
    lenient: bool
    options: Options = field(default_factory=Options)
    keywords: dict[str, Keyword] = field(default_factory=dict)
    network: Rows = field(default_factory=Rows)
    noise: Rows = field(default_factory=Rows)
    comments: VendorComments = field(default_factory=VendorComments)
    _warnings: int = 0

    def fail(self, cause: str, line: int | None) -> NoReturn:
        raise InputError(cause, self.path, line)

    def note(self, message: str, line: int | None) -> None:
        warn(message, self.path, line)

    def tolerate(self, cause: str, remedy: str, line: int | None) -> None:
        """An error that --lenient turns into a warning."""
        if not self.lenient:
            self.fail(f"{cause}; --lenient (lenient=True) {remedy}", line)
        self._warnings += 1
        if self._warnings <= _MAX_WARNINGS:
            self.note(f"{cause}; lenient reading {remedy}", line)

    def count(self, name: str, most: int = MAX_VALUES) -> int | None:
        """The whole number after a keyword, or None without that keyword."""
        if (keyword := self.keywords.get(name)) is None:
            return None
        value = parse_number(" ".join(keyword.words))
        if value is None or not (1 <= value <= most and value.is_integer()):
            cause = f"[{name}] must be a whole number from 1 to the limit of {most:,}"
            self.fail(f"{cause}, not {quoted(keyword.text)}", keyword.line)
        return int(value)

    def choice(self, name: str, choices: tuple[str, ...]) -> str:
        """The word after a keyword, or the first of `choices` without that keyword."""
        if (keyword := self.keywords.get(name)) is None:
            return choices[0]
        word = "_".join(keyword.words).capitalize()
        if word not in choices:
            self.fail(f"[{name}] must be {' or '.join(choices)}, not {quoted(keyword.text)}", keyword.line)
        return word

    def resistances(self, words: list[str], line: int) -> tuple[float, ...]:
        values = []
        for word in words:
            value = parse_number(word)
            if value is None or not MIN_MAGNITUDE <= value <= MAX_MAGNITUDE:
                self.fail(f"a reference resistance must be a positive real number, not {quoted(word)}", line)
            values.append(value)
        return tuple(values)


def scan_touchstone(path: FilePath, lenient: bool) -> TouchstoneSyntax:
    return _Scanner(TouchstoneSyntax(path, lenient)).run()


class _Scanner:
    def __init__(self, syntax: TouchstoneSyntax) -> None:
        self.syntax = syntax
        self.rows = syntax.network
        self.has_options = False
        self.warned_of_options = False
        self.ports = 0
        # The keyword that the next line may continue.
        self.section: str | None = None

    def run(self) -> TouchstoneSyntax:
        syntax, number = self.syntax, 1
        for number, line in numbered_lines(syntax.path, *TOUCHSTONE_LIMITS):
            content, mark, comment = line.partition("!")
            # A spreadsheet pads its rows with separators, and quotes some cells.
            content = content.strip().strip('",; \t')
            if mark and (not content or "impedance" in comment.lower()):
                syntax.comments.add(comment, number)
            if content and self.section == "End":
                syntax.note("the text after [End] is ignored", number)
                break
            if content:
                self._read(content, number)
        if self.section == "Begin Information":
            syntax.fail("[Begin Information] has no [End Information]", number)
        if not syntax.network.numbers:
            empty = not (self.has_options or syntax.keywords)
            syntax.fail(
                "the file is empty, or holds only comments" if empty else "the file has no network data",
                number,
            )
        if "Network Data" in syntax.keywords and "End" not in syntax.keywords:
            syntax.note("[End] is missing; the file may be cut short", number)
        return syntax

    def _read(self, content: str, line: int) -> None:
        match = _KEYWORD.match(content) if content[0] == "[" else None
        name = match and _KEYWORDS.get(re.sub(r'[\s_,;"-]', "", match[1]).lower())
        if self.section == "Begin Information":
            self.section = None if name == "End Information" else self.section
        elif match and name:
            self._keyword(name, match[2].strip('",; \t'), line)
        elif self.section and self._continues(content):
            if self.section in self.syntax.keywords:
                self._extend(self.syntax.keywords[self.section], content, line)
        elif content[0] == "[":
            self.syntax.tolerate(f"{quoted(content)} is not a Touchstone keyword", "skips it", line)
            self.section = "unknown"
        elif content[0] == "#":
            self._options(content[1:], line)
        else:
            self._data(content, line)

    def _keyword(self, name: str, text: str, line: int) -> None:
        syntax = self.syntax
        if name == "End Information":
            syntax.fail("[End Information] has no [Begin Information]", line)
        if name in syntax.keywords and name != "Begin Information":
            syntax.fail(f"[{name}] is given twice, first on line {syntax.keywords[name].line}", line)
        if syntax.network.numbers and name not in ("Noise Data", "End", "Begin Information"):
            syntax.fail(f"[{name}] must come before the network data", line)
        if name == "Reference":
            self.ports = syntax.count("Number of Ports", MAX_PORTS) or MAX_PORTS
        syntax.keywords[name], self.section = Keyword(line), name
        if name == "Noise Data":
            self.rows = syntax.noise
        if name not in _SECTIONS:
            self._extend(syntax.keywords[name], text, line)
        elif text and name.endswith("Data"):
            self._data(text, line)

    def _continues(self, content: str) -> bool:
        if self.section == "Sparse Matrix Mapping":
            return ":" in content or "(" in content
        if content[0] in "[#" or self.section in _SECTIONS:
            return False
        if self.section == "unknown":
            return not self.syntax.network.numbers
        if self.section == "Mixed-Mode Order":
            return content[0].isalpha()
        return self.syntax.keywords[str(self.section)].word_count < (
            self.ports if self.section == "Reference" else 1
        )

    def _extend(self, keyword: Keyword, text: str, line: int) -> None:
        keyword.parts.append(text)
        keyword.length += len(text)
        if keyword.length > _MAX_KEYWORD_LENGTH:
            self.syntax.fail(
                f"[{self.section}] is past the limit of {_MAX_KEYWORD_LENGTH:,} characters", line
            )
        keyword.word_count += len(_WORD.findall(text))

    def _options(self, text: str, line: int) -> None:
        syntax, self.section = self.syntax, None
        if self.has_options:
            # The format says to ignore it. A message is due only if that changes what the data means.
            try:
                differs = _parse_options(text, syntax, line) != syntax.options
            except InputError:
                differs = False
            if differs and not self.warned_of_options:
                syntax.note(f"this option line is ignored; the one on line {syntax.options.line} holds", line)
                self.warned_of_options = True
            return
        syntax.options, self.has_options = _parse_options(text, syntax, line), True

    def _data(self, content: str, line: int) -> None:
        try:
            if "_" in content:
                raise ValueError
            values = list(map(float, content.split()))
        except ValueError:
            values = self._unusual_numbers(content, line)
        if not values:
            return
        if not self.has_options:
            cause = "the data has no option line, such as '# GHz S MA R 50', before it"
            self.syntax.tolerate(cause, "takes that one", line)
            self.has_options = True
        rows, self.section = self.rows, None
        rows.starts.append(len(rows.numbers))
        rows.lines.append(line)
        rows.numbers.extend(values)
        if len(rows.numbers) > _MAX_NUMBERS:
            self.syntax.fail(f"the file has more than the limit of {MAX_VALUES:,} matrix entries", line)

    def _unusual_numbers(self, content: str, line: int) -> list[float]:
        # Where something else parts the numbers, a comma between digits can only be a decimal comma.
        if (
            re.search(r"\d,\d", content)
            and re.search(r'[^,\s][\s;]+[^,\s]|"-?\d+,\d', content)
            and "." not in content
        ):
            self.syntax.fail(
                f"{quoted(content)} has decimal commas; write numbers with a decimal point", line
            )
        values: list[float] = []
        for word in _WORD.findall(content):
            value = float(word) if word.lower() == "-inf" else parse_number(word)
            if value is None and not values and not self.syntax.network.numbers:
                cause = f"expected an option line, a keyword or numbers, but found {quoted(content)}"
                self.syntax.tolerate(f"{cause} (a comment starts with '!')", "skips the line", line)
                return []
            if value is None:
                self.syntax.fail(f"{quoted(word)} is not a finite number", line)
            values.append(value)
        return values


def _parse_options(text: str, syntax: TouchstoneSyntax, line: int) -> Options:
    chosen: dict[str, str] = {}
    words = _WORD.findall(re.sub(r"\bR=?(?=[-+.\d])|\bR\s*=", "R ", text.upper()))[::-1]
    resistances: tuple[float, ...] = ()
    while words:
        word = words.pop()
        if word == "R" and not resistances:
            values = []
            while words and words[-1] not in _OPTION_WORDS and words[-1] not in ("OHM", "OHMS"):
                values.append(words.pop())
            resistances = syntax.resistances(values or [""], line)
        elif word in _OPTION_WORDS:
            role, value = _OPTION_WORDS[word]
            if chosen.setdefault(role, value) != value:
                syntax.fail(f"the option line says both {chosen[role]} and {value}", line)
        elif word not in ("OHM", "OHMS"):
            known = "Hz, kHz, MHz or GHz; S, Y, Z, G or H; MA, DB or RI; R and a resistance"
            syntax.fail(f"the option line has the unknown word {quoted(word)}; it may hold {known}", line)
    return Options(**chosen, resistances=resistances or Options.resistances, line=line)
