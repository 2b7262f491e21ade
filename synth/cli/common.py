"""What every command shares: options, warnings, JSON and exit codes."""

import json
import logging
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import wraps
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

import synth
from synth.circuit.realize import TOPOLOGIES
from synth.core.errors import InputError, SynthError, SynthWarning, printable, recording
from synth.core.output import check_outputs, transaction
from synth.core.signals import Terminated, unwinding_on_termination
from synth.formats.pls.reader import ASYMP_UNITS, GUESSED_UNIT
from synth.jobs.kinds.kind import ReadOptions
from synth.jobs.load import AnyModel, load
from synth.netlist.render import DIALECTS
from synth.netlist.subcircuit import LINE_FORMS, Subcircuit

if TYPE_CHECKING:
    from synth.fitting.result import FitResult

Function = Callable[..., Any]
_LEAST_REPEAT = 40  # Characters. Fewer may be the same by chance.


@dataclass(frozen=True)
class Outcome:
    """What a command has to say, to people and to programs. `errors` stopped some of several inputs."""

    text: str
    data: dict[str, Any]
    passed: bool = True
    errors: tuple[SynthError, ...] = ()


def options(*decorators: Callable[[Function], Function]) -> Callable[[Function], Function]:
    def decorate(function: Function) -> Function:
        for decorator in reversed(decorators):
            function = decorator(function)
        return function

    return decorate


def _given_or_guessed(context: click.Context, _: click.Parameter, unit: str) -> str:
    given = context.get_parameter_source("asymp_unit") is not click.core.ParameterSource.DEFAULT
    return unit if given else GUESSED_UNIT


lenient_option = click.option(
    "--lenient",
    is_flag=True,
    help="Read what is there, with a warning, where a count is wrong or a part is unknown.",
)

reader_options = options(
    lenient_option,
    click.option(
        "--asymp-unit",
        type=click.Choice(list(ASYMP_UNITS)),
        default="s",
        callback=_given_or_guessed,
        show_default=True,
        help="What Asymp multiplies. With s it is in farads or henries.",
    ),
)

pairs_option = click.option(
    "--pairs",
    metavar="P,N:P,N",
    help="For Touchstone data: the ports of each differential pair, as in 1,3:2,4, or none.  "
    "[default: found from the data]",
)

absolute_option = click.option(
    "--absolute",
    is_flag=True,
    help="For a smaller circuit: give up the levels of stop bands and crosstalk.",
)

data_options = options(
    click.option(
        "--one-path",
        is_flag=True,
        help="For a one-path VNA's file: fill in S12 and S22, as for a reciprocal, symmetric part.",
    ),
    click.option(
        "--restore-delay", is_flag=True, help="For data with too much delay removed: put that delay back."
    ),
)

dc_option = click.option(
    "--dc",
    metavar="OHMS|open|short|FILE",
    help="The part's resistance at DC, or a Touchstone file with a 0 Hz sample.  [default: extrapolated]",
)

report_option = click.option(
    "--report", metavar="OUT.html", help="Write the fit's scorecard and plots as one HTML page."
)

card_option = click.option(
    "--model", "card", metavar="NAME", help="For an RLGC or IBIS file with several models: which."
)

line_options = options(
    click.option(
        "--length", metavar="LENGTH", help="For RLGC or a cross-section: the length, as in 50.8mm or 2in."
    ),
    card_option,
)

stackup_option = click.option(
    "--stackup", metavar="FILE.toml", help="For a board: a stack-up in place of its own."
)

board_options = options(
    click.option("--nets", metavar="NAMES", help='For a KiCad board: which nets, as in "DQ*,DQS_P".'),
    click.option("--whole-signals", is_flag=True, help="Follow those nets through their series parts."),
    stackup_option,
)

board_edge_option = click.option(
    "--rise-time",
    "edge",
    metavar="TIME",
    help="For a board: the quickest edge, from 0 to 100%.  [default: 100ps]",
)

line_form_options = options(
    click.option(
        "--line-form",
        type=click.Choice(LINE_FORMS, case_sensitive=False),
        help="For hspice: W elements of six matrices (whose Gd*f is not causal) or of the causal line's "
        "table, or the fitted circuit.  [default: matrices if the line is given so, else table]",
    ),
    click.option(
        "--structural",
        is_flag=True,
        help="Keep each line's own delay lines and parts, even where one fitted N-port would be smaller.",
    ),
)

compiled_option = click.option(
    "--compiled",
    is_flag=True,
    help="As one device for an ngspice with OSDI, which runs a large model many times faster. It is built "
    "by a C compiler, into a .osdi file beside the netlist.",
)

noise_option = click.option(
    "--noise",
    is_flag=True,
    help="With its thermal noise at the simulator's temperature, or that of the file's noise block.  "
    "[default: silent]",
)

netlist_options = options(
    click.option(
        "--name", metavar="NAME", help="The subcircuit's name.  [default: from the input's file name]"
    ),
    click.option(
        "--dialect",
        type=click.Choice(list(DIALECTS), case_sensitive=False),
        default="ngspice",
        show_default=True,
    ),
    click.option(
        "--step-guard/--no-step-guard",
        default=True,
        help="Keep the simulator's time step as short as the circuit needs.  [default: on]",
    ),
    click.option(
        "--symbol",
        metavar="FILE",
        help="Also write a symbol: .asy for LTspice, .kicad_sym for KiCad, .sym for xschem.",
    ),
    compiled_option,
    noise_option,
)

circuit_options = options(
    click.option(
        "--topology",
        type=click.Choice(TOPOLOGIES, case_sensitive=False),
        default=TOPOLOGIES[0],
        show_default=True,
        help="The fewest states; or a part as a few positive R, L, C and K, or else a section a pole.",
    ),
    click.option("--port-refs", is_flag=True, help="Give each port its own reference pin."),
)


def reading(arguments: dict[str, Any]) -> dict[str, Any]:
    """Takes the options of the readers out of a command's `arguments`."""
    return {key: arguments.pop(key) for key in ReadOptions._fields if key in arguments}


def check_files(
    output: str, symbol: str | None, inputs: Sequence[str | None], report: str | None = None
) -> None:
    """Refuses a bad name before any long work."""
    check_outputs([output, symbol, report], *inputs)
    if click.get_current_context().params.get("compiled"):
        from synth.netlist.compiled.library import library_path

        check_outputs([output, library_path(output), symbol, report], *inputs)
    if symbol is not None:
        from synth.netlist.symbols import check_symbol_path

        check_symbol_path(symbol, output)


def written(made: Subcircuit, output: str, symbol: str | None) -> Outcome:
    """Writes a subcircuit and its symbol, and says so."""
    if symbol is not None:
        made.write_symbol(symbol, output)
    made.write(output)
    lines = [
        f"wrote {printable(output)}: subcircuit {made.name}, pins {' '.join(made.pins)}",
        f"states: {made.states}, delay lines: {made.delay_lines}, elements: {made.elements}",
    ]
    if made.accuracy is not None:
        lines.append(f"{made.accuracy}; {made.passivity}")
    if made.compact is not None:
        lines.append(str(made.compact))
    if made.noise is not None:
        lines.append(f"noise: {made.noise}")
    lines += made.fit.remarks if made.fit else []
    device = str(Path(output).with_suffix(".osdi")) if made.compiled else None
    if device is not None:
        lines.append(f"wrote {printable(device)}: its compiled device, for an ngspice with OSDI")
    if symbol is not None:
        lines.append(f"wrote {printable(symbol)}")
    data = {"output": output, "symbol": symbol, "device": device} | made.to_dict()
    passed = (
        made.fit.passed
        if made.fit
        else made.accuracy is None
        or (made.accuracy.met and made.passivity is not None and made.passivity.passive)
    )
    return Outcome("\n".join(lines), data, passed and (made.noise is None or made.noise.met))


def load_ports(path: str, options: dict[str, Any], noise: bool) -> AnyModel:
    """The model, with the `options` that `reading` gave."""
    if noise and options["ports"] is not None:
        from synth.jobs.noise import check_ports_keep_noise

        check_ports_keep_noise(path, options)
    return load(path, **options)


def with_report(outcome: Outcome, result: "FitResult | None", report: str | None) -> Outcome:
    """Writes the report on a fit if one is wanted, and says so."""
    text = outcome.text
    if result is not None and report is not None:
        synth.write_fit_report(result, report)
        text += f"\nwrote {printable(report)}"
    return Outcome(text, outcome.data | {"report": report}, outcome.passed)


def reported(command: Callable[..., Outcome]) -> Function:
    """Adds --json and -v, prints the outcome, and exits with 0 (done), 1 (check failed) or 2 (not done).

    The command's outputs are one `transaction`.
    """

    @click.option("--json", "as_json", is_flag=True, help="Print one JSON object instead of text.")
    @click.option(
        "-v", "--verbose", count=True, help="Log what is tried, and why it stops. Twice: each step."
    )
    @wraps(command)
    def run(as_json: bool, verbose: int, **arguments: Any) -> None:
        if verbose:
            _log_to_stderr(logging.INFO if verbose == 1 else logging.DEBUG)
        notes: list[str] = []

        def show(message: Warning | str, *_: object) -> None:
            if str(message) not in notes:
                notes.append(str(message))
                click.echo(f"warning: {message}", err=True)

        with warnings.catch_warnings():
            warnings.simplefilter("always", SynthWarning)
            warnings.showwarning = show  # type: ignore[assignment]
            try:
                with unwinding_on_termination(), transaction(), recording():
                    outcome = command(**arguments)
            except (SynthError, MemoryError) as error:
                _fail(error, notes, as_json)
            except KeyboardInterrupt as stop:
                click.echo("interrupted", err=True)
                raise SystemExit(128 + stop.number if isinstance(stop, Terminated) else 130) from None
            else:
                text = _json(outcome.data, notes) if as_json else _said_once(outcome.text, notes)
                click.echo(text, err=_is_piped(arguments))
                for failure in outcome.errors:
                    click.echo(f"error: {printable(str(failure))}", err=True)
                raise SystemExit(2 if outcome.errors else int(not outcome.passed))

    return run


def _said_once(text: str, notes: list[str]) -> str:
    """A line keeps its verdict, but not the details that a warning has just given."""
    lines = []
    for line in text.split("\n"):
        verdict, _, details = line.partition(": ")
        is_repeat = len(details) >= _LEAST_REPEAT and any(f" {details}" in note for note in notes)
        lines.append(f"{verdict}: see the warning" if is_repeat else line)
    return "\n".join(lines)


def _log_to_stderr(level: int) -> None:
    handler, logger = logging.StreamHandler(), logging.getLogger("synth")
    handler.setLevel(level)
    erase = "\r\x1b[K" if handler.stream.isatty() else ""  # The progress bar may be on the line.
    handler.setFormatter(logging.Formatter(erase + "%(relativeCreated)6d ms  %(module)s: %(message)s"))
    logger.addHandler(handler)
    logger.setLevel(level)


def _is_piped(arguments: dict[str, Any]) -> bool:
    """A summary must not land in the middle of a file that is written to stdout."""
    return arguments.get("output") == "/dev/stdout"


def error_dict(error: SynthError) -> dict[str, Any]:
    path, line = (error.path, error.line) if isinstance(error, InputError) else (None, None)
    return {"message": str(error), "file": path, "line": line}


def _fail(error: SynthError | MemoryError, notes: list[str], as_json: bool) -> None:
    if isinstance(error, MemoryError):
        error = SynthError("there is not enough memory for this model")
    click.echo(f"error: {printable(str(error))}", err=True)
    if as_json:
        click.echo(_json({"error": error_dict(error)}, notes))
    raise SystemExit(2)


def _json(data: dict[str, Any], notes: list[str]) -> str:
    return json.dumps(data | {"warnings": notes}, indent=2, allow_nan=False)
