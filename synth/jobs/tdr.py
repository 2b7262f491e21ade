"""The impedance that a step meets in a channel, against time."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from synth.boards.delays import profile_of
from synth.core.errors import FilePath, InputError, recording, with_recorded
from synth.core.notebook import first_picture
from synth.core.numerics import Complexes, Flags, Reals, single_blas_thread
from synth.core.output import check_outputs, write_atomically
from synth.core.tables import csv_text
from synth.core.units import Quantity, format_quantity
from synth.core.wording import ohms, seconds
from synth.jobs.channel import Channel, open_channel
from synth.jobs.channel_ports import Ports
from synth.jobs.channel_stability import check_stable
from synth.jobs.join import Joinable
from synth.jobs.progress import progress_bar
from synth.lines.line import TIMES, bounded
from synth.lines.routed.impedance import Profile
from synth.link.peeling import impedances, peeled_impedances
from synth.link.step import Step, step_response

MAX_POINTS, MAX_PEELED = 1_000_000, 50_000
_USUAL_EDGE, _FINEST_EDGE = 50e-12, 10e-12  # No board is quasi-static for a quicker one.
_ROUNDED = 0.27  # Times the shorter of the edge and 1/f at the data's top: the deviation of a Gaussian.
_POINTS = 10  # In an edge.
_BUMP, _TOTAL = 0.005, 0.8  # The least that counts at an end, and the reflection of an open or a short.
_MARGIN = 8  # Edges that are shown after the last reflection.
_NOTED = 0.02  # Of the greatest change in one edge's time. A reflection that is smaller ends no picture.


@dataclass(frozen=True, eq=False)
class TdrResult:
    """`impedance` in ohms at the `times` of a round trip, which count from the middle of the edge.

    `reflection` and `transmission` are the voltages for an incident step of 1 V. The second is None without a
    far end, as is the one-way `delay`. For a board's signal, `places` has (x, y) in metres for each time, and
    is NaN past its end. If it is `peeled`, each reflection is freed from the effect of the earlier ones.
    """

    times: Reals = field(repr=False)
    impedance: Reals = field(repr=False)
    reflection: Reals = field(repr=False)
    transmission: Reals | None = field(repr=False)
    places: Reals | None = field(repr=False)
    rise_time: float
    reference: float
    delay: float | None
    peeled: bool
    _channel: Channel = field(repr=False)
    warnings: tuple[str, ...] = field(default=(), repr=False)

    @property
    def passed(self) -> bool:
        """No fit failed."""
        return not self._channel.faults

    def __str__(self) -> str:
        lines = [f"{name + ':':<12}{text}" for name, text in self._facts().items()]
        return "\n".join([*lines, *self._verdicts])

    def to_dict(self) -> dict[str, Any]:
        found = {
            "passed": self.passed,
            "failures": self._channel.faults,
            "rise_time": self.rise_time,
            "reference": self.reference,
            "peeled": self.peeled,
            "delay": self.delay,
            "stop": float(self.times[-1]),
            "impedance": self._median,
        }
        extremes = {
            name: {"impedance": float(self.impedance[k]), "time": float(self.times[k]), "at": self._place(k)}
            for name, k in self._extremes.items()
        }
        return found | extremes | self._channel.to_dict()

    def write_csv(self, path: FilePath) -> None:
        """Writes time, impedance and reflection, and then transmission, x and y if it has them."""
        table = {"time": self.times, "impedance": self.impedance, "reflection": self.reflection}
        table |= {} if self.transmission is None else {"transmission": self.transmission}
        table |= {} if self.places is None else dict(zip("xy", self.places.T, strict=True))
        check_outputs([path], *(part.model.source for part in self._channel.parts))
        write_atomically(path, csv_text(table))

    def write_report(self, path: FilePath) -> None:
        """Writes one self-contained HTML page."""
        from synth.report.link_plots import link_page, place_plot, tdr_plot

        check_outputs([path], *(part.model.source for part in self._channel.parts))
        marks = list(self._extremes.values())
        plots = [tdr_plot(self.times, self.impedance, self.transmission, self.reference, self.delay, marks)]
        plots += [] if self.places is None else [place_plot(self.places, self.impedance, marks)]
        least, greatest = (ohms(self.impedance[k]) for k in marks)
        heading = (
            f"{self._channel.title}: from {least} to {greatest}, for an edge of {seconds(self.rise_time)}"
        )
        status, warnings = "passed" if self.passed else "failed", with_recorded(self.warnings)
        write_atomically(path, [link_page(heading, status, self._verdicts, warnings, self._facts(), plots)])

    def _repr_png_(self) -> bytes | None:
        return first_picture(self.write_report)

    @property
    def _verdicts(self) -> list[str]:
        return [f"FAILED: {text}" for text in self._channel.faults]

    @property
    def _end(self) -> float:
        """When the far end shows. Without a port there, it is the jump to an open or a short."""
        if self.delay or abs(self.reflection[-1]) < _TOTAL:
            return 2 * (self.delay or math.inf)
        jumps = np.abs(self.reflection[_POINTS:] - self.reflection[:-_POINTS])
        return float(self.times[jumps.argmax()]) + self.rise_time / 2 if len(jumps) else math.inf

    @property
    def _along(self) -> Flags:
        """The times between the edge and the far end. A short channel has all."""
        inside = (self.times >= self.rise_time) & (self.times <= self._end - self.rise_time)
        return inside if inside.sum() > _POINTS else np.ones(len(inside), dtype=bool)

    @property
    def _median(self) -> float:
        return float(np.median(self.impedance[self._along]))

    @property
    def _extremes(self) -> dict[str, int]:
        """A via or a connector at either end counts, but not the mere way from the port or to the load."""
        reach = 2 * self.rise_time if self.delay else -self.rise_time
        seen = self.impedance[self.times <= (math.inf if self._along.all() else self._end + reach)]
        low, high = sorted((self.reference, seen[-1]))
        along = self._along[: len(seen)]
        return {
            "least": int(np.where(along | (seen < low * (1 - _BUMP)), seen, np.inf).argmin()),
            "greatest": int(np.where(along | (seen > high * (1 + _BUMP)), seen, -np.inf).argmax()),
        }

    def _place(self, index: int) -> list[float] | None:
        if self.places is None:
            return None
        known = self.places[: index + 1][~np.isnan(self.places[: index + 1, 0])]
        return [float(value) for value in known[-1]]

    def _facts(self) -> dict[str, str]:
        channel = self._channel
        facts = {
            "channel": f"{channel.title}, {channel.lane_text()}",
            "fit": "; ".join(channel.fits),
            "step": f"an edge of {seconds(self.rise_time)}, from {ohms(self.reference)}",
            "delay": ""
            if self.delay is None
            else f"{format_quantity(self.delay, 's')} one way, at 50% of the TDT",
            "median": ohms(self._median),
        }
        for name, k in self._extremes.items():
            place = self._place(k)
            where = f", near ({place[0] * 1e3:.2f}, {place[1] * 1e3:.2f}) mm" if place else ""
            facts[name] = f"{ohms(self.impedance[k])} at {seconds(self.times[k])}{where}"
        facts["peeling"] = (
            "later reflections are peeled, as if the line had no loss"
            if self.peeled
            else "none, as in an instrument: each reflection is seen through the earlier ones; see --peel"
        )
        return {name: text for name, text in facts.items() if text}


def tdr(
    *channels: Joinable,
    rise_time: Quantity | None = None,
    port: Ports | None = None,
    open_ports: Ports = (),
    stop: Quantity | None = None,
    peel: bool = False,
    tol: float | None = None,
    dc: Any = None,
    progress: bool = False,
) -> TdrResult:
    """The TDR and the TDT of `channels` in a row, each a model of any kind or its file.

    A ramp of `rise_time` (50 ps, or what the data allows) goes into `port`:
    one number, a pair such as "1,3", both ends as in "1,3:2,4", or a
    board's net. By default that is the first lane that is found. `open_ports` are left open, and all others
    are matched. It ends at the time `stop`, or else after the last reflection. `peel` takes the effect of
    earlier reflections out of later ones. `tol` and `dc` are for `fit`.
    """
    edge = _USUAL_EDGE if rise_time is None else bounded(rise_time, "s", "rise_time", TIMES)
    end = None if stop is None else bounded(stop, "s", "stop", (edge, edge * MAX_POINTS / _POINTS))
    with single_blas_thread(), progress_bar(progress, "tdr"), recording() as said:
        channel = open_channel(
            channels,
            max(edge, _FINEST_EDGE),
            lane=port,
            open_ports=open_ports,
            needs_output=False,
            tol=tol,
            dc=dc,
        )
        check_stable(channel, {})
        edge = max(edge, 1 / channel.top) if channel.top and rise_time is None else edge
        channel.warn_of_edge(edge := channel.held_edge(edge))
        lane, step = channel.lanes[0], _step(channel, edge)
        delay, last = _timing(step, edge)
        count = min(math.ceil((end or last) / edge * _POINTS), MAX_POINTS)
        times = np.arange(-_POINTS, count + 1, dtype=np.float64) * (edge / _POINTS)
        waves, reference = step.at(times), float(channel.whole.r0[list(lane.inputs)].sum())
        if peel and count > MAX_PEELED:
            raise InputError(f"{count:,} times are past the limit of {MAX_PEELED:,} for --peel; lower --stop")
        found = (peeled_impedances if peel else impedances)(waves[:, 0], reference)[_POINTS:]
        times, waves = times[_POINTS:], waves[_POINTS:]
        through, places = waves[:, 1] if lane.outputs else None, _places(channel, times)
        return TdrResult(
            times,
            found,
            waves[:, 0],
            through,
            places,
            edge,
            reference,
            delay,
            peel,
            channel,
            tuple(dict.fromkeys(said)),
        )


def _step(channel: Channel, edge: float) -> Step:
    """A ramp's sharp corners would ring with what a fit does past its data. The rounded one is as wide."""
    lane, blur = channel.lanes[0], _ROUNDED * min(edge, 1 / channel.top) if channel.top else 0.0

    def waves(f: Reals) -> Complexes:
        """The incident wave is half of the source. It comes last, as the scale of what is negligible."""
        found = 2 * channel.gains(f, {}, [lane.inputs], [ports for ports in lane[:2] if ports])
        found[:, 0] -= 1
        rounding: Reals = np.exp(-2 * (math.pi * blur * f[:, None]) ** 2)
        return np.asarray(np.column_stack([found, np.full(len(f), 0.1)]) * rounding)

    try:
        return step_response(waves, math.sqrt(edge**2 - 12 * blur**2))
    except InputError as error:
        raise InputError(error.cause, error.path or channel.source, error.line) from None


def _timing(step: Step, edge: float) -> tuple[float | None, float]:
    """The one-way delay, and a time by which the reflections have come."""
    times = np.arange(-edge, step.smooth_after(0.01 / edge), edge / 4)
    waves = step.at(times)
    changes = np.abs(waves[4:, 0] - waves[:-4, 0])
    last = float(times[4:][changes >= max(_NOTED * changes.max(), 1e-3)].max(initial=0.0))
    through = np.abs(waves[:, 1])
    if waves.shape[1] < 3 or through.max() < 1e-3:
        return None, 1.25 * last + _MARGIN * edge
    # Half of where it ends, or of its peak if DC is blocked or it overshoots far.
    final = float(np.abs(step.at(np.array([1e9]))[0, 1]))
    half = (final if through.max() / 2 < final < 1.5 * through.max() else through.max()) / 2
    after = max(1, int((through >= half).argmax()))
    fine = np.linspace(times[after - 1], times[after], 17)
    delay = max(0.0, float(np.interp(half, np.abs(step.at(fine)[:, 1]), fine)))
    return delay, max(2.5 * delay, min(last, 5 * delay + 40 * edge)) + _MARGIN * edge


def _places(channel: Channel, times: Reals) -> Reals | None:
    """Along the first leg, for as long as the step is on the first channel."""
    part, lane = channel.parts[0], channel.named[0]
    for leg, signal in part.signals.items():
        profile, is_back = profile_of(signal), leg.outputs[0] == lane.inputs[0]
        if profile is not None and lane.inputs[0] in leg.ports:
            # The channel has no packages, and these are the first and the last piece of a profile.
            own = Profile(profile.places[1:-1], *(column[1:-1] for column in profile[1:]))
            total = float(own.delays.sum())
            points = np.array(
                [own.place_at(total - t if is_back else t) for t in times[times <= 2 * total] / 2]
            )
            places = np.full((len(times), 2), np.nan)
            places[: len(points)] = np.column_stack([points.real, points.imag])
            return places
    return None
