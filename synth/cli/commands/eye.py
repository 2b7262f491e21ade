"""`synth eye`."""

from typing import Any

import click

import synth
from synth.cli.common import Outcome, reported
from synth.cli.link_options import channel_options, run_link
from synth.models.buffer import CORNERS


@click.command()
@click.option("--rate", required=True, metavar="RATE", help="Bits a second, as in 10Gbps, or symbols: 28GBd.")
@click.option("--swing", metavar="VOLTS", help="The source's, open-circuit and peak to peak.  [default: 1V]")
@click.option(
    "--rise-time",
    metavar="TIME",
    help="A linear ramp's whole length.  [default: the least that the channel's model allows]",
)
@click.option("--source", metavar="OHMS", help="Of each leg.  [default: matched]")
@click.option("--load", metavar="OHMS|open", help="Of each leg.  [default: matched, or none beside --rx]")
@click.option(
    "--pairs",
    "--lane",
    "lane",
    metavar="FROM[:TO]",
    help="The ports, as in 1:2 or 1,3:2,4, or a board's net.  [default: the first that is found]",
)
@click.option(
    "--aggressor",
    "--aggressors",
    "aggressors",
    multiple=True,
    metavar="FROM[:TO]|all|FILE",
    help="Another lane that is driven too, or a FEXT or NEXT file; may be repeated.",
)
@click.option("--pam4", is_flag=True, help="Four levels, in place of NRZ.")
@click.option("--ffe", metavar="TAPS|auto", help="As in -0.1,0.7,-0.2. auto finds three, and auto:2,3 six.")
@click.option("--dfe", type=int, default=0, metavar="N", help="Cancel the first N post-cursors.")
@click.option(
    "--balanced",
    type=int,
    metavar="N",
    help="The data has a mean of 0 in each earlier block of N symbols.  [default: 256 if DC is blocked]",
)
@click.option("--prbs", type=int, metavar="ORDER", help="Of the pattern.  [default: 13, or 7 with buffers]")
@click.option(
    "--bits", type=int, metavar="N", help="Its length.  [default: one period, up to 32,767 symbols]"
)
@click.option("--min-height", metavar="VOLTS", help="Exit with 1 if the eye is lower.")
@click.option("--min-width", metavar="TIME", help="Exit with 1 if it is narrower, as in 40ps or 0.4UI.")
@click.option("-o", "--output", metavar="OUT.csv", help="Write the pulse response, or the buffers' waveform.")
@click.option("--tx", metavar="F.ibs:MODEL", help="Drive the channel with this buffer, in ngspice.")
@click.option("--rx", metavar="F.ibs:MODEL", help="Load it with this one.")
@click.option("--corner", type=click.Choice(CORNERS, case_sensitive=False), help="Of both.  [default: typ]")
@click.option("--load-voltage", metavar="VOLTS", help="Where --load goes to.  [default: 0V]")
@click.option("--timeout", metavar="TIME", help="For ngspice.  [default: 3600s]")
@channel_options
@reported
def eye(**choices: Any) -> Outcome:
    """Find the eye at the end of a channel, or of several in a row.

    Between linear ends it is the worst case of any pattern, and needs no simulator. With --tx or --rx it is
    that of the bits that ngspice runs. The exit code is 1 if a limit is missed or a fit fails.

    \b
    Example:
      synth eye backplane.s4p --rate 10Gbps --ffe auto --dfe 4 --report eye.html
      synth eye package.s4p board.s4p --rate 56Gbps --pam4 --min-height 20mV
      synth eye bus.kicad_pcb --nets "DQ*" --lane DQ3 --aggressor all --rate 3.2Gbps
      synth eye trace.rlgc --length 3in --rate 800Mbps --tx io.ibs:out --rx io.ibs:in
    """
    return run_link(synth.eye, **choices)
