"""The channel of an eye or a TDR: models of any kind in a row, and the lanes through them."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias

import numpy as np

from synth.analysis.linear_circuit import LinearCircuit, sampled
from synth.boards.names import pin_names
from synth.boards.nets import RISE_TIMES, BoardNets
from synth.core.errors import InputError, printable, quoted, warn
from synth.core.numerics import Complexes, Reals, in_blocks, on_axis
from synth.core.wording import hertz, named_ports, seconds
from synth.jobs.join import Joinable, cascade, keep_ports
from synth.jobs.kinds import kind_of_file
from synth.jobs.kinds.kind import ReadOptions
from synth.jobs.linear import as_part
from synth.jobs.load import AnyModel, load
from synth.lines.line import Distributed, within
from synth.lines.meander.model import Meander
from synth.link.lanes import Lane, find_lanes, thru_levels, voltage_gains
from synth.models.sampled import SampledNetwork

if TYPE_CHECKING:
    from synth.boards.delays import SignalDelay
    from synth.fitting.result import FitResult

# Numbers from 1 or names, as a list or as one string with commas.
Ports: TypeAlias = int | str | Sequence[int | str]

_GAIN = 1.001  # More than rounding, and than a fit's own tolerance.
_SHARED = 0.2  # A port that gets so much of the signal is on the lane, and no neighbour of it.
_KIND_OPTIONS = {
    "takes_length": ("length", "card"),
    "takes_nets": ("nets", "stackup", "whole_signals"),
}


class Part(NamedTuple):
    """One model of the row, with the `lanes` that were found in it and the `levels` between its ports.

    If it was data, that ended at `top`, and `model` is its `fit`. A board has a signal for each lane's leg.
    """

    model: AnyModel
    lanes: tuple[Lane, ...]
    levels: Reals
    names: tuple[str, ...]
    signals: "Mapping[Lane, SignalDelay]"
    top: float | None = None
    fit: "FitResult | None" = None

    @property
    def inputs(self) -> list[int]:
        return [port for lane in self.lanes for port in lane.inputs]

    @property
    def outputs(self) -> list[int]:
        return [port for lane in self.lanes for port in lane.outputs]

    @property
    def label(self) -> str:
        return "a model" if self.model.source is None else printable(Path(self.model.source).name)


@dataclass(frozen=True, eq=False)
class Channel:
    """`whole` is the `parts` in a row. The `lanes` are the victim and then the aggressors, by its ports.

    `nodes` has, for each part, the port of `whole` or the later number of the joint at which each port lies.
    `named` is the same lanes, by the ports of the first part and the last as the user counts them.
    """

    parts: tuple[Part, ...]
    whole: AnyModel
    nodes: tuple[Mapping[int, int], ...]
    lanes: tuple[Lane, ...]
    named: tuple[Lane, ...]
    open_ports: tuple[int, ...]
    quiet: int

    @property
    def source(self) -> str | None:
        return self.parts[0].model.source

    @property
    def title(self) -> str:
        return " + ".join(part.label for part in self.parts)

    @property
    def top(self) -> float | None:
        """Where the first of its data ends."""
        return min((part.top for part in self.parts if part.top), default=None)

    @property
    def faults(self) -> list[str]:
        """A line for each fit that fails."""
        return [
            f"the fit of {part.label} fails {_failed(part.fit)}; see `synth fit --report`"
            for part in self.parts
            if part.fit and not part.fit.passed
        ]

    @property
    def fits(self) -> list[str]:
        return [f"{part.label}: {part.fit.error_text}" for part in self.parts if part.fit]

    def lane_text(self, number: int = 0) -> str:
        lane, first, last = self.named[number], self.parts[0], self.parts[-1]
        ends = [_named(part, ports) for part, ports in ((first, lane.inputs), (last, lane.outputs)) if ports]
        return f"{'differential' if len(lane.inputs) == 2 else 'single-ended'}, from {' to '.join(ends)}"

    def gains(
        self,
        frequencies: Reals,
        ends: Mapping[int, float],
        sources: Sequence[Sequence[int]],
        probes: Sequence[Sequence[int]],
    ) -> Complexes:
        """As `voltage_gains`, with the probes and the sources along one axis."""
        scattering, ends = as_part(self.whole).scattering, dict.fromkeys(self.open_ports, np.inf) | dict(ends)

        def solve(f: Reals) -> Complexes:
            return voltage_gains(scattering(on_axis(f)), self.whole.r0, ends, sources, probes)

        # In few blocks: a circuit's solver has much to set up.
        return in_blocks(solve, frequencies, max(1, self.whole.ports**2 // 16)).reshape(len(frequencies), -1)

    def warn_of_band(self, rise_time: float) -> None:
        if self.top and rise_time * self.top < 1 - 1e-6:
            warn(
                f"the data ends at {hertz(self.top)}, so the edge of {seconds(rise_time)} rests on the fit's "
                f"extrapolation; the limit for --rise-time is {seconds(1 / self.top)}",
                self.source,
            )

    def to_dict(self) -> dict[str, Any]:
        def numbers(lane: Lane) -> dict[str, list[int]]:
            return {"from": [port + 1 for port in lane.inputs], "to": [port + 1 for port in lane.outputs]}

        return {
            "channels": [part.model.source for part in self.parts],
            "lane": numbers(self.named[0]),
            "differential": len(self.named[0].inputs) == 2,
            "aggressors": list(map(numbers, self.named[1:])),
            "fits": [part.fit.to_dict() for part in self.parts if part.fit],
        }


def read_channels(paths: Sequence[str], options: Mapping[str, Any]) -> list[AnyModel]:
    """Each file gets the reader's options that are for its kind. A board's nets are whole signals."""
    kinds = list(map(kind_of_file, paths))
    own = [
        {
            *kind.own_options,
            *(key for name, keys in _KIND_OPTIONS.items() if getattr(kind, name) for key in keys),
        }
        for kind in kinds
    ]
    # An option that is for none of them goes to all, whose readers then refuse it.
    special = set().union(*own) & set(ReadOptions._fields)
    return [
        load(
            path,
            **{key: value for key, value in options.items() if key in keys or key not in special},
            whole_signals=kind.takes_nets,
        )
        for path, kind, keys in zip(paths, kinds, own, strict=True)
    ]


def open_channel(
    models: Sequence[Joinable],
    rise_time: float,
    *,
    lane: Ports | None,
    aggressors: Ports | Iterable[Ports] = (),
    open_ports: Ports = (),
    needs_output: bool = True,
    **fitting: Any,
) -> Channel:
    """For edges of `rise_time`. Data is fitted once the lanes are known to be right."""
    if not models:
        raise InputError("give one channel or more")
    parts = [_part(load(model), rise_time) for model in models]
    first, last = parts[0], parts[-1]
    lanes = first.lanes if len(parts) == 1 else _through(parts)
    victim = _victim(lane, lanes, first, last, needs_output)
    # Lanes of the victim's own kind, that share no port with it.
    others = [
        each
        for whole in lanes
        for each in (whole.legs() if len(victim.inputs) < len(whole.inputs) else [whole])
        if not set(each.inputs) & set(victim.ports if len(parts) == 1 else victim.inputs)
    ]
    chosen = [victim, *_aggressors(aggressors, others, lanes, first, last)]
    opened = _ports(open_ports, first, "open") if open_ports else ()
    quiet = sum(each.inputs not in [one.inputs for one in chosen] for each in others)
    if len(parts) > 1:
        return _cascaded(parts, chosen, opened, quiet, fitting)
    used = [*(port for each in chosen for port in each.ports), *opened]
    if len(set(used)) < len(used):
        raise InputError("a port can be on one lane only, or else be open", first.model.source)
    if shared := [
        p for p in np.flatnonzero(first.levels[victim.inputs[0]] > _SHARED).tolist() if p not in used
    ]:
        what = _named(first, shared)
        warn(
            f"the signal also reaches {what}, taken as matched; --open leaves a port open", first.model.source
        )
    kept = sorted(used) if isinstance(first.model, SampledNetwork) else list(range(first.model.ports))
    part = _fitted(first._replace(model=keep_ports(first.model, [port + 1 for port in kept])), fitting)
    own = tuple(each.renumbered(kept, kept) for each in chosen)
    nodes = ({port: port for port in range(len(kept))},)
    return Channel((part,), part.model, nodes, own, tuple(chosen), tuple(map(kept.index, opened)), quiet)


def _part(model: AnyModel, rise_time: float) -> Part:
    edge = float(np.clip(rise_time, *RISE_TIMES))
    if isinstance(model, Meander) and edge < model.rise_time:
        model = replace(model, rise_time=edge)
    if isinstance(model, Distributed):
        model = within(model, 1 / edge)
    if isinstance(model, LinearCircuit) and model.frequencies is not None:
        model = sampled(model, float(model.frequencies[-1]))
    if isinstance(model, SampledNetwork):
        f, matrices = model.frequencies, model.converted("S").matrices
    else:
        # Fine steps for the phase, which tells the two ends of a pair apart.
        f = np.append(np.geomspace(1e-5, 1e-3, 8, endpoint=False), np.linspace(1e-3, 0.2, 120)) / edge
        matrices = as_part(model).scattering(on_axis(f))
        gains = np.linalg.norm(matrices, 2, axis=(1, 2))
        if gains.max() > _GAIN:
            where = f"its gain is {gains.max():.4g} at {hertz(f[gains.argmax()])}"
            warn(f"the model is not passive: {where}; `synth fit` makes it so", model.source)
    levels = thru_levels(matrices)
    if isinstance(model, BoardNets):
        lanes, signals = _board_lanes(model)
        return Part(model, lanes, levels, model.pins, signals)
    return Part(model, tuple(find_lanes(f, matrices)), levels, getattr(model, "port_names", None) or (), {})


def _board_lanes(model: BoardNets) -> tuple[tuple[Lane, ...], "dict[Lane, SignalDelay]"]:
    """A board says itself which pad drives each signal, and which signals are pairs."""
    from synth.jobs.time_board import time_board

    def port(net: str, pad: str | None) -> tuple[int, ...]:
        (pin,) = pin_names([f"{model.board.label(net)}_{pad}"])
        return (model.pins.index(pin),) if pin in model.pins else ()

    timing = time_board(model.board, model.nets, rise_time=model.rise_time)
    legs = {
        s.name: (Lane(port(s.nets[0], s.start), port(s.nets[-1], s.end), s.nets), s) for s in timing.signals
    }
    legs = {name: (leg, signal) for name, (leg, signal) in legs.items() if leg.inputs and leg.outputs}
    lanes = {name: leg for name, (leg, _) in legs.items()}
    for pair in timing.pairs:
        if pair.positive in lanes and pair.negative in lanes:
            plus, minus = lanes[pair.positive], lanes.pop(pair.negative)
            lanes[pair.positive] = Lane(
                plus.inputs + minus.inputs, plus.outputs + minus.outputs, plus.names + minus.names
            )
    return tuple(lanes.values()), {leg._replace(names=()): signal for leg, signal in legs.values()}


def _fitted(part: Part, options: Mapping[str, Any]) -> Part:
    if not isinstance(part.model, SampledNetwork):
        return part
    from synth.jobs.fit import fit

    result = fit(part.model, echoes=True, **options)
    return part._replace(model=result.model, top=float(part.model.frequencies[-1]), fit=result)


def _failed(fit: "FitResult") -> str:
    checks = [view.name for view in (fit.scorecard.failed if fit.scorecard else ())]
    return ", ".join(["its tolerance"] * (not fit.tolerance_met) + checks) or "passivity"


def _through(parts: Sequence[Part]) -> tuple[Lane, ...]:
    """Each part's paths go on in the next one's, in the order of their ports."""
    for part in parts:
        if not part.lanes:
            raise InputError(
                "a channel of a cascade needs clear thru paths, and this has none", part.model.source
            )
        if len(part.inputs) != len(parts[0].inputs):
            counts = f"{len(part.inputs)} thru path(s), and {parts[0].label} has {len(parts[0].inputs)}"
            raise InputError(f"it has {counts}; a cascade needs as many in each", part.model.source)
    ends = dict(zip(parts[0].inputs, parts[-1].outputs, strict=True))
    return tuple(lane._replace(outputs=tuple(ends[port] for port in lane.inputs)) for lane in parts[0].lanes)


def _cascaded(
    parts: Sequence[Part], chosen: list[Lane], opened: Sequence[int], quiet: int, fitting: Mapping[str, Any]
) -> Channel:
    inputs, outputs, count = parts[0].inputs, parts[-1].outputs, len(parts[0].inputs)
    driven = [port for lane in chosen for port in lane.inputs]
    if opened or len(set(driven)) < len(driven):
        raise InputError(
            "in a cascade no port is --open, and each is on one lane only", parts[0].model.source
        )
    if not all(set(lane.inputs) <= set(inputs) and set(lane.outputs) <= set(outputs) for lane in chosen):
        ends = f"{_named(parts[0], inputs)} of the first channel to {_named(parts[-1], outputs)} of the last"
        raise InputError(f"a lane of this cascade goes from {ends}; --ports turns the channels round")
    parts = [_fitted(part, fitting) for part in parts]
    whole = cascade(*(keep_ports(p.model, [port + 1 for port in p.inputs + p.outputs]) for p in parts))
    firsts = [0, *range(2 * count, (len(parts) + 1) * count, count), count]
    nodes = tuple(
        {port: first + k for ports, first in ((p.inputs, a), (p.outputs, b)) for k, port in enumerate(ports)}
        for p, a, b in zip(parts, firsts, firsts[1:], strict=False)
    )
    own = tuple(lane.renumbered(inputs, outputs, count) for lane in chosen)
    return Channel(tuple(parts), whole, nodes, own, tuple(chosen), (), quiet)


def _victim(given: Ports | None, lanes: Sequence[Lane], first: Part, last: Part, needs_output: bool) -> Lane:
    if given is None or given == "none":
        lane = lanes[0] if lanes else Lane((0,), ())
        lane = lane.legs()[0] if given and lanes else lane
    else:
        lane = _lane(given, lanes, first, last, "lane")
    if needs_output and not lane.outputs:
        start = _named(first, lane.inputs)
        cure = (
            "a channel has two ports or more" if first.model.ports < 2 else "name both ends, as in --lane 1:2"
        )
        raise InputError(f"no single thru path leads from {start}; {cure}", first.model.source)
    ends = _far_ends(lane.inputs, lanes, first is last)
    joined = (
        any(set(lane.inputs) == set(leg.ports) for each in lanes for leg in each.legs()) and first is last
    )
    if joined or (ends and lane.outputs and set(ends) != set(lane.outputs) and not first.signals):
        found = " or ".join(f"--lane {_spelled(each)}" for each in lanes[:2])
        warn(f"the lane does not follow the channel's thru paths, as {found} does", first.model.source)
    return lane


def _aggressors(
    given: Ports | Iterable[Ports], others: Sequence[Lane], lanes: Sequence[Lane], first: Part, last: Part
) -> list[Lane]:
    listed = [given] if isinstance(given, str | int) else list(given)
    if "all" not in listed:
        return [_lane(each, lanes, first, last, "aggressor") for each in listed]
    if not others:
        raise InputError("aggressor: the channel has no other lane; name a port, or choose one with --lane 1")
    return list(others)


def _lane(given: Ports, lanes: Sequence[Lane], first: Part, last: Part, what: str) -> Lane:
    if found := next((lane for lane in lanes if given in lane.names), None):
        return found
    near, *far = given.split(":") if isinstance(given, str) else [given]
    inputs = _ports(near, first, what)
    outputs = _ports(far[0], last, what) if far else _far_ends(inputs, lanes, first is last)
    repeated = any(len(set(ports)) < len(ports) for ports in (inputs, outputs))
    if len(far) > 1 or len(inputs) not in (1, 2) or len(outputs) not in (0, len(inputs)) or repeated:
        raise InputError(f"{what}: expected ports as in 1, 1:2, 1,3 or 1,3:2,4, not {quoted(str(given))}")
    return Lane(inputs, outputs)


def _far_ends(inputs: Sequence[int], lanes: Sequence[Lane], either_way: bool) -> tuple[int, ...]:
    ways = [*lanes, *(lane.reversed() for lane in lanes if either_way)]
    ends = {a: b for lane in ways for a, b in zip(lane.inputs, lane.outputs, strict=True)}
    found = tuple(ends.get(port, -1) for port in inputs)
    return () if -1 in found or (either_way and set(found) & set(inputs)) else found


def _ports(given: Ports, part: Part, what: str) -> tuple[int, ...]:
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
        cause = f"{what}: {quoted(word)} is not one of the ports 1 to {part.model.ports}{known}"
        raise InputError(cause, part.model.source)
    return found[0]


def _named(part: Part, ports: Sequence[int]) -> str:
    numbers = named_ports(np.array(ports))
    return printable(f"{numbers} ({', '.join(part.names[p] for p in ports[:6])})") if part.names else numbers


def _spelled(lane: Lane) -> str:
    return ":".join(",".join(str(port + 1) for port in ports) for ports in (lane.inputs, lane.outputs))
