"""The eye at the far end of a channel."""

import logging
import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from synth.core.errors import FilePath, InputError, recording, warn
from synth.core.numerics import Complexes, Reals, single_blas_thread
from synth.core.units import Quantity, format_quantity, parse_quantity
from synth.core.wording import hertz, seconds
from synth.fitting.progress import announce
from synth.jobs.channel import Channel, open_channel, with_crosstalk
from synth.jobs.channel_parts import last_pole
from synth.jobs.channel_ports import Ports, is_model
from synth.jobs.channel_stability import check_stable
from synth.jobs.eye_buffers import Bench, buffer_of, simulated_eye
from synth.jobs.eye_result import EyeResult, Link
from synth.jobs.eye_settings import TapCounts, bit_rate, duration, ffe_taps, resistance, whole_number
from synth.jobs.join import Joinable
from synth.jobs.progress import progress_bar, ticking
from synth.lines.line import bounded
from synth.link.ffe import best_taps
from synth.link.pattern import POLYNOMIALS, linear_eye
from synth.link.pulse import MAX_DFE, Pulse, pulses_of
from synth.link.step import NEARLY_DC, step_response
from synth.link.worst_case import Signalling, WorstCase, worst_case
from synth.models.buffer import IbisBuffer

MAX_BITS = 10_000_000
_FEWEST_SYMBOLS = 32
_SWINGS = (1e-6, 1e3)
_USUAL_EDGE = 0.2  # Unit intervals. Lines and boards are modelled for it, and a source in ngspice has it.
_FINEST_EDGE = 20e-12  # A quicker one adds nothing to the eye that would pay for a finer model.
_USUAL_BLOCK = 256  # Symbols of balanced data.
_BLOCKED = 0.5  # With less than this share of its low band at DC, no eye of free data can be open.
_AT_THE_TOP = 0.03  # Of the greatest gain. With less at the top of the data, a quick edge changes little.
_UNSEEN = 0.05  # Of the main cursor: more interference than this must not rest on the fit alone.
_BALANCED = f"the channel blocks DC, so data is taken as balanced in {_USUAL_BLOCK} symbols; see --balanced"
_UNSETTLED = "the channel blocks DC, and the run starts at rest, so the receiver's bias may not have settled"
_log = logging.getLogger(__name__)


class _Ends(NamedTuple):
    """The ohms of each leg's source and load, or None for matched."""

    source: float | None
    load: float | None


def eye(
    *channels: Joinable,
    rate: Quantity,
    swing: Quantity | None = None,
    rise_time: Quantity | None = None,
    lane: Ports | None = None,
    aggressors: "Ports | Joinable | Iterable[Ports | Joinable]" = (),
    open_ports: Ports = (),
    source: Quantity | None = None,
    load: Quantity | None = None,
    ffe: str | int | Sequence[float] | None = None,
    dfe: int = 0,
    pam4: bool = False,
    balanced: int | None = None,
    prbs: int | None = None,
    bits: int | None = None,
    tx: IbisBuffer | FilePath | None = None,
    rx: IbisBuffer | FilePath | None = None,
    corner: str | None = None,
    load_voltage: Quantity | None = None,
    timeout: Quantity | None = None,
    min_height: Quantity | None = None,
    min_width: Quantity | None = None,
    tol: float | None = None,
    dc: Any = None,
    progress: bool = False,
) -> EyeResult:
    """The eye of `channels` in a row, each a model of any kind or its file, at `rate`, as in "10Gbps".

    The source has the open-circuit `swing`, peak to peak (1 V), and ramps for `rise_time`. By default
    that is as short as the channel's model allows.
    Each leg's `source` and `load` are matched unless given in ohms. `lane` names the ports, as "1:2" or
    "1,3:2,4", or a board's net; by default it is the first that is found. `aggressors` are other lanes,
    "all", or crosstalk files.
    `open_ports` are left open, and all others are matched.
    `ffe` is the taps, or "auto" or "auto:BEFORE,AFTER" to find them. `dfe` cancels so many cursors.
    With `balanced`, the worst case has a mean of 0 in each earlier block of so many symbols. It is 256 for a
    channel that blocks DC, and 0 frees it. `prbs` is the order of the drawn pattern, and `bits` its length.
    `tx` and `rx` are IBIS buffers, or "FILE:MODEL" in the `corner`. With either, ngspice runs the pattern
    within `timeout`, and a `load` goes to `load_voltage`.
    The result has `passed` if it has `min_height` and `min_width`, and no fit failed. `tol` and `dc` are for
    `fit`.
    """
    width = 2 if pam4 else 1
    unit, levels = width / bit_rate(rate, width), 2**width
    least = (
        None if min_height is None else parse_quantity(min_height, "V", "min_height"),
        None if min_width is None else duration(min_width, unit, "min_width"),
    )
    ends = _Ends(*(None if r is None else resistance(r, n) for r, n in ((source, "source"), (load, "load"))))
    if ends.source == math.inf:
        raise InputError("source: an open source drives nothing; give its ohms")
    signalling = Signalling(levels, whole_number(dfe, "dfe", 0, MAX_DFE), _block(balanced))
    with single_blas_thread(), progress_bar(progress, "eye"), recording() as said:
        wanted = None if ffe is None else ffe_taps(ffe)
        linear = {"swing": swing, "rise-time": rise_time, "source": source, "ffe": ffe, "pam4": pam4 or None}
        bench = _bench(tx, rx, corner, load_voltage, timeout, linear)
        volts = 1.0 if swing is None else bounded(swing, "V", "swing", _SWINGS)
        edge = bench.edge if bench and bench.edge else _edge(rise_time, unit, is_simulated=bench is not None)
        order, count = _pattern(prbs, bits, width, is_simulated=bench is not None)
        listed: list[Any] = (
            [*aggressors]
            if isinstance(aggressors, Iterable) and not isinstance(aggressors, str)
            else [aggressors]
        )
        if (files := list(filter(is_model, listed))) and (bench or ends != (None, None)):
            raise InputError(
                "aggressor: a crosstalk file needs matched ends; leave out --source, --load and buffers"
            )
        channel = open_channel(
            channels,
            max(edge, min(_USUAL_EDGE * unit, _FINEST_EDGE)) if edge else _USUAL_EDGE * unit,
            lane=lane,
            aggressors=[each for each in listed if not is_model(each)],
            open_ports=open_ports,
            tol=tol,
            dc=dc,
        )
        channel = with_crosstalk(channel, files, tol)
        check_stable(channel, {} if bench else _ohms(channel, ends))
        if bench is None:
            edge = _usual_edge(channel, ends, unit) if rise_time is None else channel.held_edge(edge)
        _warn_of_band(channel, ends, unit, edge, width, is_stated=rise_time is not None or tx is not None)
        if _blocks_dc(channel, ends, unit) and balanced is None:
            signalling = signalling._replace(balanced=_USUAL_BLOCK)
            warn(_BALANCED if bench is None else _UNSETTLED)
        # A buffer's own ends may ring for ever in a model that has only their resistors.
        victim, *others = _pulses(channel, _Ends(None, None) if bench else ends, unit, edge, volts)
        taps = _taps(wanted, victim, others, signalling)
        gains = partial(_gains, channel, ends)
        loss = (gains, 2 * float(abs(gains(np.array([0.5 / unit]))[0, 0])))
        link = Link(channel, unit, volts, edge, signalling, taps, ends.source, ends.load, order, count, *loss)
        result = _linear(link, victim, others) if bench is None else simulated_eye(link, bench, victim)
        return replace(result, min_height=least[0], min_width=least[1], warnings=tuple(dict.fromkeys(said)))


def _linear(link: Link, bare: Pulse, others: Sequence[Pulse]) -> EyeResult:
    inverted = bare.inverts
    pulse, *others = (each.scaled(-1) if inverted else each for each in (bare, *others))
    if link.taps is not None:
        pulse, *others = (each.filtered(link.taps) for each in (pulse, *others))
    if inverted:
        warn("the lane inverts, and the receiver is taken to undo that; if not, check its ports' order")
    worst = worst_case(pulse, others, link.signalling)
    _warn_of_tail(link, pulse, worst)
    with ticking(f"a pattern of {link.symbols:,} symbols"):
        pattern = linear_eye(pulse, others, worst, link.signalling.levels, link.order, link.symbols)
    return EyeResult(link, pulse, worst, pattern, inverted)


def _ohms(channel: Channel, ends: _Ends) -> dict[int, float]:
    return {
        port: value
        for lane in channel.lanes
        for ports, value in zip(lane[:2], ends, strict=True)
        for port in ports
        if value is not None
    }


def _gains(channel: Channel, ends: _Ends, frequencies: Reals) -> Complexes:
    """To the victim's receiver, from each lane's source and then through each crosstalk file."""
    sources = [lane.inputs for lane in channel.lanes]
    own = channel.gains(frequencies, _ohms(channel, ends), sources, [channel.lanes[0].outputs])
    return np.hstack([own, *(_gains(each, ends, frequencies) for each in channel.crosstalk)])


def _usual_edge(channel: Channel, ends: _Ends, unit: float) -> float:
    """The quickest that the channel's models hold for."""
    edges = [1 / part.band for part in channel.parts if part.has_cells or part.is_large_circuit]
    if _passes_at_top(channel, ends):
        edges += [min(1 / part.top, unit) for part in channel.parts if part.top and last_pole(part.model)]
    # Far-end crosstalk grows as the edge shortens, up to half of the signal.
    if channel.top is None and (channel.lanes[1:] or channel.crosstalk):
        edges.append(_USUAL_EDGE * unit)
    return max(edges, default=0.0)


def _passes_at_top(channel: Channel, ends: _Ends) -> bool:
    if channel.top is None:
        return False
    gains = np.abs(_gains(channel, ends, np.linspace(0, channel.top, 41)[1:])).max(axis=1)
    return bool(gains[-4:].max() > _AT_THE_TOP * gains.max())


def _pulses(channel: Channel, ends: _Ends, unit: float, edge: float, volts: float) -> list[Pulse]:
    horizon = sum(1 / part.gap if part.gap else math.inf for part in channel.parts)
    try:
        step = step_response(lambda f: _gains(channel, ends, f), edge, unit)
        return [pulse.scaled(volts) for pulse in pulses_of(step, unit, edge, horizon)]
    except InputError as error:
        raise InputError(error.cause, error.path or channel.source, error.line) from None


def _taps(
    wanted: Reals | TapCounts | None, victim: Pulse, others: Sequence[Pulse], signalling: Signalling
) -> Reals | None:
    if not isinstance(wanted, TapCounts):
        if wanted is not None and wanted[np.abs(wanted).argmax()] < 0:
            raise InputError("ffe: the largest tap is the main one, and must be positive")
        return wanted
    announce(_log, "the FFE's taps")
    return best_taps(victim.scaled(-1 if victim.inverts else 1), others, signalling, *wanted)


def _blocks_dc(channel: Channel, ends: _Ends, unit: float) -> bool:
    """Its gain at DC is far below that for runs of hundreds of symbols, or it is none at all."""
    at_dc, slow, quick = np.abs(_gains(channel, ends, np.array([NEARLY_DC, 1e-3 / unit, 0.1 / unit]))[:, 0])
    return bool(at_dc < _BLOCKED * slow or at_dc < 1e-3 * quick)


def _warn_of_band(
    channel: Channel, ends: _Ends, unit: float, edge: float, width: int, is_stated: bool
) -> None:
    if (top := channel.top) is None:
        return
    if 0.5 / unit > top * (1 + 1e-9):
        limit = format_quantity(2 * top * width, "bps")
        channel.warn_past_top(f"the Nyquist frequency of {hertz(0.5 / unit)}", f"--rate is {limit}")
    if is_stated or _passes_at_top(channel, ends):
        channel.warn_of_edge(edge)


def _warn_of_tail(link: Link, pulse: Pulse, worst: WorstCase) -> None:
    """Samples that are so far apart show nothing of what comes after one period of their step."""
    part = max(link.channel.parts, key=lambda part: part.gap)
    if not part.gap:
        return
    seen = worst.main + math.ceil(1 / (part.gap * link.unit))
    late = worst.interference + float(worst.signs[:seen] @ worst.cursors[:seen] - worst.cursors[worst.main])
    late -= float(np.abs(pulse.tail[: max(0, seen - len(worst.cursors))]).sum())
    if late > _UNSEEN * worst.cursors[worst.main]:
        warn(
            f"{format_quantity(late, 'V')} of the ISI comes after {seconds(1 / part.gap)} and rests on the "
            f"fit alone, as the data has a gap of {hertz(part.gap)} at its low end; give lower samples",
            part.model.source,
        )


def _edge(rise_time: Quantity | None, unit: float, is_simulated: bool) -> float:
    edge = _USUAL_EDGE * unit * is_simulated if rise_time is None else duration(rise_time, unit, "rise_time")
    if edge > 4 * unit:
        raise InputError(
            f"rise_time: {seconds(edge)} is past the limit of 4 UI, which is {seconds(4 * unit)}"
        )
    return edge


def _block(balanced: int | None) -> int | None:
    if balanced is not None and whole_number(balanced, "balanced", 0, 4096) % 2:
        raise InputError("balanced: a block with a mean of 0 has an even count of symbols")
    return balanced or None


def _pattern(prbs: int | None, bits: int | None, width: int, is_simulated: bool) -> tuple[int, int]:
    """The order and the count of symbols."""
    order = (7 if is_simulated else 13) if prbs is None else prbs
    if order not in POLYNOMIALS:
        raise InputError(f"prbs: the order is one of {', '.join(map(str, POLYNOMIALS))}, not {order!r}")
    if bits is None:
        return order, 2 ** min(order, 15) - 1
    return order, whole_number(bits, "bits", _FEWEST_SYMBOLS * width, MAX_BITS) // width


def _bench(
    tx: IbisBuffer | FilePath | None,
    rx: IbisBuffer | FilePath | None,
    corner: str | None,
    load_voltage: Quantity | None,
    timeout: Quantity | None,
    linear: Mapping[str, object],
) -> Bench | None:
    """`linear` has the options of a linear source, by their flags."""
    if tx is None and rx is None:
        if (corner, load_voltage, timeout) != (None, None, None):
            raise InputError("--corner, --load-voltage and --timeout are for buffers; give --tx or --rx")
        return None
    if tx is not None and (given := [flag for flag, value in linear.items() if value is not None]):
        raise InputError(f"--{given[0]} is for a linear source, and --tx gives a buffer; leave one out")
    return Bench(
        buffer_of(tx, corner, "tx"),
        buffer_of(rx, corner, "rx"),
        0.0 if load_voltage is None else parse_quantity(load_voltage, "V", "load_voltage"),
        3600.0 if timeout is None else parse_quantity(timeout, "s", "timeout"),
    )
