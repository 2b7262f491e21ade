"""`synth verify`."""

from typing import Any

import click

import synth
from synth.cli.common import (
    Outcome,
    absolute_option,
    board_options,
    circuit_options,
    compiled_option,
    data_options,
    dc_option,
    line_options,
    load_ports,
    noise_option,
    pairs_option,
    reader_options,
    reading,
    reported,
)
from synth.cli.model_options import buffer_options, ports_option, subcircuit_options
from synth.core.errors import InputError, printable
from synth.core.output import check_output
from synth.jobs.kinds import kind_of_file
from synth.jobs.load import load
from synth.models.buffer import IbisBuffer
from synth.simulators.registry import SIMULATORS


@click.command()
@click.argument("model", metavar="INPUT")
@click.option("--netlist", metavar="FILE", help="The subcircuit to verify.  [default: one made from INPUT]")
@click.option("--fit", metavar="MODEL.pls", help="For Touchstone data: a model that claims to match it.")
@click.option("--report", metavar="OUT.html", help="Write the verdict and plots as one HTML page.")
@click.option("--name", metavar="NAME", help="Which subcircuit, where the netlist has several.")
@click.option(
    "--simulator",
    type=click.Choice(list(SIMULATORS), case_sensitive=False),
    default="ngspice",
    show_default=True,
)
@circuit_options
@compiled_option
@noise_option
@ports_option
@subcircuit_options
@buffer_options
@line_options
@board_options
@click.option("--fmin", metavar="FREQ", help="The bottom of the AC sweep. DC is always checked.")
@click.option("--fmax", metavar="FREQ", help="The top of the AC sweep. It also sets the edges.")
@click.option(
    "--points", type=int, help="Frequencies in the log sweep, and in the linear one.  [default: 401]"
)
@click.option("--rise-time", metavar="TIME", help="The edges of the transients, from 0 to 100%.")
@click.option("--tstep", metavar="TIME", help="The longest time step.")
@click.option("--tstop", metavar="TIME", help="The length of the step and pulse transients.")
@click.option("--tol", type=float, help="For Touchstone data: the RMS error allowed.  [default: 2e-2]")
@click.option(
    "--ac-tol", type=float, help="As a share of the largest entry.  [default: 1e-9; for lines 3e-3]"
)
@click.option(
    "--tran-tol", type=float, help="As a share of the peak.  [default: 2e-3; lines 5e-3; data 0.05]"
)
@click.option(
    "--timeout", metavar="TIME", help="For each run of the simulator.  [default: 60s, more if large]"
)
@click.option("--strict", is_flag=True, help="Exit with 1 also if anything is undecided or could not be run.")
@absolute_option
@pairs_option
@data_options
@dc_option
@reader_options
@reported
def verify(model: str, netlist: str | None, report: str | None, **settings: Any) -> Outcome:
    """Prove in a simulator that a subcircuit is its model.

    INPUT is a PLS or .rfm model, Touchstone data, a linear subcircuit, an RLGC file, a meander's spec or a
    KiCad board. An IBIS buffer is driven into its file's own fixtures, and compared with its tables.

    Checks the operating point, the whole matrix in AC, and transients; with data, the scorecard too.
    The netlist itself must be passive if its source is, be stable, work with its ref pins lifted, and
    settle between mismatched ends and diodes. The last line says what failed and what was not shown.

    \b
    Example:
      synth verify via.pls --netlist via.cir --fmax 40GHz --report via.html
      synth verify board.s4p --netlist board.cir
      synth verify pair.rlgc --length 2in --fmax 20GHz
    """
    if report is not None:
        check_output(report, model, netlist, settings["fit"], settings["stackup"], settings["dc"])
    options = reading(settings)
    if kind_of_file(model).takes_nets:
        options["edge"] = settings["rise_time"]
    loaded = load_ports(model, options, settings["noise"])
    if settings["fit"] is not None:
        settings["fit"] = load(settings["fit"], lenient=options["lenient"], asymp_unit=options["asymp_unit"])
    verifier: Any = _verify_buffer if isinstance(loaded, IbisBuffer) else synth.verify_subcircuit
    result = verifier(loaded, netlist, progress=True, **settings)
    text = str(result)
    if report is not None:
        result.write_report(report)
        text += f"\nwrote {printable(report)}"
    return Outcome(text, result.to_dict() | {"report": report}, result.passed)


def _verify_buffer(buffer: IbisBuffer, netlist: str | None, **settings: Any) -> Any:
    own = {key: settings.pop(key) for key in ("name", "tran_tol", "timeout")}
    source = click.get_current_context().get_parameter_source
    for key in settings.keys() - {"strict", "progress"}:
        if source(key) is not click.core.ParameterSource.DEFAULT:
            raise InputError(f"--{key.replace('_', '-')} is not for an IBIS buffer", buffer.source)
    return synth.verify_buffer(buffer, netlist, **own)
