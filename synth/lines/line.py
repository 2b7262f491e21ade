"""A length of coupled lines, and what every network that is built from lines offers."""

import copy
import math
import os
from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import replace
from functools import cached_property, lru_cache, partial
from typing import Any, Self, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from synth.analysis.exact_line import R0, line_scattering
from synth.analysis.exact_network import network_scattering
from synth.analysis.laplace import Inverse, ramp
from synth.core.errors import FilePath, InputError, warn
from synth.core.numerics import Complexes, Reals, on_axis, single_blas_thread
from synth.core.units import Quantity, format_quantity, parse_quantity
from synth.field.cutoff import warn_of_higher_modes
from synth.formats.detect import file_kind
from synth.formats.rlgc.reader import read_line_file
from synth.formats.rlgc.w_elements import read_w_elements
from synth.formats.spec.cross_section import read_cross_section
from synth.lines.paths import least_span
from synth.lines.table_change import TableChange, table_change
from synth.lines.table_fit import causal_table
from synth.models.arrays import real_vector
from synth.models.cross_section import CrossSection
from synth.models.line_parameters import LineParameters, WParameters
from synth.models.line_table import LineTable
from synth.models.network import Network, Run, single_run
from synth.models.rlgc import Rlgc
from synth.models.sampled import SampledNetwork

LENGTHS = (1e-6, 1e4)
FREQUENCIES = (1.0, 1e13)
TIMES = (1e-13, 1.0)

USUAL_FMAX = 2e10  # That of a 50 ps edge.
_SUSPECT_FMAX = 1e3  # Below this, the unit was probably left out.
_NOTED_CHANGE = 1e-3  # Of S, by making a table causal: a third of what the circuit may add.

# A ramp's spectrum is followed this many times past 1/rise_time.
RAMP_HARMONICS = 24

_BAND: ContextVar[float | None] = ContextVar("band", default=None)

_Model = TypeVar("_Model", bound="Distributed")


class Distributed(ABC):
    """A builder of a network of transmission lines, seen as S-parameters on 50 ohm."""

    parameter = "S"

    @property
    @abstractmethod
    def ports(self) -> int: ...

    @property
    @abstractmethod
    def source(self) -> str | None: ...

    @property
    @abstractmethod
    def _network(self) -> Network: ...

    @property
    @abstractmethod
    def _summary(self) -> str: ...

    @property
    def _fmax(self) -> float | None:
        """The top of the band that the model itself implies."""
        return None

    def _within(self, fmax: float) -> Self:
        """The model as it is for a band that ends at `fmax`."""
        return self

    def _serving(self, frequency: float) -> Self:
        """The model for a response up to `frequency`, if no band has been chosen."""
        return self

    @property
    def _notes(self) -> list[str]:
        """For a netlist's header."""
        return []

    @property
    def r0(self) -> Reals:
        return np.full(self.ports, R0)

    def to_network(self, frequencies: ArrayLike) -> Any:
        """A scikit-rf `Network` of the exact response at `frequencies`, in hertz or as its `Frequency`."""
        f = getattr(frequencies, "f", frequencies)
        return SampledNetwork(f, self.response(f), "S", self.r0).to_network()

    def response(self, frequencies: ArrayLike, *, causal: bool = True) -> Complexes:
        """The exact S matrix at each frequency in hertz, shaped (frequency, port, port).

        With `causal` false, six matrices have HSPICE's Gd*f beside a constant C, which no circuit has.
        """
        s = on_axis(real_vector("frequencies", frequencies))
        with single_blas_thread():
            network = self._serving(_BAND.get() or float(np.abs(s).max(initial=0)) / math.tau)._network
            return network_scattering(network, s, line_scattering if causal else _as_in_hspice)

    def step_response(self, times: ArrayLike, rise_time: Quantity) -> Reals:
        """The outgoing waves, shaped (time, port, port), for an incident wave that ramps from 0 to 1."""
        edge, t = bounded(rise_time, "s", "rise_time", TIMES), real_vector("times", times)
        transfer = partial(network_scattering, self._serving(1 / edge)._network)
        with single_blas_thread():
            stop = float(t.max(initial=max(4 * edge, least_span(self._network))))
            inverse = Inverse(transfer, stop, RAMP_HARMONICS / edge)
        return inverse.output(ramp(edge), t)


class Line(Distributed):
    """`length` of the coupled lines of an Rlgc, of a CrossSection, of any LineParameters or of a file.

    The ports are in1 .. inN out1 .. outN. Without `length`, a deck's W elements must give one.
    A tabular model becomes the causal line that is nearest to it in the band of the job: up to `fmax`, or
    for a response up to its highest frequency, and at least 20 GHz.
    """

    def __init__(
        self,
        rlgc: Rlgc | CrossSection | LineParameters | LineTable | FilePath,
        length: Quantity | None = None,
    ) -> None:
        if isinstance(rlgc, str | os.PathLike) and file_kind(rlgc) == "toml":
            rlgc = read_cross_section(rlgc)
        self._section = rlgc if isinstance(rlgc, CrossSection) else None
        if isinstance(rlgc, CrossSection):
            from synth.field.line import line_parameters

            rlgc = line_parameters(rlgc)
        found = rlgc if isinstance(rlgc, Rlgc | LineTable | LineParameters) else read_line_file(rlgc)
        self._given = WParameters(found) if isinstance(found, Rlgc) else found
        self._band: float | None = None
        self._length = bounded(
            _stated_length(self._named) if length is None else length, "m", "length", LENGTHS
        )

    def __repr__(self) -> str:
        return f"<Line: {self._named.conductors} conductors, {self.length:g} m>"

    @cached_property
    def parameters(self) -> LineParameters:
        """Z(s) and Y(s) per metre."""
        if not isinstance(table := self._given, LineTable):
            return table
        causal, change = _causal(table, self._band or USUAL_FMAX, self.length)
        if (change.scattering or 0) > _NOTED_CHANGE or change.is_sparse:
            warn(f"the table was {change}", self.source)
        if (self._band or 0) > table.top * (1 + 1e-9):
            end = format_quantity(table.top, "Hz")
            warn(f"the table ends at {end}; above that, the line is extrapolated", self.source)
        return causal

    @property
    def rlgc(self) -> Rlgc:
        """The six W matrices. Of a table or a cross-section, they only come near the line."""
        return self.parameters.matrices

    @property
    def length(self) -> float:
        return self._length

    @property
    def ports(self) -> int:
        return 2 * self._named.conductors

    @property
    def source(self) -> str | None:
        return self._named.source

    @property
    def _named(self) -> Rlgc | LineTable:
        return self._given if isinstance(self._given, LineTable) else self._given.matrices

    @cached_property
    def _network(self) -> Network:
        return single_run(Run(self.parameters, self.length))

    @property
    def _summary(self) -> str:
        return f"a line of {self._named.conductors} conductor(s), {format_quantity(self.length, 'm')} long"

    @property
    def _fmax(self) -> float | None:
        # A table that ends below the usual band says where its own band ends.
        table = self._given
        return table.top if isinstance(table, LineTable) and table.top < USUAL_FMAX else None

    @property
    def _notes(self) -> list[str]:
        if not isinstance(self._given, LineTable):
            return []
        return [f"The source's table was {_causal(self._given, self._band or USUAL_FMAX, self.length)[1]}."]

    def _within(self, fmax: float) -> Self:
        if self._section:
            warn_of_higher_modes(self._section, fmax)
            line = copy.copy(self)
            line._band = fmax
            return line
        if not isinstance(self._given, LineTable) or fmax == self._band:
            return self
        line = type(self)(self._given, self.length)
        line._band = fmax
        return line

    def _serving(self, frequency: float) -> Self:
        if self._section and not self._band:
            warn_of_higher_modes(self._section, frequency)
        if self._band or not isinstance(self._given, LineTable):
            return self
        # Rounded, so that 20 GHz is the same band after its trip through rad/s.
        return self._within(max(float(f"{frequency:.12g}"), min(USUAL_FMAX, self._given.top)))


def network_of(model: Distributed) -> Network:
    return model._network


def within(model: _Model, fmax: float) -> _Model:
    return model._within(fmax)


@contextmanager
def one_band(fmax: float) -> Iterator[None]:
    """As `within`, for lines deep inside a circuit: they stay the same at whatever frequencies are asked."""
    token = _BAND.set(fmax)
    try:
        yield
    finally:
        _BAND.reset(token)


def notes_of(model: Distributed) -> list[str]:
    return model._notes


def summary_of(model: Distributed) -> str:
    return model._summary


def band_top(model: Distributed, fmax: Quantity | None = None, optional: bool = False) -> float:
    """`fmax` in hertz, or else what the model implies. A line implies nothing, unless that is `optional`."""
    if fmax is None and model._fmax is None and not optional:
        raise InputError("a line needs the top of its band, as in --fmax 20GHz", model.source)
    if fmax is None:
        return model._fmax or USUAL_FMAX
    if (top := bounded(fmax, "Hz", "fmax", FREQUENCIES)) < _SUSPECT_FMAX:
        warn(f"fmax is {top:g} Hz; a number without a unit is in hertz")
    return top


def _as_in_hspice(run: Run, s: Complexes) -> Complexes:
    if isinstance(run.parameters, WParameters):
        run = Run(replace(run.parameters, causal=False), run.length)
    return line_scattering(run, s)


@lru_cache(maxsize=4)
def _causal(table: LineTable, fmax: float, length: float) -> tuple[LineParameters, TableChange]:
    """Kept, as a line is written and then verified."""
    causal = causal_table(table, fmax)
    return causal, table_change(table, causal, min(fmax, table.top), length)


def _stated_length(rlgc: Rlgc | LineTable) -> float:
    elements = read_w_elements(rlgc.source, rlgc.name) if rlgc.source and rlgc.name else []
    lengths = {element.length for element in elements}
    if len(lengths) > 1:
        cause = f"the deck has lengths from {min(lengths):g} to {max(lengths):g} m; choose one with --length"
        raise InputError(cause, rlgc.source)
    if not lengths:
        raise InputError(
            "a line needs its length, as in --length 50.8mm or Line(rlgc, '50.8mm')", rlgc.source
        )
    if len(elements) > 1:
        warn(
            f"the deck has {len(elements)} such W elements; this is one of them, without the rest",
            rlgc.source,
        )
    return lengths.pop()


def bounded(quantity: Quantity, unit: str, name: str, limits: tuple[float, float]) -> float:
    value = parse_quantity(quantity, unit, name)
    if not limits[0] <= value <= limits[1]:
        raise InputError(
            f"{name}: {value:g} {unit} is outside the limits of {limits[0]:g} to {limits[1]:g} {unit}"
        )
    return value
