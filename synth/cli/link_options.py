"""What `eye` and `tdr` share: the options of their channels, and their outputs."""

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

import click

from synth.cli.common import (
    Outcome,
    dc_option,
    line_options,
    options,
    reader_options,
    reading,
    stackup_option,
)
from synth.cli.model_options import ports_option, subcircuit_options
from synth.core.errors import printable
from synth.core.output import check_outputs

if TYPE_CHECKING:
    from synth.jobs.eye_result import EyeResult
    from synth.jobs.tdr import TdrResult

channel_options = options(
    click.argument("channels", nargs=-1, required=True, metavar="CHANNEL..."),
    click.option(
        "--open",
        "open_ports",
        default="",
        metavar="PORTS",
        help="Leave these ports open. Others are matched, but for a board's idle pads.",
    ),
    click.option("--report", metavar="OUT.html", help="Write the plots as one HTML page."),
    click.option(
        "--tol", type=float, metavar="E", help="The RMS error in S to fit data to.  [default: 1e-3]"
    ),
    dc_option,
    ports_option,
    subcircuit_options,
    line_options,
    click.option(
        "--nets", metavar="NAMES", help='For a KiCad board: the signals on these nets, as in "DQ*".'
    ),
    stackup_option,
    reader_options,
)


def run_link(
    job: "Callable[..., EyeResult | TdrResult]",
    channels: Sequence[str],
    output: str | None,
    report: str | None,
    **choices: Any,
) -> Outcome:
    from synth.jobs.channel_parts import read_channels
    from synth.jobs.channel_ports import is_model

    check_outputs([output, report], *channels, choices["stackup"], choices["dc"])
    # Here the corner is that of the buffers, and of no channel.
    own = {key: choices.pop(key) for key in ("corner",) if key in choices}
    # Crosstalk files are read as the channels are, so that --ports numbers them alike.
    files = list(filter(is_model, choices.get("aggressors", ())))
    models = read_channels([*channels, *files], reading(choices))
    if files:
        choices["aggressors"] = [
            *(each for each in choices["aggressors"] if each not in files),
            *models[len(channels) :],
        ]
    result = job(*models[: len(channels)], progress=True, **own, **choices)
    if output is not None:
        result.write_csv(output)
    if report is not None:
        result.write_report(report)
    lines = [str(result), *(f"wrote {printable(name)}" for name in (output, report) if name is not None)]
    return Outcome("\n".join(lines), result.to_dict() | {"output": output, "report": report}, result.passed)
