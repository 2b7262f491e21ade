"""A whole deck made into one that ngspice runs, and run."""

import re
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from synth.analysis.switching import switching
from synth.core.errors import (
    FilePath,
    InputError,
    SimulatorError,
    SynthWarning,
    located,
    printable,
    quoted,
    warn,
)
from synth.core.inputs import reads_named_files
from synth.core.numerics import Reals
from synth.core.output import check_output, transaction, write_atomically
from synth.core.tables import csv_text
from synth.core.units import Quantity, format_quantity, parse_quantity
from synth.core.version import __version__
from synth.core.wording import hertz
from synth.formats.spice.n_ports import Inside, LengthOfLine
from synth.formats.spice.syntax import Card
from synth.jobs.make_subcircuit import make_subcircuit
from synth.lines.line import FREQUENCIES, Line, bounded, network_of, within
from synth.lines.paths import path_delay
from synth.models.sampled import SampledNetwork
from synth.netlist.buffers import buffer_text, warn_of_faults
from synth.netlist.compiled.library import LOAD_CARD, library_path, loader
from synth.netlist.plain.deck import Band, Translation, with_only
from synth.netlist.plain.hierarchy import BUFFER_PINS
from synth.netlist.plain.spelling import plain_name
from synth.netlist.subcircuit import Subcircuit

if TYPE_CHECKING:
    from synth.boards.nets import BoardNets
    from synth.lines.meander.model import Meander

_TIMEOUT = 3600.0
_AXES = {"tran": "time", "ac": "frequency"}
_SHORT_LINE = 0.1  # Its delay, as a share of the quickest edge.
_TROUBLE = re.compile(r"unrecognized parameter|singular matrix|unknown parameter", re.IGNORECASE)


@dataclass(frozen=True)
class DeckPart:
    """What was synthesized for the `element`, and for any others like it. A failed fit has not `passed`."""

    element: str
    summary: str
    passed: bool = True


@dataclass(frozen=True, eq=False)
class PlainDeck:
    """The `text` of a deck that ngspice runs without synth. Its band ends at `fmax`, for a `reason`."""

    source: str
    text: str = field(repr=False)
    fmax: float
    reason: str
    parts: tuple[DeckPart, ...]
    _translation: Translation = field(repr=False)
    # Those whose devices the text loads. Each keeps its temporary file alive.
    _compiled: tuple[Subcircuit, ...] = field(repr=False)

    @property
    def passed(self) -> bool:
        return all(part.passed for part in self.parts)

    @property
    def analyses(self) -> tuple[str, ...]:
        """Of "tran", "ac", "dc" and "op": the sweeps in the deck's order, and then the operating point."""
        return tuple(sorted(self._translation.analyses.kinds, key=lambda kind: kind == "op"))

    def write(self, path: FilePath) -> None:
        """Each compiled device goes beside it, as NAME.PART.osdi."""
        check_output(path, self.source)
        text = self.text
        with transaction():
            for made in self._compiled:
                built, target = (
                    LOAD_CARD.findall(made.text)[0],
                    library_path(path).with_suffix(f".{made.name}.osdi"),
                )
                check_output(target, self.source)
                write_atomically(target, [Path(built).read_bytes()])
                text = text.replace(loader(built), loader(target))
            write_atomically(path, [text])

    def run(self, *, timeout: Quantity | None = None) -> "DeckResult":
        """Runs it in ngspice. A deck that ngspice refuses or cannot solve raises SimulatorError."""
        from synth.simulators.ngspice import Ngspice

        seconds, translation = (
            _TIMEOUT if timeout is None else parse_quantity(timeout, "s", "timeout"),
            self._translation,
        )
        with Ngspice() as simulator:
            if self._compiled:
                simulator.check_osdi()
            try:
                # ngspice measures only in the analysis that it ran last.
                runs = {
                    kind: simulator.run_logged(with_only(kind, self.text), seconds) for kind in self.analyses
                }
            except SimulatorError as error:
                card = translation.card_named_in(str(error))
                place = (card.source.path, card.line) if card else (self.source, None)
                raise SimulatorError(located(str(error), *place)) from None
        log = [line for _, lines in runs.values() for line in lines]
        for line in dict.fromkeys(" ".join(line.split()) for line in log if _TROUBLE.search(line)):
            warn(f"ngspice says: {line}", self.source)
        tables = {kind: _table(translation, kind, plots) for kind, (plots, _) in runs.items()}
        return DeckResult(self, tables, _measures(translation, log), simulator.version)

    def __str__(self) -> str:
        lines = [f"band: DC to {hertz(self.fmax)}, from {self.reason}"]
        lines += [
            f"{part.element}: {part.summary}{'' if part.passed else ' (FAILED)'}" for part in self.parts
        ]
        return "\n".join(map(printable, lines))

    def to_dict(self) -> dict[str, Any]:
        parts = [dict(vars(part)) for part in self.parts]
        return {"passed": self.passed, "fmax": self.fmax, "band_from": self.reason, "parts": parts}


@dataclass(frozen=True, eq=False)
class DeckResult:
    """`tables` has each analysis's columns by their titles, its axis first. A measure that failed is None."""

    deck: PlainDeck
    tables: dict[str, dict[str, Reals]] = field(repr=False)
    measures: dict[str, float | None]
    simulator: str

    @property
    def passed(self) -> bool:
        return self.deck.passed

    @property
    def waveforms(self) -> dict[str, Reals]:
        """The table of the first analysis."""
        return self.tables[self.deck.analyses[0]]

    def write_csv(self, path: FilePath, analysis: str | None = None) -> None:
        """Writes the `waveforms`, or the table of another `analysis`, in SI units and degrees."""
        if analysis is not None and analysis not in self.tables:
            raise InputError(f"the deck has no analysis {quoted(analysis)}; it has {', '.join(self.tables)}")
        check_output(path, self.deck.source)
        write_atomically(path, csv_text(self.tables[analysis] if analysis else self.waveforms))

    def write_report(self, path: FilePath, notes: Sequence[str] = ()) -> None:
        """Writes one self-contained HTML page, on which `notes` stand as warnings."""
        from synth.report.waveform_plots import deck_page

        facts = {"Band": f"DC to {hertz(self.deck.fmax)}, from {self.deck.reason}"}
        for part in self.deck.parts:
            facts[part.element] = "; ".join(
                filter(None, [facts.get(part.element), part.summary + " (FAILED)" * (not part.passed)])
            )
        facts |= dict(self._figures()) | {"Run by": f"synth {__version__} with {self.simulator}"}
        check_output(path, self.deck.source)
        write_atomically(
            path, [deck_page(printable(Path(self.deck.source).name), facts, notes, self.passed, self.tables)]
        )

    def __str__(self) -> str:
        lines = [str(self.deck)]
        for kind, table in self.tables.items():
            if kind != "op":
                (axis, values), count = next(iter(table.items())), len(table) - 1
                lines.append(
                    f"{kind}: {count} waveform(s) at {len(values):,} points of {axis}, in {self.simulator}"
                )
        return "\n".join([*lines, *(printable(f"{name} = {value}") for name, value in self._figures())])

    def to_dict(self) -> dict[str, Any]:
        analyses = {
            kind: {"columns": list(table), "points": max(map(len, table.values()), default=0)}
            for kind, table in self.tables.items()
        }
        point = {name: float(values[0]) for name, values in self.tables.get("op", {}).items()}
        found = {
            "simulator": self.simulator,
            "analyses": analyses,
            "measures": self.measures,
            "operating_point": point,
        }
        return self.deck.to_dict() | found

    def _figures(self) -> Iterator[tuple[str, str]]:
        yield from ((f"op {name}", f"{values[0]:.7g}") for name, values in self.tables.get("op", {}).items())
        yield from (
            (name, "failed" if value is None else f"{value:.7g}") for name, value in self.measures.items()
        )


def run_deck(
    path: FilePath,
    *,
    fmax: Quantity | None = None,
    compiled: bool = False,
    lenient: bool = False,
    timeout: Quantity | None = None,
    progress: bool = False,
) -> DeckResult:
    """`translate_deck`, and then its `run`."""
    return translate_deck(path, fmax=fmax, compiled=compiled, lenient=lenient, progress=progress).run(
        timeout=timeout
    )


@reads_named_files
def translate_deck(
    path: FilePath,
    *,
    fmax: Quantity | None = None,
    compiled: bool = False,
    lenient: bool = False,
    progress: bool = False,
) -> PlainDeck:
    """Makes an HSPICE or plain SPICE deck into one for ngspice, with its W, S and B elements synthesized.

    Lines are fitted up to `fmax`, which by default comes from the deck's edges or its sweep. With `lenient`,
    a command or a parameter that is not supported is left out with a warning. With `compiled`, each W and S
    element is a device for an ngspice with OSDI.
    """
    translation = Translation(path, lenient)
    buffers = {buffer: switching(buffer) if buffer.drives else None for buffer in translation.circuit.buffers}
    band = translation.band([(k.edge, f"the buffer {buffer.name}") for buffer, k in buffers.items() if k])
    band = band if fmax is None else Band(bounded(fmax, "Hz", "fmax", FREQUENCIES), "--fmax")
    texts, parts, devices = [], [], []
    for buffer, k in buffers.items():
        warn_of_faults(buffer)
        texts.append(buffer_text(buffer, translation.circuit.buffers[buffer], BUFFER_PINS, k))
        parts.append(
            DeckPart(buffer.name, f"an IBIS {buffer.model_type} buffer, in the {buffer.corner} corner")
        )
    for inside, (name, card) in translation.circuit.parts.items():
        try:
            made, summary = _synthesized(inside, name, band, compiled=compiled, progress=progress)
        except InputError as error:
            raise card.error(f"{quoted(card.name)}: {error.cause}") if error.path is None else error from None
        _check_band(inside, card, translation, band)
        texts.append(made.text)
        devices += [made] * made.compiled
        parts.append(
            DeckPart(
                card.name, f"{summary}; {made.accuracy or 'exact'}; {made.states} states", is_sound(made)
            )
        )
    return PlainDeck(
        translation.path, translation.text(texts, band), *band, tuple(parts), translation, tuple(devices)
    )


def _synthesized(inside: Inside, name: str, band: Band, **options: Any) -> tuple[Subcircuit, str]:
    if not isinstance(inside, LengthOfLine):
        made = make_subcircuit(inside, name=name, echoes=True, **options)
        return made, f"the {inside.ports}-port of {Path(inside.source or '').name}"
    line = Line(*inside)
    made = for_any_ends(line, name, band.fmax, **options)
    return made, f"{format_quantity(line.length, 'm')} of {inside.line.conductors} conductor(s)"


def for_any_ends(model: "Line | Meander | BoardNets", name: str, fmax: float, **options: Any) -> Subcircuit:
    # A compact N-port is held only to 50 ohm ends, and a deck may have any. But the delay of a short line
    # would set the time step, and a short piece of a dispersive table is passive only when it is compact.
    is_short = path_delay(network_of(within(model, fmax))) * fmax < _SHORT_LINE
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*is not passive", SynthWarning)
        made = make_subcircuit(model, name=name, fmax=fmax, structural=not is_short, **options)
    if not is_sound(made):
        made = make_subcircuit(model, name=name, fmax=fmax, **options)
    return made


def is_sound(made: Subcircuit) -> bool:
    if made.fit is not None:
        return made.fit.passed
    return made.accuracy is None or (made.accuracy.met and (made.passivity is None or made.passivity.passive))


def _check_band(inside: Inside, card: Card, translation: Translation, band: Band) -> None:
    if not isinstance(inside, SampledNetwork):
        return
    # Most of an edge lies below half of its band.
    top, asked = float(inside.frequencies[-1]), max(translation.analyses.top_frequency, band.fmax / 2)
    if asked > top * (1 + 1e-9):
        card.warn(f"the data ends at {hertz(top)}, so up to the deck's {hertz(band.fmax)} it is extrapolated")


def _table(translation: Translation, kind: str, plots: dict[str, dict[str, Any]]) -> dict[str, Reals]:
    vectors = next((found for name, found in plots.items() if name.rstrip("0123456789") == kind), None)
    if vectors is None:
        raise SimulatorError(located(f"ngspice gave no result for .{kind.upper()}", translation.path))
    table = {column.title: column.of(vectors) for column in translation.columns[kind]}
    if not all(np.isfinite(values).all() for values in table.values()):
        raise SimulatorError(located(f"the result of .{kind.upper()} has diverged", translation.path))
    if kind == "op":
        return table
    axis = next(values for name, values in vectors.items() if name == _AXES.get(kind) or "-sweep" in name)
    return {_AXES.get(kind, translation.analyses.swept): np.real(axis)} | table


def _measures(translation: Translation, log: list[str]) -> dict[str, float | None]:
    printed = dict(
        re.findall(r"^ *(\S+?) *= *([-+]?\d[\d.]*(?:e[-+]?\d+)?)", "\n".join(log).lower(), re.MULTILINE)
    )
    found: dict[str, float | None] = {}
    for name, command in translation.probes.measures.items():
        found[name] = float(printed[plain_name(name)]) if plain_name(name) in printed else None
        if found[name] is None:
            command.card.warn(f"ngspice could not measure {quoted(name)}")
    return found
