"""`synth line`."""

from typing import Any

import click

import synth
from synth.cli.common import (
    Outcome,
    check_files,
    lenient_option,
    line_form_options,
    line_options,
    netlist_options,
    reading,
    reported,
    written,
)
from synth.core.errors import InputError
from synth.formats.detect import file_kind
from synth.jobs.kinds import kind_of_file
from synth.jobs.kinds.kind import ReadOptions
from synth.jobs.kinds.line import KIND


@click.command()
@click.argument("rlgc", metavar="FILE")
@click.option("-o", "--output", required=True, metavar="FILE", help="The netlist to write.")
@line_options
@click.option("--fmax", metavar="FREQ", help="The top of the band, as in 20GHz. A W element needs none.")
@netlist_options
@line_form_options
@lenient_option
@reported
def line(rlgc: str, output: str, symbol: str | None, **choices: Any) -> Outcome:
    """Write coupled lossy lines as a SPICE subcircuit.

    The file holds RLGC matrices, or is an HSPICE deck with a W model of matrices or tables, or is
    the TOML spec of a cross-section.
    The pins are in1 .. inN out1 .. outN ref. The hspice dialect gets a W element by default.
    The others get ideal delay lines and rational sections, or one fitted N-port where that is smaller.
    The error and the passivity are printed.

    \b
    Example:
      synth line pair.rlgc --length 50.8mm --fmax 20GHz -o pair.cir
      synth line pair.toml --length 50.8mm --fmax 20GHz -o pair.cir
    """
    check_files(output, symbol, [rlgc])
    kind = file_kind(rlgc)
    reader = kind_of_file(rlgc) if kind == "toml" else KIND
    if (
        reader.command != "line"
        or kind == "touchstone"
        or (kind == "pls" and rlgc.lower().endswith((".pls", ".plsx")))
    ):
        cause = "this is no RLGC file or cross-section; see `synth --help` for the command that takes it"
        raise InputError(cause, rlgc)
    model = reader.read(rlgc, ReadOptions(**reading(choices)))
    return written(synth.make_subcircuit(model, **choices), output, symbol)
