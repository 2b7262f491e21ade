"""A part's schematic, and its impedance and Q over the data."""

from dataclasses import replace
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter

from synth.core.units import format_quantity
from synth.fitting.parts.result import PartFit
from synth.models.part import EquivalentCircuit
from synth.models.series_parallel import SERIES, Network
from synth.report.figures import Plot, finished, label, new_figure

# A schematic is drawn on a grid with one element to a cell.
_CELL, _WIDEST, _DOTS_PER_INCH = (0.95, 0.52), 10.5, 110  # In inches.
_LEAD, _BODY = 0.12, 0.22
_DECADES = 30.0  # A narrower band is drawn on a linear scale.
_UNITS = {"R": "\u03a9", "L": "H", "M": "H", "C": "F"}
_INK: dict[str, Any] = {"color": "#1d2329", "linewidth": 1.1, "solid_capstyle": "round"}


def part_plots(fit: PartFit) -> list[Plot]:
    return [replace(plot, leading=True) for plot in (schematic(fit.circuit), impedance_and_q(fit))]


def impedance_and_q(fit: PartFit) -> Plot:
    figure, (left, right) = new_figure()
    f, data, found, clear = fit.data.f, fit.data.ohms, fit.found.ohms, fit.data.has_resistance
    for name, color, part, where in (("|Z|", "C0", np.abs, f > 0), ("R", "C1", np.real, clear)):
        left.loglog(
            f, np.where(where, part(data), np.nan), color=color, lw=5, alpha=0.3, label=f"{name}, data"
        )
        left.loglog(f, part(found), color=color, lw=1.2, label=f"{name}, circuit")
    below = fit.data.below_resonance
    for ohms, where, width, alpha, name in ((data, clear, 5, 0.3, "data"), (found, below, 1.2, 1, "circuit")):
        q = np.where(where & below, np.abs(ohms.imag) / np.maximum(ohms.real, 1e-30), np.nan)
        right.semilogx(f, q, color="C2", lw=width, alpha=alpha, label=name)
    if fit.figures and fit.figures.kind == "capacitor":
        right.set_yscale("log")
    for axes, name in ((left, "ohm"), (right, "Q")):
        low, high = axes.get_xlim()
        if high > _DECADES * low:
            axes.xaxis.set_major_locator(LogLocator(numticks=6))
            axes.xaxis.set_minor_formatter(NullFormatter())
        else:
            axes.set(xscale="linear")
        label(axes, "Hz", name)
        axes.legend(frameon=False, fontsize=9)
    caption = f"The {fit.data.name}, its resistance, and its Q below the self-resonance. "
    return finished(
        figure, "Impedance and Q", caption + "The data's R and Q are drawn where it resolves them."
    )


def schematic(circuit: EquivalentCircuit) -> Plot:
    """Each branch in a row of its own, between the names of its nodes."""
    extents = [_extent(branch.network) for branch in circuit.branches]
    width, height = max(w for w, _ in extents) + 1.4, sum(h + 0.7 for _, h in extents)
    scale = min(1.0, _WIDEST / (width * _CELL[0]))
    figure = Figure(figsize=(_WIDEST, height * _CELL[1] * scale), dpi=_DOTS_PER_INCH)
    axes, top = figure.add_axes((0, 0, 1, 1)), 0.0
    axes.set(xlim=(-0.7, _WIDEST / (_CELL[0] * scale) - 0.7), ylim=(height - 1.1, -1.1))
    axes.set_axis_off()
    for (name, start, end, network), (own, rows) in zip(circuit.branches, extents, strict=True):
        axes.text(-0.65, top - 0.75, name, color="#5a6570", fontsize=9, va="center")
        _draw(axes, network, 0, own, top, 9 * scale)
        for x, outer, node, side in ((0, -0.2, start, "right"), (own, own + 0.2, end, "left")):
            axes.plot([x, outer], [top, top], marker="o", markevery=[1], mfc="white", ms=5, **_INK)
            axes.text(outer, top, f"  {node}  ", ha=side, va="center", fontsize=9, weight="bold")
        top += rows + 0.7
    caption = "Nodes of the same name are joined."
    if circuit.coupling is not None:
        caption += f" The two inductors with a dot are coupled, with K = {circuit.coupling}."
    return finished(figure, "Equivalent circuit", caption)


def _extent(network: Network) -> tuple[float, int]:
    if network.is_element:
        return 1, 1
    widths, heights = zip(*map(_extent, network.parts), strict=True)
    if network.kind == SERIES or len(widths) == 1:
        return sum(widths), max(heights)
    return max(widths) + 2 * _LEAD, sum(heights)


def _draw(axes: Axes, network: Network, left: float, right: float, y: float, points: float) -> None:
    if network.is_element:
        _symbol(axes, network, left, right, y, points)
    elif network.kind == SERIES or len(network.parts) == 1:
        widths = np.cumsum([0, *(_extent(part)[0] for part in network.parts)])
        joints = left + (right - left) * widths / widths[-1]
        for part, a, b in zip(network.parts, joints, joints[1:], strict=False):
            _draw(axes, part, a, b, y, points)
    else:
        rows = y + np.cumsum([0, *(_extent(part)[1] for part in network.parts[:-1])])
        for part, row in zip(network.parts, rows, strict=True):
            _draw(axes, part, left + _LEAD, right - _LEAD, row, points)
        for outer, inner in ((left, left + _LEAD), (right, right - _LEAD)):
            axes.plot([outer, inner, inner], [y, y, rows[-1]], **_INK)
            axes.plot([inner] * (len(rows) - 1), rows[:-1], "o", color=_INK["color"], ms=3)


def _symbol(axes: Axes, element: Network, left: float, right: float, y: float, points: float) -> None:
    middle = (left + right) / 2
    if element.kind == "R":
        x, rise = np.linspace(-_BODY, _BODY, 13), 0.11 * np.sin(np.arange(13) * np.pi / 2)
    elif element.kind == "C":
        x, rise = np.repeat([-0.04, np.nan, 0.04], [3, 1, 3]), 0.17 * np.array([0, 1, -1, np.nan, 1, -1, 0])
    else:
        turn = np.linspace(0, 4, 65)
        x = _BODY * ((np.floor(turn) + (1 - np.cos(np.pi * (turn % 1))) / 2) / 2 - 1)
        rise = 0.15 * np.sin(np.pi * (turn % 1))
    axes.plot([left, *(middle + x), right], [y, *(y - rise), y], **_INK)
    if element.kind == "M":
        axes.plot(middle - _BODY - 0.06, y - 0.15, "o", color="C3", ms=4)
    value = format_quantity(element.value, _UNITS[element.kind]).replace(" u", " \u00b5")
    value = f"{element.value * 1e15:.4g} fF" if element.value < 1e-15 and element.kind == "C" else value
    axes.text(middle, y - 0.23, value, ha="center", va="bottom", fontsize=points)
