"""The facts about a model or sampled data that an engineer asks for first."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from synth.analysis.mixed_mode import Pairs, find_pairs
from synth.analysis.passivity import Passivity, assess_passivity, data_passivity
from synth.analysis.sampling import probe_frequencies, sample_budget
from synth.core.numerics import Reals
from synth.core.units import format_quantity
from synth.measured.causality import Causality, estimate_causality
from synth.models.part import PartFigures
from synth.models.pole_residue import PoleResidueModel, parts_of
from synth.models.port_variables import asymmetry
from synth.models.rational import pole_order
from synth.models.realization import minimal_sections
from synth.models.routing import route
from synth.models.sampled import SampledNetwork

_RECIPROCITY_TOLERANCE = 1e-9
# Files are commonly printed with six or seven digits.
_DATA_RECIPROCITY_TOLERANCE = 1e-5
_MAX_SHOWN = 16


@dataclass(frozen=True, eq=False)
class ModelInfo:
    """`order` counts the distinct poles, a complex pair as two; `states` is what state-space needs.

    `reciprocity_error` is the largest |H - H^T| over frequency, as a share of the largest entry there.
    `echo_delays` holds a matrix like `delay` for each echo.
    """

    parameter: str
    ports: int
    r0: Reals
    order: int
    states: int
    delay: Reals
    dc: Reals
    reciprocity_error: float
    passivity: Passivity
    echo_delays: tuple[Reals, ...] = ()

    @property
    def reciprocal(self) -> bool:
        return self.reciprocity_error <= _RECIPROCITY_TOLERANCE

    def __str__(self) -> str:
        reciprocity = (
            "yes" if self.reciprocal else f"no: H and its transpose differ by {self.reciprocity_error:.2g}"
        )
        lines = [
            f"model:      {self.ports}-port {self.parameter}",
            _r0_line(self.r0),
            f"order:      {self.order} distinct poles, {self.states} states",
            f"reciprocal: {reciprocity}",
            f"passivity:  {self.passivity}",
        ]
        for number, delays in enumerate((self.delay, *self.echo_delays)):
            title = f"delays of echo {number}:" if number else "delays:"
            if delays.any():
                lines += [title, *_rows(delays, lambda delay: format_quantity(delay, "s") if delay else "-")]
            else:
                lines.append(f"{title:<11} none")
        return "\n".join(lines + _dc_lines(self.parameter, self.dc))

    def to_dict(self) -> dict[str, Any]:
        return _plain(self) | {"echo_delays": [delays.tolist() for delays in self.echo_delays]}


@dataclass(frozen=True, eq=False)
class DataInfo:
    """What samples show. They say nothing of the frequencies between or beyond them.

    `passivity`, `reciprocity_error` and `causality` are all judged on S. `dc` is the real part of the
    0 Hz sample, or None without one. `pairs` holds the two ports of each differential pair, counted from 1.
    `part` has the figures of an inductor, a capacitor or two coupled windings.
    """

    parameter: str
    ports: int
    r0: Reals
    port_names: tuple[str, ...] | None
    samples: int
    band: tuple[float, float]
    noise_samples: int
    dc: Reals | None
    reciprocity_error: float
    passivity: Passivity
    causality: Causality
    pairs: tuple[tuple[int, int], ...] = ()
    part: PartFigures | None = None

    @property
    def reciprocal(self) -> bool:
        return self.reciprocity_error <= _DATA_RECIPROCITY_TOLERANCE

    def __str__(self) -> str:
        low, high = (format_quantity(edge, "Hz") for edge in self.band)
        samples = f"{self.samples} samples from {low} to {high}" if self.samples > 1 else f"1 sample at {low}"
        noise = f", and {self.noise_samples} of noise" if self.noise_samples else ""
        difference = f"S and its transpose differ by {self.reciprocity_error:.2g}"
        lines = [
            f"data:       {self.ports}-port {self.parameter}, {samples}{noise}",
            _r0_line(self.r0),
            *(f"{f'port {port}:':<12}{name}" for port, name in enumerate(self.port_names or (), 1)),
            f"reciprocal: {'yes' if self.reciprocal else 'no'}: {difference}",
            f"passivity:  {self.passivity}",
            f"causality:  {self.causality}",
            *[f"pairs:      {':'.join(f'{a},{b}' for a, b in self.pairs)}"] * bool(self.pairs),
            *[f"part:       {self.part}"] * (self.part is not None),
        ]
        return "\n".join(
            lines
            + (["DC matrix:  no sample at 0 Hz"] if self.dc is None else _dc_lines(self.parameter, self.dc))
        )

    def to_dict(self) -> dict[str, Any]:
        pairs, part = list(map(list, self.pairs)), self.part and self.part.to_dict()
        return _plain(self) | {"causality": self.causality.to_dict(), "pairs": pairs, "part": part}


def describe_model(model: PoleResidueModel) -> ModelInfo:
    poles = np.unique(np.concatenate([part.terms.merged().poles for part in parts_of(model)]))
    return ModelInfo(
        parameter=model.parameter,
        ports=model.ports,
        r0=model.r0,
        order=pole_order(poles),
        states=route(model, minimal_sections).states,
        delay=model.delay,
        dc=model.response(0.0)[0].real,
        reciprocity_error=asymmetry(model.response(probe_frequencies(model, sample_budget(model) // 4))),
        passivity=assess_passivity(model),
        echo_delays=tuple(echo.delay for echo in model.echoes),
    )


def describe_data(data: SampledNetwork, pairs: Pairs | None = None) -> DataInfo:
    from synth.jobs.part import figures_of_data

    scattering = data.converted("S")
    pairs = find_pairs(data.frequencies, scattering.matrices) if pairs is None else pairs
    return DataInfo(
        parameter=data.parameter,
        ports=data.ports,
        r0=data.r0,
        port_names=data.port_names,
        samples=len(data.frequencies),
        band=(float(data.frequencies[0]), float(data.frequencies[-1])),
        noise_samples=0 if data.noise is None else len(data.noise),
        dc=data.matrices[0].real if data.frequencies[0] == 0 else None,
        reciprocity_error=asymmetry(scattering.matrices),
        passivity=data_passivity(data),
        causality=estimate_causality(scattering),
        pairs=tuple((a + 1, b + 1) for a, b in pairs),
        part=figures_of_data(scattering),
    )


def _plain(info: ModelInfo | DataInfo) -> dict[str, Any]:
    plain = {key: x.tolist() if isinstance(x, np.ndarray) else x for key, x in vars(info).items()}
    return plain | {"reciprocal": info.reciprocal, "passivity": info.passivity.to_dict()}


def _r0_line(r0: Reals) -> str:
    return f"R0:         {' '.join(f'{value:g}' for value in r0)} ohm"


def _dc_lines(parameter: str, dc: Reals) -> list[str]:
    unit = {"Y": " (S)", "Z": " (ohm)"}.get(parameter, "")
    return [f"DC matrix{unit}:", *_rows(dc, "{:.8g}".format)]


def _rows(matrix: Reals, spell: Callable[[float], str]) -> list[str]:
    cells = [[spell(value) for value in row[:_MAX_SHOWN]] for row in matrix[:_MAX_SHOWN].tolist()]
    width = 2 + max(len(cell) for row in cells for cell in row)
    rows = ["".join(cell.rjust(width) for cell in row) for row in cells]
    return rows + [f"  (the first {_MAX_SHOWN} ports; --json gives all)"] * (len(matrix) > _MAX_SHOWN)
