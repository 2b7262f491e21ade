"""The eye between IBIS buffers, from a run of ngspice."""

import logging
import math
import os
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from synth.analysis.linear_circuit import LinearCircuit
from synth.analysis.switching import switching
from synth.boards.nets import BoardNets
from synth.core.errors import FilePath, InputError, SimulatorError, SynthError, check_type, printable, warn
from synth.core.numerics import Indices, Reals
from synth.core.templating import template
from synth.core.units import format_quantity
from synth.fitting.progress import announce
from synth.formats.ibis.reader import read_ibis
from synth.jobs.channel_parts import Part
from synth.jobs.eye_result import EyeResult, Link, Simulation
from synth.jobs.make_subcircuit import make_subcircuit
from synth.jobs.progress import ticking
from synth.jobs.run_deck import for_any_ends, is_sound
from synth.lines.line import Line
from synth.lines.meander.model import Meander
from synth.link.opening import symbol_levels
from synth.link.pattern import PatternEye, eye_of, symbols_of
from synth.link.pulse import PHASES, Pulse, recorded_pulse
from synth.link.worst_case import WorstCase, worst_case
from synth.models.buffer import IbisBuffer
from synth.netlist.compiled.compiler import find_compiler
from synth.netlist.subcircuit import Subcircuit
from synth.simulators.ngspice import Ngspice

MAX_STEPS = 5_000_000
_STEPS = (40, 10)  # The fewest in a unit interval, and in an edge.
_CROSSINGS, _QUIET = 8, 16  # A lone symbol is followed for so many of the channel's delays, and symbols more.
_REST = 2  # Symbols before anything moves.
_COLLAPSED = 1e-7  # Of the longest time step.
_OPTIMISTIC = 0.05  # Of the main cursor: a pattern that misses so much of the worst case is too short.
_log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class Bench:
    tx: IbisBuffer | None
    rx: IbisBuffer | None
    load_voltage: float
    timeout: float

    @cached_property
    def edge(self) -> float | None:
        return None if self.tx is None else switching(self.tx).edge


def buffer_of(given: IbisBuffer | FilePath | None, corner: str | None, end: str) -> IbisBuffer | None:
    """From FILE or FILE:MODEL, for the `end` "tx" or "rx"."""
    if given is None:
        return None
    if isinstance(given, str | os.PathLike):
        path, colon, model = os.fspath(given).rpartition(":")
        is_whole = not colon or os.path.isfile(given) or bool({"/", "\\"} & set(model))  # noqa: PTH113
        given = read_ibis(given if is_whole else path, None if is_whole else model, corner=corner or "typ")
    check_type(given, IbisBuffer)
    if not (given.drives if end == "tx" else given.has_enable or not given.drives):
        fault = "cannot drive" if end == "tx" else "always drives"
        raise InputError(
            f"{end}: {given.name} is of the type {given.model_type}, which {fault}", given.source
        )
    return given


def simulated_eye(link: Link, bench: Bench, matched: Pulse) -> EyeResult:
    """A lone symbol gives the pulse response, and then comes the pattern. `matched` tells the delay."""
    unit, levels, count = link.unit, link.signalling.levels, link.symbols
    crossing = max(0, math.ceil(matched.times[matched.peak] / unit))
    quiet = (
        _CROSSINGS * crossing + _QUIET + link.signalling.dfe + (0 if link.taps is None else len(link.taps))
    )
    # At rest, the lone symbol, rest again, the pattern until the channel is full of it, and what is measured.
    lead = _lead(link)
    lone, first = _REST + lead, _REST + lead + 2 * quiet
    sent = [
        np.append(np.zeros(lone + quiet, np.intp), symbols_of(link.order, levels, 2 * quiet + count, lane))
        for lane in range(len(link.channel.lanes))
    ]
    sent[0][lone] = levels - 1
    run = _run(link, bench, sent)
    times, received = run.waveforms["time"], run.waveforms["v(rx)"]

    def rows(start: float, length: int) -> Reals:
        grid = (start + np.arange(length * PHASES) / PHASES) * unit
        return np.asarray(np.interp(grid, times, received)).reshape(length, PHASES)

    pulse = recorded_pulse(rows(_REST, quiet) - received[0], -lead * unit, unit)
    if np.abs(pulse.values).max() < 1e-6:
        raise InputError(
            "no signal reaches the receiver; an open-drain driver needs --load and --load-voltage"
        )
    sign = -1 if pulse.inverts else 1
    pulse = pulse.scaled(sign)
    worst = worst_case(pulse, [], link.signalling._replace(balanced=None))
    middle = pulse.times[worst.place] / unit
    # An inverted lane's own voltages are shown, so its symbols are turned over in their place.
    wave, symbols = rows(first - 1.5 + middle, count + 2), sent[0] if sign > 0 else levels - 1 - sent[0]
    pattern = eye_of([(first, wave)], symbols, levels, worst.feedback)
    _warn_of_eye(link, bench, pattern, worst)
    return EyeResult(link, pulse, worst, pattern, sign < 0, run)


def _lead(link: Link) -> int:
    """How many symbols early an FFE starts."""
    return 0 if link.taps is None else int(np.abs(link.taps).argmax())


def _warn_of_eye(link: Link, bench: Bench, pattern: PatternEye, worst: WorstCase) -> None:
    opening, main = pattern.opening, worst.cursors[worst.main]
    # A PRBS tries all of the nearer cursors. What they seem to allow comes from unequal edges.
    tried = int(min(link.order, math.log2(link.symbols + 1)) * 2 / link.signalling.levels)
    untried = np.abs(worst.cursors[worst.main + max(tried, len(worst.feedback) + 1) :]).sum()
    if opening.height > 0 and min(opening.height - worst.opening.height, 2 * untried) > _OPTIMISTIC * main:
        warn(
            "the channel remembers more than this pattern tries: its pulse response allows a height "
            f"of {format_quantity(worst.opening.height, 'V')}; raise --prbs and --bits"
        )
    if bench.rx and bench.rx.receives and len(link.channel.lanes[0].outputs) == len(opening.upper) == 1:
        (low, high), (upper, lower) = bench.rx.thresholds, (opening.upper[0], opening.lower[0])
        if opening.height > 0 and not ((upper > high) & (lower < low)).any():
            found = " to ".join(format_quantity(edge[opening.centre], "V") for edge in (lower, upper))
            warn(f"the eye, from {found}, misses the receiver's Vinl and Vinh, {low:g} V and {high:g} V")


def _run(link: Link, bench: Bench, sent: list[Indices]) -> Simulation:
    step, stop = min(link.unit / _STEPS[0], _edge(link) / _STEPS[1]), len(sent[0]) * link.unit
    if stop / step > MAX_STEPS:
        raise InputError(
            f"the run needs {stop / step:,.0f} time steps, past the limit of {MAX_STEPS:,}; lower --bits"
        )
    buffers = {
        end: make_subcircuit(each, name=end) for end, each in (("tx", bench.tx), ("rx", bench.rx)) if each
    }
    with Ngspice() as simulator:
        why_plain = _why_plain(simulator)
        announce(_log, "the channel's subcircuit")
        parts = link.channel.parts
        made = [
            _subcircuit(part, f"channel{k}", 1 / _edge(link), not why_plain) for k, part in enumerate(parts)
        ]
        texts = [each.text for each in (*made, *buffers.values())]
        deck = template("benches/eye.cir.j2").render(
            subcircuits=texts,
            step=step,
            stop=stop,
            bench=bench,
            unit=link.unit,
            ramp=_ramp(link, bench),
            **_wiring(link, bench, sent),
        )
        with ticking(f"{len(sent[0]):,} symbols in ngspice"):
            plots, _ = simulator.run_logged(deck, bench.timeout)
    vectors = next(found for name, found in plots.items() if name.startswith("tran"))
    times, *volts = (np.real(vectors[name]) for name in ("time", "rx", "tx"))
    # A run whose time step has collapsed may go on, with wrong values.
    if not np.abs(volts).max() < _greatest(link, bench) or (np.diff(times) < _COLLAPSED * step).sum() > 2:
        raise SimulatorError("the run has diverged between these buffers; `synth fit` makes a model passive")
    waveforms = dict(zip(("time", "v(rx)", "v(tx)"), (times, *volts), strict=True))
    faults = tuple(
        f"the subcircuit of {part.label} misses its tolerance, or is not passive"
        for part, each in zip(parts, made, strict=True)
        if not is_sound(each)
    )
    tx, rx = (None if each is None else _label(each) for each in (bench.tx, bench.rx))
    files = tuple(each.source for each in (bench.tx, bench.rx) if each)
    form = "plain" if why_plain else "compiled"
    return Simulation(
        simulator.version, form, why_plain, tx, rx, bench.load_voltage, waveforms, faults, files
    )


def _greatest(link: Link, bench: Bench) -> float:
    """No run that is stable comes near these volts."""
    rails = [abs(volts) for each in (bench.tx, bench.rx) if each for volts in each.rails.values()]
    return 20 * max(link.swing, bench.load_voltage, *rails)


def _edge(link: Link) -> float:
    """A source in ngspice cannot jump."""
    return max(link.rise_time, link.unit / 64)


def _ramp(link: Link, bench: Bench) -> float:
    """A buffer's logic input is far quicker than its edge."""
    return min(link.unit, _edge(link)) / 10 if bench.tx else _edge(link)


def _label(buffer: IbisBuffer) -> str:
    return printable(f"{Path(buffer.source or '').name}:{buffer.name} ({buffer.corner})")


def _why_plain(simulator: Ngspice) -> str | None:
    for check, cause in ((simulator.check_osdi, "it has no OSDI"), (find_compiler, "no C compiler works")):
        try:
            check()
        except SynthError:
            return cause
    return None


def _subcircuit(part: Part, name: str, fmax: float, compiled: bool) -> Subcircuit:
    if isinstance(part.model, Line | Meander | BoardNets):
        return for_any_ends(part.model, name, fmax, compiled=compiled)
    band = 2 * fmax if isinstance(part.model, LinearCircuit) else None
    return make_subcircuit(part.model, name=name, fmax=band, echoes=True, compiled=compiled)


def _wiring(link: Link, bench: Bench, sent: list[Indices]) -> dict[str, Any]:
    channel, r0 = link.channel, link.channel.whole.r0
    instances = [
        [f"n{nodes[port]}" if port in nodes else f"idle{k}_{port}" for port in range(part.model.ports)]
        for k, (part, nodes) in enumerate(zip(channel.parts, channel.nodes, strict=True))
    ]
    used = {*(port for lane in channel.lanes for port in lane.ports), *channel.open_ports}
    matched = {f"n{port}": r0[port] for port in range(len(r0)) if port not in used}
    for part, nodes in zip(channel.parts, instances, strict=True):
        idle = part.idle(part.inputs + part.outputs)
        matched |= {
            node: part.model.r0[k] for k, node in enumerate(nodes) if node[0] == "i" and k not in idle
        }
    drivers = [
        (
            port,
            max(r0[port] if link.source is None else link.source, 1e-3),
            list(_corners(link, bench, own, leg, len(lane.inputs))),
        )
        for lane, own in zip(channel.lanes, sent, strict=True)
        for leg, port in enumerate(lane.inputs)
    ]
    load = math.inf if link.load is None and bench.rx else link.load
    receivers = [
        (port, min(max(r0[port] if load is None else load, 1e-3), 1e12))
        for lane in channel.lanes
        for port in lane.outputs
    ]
    victim, at_die = channel.lanes[0], bench.rx and bench.rx.package
    probes = {
        "tx": [f"n{port}" for port in victim.inputs],
        "rx": [f"xrx{port}.die" if at_die else f"n{port}" for port in victim.outputs],
    }
    return {
        "instances": instances,
        "matched": matched,
        "drivers": drivers,
        "receivers": receivers,
        "probes": probes,
    }


def _corners(
    link: Link, bench: Bench, symbols: Indices, leg: int, legs: int
) -> Iterator[tuple[float, float]]:
    """Of one leg's source: a buffer's logic input, or a linear one that swings up from 0 V."""
    shares, unit = symbol_levels(link.signalling.levels)[symbols] * (-1) ** leg, link.unit
    if link.taps is not None:
        padded = np.pad(shares, len(link.taps), mode="edge")
        shares = np.convolve(padded, link.taps)[len(link.taps) + _lead(link) :][: len(symbols)]
    volts, edge = (shares + 0.5) * (1 if bench.tx else link.swing / legs), _ramp(link, bench)
    starts = np.flatnonzero(np.diff(volts)) + 1
    # Ramps that are longer than a symbol overlap, so each corner has the mean over one ramp's time.
    corners = np.unique(np.round(np.concatenate([[0, len(volts) + 5], starts, starts + edge / unit]), 9))
    knots, area = np.arange(-8, len(volts) + 9), np.cumsum(np.append(0, np.pad(volts, 8, mode="edge")))
    means = (np.interp(corners, knots, area) - np.interp(corners - edge / unit, knots, area)) * (unit / edge)
    return zip((corners * unit).tolist(), means.tolist(), strict=True)
