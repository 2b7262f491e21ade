"""An eye, as figures, text, JSON, CSV and a page."""

import math
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from synth.core.errors import FilePath, with_recorded
from synth.core.notebook import first_picture
from synth.core.numerics import Reals
from synth.core.output import check_outputs, write_atomically
from synth.core.tables import csv_text
from synth.core.units import format_quantity
from synth.core.wording import decibels, hertz, ohms, seconds
from synth.jobs.channel import Channel
from synth.link.opening import Opening
from synth.link.pattern import PatternEye
from synth.link.pulse import PHASES, Pulse
from synth.link.step import Transfer
from synth.link.worst_case import Signalling, WorstCase

_LISTED = 1e-3  # Of the main cursor: the first and the last that are listed are larger.


class Link(NamedTuple):
    """What was asked for. `gains` gives the voltage gain from each lane."""

    channel: Channel
    unit: float
    swing: float
    rise_time: float
    signalling: Signalling
    taps: Reals | None
    source: float | None
    load: float | None
    order: int
    symbols: int
    gains: Transfer
    at_nyquist: float


class Simulation(NamedTuple):
    """A run in ngspice. `form` says whether the channel was "compiled" or "plain", and `why_plain` why."""

    simulator: str
    form: str
    why_plain: str | None
    tx: str | None
    rx: str | None
    load_voltage: float
    waveforms: dict[str, Reals]
    faults: tuple[str, ...]
    files: tuple[str | None, ...]


@dataclass(frozen=True, eq=False)
class EyeResult:
    """An eye in volts and seconds: the worst case between linear ends, and with buffers that of their bits.

    An `inverted` lane is shown as the receiver that undoes that sees it.
    """

    _link: Link = field(repr=False)
    _pulse: Pulse = field(repr=False)
    _worst: WorstCase = field(repr=False)
    _pattern: PatternEye = field(repr=False)
    inverted: bool
    _run: Simulation | None = field(default=None, repr=False)
    min_height: float | None = None
    min_width: float | None = None
    warnings: tuple[str, ...] = field(default=(), repr=False)

    @property
    def eye_height(self) -> float:
        """Of the smallest eye. It is negative where the levels overlap."""
        return self._opening.height

    @property
    def eye_width(self) -> float:
        return self._opening.width * self._link.unit

    @property
    def closed(self) -> bool:
        return self.eye_height <= 0

    @property
    def prbs_height(self) -> float:
        return self._pattern.opening.height

    @property
    def prbs_width(self) -> float:
        return self._pattern.opening.width * self._link.unit

    @property
    def sample_time(self) -> float:
        """From the start of a symbol's edge."""
        return self._pulse.start + self._worst.place * self._link.unit / self._pulse.phases

    @property
    def main_cursor(self) -> float:
        """The pulse response at the `sample_time`, behind the FFE."""
        return float(self._worst.cursors[self._worst.main])

    @property
    def precursors(self) -> Reals:
        """The nearest first."""
        return self._listed(self._worst.cursors[: self._worst.main][::-1])

    @property
    def postcursors(self) -> Reals:
        """The nearest first, and before the DFE."""
        return self._listed(self._worst.cursors[self._worst.main + 1 :])

    @property
    def ffe(self) -> Reals | None:
        return self._link.taps

    @property
    def dfe(self) -> Reals:
        """The cursors that it cancels."""
        return self._worst.feedback

    @property
    def worst_pattern(self) -> tuple[Reals, int]:
        """The symbols, as 1 and -1, that leave a high one lowest, and that one's place among them.

        Before the first, the line is at rest at its level. Their inverse leaves a low one highest.
        """
        signs = self._worst.signs[::-1]
        return np.where(signs > 0, 1.0, -1.0), len(signs) - 1 - self._worst.main

    @property
    def pulse_response(self) -> dict[str, Reals]:
        """The columns `time` and `pulse`, behind the FFE."""
        every = self._pulse.phases // PHASES
        own = slice(self._worst.place % every, None, every)
        return {"time": self._pulse.times[own], "pulse": self._pulse.values.ravel()[own]}

    @property
    def waveforms(self) -> dict[str, Reals] | None:
        """With buffers: the columns `time`, `v(rx)` and `v(tx)` of ngspice's run."""
        return None if self._run is None else self._run.waveforms

    @property
    def failures(self) -> list[str]:
        """Why it has not `passed`."""
        limits = (
            ("height", self.eye_height, self.min_height, _volts),
            ("width", self.eye_width, self.min_width, seconds),
        )
        missed = [
            f"the {name} is {'0' if self.closed else text(found)}, and {text(least)} is needed"
            for name, found, least, text in limits
            if least is not None and (self.closed or found < least)
        ]
        return [*missed, *self._link.channel.faults, *(self._run.faults if self._run else ())]

    @property
    def passed(self) -> bool:
        return not self.failures

    def __repr__(self) -> str:
        return f"<EyeResult: {self._size(self._opening)}>"

    def __str__(self) -> str:
        lines = [f"{name + ':':<12}{text}" for name, text in self._facts().items()]
        return "\n".join([*lines, *self._verdicts()])

    def to_dict(self) -> dict[str, Any]:
        link, run, worst = self._link, self._run, self._worst
        is_linear, has_source = run is None, run is None or run.tx is None
        return {
            "eye_height": self.eye_height,
            "eye_width": self.eye_width,
            "closed": self.closed,
            "main_cursor": self.main_cursor,
            "passed": self.passed,
            "failures": self.failures,
            "min_height": self.min_height,
            "min_width": self.min_width,
            "method": "peak distortion" if is_linear else "simulated",
            "rate": self._bit_rate,
            "unit_interval": link.unit,
            "levels": link.signalling.levels,
            "swing": link.swing if has_source else None,
            "rise_time": link.rise_time if has_source else None,
            "gain_at_nyquist": link.at_nyquist,
            "inverted": self.inverted,
            "balanced": link.signalling.balanced if is_linear else None,
            "sample_time": self.sample_time,
            "pulse_peak": float(self._pulse.values.max()),
            "interference": worst.interference if is_linear else None,
            "crosstalk": worst.crosstalk if is_linear else None,
            "ffe": None if link.taps is None else link.taps.tolist(),
            "dfe": self.dfe.tolist(),
            "prbs": {
                "order": link.order,
                "bits": self._bits,
                "height": self.prbs_height,
                "width": self.prbs_width,
            },
            "simulator": run and run.simulator,
            "device": run and run.form,
            "tx": run and run.tx,
            "rx": run and run.rx,
            **link.channel.to_dict(),
            "precursors": self.precursors.tolist(),
            "postcursors": self.postcursors.tolist(),
        }

    def write_csv(self, path: FilePath) -> None:
        """Writes the `waveforms` if there are any, and else the `pulse_response`."""
        check_outputs([path], *self._files)
        write_atomically(path, csv_text(self.waveforms or self.pulse_response))

    def write_report(self, path: FilePath) -> None:
        """Writes one self-contained HTML page."""
        from synth.report.link_plots import eye_plot, link_page, loss_plot, pulse_plot

        check_outputs([path], *self._files)
        link, is_linear = self._link, self._run is None
        title = f"{link.channel.title} at {format_quantity(self._bit_rate, 'bps')}"
        f = (
            np.linspace(0, min(1.5, max((link.channel.top or math.inf) * link.unit, 0.6)), 601)[1:]
            / link.unit
        )
        plots = [
            eye_plot(
                title,
                self._pattern,
                self._worst.opening if is_linear else None,
                link.unit,
                self._pattern_name,
            ),
            pulse_plot(self._pulse, self._worst),
            loss_plot(f, 2 * np.abs(link.gains(f)), 0.5 / link.unit, link.at_nyquist, link.channel.top),
        ]
        heading = f"{title}: the eye is {'' if self.closed else 'open, '}{self._size(self._opening)}"
        status = "failed" if self.closed or not self.passed else "passed"
        page = link_page(
            heading, status, self._verdicts(), with_recorded(self.warnings), self._facts(), plots
        )
        write_atomically(path, [page])

    def _repr_png_(self) -> bytes | None:
        return first_picture(self.write_report)

    @property
    def _opening(self) -> Opening:
        return self._worst.opening if self._run is None else self._pattern.opening

    @property
    def _files(self) -> list[str | None]:
        return [
            *(part.model.source for part in self._link.channel.all_parts),
            *(self._run.files if self._run else ()),
        ]

    @property
    def _bit_rate(self) -> float:
        return float(f"{math.log2(self._link.signalling.levels) / self._link.unit:.12g}")

    @property
    def _bits(self) -> int:
        return self._link.symbols * self._link.signalling.levels // 2

    @property
    def _pattern_name(self) -> str:
        return f"{self._bits:,} bits of PRBS{self._link.order}"

    def _listed(self, cursors: Reals) -> Reals:
        large = np.flatnonzero(np.abs(cursors) > _LISTED * abs(self.main_cursor))
        return cursors[: large.max(initial=0) + 1]

    def _size(self, opening: Opening) -> str:
        if opening.height <= 0:
            return f"closed, with levels that overlap by {_volts(-opening.height)}"
        width = opening.width
        return f"{_volts(opening.height)} high and {seconds(width * self._link.unit)} wide ({width:.2f} UI)"

    def _verdicts(self) -> list[str]:
        has_limits = (self.min_height, self.min_width) != (None, None)
        return [f"FAILED: {text}" for text in self.failures] or [
            "PASSED: the eye meets its limits"
        ] * has_limits

    def _facts(self) -> dict[str, str]:
        link, worst, run, channel = self._link, self._worst, self._run, self._link.channel
        code = "NRZ" if link.signalling.levels == 2 else "PAM4"
        pre, post = (", ".join(map(_volts, each[:3])) for each in (self.precursors, self.postcursors))
        main = f"{_volts(self.main_cursor)} at {seconds(self.sample_time)}"
        facts = {
            "channel": f"{channel.title}, {channel.lane_text()}{', inverted' * self.inverted}",
            "fit": "; ".join(channel.fits),
            "signal": f"{format_quantity(self._bit_rate, 'bps')} {code}, {self._ends()}",
            "loss": f"{decibels(link.at_nyquist)} at the Nyquist frequency, {hertz(0.5 / link.unit)}",
            "aggressors": self._aggressors(),
            "FFE": ""
            if link.taps is None
            else ", ".join(f"{round(tap, 4) + 0:g}" for tap in link.taps.tolist()),
            "DFE": ", ".join(map(_volts, worst.feedback)),
            "cursors": f"main {main}; pre {pre}; post {post}",
        }
        pattern = f"{self._size(self._pattern.opening)}, in {self._pattern_name}"
        if run is None:
            kind = f", for data balanced in {block} symbols" if (block := link.signalling.balanced) else ""
            lost = (
                f"{_volts(worst.interference)} of ISI"
                + f", {_volts(worst.crosstalk)} of crosstalk" * bool(worst.aggressor_phases)
            )
            facts |= {"PRBS eye": pattern, "distortion": lost + kind, "worst eye": self._size(worst.opening)}
        else:
            form = "compiled device" if run.form == "compiled" else f"plain netlist, as {run.why_plain}"
            facts |= {"run": f"{run.simulator} with the {form}", "eye": pattern}
        return {name: text for name, text in facts.items() if text}

    def _ends(self) -> str:
        link, run = self._link, self._run
        r0, lane = link.channel.whole.r0, link.channel.lanes[0]
        source, load = (
            ohms(float(r0[ports[0]]) if value is None else value) + " a leg" * (len(ports) - 1)
            for ports, value in ((lane.inputs, link.source), (lane.outputs, link.load))
        )
        edges = seconds(link.rise_time) if link.rise_time else "ideal"
        driver = f"{_volts(link.swing)} with {edges} edges, from {source}"
        if run is None:
            return f"{driver} into {load}"
        loads = [run.rx] * bool(run.rx) + [f"{load} to {_volts(run.load_voltage)}"] * (
            run.rx is None or link.load is not None
        )
        return f"{f'from {run.tx}' if run.tx else driver} into {' and '.join(map(str, loads))}"

    def _aggressors(self) -> str:
        channel = self._link.channel
        driven = [channel.lane_text(k).partition(", ")[2] for k in range(1, len(channel.lanes))]
        driven += [each.title for each in channel.crosstalk]
        quiet = f"{channel.quiet} other lane(s) are quiet, and --aggressor all drives them"
        return "; ".join(driven + [quiet] * bool(channel.quiet))


def _volts(value: float) -> str:
    return format_quantity(round(float(value), 6) + 0.0, "V")
