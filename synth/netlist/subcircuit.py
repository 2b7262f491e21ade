"""A finished SPICE subcircuit."""

from collections import Counter
from dataclasses import dataclass, field
from operator import itemgetter
from typing import TYPE_CHECKING, Any, NamedTuple

from synth.analysis.passivity import Passivity
from synth.circuit.elements import Circuit
from synth.core.errors import FilePath
from synth.core.names import warn_of_lost_letters
from synth.core.output import check_output, write_atomically
from synth.core.units import format_quantity
from synth.netlist.dialects import DIALECTS

if TYPE_CHECKING:
    from synth.fitting.result import FitResult
    from synth.netlist.compiled.library import Library


# What a subcircuit of lines may hold: W elements of six matrices or of a table, or the fitted circuit.
LINE_FORMS = ("matrices", "table", "circuit")


class Style(NamedTuple):
    """How a subcircuit is to be written."""

    name: str
    dialect: str
    topology: str
    port_refs: bool
    step_guard: bool
    line_form: str | None = None
    structural: bool = False
    compiled: bool = False
    noise: bool = False


@dataclass(frozen=True)
class Accuracy:
    """How far a fitted subcircuit is from its source: the "rms" or the "max" of |dS| over the band."""

    error: float
    measure: str
    met: bool

    def __str__(self) -> str:
        return f"{self.measure} |dS| {self.error:.2g}" + ("" if self.met else ", which misses the tolerance")


@dataclass(frozen=True)
class CompactForm:
    """Lines fitted whole, as one N-port. `step_error` is the most that a unit step of `rise_time` is off.

    `longest_step` is the simulator's time step that such an edge needs, where that is unusually short.
    """

    rise_time: float
    step_error: float
    longest_step: float | None

    def __str__(self) -> str:
        text = f"compact: within {self.step_error:.2%} for an edge of {format_quantity(self.rise_time, 's')}"
        text += " between 50 ohm ends"
        if self.longest_step is not None:
            text += f", in time steps up to {format_quantity(float(f'{self.longest_step:.3g}'), 's')}"
        return f"{text}; quicker edges need a wider band or --structural"


FIT_TOLERANCE = 0.5  # In dB, between the noise figures of a fit and of its data.


@dataclass(frozen=True)
class Noise:
    """A subcircuit's noise: "thermal", or from the "table" of its data, from `low` to `high` hertz.

    `high` is None where there is no top. The noise figure is off by at most `error` dB, at `frequency`:
    between matched ends, or for a table from sources that reflect up to 0.5. Thermal noise is within
    `any_ends` dB between any impedances. A fit's own error puts it within `data_error` dB of the data's, at
    95% of the samples. `fit_error` is the part of that, outside stop bands, which is not the data's own.
    """

    origin: str = "thermal"
    low: float = 0.0
    high: float | None = None
    error: float = 0.0
    frequency: float = 0.0
    tolerance: float = 0.05
    any_ends: float | None = 0.0
    data_error: float | None = None
    fit_error: float = 0.0

    @property
    def met(self) -> bool:
        return self.error <= self.tolerance and self.fit_error <= FIT_TOLERANCE

    def __str__(self) -> str:
        low, high, where = (format_quantity(f or 0.0, "Hz") for f in (self.low, self.high, self.frequency))
        if self.origin == "table":
            text, ends = (
                f"the file's noise data from {low} to {high}, at any temperature",
                "of its rows, up to VSWR 3",
            )
        else:
            text = "thermal, at the simulator's temperature" + (f", up to {high}" if self.high else "")
            ends = f"between matched ends, and {self.any_ends:.2g} dB between any"
        if self.fit_error > FIT_TOLERANCE:
            miss = f"{self.fit_error:.2g} dB from the data's, where the limit is {FIT_TOLERANCE:g} dB"
            return f"{text}. The fit's noise figure is {miss}; give a smaller --tol"
        if not self.met:
            text += f"; {self.error:.2g} dB off at {where}"
            return f"{text}, which misses the tolerance of {self.tolerance:g} dB"
        text += f"; within {self.error:.2g} dB {ends}" if self.error else ""
        if self.data_error is None:
            return text
        return f"{text}. The fit is within {self.data_error:.2g} dB of the data's at 95% of the samples"


@dataclass(frozen=True)
class Subcircuit:
    """The netlist `text` of one subcircuit. `states` counts its capacitors and inductors.

    `accuracy` is None where nothing was fitted, so that the subcircuit is exact. `fit` is the result of
    fitting data or of reducing a model. `compact` is None unless lines were fitted whole, as one N-port.
    `passivity` is None for an IBIS buffer, and `noise` for a silent subcircuit.
    The `text` of a `compiled` one loads a temporary file, which lasts as long as this object.
    """

    name: str
    pins: tuple[str, ...]
    dialect: str
    text: str = field(repr=False)
    states: int
    delay_lines: int
    elements: int
    passivity: Passivity | None = field(repr=False)
    accuracy: Accuracy | None = None
    fit: "FitResult | None" = field(default=None, repr=False)
    _source: str | None = field(default=None, repr=False)
    _labels: tuple[str, ...] | None = field(default=None, repr=False)
    compact: CompactForm | None = field(default=None, repr=False, kw_only=True)
    noise: Noise | None = field(default=None, repr=False, kw_only=True)
    _library: "Library | None" = field(default=None, repr=False, kw_only=True, compare=False)

    @property
    def compiled(self) -> bool:
        return self._library is not None

    def write(self, path: FilePath) -> None:
        """A `compiled` subcircuit also writes its device, under the same name with the suffix .osdi."""
        check_output(path, self._source)
        warn_of_lost_letters(self.name, self._source, DIALECTS[self.dialect].reserved)
        if self._library is None:
            write_atomically(path, [self.text])
        else:
            self._library.write(self.text, path, self._source)

    def write_symbol(self, path: FilePath, netlist: FilePath) -> None:
        """An LTspice .asy or a KiCad .kicad_sym that points to the file `netlist`."""
        from synth.netlist.symbols import write_symbol

        check_output(path, self._source)
        write_symbol(self.name, self.pins, self._labels, path, netlist)

    def add_to(self, circuit: Any) -> None:
        """Defines the subcircuit in a PySpice `Circuit`, ready for `circuit.X(label, name, *nodes)`."""
        # PySpice needs only a name and str() of a definition. Its own parser would choke on the text.
        circuit.subcircuit(self)

    def __str__(self) -> str:
        return self.text

    def to_dict(self) -> dict[str, Any]:
        fit = None if self.fit is None else self.fit.to_dict()
        return {
            "name": self.name,
            "pins": list(self.pins),
            "dialect": self.dialect,
            "compiled": self.compiled,
            "states": self.states,
            "delay_lines": self.delay_lines,
            "elements": self.elements,
            "passivity": self.passivity and self.passivity.to_dict(),
            "accuracy": None if self.accuracy is None else dict(vars(self.accuracy)),
            "compact": None if self.compact is None else dict(vars(self.compact)),
            "noise": self.noise and vars(self.noise) | {"met": self.noise.met},
            "fit": fit,
            "scorecard": None if fit is None else fit["scorecard"],
        }


def element_counts(circuit: Circuit) -> tuple[int, int, int]:
    """The states, the delay lines, and all elements."""
    kinds = Counter(map(itemgetter(0), circuit.elements))
    return kinds["C"] + kinds["L"], kinds["T"], kinds.total() - kinds["*"]
