"""`synth info`."""

import click

from synth.cli.common import Outcome, card_option, pairs_option, reader_options, reported, stackup_option
from synth.jobs.describe import describe_file
from synth.jobs.kinds.kind import ReadOptions


@click.command()
@click.argument("model", metavar="INPUT")
@card_option
@pairs_option
@stackup_option
@reader_options
@reported
def info(
    model: str, card: str | None, pairs: str | None, stackup: str | None, lenient: bool, asymp_unit: str
) -> Outcome:
    """Describe a PLS model, Touchstone data, coupled lines or a KiCad board.

    A model or data gets its ports, DC matrix, reciprocity and passivity. A model also gets its order and
    delays, and data its differential pairs and an estimate of its causality. An RLGC file or a
    cross-section gets its impedances and delays, and a board its stack-up and nets.

    \b
    Example:
      synth info via.pls --json
      synth info board.s4p
    """
    facts = describe_file(model, ReadOptions(lenient, asymp_unit, card=card, stackup=stackup), pairs)
    return Outcome(str(facts), facts.to_dict())
