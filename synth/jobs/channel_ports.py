"""The lanes and the ports that a user names, by number or by name."""

import os
import re
from collections.abc import Sequence
from typing import TypeAlias

import numpy as np

from synth.core.errors import InputError, printable, quoted, warn
from synth.core.wording import named_ports
from synth.jobs.channel_parts import Part
from synth.link.lanes import Lane

# Numbers from 1 or names, as a list or as one string with commas.
Ports: TypeAlias = int | str | Sequence[int | str]


def is_model(aggressor: object) -> bool:
    """It is a crosstalk file, or the model of one, and no lane."""
    if isinstance(aggressor, str):
        return "." in aggressor and os.path.isfile(aggressor)  # noqa: PTH113
    return isinstance(aggressor, os.PathLike) or hasattr(aggressor, "ports")


def victim_of(
    given: Ports | None, lanes: Sequence[Lane], first: Part, last: Part, needs_output: bool
) -> Lane:
    if given is not None and given != "none":
        lane = _lane(given, lanes, first, last, "lane")
    elif first.is_clear:
        lane = lanes[0].legs()[0] if given else lanes[0]
    else:
        lane = Lane((0,), () if needs_output else _far_ends([0], lanes, True))
    if needs_output and not lane.outputs:
        start = ports_text(first, lane.inputs)
        cure = (
            "a channel has two ports or more" if first.model.ports < 2 else "name both ends, as in --lane 1:2"
        )
        raise InputError(f"no clear thru path leads from {start}; {cure}", first.model.source)
    ends = _far_ends(lane.inputs, lanes, first is last)
    joined = (
        any(set(lane.inputs) == set(leg.ports) for each in lanes for leg in each.legs()) and first is last
    )
    if joined or (ends and lane.outputs and set(ends) != set(lane.outputs) and not first.signals):
        found = " or ".join(f"--lane {_spelled(each)}" for each in lanes[:2])
        warn(f"the lane does not follow the channel's thru paths, as {found} does", first.model.source)
    return lane


def aggressors_of(
    listed: Sequence[Ports], others: Sequence[Lane], lanes: Sequence[Lane], first: Part, last: Part
) -> list[Lane]:
    if "all" not in listed:
        return [_lane(each, lanes, first, last, "aggressor") for each in listed]
    if not others:
        raise InputError("aggressor: the channel has no other lane; name a port, or choose one with --lane 1")
    return list(others)


def _lane(given: Ports, lanes: Sequence[Lane], first: Part, last: Part, what: str) -> Lane:
    if found := next((lane for lane in lanes if given in lane.names), None):
        return found
    near, *far = given.split(":") if isinstance(given, str) else [given]
    inputs = ports_of(near, first, what)
    outputs = ports_of(far[0], last, what) if far else _far_ends(inputs, lanes, first is last)
    repeated = any(len(set(ports)) < len(ports) for ports in (inputs, outputs))
    if len(far) > 1 or len(inputs) not in (1, 2) or len(outputs) not in (0, len(inputs)) or repeated:
        raise InputError(f"{what}: expected ports as in 1, 1:2, 1,3 or 1,3:2,4, not {quoted(str(given))}")
    return Lane(inputs, outputs)


def _far_ends(inputs: Sequence[int], lanes: Sequence[Lane], either_way: bool) -> tuple[int, ...]:
    ways = [*lanes, *(lane.reversed() for lane in lanes if either_way)]
    ends = {a: b for lane in ways for a, b in zip(lane.inputs, lane.outputs, strict=True)}
    found = tuple(ends.get(port, -1) for port in inputs)
    return () if -1 in found or (either_way and set(found) & set(inputs)) else found


def ports_of(given: Ports, part: Part, what: str) -> tuple[int, ...]:
    words = given.split(",") if isinstance(given, str) else given if isinstance(given, Sequence) else [given]
    return tuple(_port(str(word).strip(), part, what) for word in words)


def _port(word: str, part: Part, what: str) -> int:
    """A name is a port's whole name, or its end, as the pad U1.3 is of D0_U1_3."""
    if word.isdecimal() and len(word) < 10 and 1 <= int(word) <= part.model.ports:
        return int(word) - 1
    wanted, *names = (re.sub(r"\W+", "_", f"_{name}".lower()) for name in (word, *part.names))
    found = [port for port, name in enumerate(names) if name.endswith(wanted) and not word.isdecimal()]
    if len(found) != 1:
        known = f": {' '.join(map(printable, part.names[:12]))}{' ...' * (len(names) > 12)}" if names else ""
        cause = f"{'no file, and ' * (what == 'aggressor')}not one of the ports 1 to {part.model.ports}"
        raise InputError(f"{what}: {quoted(word)} is {cause}{known}", part.model.source)
    return found[0]


def ports_text(part: Part, ports: Sequence[int]) -> str:
    numbers = named_ports(np.array(ports))
    return printable(f"{numbers} ({', '.join(part.names[p] for p in ports[:6])})") if part.names else numbers


def _spelled(lane: Lane) -> str:
    return ":".join(",".join(str(port + 1) for port in ports) for ports in (lane.inputs, lane.outputs))
