"""Columns of numbers as CSV."""

import csv
import io
import re
from collections.abc import Iterator

import numpy as np

from synth.core.errors import printable
from synth.core.numerics import Reals

_ROWS = 10_000  # Written at a time.


def csv_text(table: dict[str, Reals]) -> Iterator[str]:
    """A value that is NaN leaves its cell empty."""
    header = io.StringIO()
    # A spreadsheet would work out a title that starts as a formula does.
    csv.writer(header, lineterminator="\n").writerow(
        re.sub(r"^[-+=@]", r"'\g<0>", printable(title)) for title in table
    )
    yield header.getvalue()
    rows = np.column_stack(list(table.values()))
    for start in range(0, len(rows), _ROWS):
        lines = (",".join(map(repr, row)) + "\n" for row in rows[start : start + _ROWS].tolist())
        yield "".join(lines).replace("nan", "")
