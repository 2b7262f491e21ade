"""The series parts of whole signals, as elements of their nets' network."""

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import count, pairwise
from typing import NamedTuple

from synth.boards.parts import Link
from synth.lines.routed.media import medium_of
from synth.lines.routed.network import CELL_ANGLE
from synth.models.cross_section import CrossSection
from synth.models.network import REF, Loss, Network, Part

_ESR = 0.02  # Ohms, of a ceramic capacitor.


class SeriesPart(NamedTuple):
    """It joins the pins `a` and `b`. Its body is as much track of this `section` as its pads are apart."""

    link: Link
    a: str
    b: str
    section: CrossSection


def has_model(link: Link) -> bool:
    return link.component.value is not None or link.component.kind in ("wire", "protection")


def with_parts(
    network: Network, series: Sequence[SeriesPart], pins: Sequence[str], rise_time: float
) -> Network:
    """Only `pins` are left as ports."""
    parts, losses, nodes = list(network.parts), list(network.losses), count(network.nodes)
    for link, first, second, section in series:
        a, b, span = network.pins.index(first), network.pins.index(second), abs(link.a.at - link.b.at)
        henries, elastance = medium_of(section).per_metre.tolist()
        kind, value = link.component.kind, link.component.value or 0.0
        # One cell for the whole body would ring at a quick edge. The part itself is in the middle one.
        cells = (
            2 * int(span * math.sqrt(henries / elastance) * math.tau / (CELL_ANGLE * rise_time) / 2 + 0.5) + 1
        )
        ladder, middle = list(pairwise([a, *(next(nodes) for _ in range(cells - 1)), b])), next(nodes)
        parts += [Part("C", node, REF, span / cells / elastance / 2) for ends in ladder for node in ends]
        a, b = ladder.pop(cells // 2)
        parts += [Part("L", *ends, span / cells * henries) for ends in ladder]
        parts.append(Part("L", a, middle, span / cells * henries + value * (kind == "inductor")))
        if kind == "capacitor" and value:
            losses.append(Loss(False, middle, b, 0.0, (1 / _ESR,), (1 / (_ESR * value),)))
        else:
            parts.append(Part("R", middle, b, value * (kind == "resistor")))
    whole = replace(network, parts=tuple(parts), losses=tuple(losses))
    inner = [pin for pin in network.pins if pin not in pins]
    return replace(whole.with_pins([*pins, *inner]), pins=tuple(pins))
