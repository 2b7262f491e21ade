"""`synth netlist`."""

import os
from functools import partial
from pathlib import Path
from typing import Any

import click

import synth
from synth.cli.common import (
    Outcome,
    absolute_option,
    board_edge_option,
    board_options,
    card_option,
    check_files,
    circuit_options,
    data_options,
    dc_option,
    error_dict,
    line_form_options,
    load_ports,
    netlist_options,
    pairs_option,
    reader_options,
    reading,
    report_option,
    reported,
    with_report,
    written,
)
from synth.cli.model_options import buffer_options, ports_option, subcircuit_options
from synth.core.errors import InputError, SynthError, printable, warn
from synth.core.output import check_outputs
from synth.jobs.kinds.kind import ReadOptions
from synth.jobs.load import file_kind_for

_SUFFIXES = {"spectre": ".scs", "vacask": ".sim", "verilog-a": ".va", "hspice": ".sp"}


@click.command()
@click.argument("models", nargs=-1, required=True, metavar="MODEL...")
@click.option(
    "-o", "--output", required=True, metavar="OUT", help="The netlist, or a folder for several models."
)
@click.option(
    "--tol",
    type=float,
    metavar="E",
    help="The RMS error in S to fit data to, or to reduce a PLS model by.  [default: data 1e-3, PLS exact]",
)
@click.option("--fmax", metavar="FREQ", help="For a subcircuit: fit it up to here.  [default: 20GHz]")
@ports_option
@subcircuit_options
@card_option
@buffer_options
@absolute_option
@pairs_option
@data_options
@dc_option
@report_option
@board_options
@board_edge_option
@line_form_options
@netlist_options
@circuit_options
@click.option(
    "-j", "--jobs", type=click.IntRange(1, 256), default=1, metavar="N", help="Do N models at a time."
)
@reader_options
@reported
def netlist(models: tuple[str, ...], output: str, jobs: int, **choices: Any) -> Outcome:
    """Write a model, a fit of data or of a linear circuit, an IBIS buffer or a board's nets as a subcircuit.

    The pins are p1 .. pN ref, or p1 ref1 .. pN refN with --port-refs. Those of a board are each net's pads,
    sorted by reference and number, and then ref. No simulator is needed.

    \b
    Example:
      synth netlist via.pls -o via.cir --name via --topology rlc
      synth netlist board.s4p -o board.cir --dialect ltspice --symbol board.asy
      synth netlist memory.kicad_pcb --nets "DQ*" --rise-time 50ps -o lane.cir
      synth netlist part.ibs --model DQ_34 --corner max -o dq.cir
      synth netlist *.s2p -o netlists -j 4
    """
    if len(models) == 1:
        check_files(
            output, choices["symbol"], [*models, choices["stackup"], choices["dc"]], choices["report"]
        )
        return _write_one(models[0], output, progress=True, **choices)
    return _write_many(models, output, jobs, choices)


def _write_one(path: str, output: str, symbol: str | None, report: str | None, **choices: Any) -> Outcome:
    options = reading(choices)
    if (command := file_kind_for(path, ReadOptions(**options)).command) != "netlist":
        raise InputError(f"this is no PLS or Touchstone file; it may be one for `synth {command}`", path)
    model = load_ports(path, options, choices["noise"])
    made = synth.make_subcircuit(model, echoes=True, **choices)
    if report is not None and made.fit is None:
        raise InputError(
            "--report shows a fit, and none is made; `synth verify --report` shows this model", path
        )
    return with_report(written(made, output, symbol), made.fit, report)


def _write_many(models: tuple[str, ...], folder: str, jobs: int, choices: dict[str, Any]) -> Outcome:
    from synth.jobs.batch import run_each, worker_pool

    if any(choices[flag] is not None for flag in ("name", "symbol", "report")):
        raise InputError("--name, --symbol and --report are for one model at a time")
    if not os.path.isdir(folder):  # noqa: PTH112 (pathlib raises for a name that is too long)
        raise InputError("with several models, the output must be a folder that exists", folder)
    outputs = [
        str(Path(folder, Path(model).stem + _SUFFIXES.get(choices["dialect"], ".cir"))) for model in models
    ]
    check_outputs(outputs, *models, choices["dc"])
    with worker_pool(min(jobs, len(models))) as executor:
        results = run_each(partial(_job, choices), zip(models, outputs, strict=True), executor)
    lines, rows, errors, names, passed = [], [], [], {}, True
    for model, result in zip(models, results, strict=True):
        if isinstance(result, SynthError):
            errors.append(result)
            rows.append({"input": model, "error": error_dict(result)})
            continue
        lines.append(result.text)
        rows.append({"input": model} | result.data)
        names[model] = result.data["name"]
        passed &= result.passed
    _warn_of_equal_names(names)
    return Outcome("\n".join(lines), {"results": rows}, passed, tuple(errors))


def _warn_of_equal_names(names: dict[str, str]) -> None:
    """As those of part_+40C.s2p and part_-40C.s2p. SPICE ignores their case."""
    first: dict[str, str] = {}
    for model, name in names.items():
        if (other := first.setdefault(name.lower(), model)) != model:
            warn(
                f"its subcircuit is named {name}, as is that of {printable(other)}, and a deck with both "
                "runs only the first; write this one alone, with --name",
                model,
            )


def _job(choices: dict[str, Any], paths: tuple[str, str]) -> Outcome:
    return _write_one(*paths, **choices)
