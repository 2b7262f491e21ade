"""`synth tdr`."""

from typing import Any

import click

import synth
from synth.cli.common import Outcome, reported
from synth.cli.link_options import channel_options, run_link


@click.command()
@click.option(
    "--rise-time", metavar="TIME", help="A ramp's whole length.  [default: 50ps, or what the data allows]"
)
@click.option(
    "--pairs",
    "--lane",
    "--port",
    "port",
    metavar="FROM[:TO]",
    help="One port, a pair such as 1,3, or a board's net.  [default: the first lane that is found]",
)
@click.option("--stop", metavar="TIME", help="Where it ends.  [default: after the last reflection]")
@click.option("--peel", is_flag=True, help="Take the effect of earlier reflections out of later ones.")
@click.option("-o", "--output", metavar="Z.csv", help="Write the time, the impedance, and the waves.")
@channel_options
@reported
def tdr(**choices: Any) -> Outcome:
    """Find a channel's impedance against time, and its TDT.

    The time is that of the round trip. No simulator is needed. The exit code is 1 if a fit fails.

    \b
    Example:
      synth tdr trace.s2p --rise-time 50ps -o z.csv
      synth tdr pair.s4p --port 1,3 --peel --report tdr.html
      synth tdr memory.kicad_pcb --nets DQ3 --rise-time 30ps
    """
    return run_link(synth.tdr, **choices)
