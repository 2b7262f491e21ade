"""Whether a file is a table, and which of the two."""

import os
import re
from itertools import islice
from pathlib import Path

from synth.core.errors import FilePath, InputError
from synth.core.text import numbered_lines
from synth.formats.table.cells import MAX_TITLE_LINES, Line, find_header
from synth.formats.table.impedance import read_impedance_table
from synth.formats.table.spectre import SPECTRE_SIGN, read_spectre_table
from synth.models.sampled import SampledNetwork

_SUFFIXES = (".csv", ".tsv", ".txt", ".dat", ".asc", ".prn", ".tab", "")
# Touchstone and PLS files may have a table's headings too, in a comment. "#Z,," is a table's title.
_OTHER_FORMAT = re.compile(
    r"(?!#\s*\w[,;]+\s*$)"
    r'[\s"]*(?:#(?:[\s,;]*(?:[kmgt]?hz|[syzgh]|ma|db|ri|r[\s,;]*\d[\d.]*)\b)+[\s,;"]*(?:!|$)|\[version|r0\s*:)',
    re.IGNORECASE,
)
_THREE_NUMBERS = re.compile(r"\s*(?:[-+]?\d[-+\d.,eE]*[\s;]+){3}|\s*(?:[-+]?\d[-+\d.eE]*(?:,\s*|\s+$)){3}")


def read_table(path: FilePath) -> SampledNetwork:
    """Reads a table of impedance as a Z one-port, or Spectre's table of S-parameters."""
    return read_spectre_table(path) if _is_spectre(_first_lines(path)) else read_impedance_table(path)


def is_table(path: FilePath) -> bool:
    """Also one without headings or without plain numbers, which its reader can then ask for."""
    lines, suffix = _first_lines(path), Path(path).suffix.lower()
    if _is_spectre(lines):
        return True
    if not lines or suffix not in _SUFFIXES or any(_OTHER_FORMAT.match(text) for _, text in lines):
        return False
    if suffix in (".csv", ".tsv"):
        bare = sum(bool(_THREE_NUMBERS.fullmatch(text)) for _, text in lines[1:4]) == 3
        if bare or any(re.match(r'[\s"]*freq', text, re.IGNORECASE) for _, text in lines):
            return True
    return find_header(lines) is not None


def _first_lines(path: FilePath) -> list[Line]:
    # A pipe can be read only once, and that is for its reader.
    if not os.path.isfile(path):  # noqa: PTH113
        return []
    try:
        return list(islice(numbered_lines(path), MAX_TITLE_LINES))
    except InputError:
        return []


def _is_spectre(lines: list[Line]) -> bool:
    first = next((text.strip() for _, text in lines if text.partition(";")[0].strip()), "")
    return bool(re.match(SPECTRE_SIGN, first, re.IGNORECASE))
