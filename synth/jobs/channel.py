"""The channel of an eye or a TDR: models of any kind in a row, and the lanes through them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from synth.core.errors import InputError, warn
from synth.core.numerics import Complexes, Reals, in_blocks, on_axis
from synth.core.wording import hertz, seconds
from synth.jobs.channel_parts import Part, fitted, part_of
from synth.jobs.channel_ports import Ports, aggressors_of, ports_of, ports_text, victim_of
from synth.jobs.join import Joinable, cascade, keep_ports, terminate
from synth.jobs.linear import as_part
from synth.jobs.load import AnyModel, load
from synth.lines.line import one_band
from synth.link.lanes import Lane, voltage_gains
from synth.models.sampled import SampledNetwork

if TYPE_CHECKING:
    from synth.fitting.result import FitResult

_SHARED = 0.2  # A port that gets so much of the signal is on the lane, and no neighbour of it.


@dataclass(frozen=True, eq=False)
class Channel:
    """`whole` is the `parts` in a row. The `lanes` are the victim and then the aggressors, by its ports.

    `nodes` has, for each part, the port of `whole` or the later number of the joint at which each port lies.
    `named` is the same lanes, by the ports of the first part and the last as the user counts them.
    Each of the `crosstalk` files is a channel from one more aggressor to the victim's receiver.
    """

    parts: tuple[Part, ...]
    whole: AnyModel
    nodes: tuple[Mapping[int, int], ...]
    lanes: tuple[Lane, ...]
    named: tuple[Lane, ...]
    open_ports: tuple[int, ...]
    quiet: int
    crosstalk: tuple["Channel", ...] = ()

    @property
    def all_parts(self) -> list[Part]:
        return [part for each in (self, *self.crosstalk) for part in each.parts]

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
            for part in self.all_parts
            if part.fit and not part.fit.passed
        ]

    @property
    def fits(self) -> list[str]:
        assumed = "; its DC is assumed, and --dc sets it"
        return [
            f"{part.label}: {part.fit.error_text}{assumed * (part.fit.dc_source == 'assumed')}"
            for part in self.all_parts
            if part.fit
        ]

    def lane_text(self, number: int = 0) -> str:
        lane, first, last = self.named[number], self.parts[0], self.parts[-1]
        ends = [
            ports_text(part, ports) for part, ports in ((first, lane.inputs), (last, lane.outputs)) if ports
        ]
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
            with one_band(self.parts[0].band):
                return voltage_gains(scattering(on_axis(f)), self.whole.r0, ends, sources, probes)

        # In few blocks: a circuit's solver has much to set up.
        return in_blocks(solve, frequencies, max(1, self.whole.ports**2 // 16)).reshape(len(frequencies), -1)

    def held_edge(self, edge: float) -> float:
        """No quicker than its ladders of cells are made for."""
        for part in self.parts:
            if part.has_cells and edge * part.band < 1 - 1e-6:
                edge = 1 / part.band
                cause = f"its model holds up to {hertz(part.band)}"
                warn(f"{cause}, so the edge is taken as {seconds(edge)}", part.model.source)
        return edge

    def warn_of_edge(self, rise_time: float) -> None:
        if self.top and rise_time * self.top < 1 - 1e-6:
            edge = f"the edge of {seconds(rise_time)}" if rise_time else "an ideal edge"
            self.warn_past_top(edge, f"--rise-time is {seconds(1 / self.top)}")

    def warn_past_top(self, what: str, limit: str) -> None:
        part = next(part for part in self.parts if part.top == self.top)
        end = "the data ends at" if part.fit else "to judge by its poles, its data ended near"
        cause = f"{end} {hertz(part.top or 0)}, so {what} rests on the fit's extrapolation"
        warn(f"{cause}; the limit for {limit}", part.model.source)

    def to_dict(self) -> dict[str, Any]:
        def numbers(lane: Lane) -> dict[str, list[int]]:
            return {"from": [port + 1 for port in lane.inputs], "to": [port + 1 for port in lane.outputs]}

        return {
            "channels": [part.model.source for part in self.parts],
            "lane": numbers(self.named[0]),
            "differential": len(self.named[0].inputs) == 2,
            "aggressors": list(map(numbers, self.named[1:])),
            "aggressor_files": [each.source for each in self.crosstalk],
            "fits": [part.fit.to_dict() for part in self.all_parts if part.fit],
        }


def open_channel(
    models: Sequence[Joinable],
    rise_time: float,
    *,
    lane: Ports | None,
    aggressors: Sequence[Ports] = (),
    open_ports: Ports = (),
    needs_output: bool = True,
    **fitting: Any,
) -> Channel:
    """For edges of `rise_time`. Data is fitted once the lanes are known to be right."""
    if not models:
        raise InputError("give one channel or more")
    parts = [part_of(load(model), rise_time) for model in models]
    first, last = parts[0], parts[-1]
    given = [key for key, value in fitting.items() if value is not None]
    if given and not any(isinstance(part.model, SampledNetwork) for part in parts):
        raise InputError(f"--{given[0]} is for Touchstone data, which this is not", first.model.source)
    lanes = first.lanes if len(parts) == 1 else _through(parts)
    victim = victim_of(lane, lanes, first, last, needs_output)
    # Lanes of the victim's own kind, that share no port with it.
    others = [
        each
        for whole in lanes
        for each in (whole.legs() if len(victim.inputs) < len(whole.inputs) else [whole])
        if not set(each.inputs) & set(victim.ports if len(parts) == 1 else victim.inputs)
    ]
    chosen = [victim, *aggressors_of(aggressors, others, lanes, first, last)]
    opened = ports_of(open_ports, first, "open") if open_ports else ()
    quiet = sum(each.inputs not in [one.inputs for one in chosen] for each in others)
    if len(parts) > 1:
        return _cascaded(parts, chosen, opened, quiet, fitting)
    used = [*(port for each in chosen for port in each.ports), *opened]
    if len(set(used)) < len(used):
        raise InputError("a port can be on one lane only, or else be open", first.model.source)
    opened += tuple(first.idle(used))
    used += opened
    if shared := [
        p for p in np.flatnonzero(first.levels[victim.inputs[0]] > _SHARED).tolist() if p not in used
    ]:
        what = ports_text(first, shared)
        warn(
            f"the signal also reaches {what}, taken as matched; --open leaves a port open", first.model.source
        )
    kept = sorted(set(used)) if isinstance(first.model, SampledNetwork) else list(range(first.model.ports))
    part = fitted(first._replace(model=keep_ports(first.model, [port + 1 for port in kept])), fitting)
    own = tuple(each.renumbered(kept, kept) for each in chosen)
    nodes = ({port: port for port in range(len(kept))},)
    return Channel((part,), part.model, nodes, own, tuple(chosen), tuple(map(kept.index, opened)), quiet)


def with_crosstalk(channel: Channel, models: Sequence[Joinable], tol: float | None) -> Channel:
    """Each is a FEXT or NEXT file. It has the aggressor's driver and the receiver on the victim's ports."""
    first, lane, found = channel.parts[0], channel.named[0], []
    for model in map(load, models):
        part = part_of(model, 1 / first.band)
        if channel.parts[1:] or max(lane.ports) >= part.model.ports:
            cause = "a crosstalk file goes with one channel, and needs its port numbers"
            raise InputError(f"aggressor: {cause}", model.source)
        kept = keep_ports(part.model, [port + 1 for port in lane.ports])
        if (ohms := kept.r0[len(lane.inputs) :]).tolist() != channel.whole.r0[
            list(channel.lanes[0].outputs)
        ].tolist():
            raise InputError(
                f"aggressor: its receiver has {ohms[0]:g} ohm, unlike the channel's; see `synth convert`",
                model.source,
            )
        part = fitted(part._replace(model=kept), {"tol": tol})
        own = lane.renumbered(lane.ports, lane.ports)
        found.append(
            Channel((part,), part.model, ({port: port for port in own.ports},), (own,), (lane,), (), 0)
        )
    return replace(channel, crosstalk=tuple(found))


def _failed(fit: "FitResult") -> str:
    checks = [view.name for view in (fit.scorecard.failed if fit.scorecard else ())]
    return ", ".join(["its tolerance"] * (not fit.tolerance_met) + checks) or "passivity"


def _through(parts: Sequence[Part]) -> tuple[Lane, ...]:
    """Each part's paths go on in the next one's, in the order of their ports."""
    for part in parts:
        if not part.is_clear:
            raise InputError(
                "a channel of a cascade needs a clear thru path from each port", part.model.source
            )
        if len(part.inputs) != len(parts[0].inputs):
            counts = f"{len(part.inputs)} thru path(s), and {parts[0].label} has {len(parts[0].inputs)}"
            raise InputError(f"it has {counts}; a cascade needs as many in each", part.model.source)
    ends = dict(zip(parts[0].inputs, parts[-1].outputs, strict=True))
    return tuple(lane._replace(outputs=tuple(ends[port] for port in lane.inputs)) for lane in parts[0].lanes)


def _paths_alone(part: Part) -> AnyModel:
    """Its inputs, and then its outputs."""
    idle = part.idle(ends := part.inputs + part.outputs)
    model = terminate(part.model, {port + 1: "open" for port in idle}) if idle else part.model
    return keep_ports(model, [port + 1 - sum(other < port for other in idle) for port in ends])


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
        near, far = ports_text(parts[0], inputs), ports_text(parts[-1], outputs)
        ends = f"{near} of the first channel to {far} of the last"
        raise InputError(f"a lane of this cascade goes from {ends}; --ports turns the channels round")
    parts = [fitted(part, fitting) for part in parts]
    whole = cascade(*map(_paths_alone, parts))
    firsts = [0, *range(2 * count, (len(parts) + 1) * count, count), count]
    nodes = tuple(
        {port: first + k for ports, first in ((p.inputs, a), (p.outputs, b)) for k, port in enumerate(ports)}
        for p, a, b in zip(parts, firsts, firsts[1:], strict=False)
    )
    own = tuple(lane.renumbered(inputs, outputs, count) for lane in chosen)
    return Channel(tuple(parts), whole, nodes, own, tuple(chosen), (), quiet)
