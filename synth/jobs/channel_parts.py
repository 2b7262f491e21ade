"""One model of a channel: read, prepared for an edge, and its lanes found."""

import warnings
from collections.abc import Mapping, Sequence
from contextvars import Context
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from synth.analysis.linear_circuit import LinearCircuit, sampled, unknowns_of
from synth.boards.names import pin_names
from synth.boards.nets import RISE_TIMES, BoardNets, end_to_end
from synth.boards.parts import components
from synth.core.errors import InputError, SynthWarning, printable
from synth.core.numerics import Reals, on_axis
from synth.jobs.kinds import kind_of_file
from synth.jobs.kinds.kind import ReadOptions
from synth.jobs.linear import as_part
from synth.jobs.load import AnyModel, load
from synth.lines.line import Distributed, one_band, within
from synth.lines.meander.model import Meander
from synth.link.lanes import Lane, find_lanes, thru_levels
from synth.models.buffer import IbisBuffer
from synth.models.pole_residue import PoleResidueModel, distinct_poles
from synth.models.sampled import SampledNetwork

if TYPE_CHECKING:
    from synth.boards.delays import SignalDelay
    from synth.fitting.result import FitResult

_FIT_PAIRS = 4  # Of poles. A model with fewer is more likely a formula than a fit.
_FORMULA_UNKNOWNS = 40  # Likewise of a circuit. One with more is a ladder or a fit, for some band.
_KIND_OPTIONS = {"takes_length": ("length", "card"), "takes_nets": ("nets", "stackup")}


class Part(NamedTuple):
    """One model of the row, with the `lanes` that were found in it and the `levels` between its ports.

    Its lines hold up to `band`. A board has a signal for each lane's leg. If it was data, `model` is its
    `fit`; the data ended at `top`, and `gap` is the wider of its first frequency and its first step.
    A fit that was read has its `top` from its poles. A board's `unloaded` ports are pads of no terminator.
    """

    model: AnyModel
    lanes: tuple[Lane, ...]
    levels: Reals
    band: float
    names: tuple[str, ...]
    signals: "Mapping[Lane, SignalDelay]"
    top: float | None = None
    fit: "FitResult | None" = None
    gap: float = 0.0
    unloaded: frozenset[int] = frozenset()

    @property
    def inputs(self) -> list[int]:
        return [port for lane in self.lanes for port in lane.inputs]

    @property
    def outputs(self) -> list[int]:
        return [port for lane in self.lanes for port in lane.outputs]

    @property
    def is_clear(self) -> bool:
        """Its lanes need no guess: they are a board's, or every port is on one."""
        return bool(self.signals) or 2 * len(self.inputs) == self.model.ports

    @property
    def has_cells(self) -> bool:
        """It is partly a ladder, which would ring at an edge too quick for its band."""
        return isinstance(self.model, BoardNets | Meander)

    @property
    def is_large_circuit(self) -> bool:
        return isinstance(self.model, LinearCircuit) and unknowns_of(self.model) > _FORMULA_UNKNOWNS

    def idle(self, used: Sequence[int]) -> list[int]:
        """The pads that are open while these ports are `used`. The ends of other lanes stay matched."""
        others = (port for lane in self.lanes if not set(lane.ports) & set(used) for port in lane.ports)
        return sorted(self.unloaded - {*used, *others})

    @property
    def label(self) -> str:
        return "a model" if self.model.source is None else printable(Path(self.model.source).name)


def read_channels(paths: Sequence[str], options: Mapping[str, Any]) -> list[AnyModel]:
    """Each file gets the reader's options that are for its kind."""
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
        load(path, **{key: value for key, value in options.items() if key in keys or key not in special})
        for path, keys in zip(paths, own, strict=True)
    ]


def part_of(model: "AnyModel | IbisBuffer", rise_time: float) -> Part:
    if isinstance(model, IbisBuffer):
        raise InputError("an IBIS buffer is no channel; give it as --tx or --rx", model.source)
    edge = float(np.clip(rise_time, *RISE_TIMES))
    if isinstance(model, Meander):
        edge = min(edge, model.rise_time)
        model = replace(model, rise_time=edge) if edge < model.rise_time else model
    if isinstance(model, BoardNets):
        model = end_to_end(model)
    if isinstance(model, Distributed):
        model = within(model, 1 / edge)
    if isinstance(model, LinearCircuit) and model.frequencies is not None:
        model = sampled(model, float(model.frequencies[-1]))
    if isinstance(model, SampledNetwork):
        f, matrices = model.frequencies, model.converted("S").matrices
    else:
        # Fine steps for the phase, which tells the two ends of a pair apart.
        f = np.append(np.geomspace(1e-5, 1e-3, 8, endpoint=False), np.linspace(1e-3, 0.2, 120)) / edge
        with one_band(1 / edge):
            matrices = as_part(model).scattering(on_axis(f))
    levels = thru_levels(matrices)
    if isinstance(model, BoardNets):
        return _board_part(model, levels, 1 / edge)
    names, top = getattr(model, "port_names", None) or (), last_pole(model)
    return Part(model, tuple(find_lanes(f, matrices)), levels, 1 / edge, names, {}, top)


def last_pole(model: AnyModel) -> float | None:
    """A fit does not say where its data ended, but it has resonances up to about there."""
    if not isinstance(model, PoleResidueModel):
        return None
    poles = distinct_poles(model)
    resonances = poles.imag[poles.imag > 0.9 * poles.real]
    return float(f"{resonances.max():.2g}") if len(resonances) >= _FIT_PAIRS else None


def _board_part(model: BoardNets, levels: Reals, band: float) -> Part:
    """A board says itself which pad drives each signal, and which signals are pairs."""
    from synth.jobs.time_board import time_board

    def port(net: str, pad: str | None) -> tuple[int, ...]:
        (pin,) = pin_names([f"{model.board.label(net)}_{pad}"])
        return (model.pins.index(pin),) if pin in model.pins else ()

    # Its warnings are of skew, and name flags that only `synth board` has. No report records them either.
    with warnings.catch_warnings(action="ignore", category=SynthWarning):
        timing = Context().run(time_board, model.board, model.nets, rise_time=model.rise_time)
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
    pads = (
        pad for part in components(model.board.pads).values() if not part.is_terminator for pad in part.pads
    )
    unloaded = frozenset(each for pad in pads if pad.net in model.nets for each in port(pad.net, pad.name))
    signals = {leg._replace(names=()): signal for leg, signal in legs.values()}
    return Part(model, tuple(lanes.values()), levels, band, model.pins, signals, unloaded=unloaded)


def fitted(part: Part, options: Mapping[str, Any]) -> Part:
    if not isinstance(part.model, SampledNetwork):
        return part
    from synth.jobs.fit import fit

    result = fit(part.model, echoes=True, **options)
    f = part.model.frequencies
    return part._replace(model=result.model, top=float(f[-1]), fit=result, gap=float(max(f[0], f[1] - f[0])))
