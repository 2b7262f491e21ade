"""Test benches around a subcircuit: their decks, and their results in the model's own units."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from synth.core.errors import SimulatorError
from synth.core.numerics import Complexes, Reals
from synth.core.templating import template
from synth.simulators.backend import Backend, NoSolutionError, Plots
from synth.simulators.device import Device
from synth.verify.plan import Span, Sweep, Transient

SETTLING_VOLTS = 3.0

_AT_ONCE = range(2, 6)  # Ports. ngspice inverts S by cofactors, at a cost that grows as a factorial.
_LONG_SWEEP = 5e6  # Lines of netlist times ports times frequencies. Less does not pay for one more deck.
_AGREEMENT = 1e-6
_BENCH_LINES = 4  # What each port's end and its result cost, as lines of netlist.
_PROBE_OHMS, _BOUNCE_SECONDS = 1e12, 10.0
_TURN = 2.2  # Radians from one port's share of a drive to the next, so that every mode gets some.

_Vectors = dict[str, NDArray[Any]]


class Ports(Protocol):
    """What a bench must know of a model."""

    @property
    def parameter(self) -> str: ...
    @property
    def ports(self) -> int: ...
    @property
    def r0(self) -> Reals: ...
    @property
    def source(self) -> str | None: ...


@dataclass(frozen=True, eq=False)
class Waveforms:
    """`values` are shaped (time, port)."""

    times: Reals
    values: Reals


class _End(NamedTuple):
    """What a port is joined to: `drive` amperes for each volt of the stimulus, across `resistance`.

    None is no resistor. With 0, it is a voltage source, `drive` is 0 or 1, and the current is measured.
    Otherwise both return to the node `back`.
    """

    resistance: float | None
    drive: float
    back: str = "0"


class Lifted(NamedTuple):
    """With all ports driven by the `incident` waves and the ref pins lifted: the `reflected` waves, and how
    far a current through node 0 has moved each ref from where its source holds it."""

    frequencies: Reals
    incident: Reals
    reflected: Complexes
    ref_shifts: Complexes


@dataclass(frozen=True)
class Benches:
    """`timeout` limits each run of the simulator; None allows ten times what its size should take."""

    simulator: Backend
    model: Ports
    device: Device
    timeout: float | None = None

    @cached_property
    def lines(self) -> int:
        return self.device.text.count("\n") + self.device.verilog.count("\n")

    @property
    def sweep_work(self) -> int:
        """What one frequency of the whole matrix costs, in lines of netlist solved."""
        return (self.lines + _BENCH_LINES * self.model.ports) * self.model.ports

    def matrices(self, sweep: Sweep) -> tuple[Reals, Complexes]:
        """The frequencies and the model's kind of matrix at each. The first is the operating point."""
        # A current read from a source that is not ideal loses most of its digits.
        if self.model.parameter == "Y" and not self.simulator.ideal_sources:
            frequencies, matrices = self.scattering(sweep.spans)
            return frequencies, self._admittances(matrices)
        return self._matrices(self.model.parameter, sweep.spans)

    def scattering(self, spans: Sequence[Span]) -> tuple[Reals, Complexes]:
        """The frequencies and S at each, from DC. A long even span is solved for all ports at once."""
        quick = {span: found for span in spans if (found := self._all_ports(span)) is not None}
        rest = [replace(span, points=3) if span in quick else span for span in spans]
        frequencies, matrices = self._matrices("S", rest)
        if not quick:
            return frequencies, matrices
        for span, (_, values) in quick.items():
            ends = [np.abs(frequencies - end).argmin() for end in (span.low, span.high)]
            # That analysis is young, so it counts only where it agrees with the plain one.
            if not np.abs(values[[0, -1]] - matrices[ends]).max() < _AGREEMENT:
                return self._matrices("S", spans)
        swept, values = map(np.concatenate, zip((frequencies, matrices), *quick.values(), strict=True))
        frequencies, order = np.unique(swept, return_index=True)
        return frequencies, values[order]

    def lifted(self, span: Span, apart: bool) -> Lifted:
        """The ref pins, joined or `apart`, are on sources of their own behind a resistor."""
        r0, ports = self.model.r0, self.model.ports
        count = ports if apart else 1
        refs = [f"tb_p{ports + 1 + port % count}" for port in range(ports)]
        volts, lifts = _shares(ports), 2 + _shares(count)
        ends = [_End(r, 2 * v / r, ref) for r, v, ref in zip(r0.tolist(), volts.tolist(), refs, strict=True)]
        ends += [_End(r, lift / r) for r, lift in zip(r0.tolist(), lifts.tolist(), strict=False)]
        (plots,) = self._run([self._deck(ends, spans=[span])], span.points)
        frequencies, nodes = self._swept(plots, 1, lambda part: self._ports(part, "tb_p{}", len(ends)))
        scale = np.sqrt(r0.min() / r0)
        reflected = (nodes[:, :ports] - nodes[:, ports:] - volts) * scale
        return Lifted(frequencies, volts * scale, reflected, (nodes[:, ports:] - lifts) * scale[:count])

    def bounce(self, transient: Transient, henries: float) -> float:
        """The most that ref moves, in volts, when it and every end return to node 0 through an inductor.

        The ports are driven through R0/5 and 10*R0 in turn. The inductor should carry no current.
        Only ngspice's bench has it: the others hold the time step, whose control is what fails.
        """
        back = f"tb_p{self.model.ports + 1}"
        ends = [end._replace(back=back) for end in self._mismatched_ends()]
        deck = self._deck([*ends, _End(_PROBE_OHMS, 0.0)], transient=transient, inductor=(back, henries))
        # Where rounding has cut the step, the run may crawl on without end.
        brief = replace(self, timeout=self.timeout or self._time_limit(transient.steps, _BOUNCE_SECONDS))
        vectors = self._complete_transient(brief._run([deck], transient.steps)[0], transient)[1]
        return float(np.abs(self._ports(vectors, "tb_p{}", len(ends) + 1)[:, -1]).max())

    def kicked(self, transient: Transient, parameter: str) -> Waveforms:
        """All ports are driven at once, and ended as `parameter` defines."""
        r0, shares = self.model.r0, _shares(self.model.ports).tolist()
        ends = [self._ends(parameter, port)[port] for port in range(len(r0))]
        if parameter != "Y":
            ends = [end._replace(drive=share * end.drive) for end, share in zip(ends, shares, strict=True)]
        deck = self._deck(ends, transient=transient)
        times, vectors = self._complete_transient(self._run([deck], transient.steps)[0], transient)
        if parameter == "Y":
            return Waveforms(times, self._ports(vectors, "vtb{}#branch") * r0)
        return Waveforms(times, self._ports(vectors, "tb_p{}"))

    def responses(self, transient: Transient, columns: Sequence[int]) -> list[Waveforms]:
        """For each column, the outputs when the stimulus is that port's input."""
        parameter = self.model.parameter
        decks = (self._deck(self._ends(parameter, column), transient=transient) for column in columns)
        waveforms = []
        for column, plots in zip(columns, self._run(decks, transient.steps), strict=True):
            times, vectors = self._complete_transient(plots, transient)
            outputs = self._outputs(parameter, vectors, column, transient.stimulus.values(times))
            waveforms.append(Waveforms(times, outputs))
        return waveforms

    def joint_response(self, transient: Transient, waves: Reals) -> Waveforms:
        """The waves that leave the ports, when the stimulus times `waves` falls on all of them at once."""
        root = np.sqrt(self.model.r0)
        drives = (2 * waves / root).tolist()
        ends = [_End(r0, drive) for r0, drive in zip(self.model.r0.tolist(), drives, strict=True)]
        (plots,) = self._run([self._deck(ends, transient=transient)], transient.steps)
        times, vectors = self._complete_transient(plots, transient)
        incident = np.outer(transient.stimulus.values(times), waves)
        return Waveforms(times, self._ports(vectors, "tb_p{}") / root - incident)

    def port_voltages(self, transient: Transient, diodes: bool) -> Waveforms:
        """Ports are driven through R0/5 and 10*R0 in turn, unequally so that every mode gets a share."""
        deck = self._deck(self._mismatched_ends(), transient=transient, diodes=diodes)
        times, vectors = self._complete_transient(self._run([deck], transient.steps)[0], transient)
        return Waveforms(times, self._ports(vectors, "tb_p{}"))

    def noise(self, runs: Iterable[dict[str, object]], spans: Sequence[Span]) -> list[Plots]:
        """ngspice's noise analyses, with the values of each run in the bench's template."""
        bench = partial(self._deck, self._ends("S", 0), "ngspice_noise.cir.j2", spans=spans)
        return self._run((bench(**run) for run in runs), sum(span.points + self.lines / 10 for span in spans))

    def _mismatched_ends(self) -> list[_End]:
        ohms = [r0 * (10 if port % 2 else 0.2) for port, r0 in enumerate(self.model.r0.tolist())]
        volts = (SETTLING_VOLTS * _shares(len(ohms))).tolist()
        return [_End(r, v / r) for r, v in zip(ohms, volts, strict=True)]

    def _all_ports(self, span: Span) -> tuple[Reals, Complexes] | None:
        """None if that would not pay, or the simulator cannot do it."""
        ports, bench = self.model.ports, self.simulator.ports_bench
        if not bench or span.log or ports not in _AT_ONCE or span.points * self.sweep_work < _LONG_SWEEP:
            return None
        deck = self._deck(self._ends("S", 0), bench, span=span)
        names = [f"s_{row + 1}_{column + 1}" for row in range(ports) for column in range(ports)]
        try:
            (vectors,) = self.simulator.run_ports(deck, ports, self._time_limit(span.points)).values()
            values = np.column_stack([vectors[name] for name in names]).reshape(span.points, ports, ports)
        except (SimulatorError, KeyError, ValueError):
            return None
        return vectors["frequency"].real, values

    def _matrices(self, parameter: str, spans: Sequence[Span]) -> tuple[Reals, Complexes]:
        decks = (self._deck(self._ends(parameter, column), spans=spans) for column in range(self.model.ports))
        work = sum(span.points + self.lines / 10 for span in spans)
        columns = [
            self._swept(plots, len(spans), partial(self._outputs, parameter, column=column, stimulus=1.0))
            for column, plots in enumerate(self._run(decks, work))
        ]
        return columns[0][0], np.stack([values for _, values in columns], axis=2)

    def _swept(
        self, plots: Plots, spans: int, read: Callable[[_Vectors], NDArray[Any]]
    ) -> tuple[Reals, Complexes]:
        """What `read` takes from the operating point and from each span, in the order of frequency."""
        if len(plots) != spans + 1:
            raise SimulatorError(f"{self.simulator.name} did not run every analysis of the bench")
        swept = [np.zeros(1) if name[:2] == "op" else part["frequency"].real for name, part in plots.items()]
        frequencies, order = np.unique(np.concatenate(swept), return_index=True)
        return frequencies, np.concatenate([read(part) for part in plots.values()])[order]

    def _run(self, decks: Iterable[str], points: float) -> list[Plots]:
        if self.device.verilog:
            self.simulator.compile(self.device.verilog, self.timeout or 60 + 1e-4 * self.lines**2)
        return self.simulator.run(decks, self._time_limit(points))

    def _time_limit(self, points: float, least: float = 60.0) -> float:
        return self.timeout or least + 1e-5 * self.lines * (points + self.lines / 10)

    def _ends(self, parameter: str, driven: int) -> list[_End]:
        """One port is driven and all are ended as the parameter defines, so each output is one entry."""
        ends = [
            {"S": _End(r0, 2 / r0), "Y": _End(0.0, 1.0), "Z": _End(None, 1 / r0)}[parameter]
            for r0 in self.model.r0.tolist()
        ]
        return [end if port == driven else end._replace(drive=0.0) for port, end in enumerate(ends)]

    def _deck(self, ends: list[_End], bench: str = "", **values: object) -> str:
        ports = self.model.ports
        nodes = [f"tb_p{port + 1}" for port in range(ports)]
        if self.device.pins == 2 * ports:
            nodes = [f"{node} {end.back}" for node, end in zip(nodes, ends, strict=False)]
        elif self.device.pins > ports:
            nodes.append(ends[0].back)
        frame = {"device": self.device, "nodes": nodes, "ends": ends, "tau": math.tau}
        unset = {"transient": None, "diodes": False, "inductor": None}
        return template(f"benches/{bench or self.simulator.bench}").render(frame | unset | values)

    def _outputs(
        self, parameter: str, vectors: _Vectors, column: int, stimulus: Reals | float
    ) -> NDArray[Any]:
        """The stimulus is an incident wave or a source of 1 V, or a current of 1 V/R0."""
        r0 = self.model.r0
        if parameter == "Y":
            return -self._ports(vectors, "vtb{}#branch")
        outputs = self._ports(vectors, "tb_p{}")
        if parameter == "Z":
            outputs *= r0[column]
        else:
            outputs[:, column] -= stimulus
            outputs *= np.sqrt(r0[column] / r0)
        return outputs

    def _admittances(self, scattering: Complexes) -> Complexes:
        unit, root = np.eye(self.model.ports), np.sqrt(self.model.r0)
        try:
            normalized = np.linalg.solve(unit + scattering, unit - scattering)
        except np.linalg.LinAlgError:
            raise self._no_solution("a port is shorted") from None
        admittances: Complexes = normalized / np.outer(root, root)
        return admittances

    def _ports(self, vectors: _Vectors, pattern: str, count: int = 0) -> NDArray[Any]:
        try:
            return np.column_stack([vectors[pattern.format(k + 1)] for k in range(count or self.model.ports)])
        except KeyError:
            raise self._no_solution("a port is connected to nothing") from None

    def _complete_transient(self, plots: Plots, transient: Transient) -> tuple[Reals, _Vectors]:
        vectors = next(iter(plots.values()))
        times = vectors["time"].real
        # gnucap stops at the last whole step.
        if not len(times) or times[-1] < min(0.999 * transient.stop, transient.stop - 1.001 * transient.step):
            raise self._no_solution("the transient ended early")
        return times, vectors

    def _no_solution(self, cause: str) -> NoSolutionError:
        return NoSolutionError(f"{self.simulator.name} found no solution: {cause}")


def _shares(count: int) -> Reals:
    return np.asarray(np.cos(_TURN * np.arange(count)))
