"""An eye or a TDR as one self-contained HTML page."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap, PowerNorm
from matplotlib.ticker import EngFormatter

from synth.core.numerics import Reals
from synth.core.templating import template
from synth.core.units import format_quantity
from synth.core.version import __version__
from synth.core.wording import decibels, hertz, ohms, seconds
from synth.link.opening import Opening
from synth.link.pattern import PatternEye
from synth.link.pulse import Pulse
from synth.link.worst_case import WorstCase
from synth.report.figures import Plot, finished, label, new_figure

_ROWS, _FINER = 360, 3  # Of the density's pixels: from bottom to top, and between two samples.
_DENSITY = ListedColormap(colormaps["YlGnBu"](np.linspace(0.3, 1, 128))).with_extremes(under="white")
_RED = "#c62828"
_SHOWN, _MOST_CURSORS = 0.01, 60  # The smallest cursor that widens the plot, as a share of the main one.


def link_page(
    heading: str,
    status: str,
    verdicts: Sequence[str],
    warnings: Sequence[str],
    facts: Mapping[str, str],
    plots: Sequence[Plot],
) -> str:
    return template("report/link.html.j2").render(
        heading=heading,
        status=status,
        verdicts=verdicts,
        warnings=warnings,
        facts={name[0].upper() + name[1:]: text for name, text in facts.items()}
        | {"Made by": f"synth {__version__}"},
        plots=[replace(plots[0], leading=True), *plots[1:]],
    )


def eye_plot(title: str, pattern: PatternEye, worst: Opening | None, unit: float, name: str) -> Plot:
    figure, (axes,) = new_figure(1)
    figure.set_figheight(4.4)
    low, high = float(pattern.traces.min()), float(pattern.traces.max())
    low, high = low - 0.06 * (high - low), high + 0.06 * (high - low)
    counts = _density(pattern.traces, low, high)
    norm = PowerNorm(0.5, 1e-9, float(np.quantile(counts[counts > 0], 0.995)))
    extent = (-unit, unit, low, high)
    axes.imshow(counts, _DENSITY, norm, aspect="auto", origin="lower", extent=extent, interpolation="nearest")
    axes.grid(False)
    opening, kind = (pattern.opening, "inner eye") if worst is None else (worst, "worst case")
    times, text = np.linspace(-unit, unit, opening.upper.shape[1]), f"{kind}: closed"
    if opening.height > 0:
        text = f"{kind}: {format_quantity(opening.height, 'V')} by {seconds(opening.width * unit)}"
        for upper, lower in zip(opening.upper, opening.lower, strict=True):
            axes.fill_between(
                times, lower, upper, (upper > lower).tolist(), interpolate=True, fc="none", ec=_RED, lw=1.3
            )
    # matplotlib would read what stands between two dollar signs as a formula.
    axes.set_title(f"{title}, {name}".replace("$", r"\$"), loc="left", fontsize=10)
    axes.set_title(text, loc="right", fontsize=10, color=_RED)
    _label(axes, "time from the sampling point", "V")
    caption = "Darker is more often. The red outline is " + (
        "what these bits leave open." if worst is None else "what no pattern at all can enter."
    )
    return finished(
        figure, "Eye", caption + " A DFE's feedback is held over each whole trace." * pattern.has_feedback
    )


def pulse_plot(pulse: Pulse, worst: WorstCase) -> Plot:
    figure, (axes,) = new_figure(1)
    cursors, main, cancelled = worst.cursors, worst.main, len(worst.feedback)
    large = np.flatnonzero(np.abs(cursors) >= _SHOWN * abs(cursors[main]))
    first = max(min(large[0], main - 1) - 2, main - _MOST_CURSORS // 4, 0)
    last = min(max(large[-1] + 3, main + cancelled + 8), main + _MOST_CURSORS, len(cursors) - 1)
    shown = slice(first * pulse.phases, (last + 1) * pulse.phases)
    axes.plot(pulse.times[shown], pulse.values.ravel()[shown], linewidth=1.3)
    rows, times = np.arange(first, last + 1), pulse.times[worst.place % pulse.phases :: pulse.phases]
    fed = (rows > main) & (rows <= main + cancelled)
    for own, name, style in (
        (rows[rows == main], f"main cursor, {format_quantity(cursors[main], 'V')}", {"c": "k"}),
        (rows[fed], "cancelled by the DFE", {"c": "white", "edgecolors": "k"}),
        (rows[~fed & (rows != main)], "interference", {"c": _RED}),
    ):
        if len(own):
            axes.vlines(times[own], 0, cursors[own], color="0.6", linewidth=0.8)
            axes.scatter(times[own], cursors[own], 22, label=name, zorder=3, **style)  # type: ignore[arg-type]
    axes.legend(frameon=False, fontsize=9)
    _label(axes, "time from the start of the symbol", "V")
    return finished(
        figure, "Pulse response", "One symbol of the whole swing, behind any FFE, at the receiver."
    )


def loss_plot(frequencies: Reals, gains: Reals, nyquist: float, at_nyquist: float, top: float | None) -> Plot:
    figure, (axes,) = new_figure(1)
    levels = 20 * np.log10(np.maximum(gains, 1e-10))
    axes.plot(frequencies, levels[:, 0], linewidth=1.5, label="the lane")
    if gains.shape[1] > 1:
        total = 10 * np.log10(np.maximum(np.square(gains[:, 1:]).sum(axis=1), 1e-20))
        axes.plot(frequencies, total, linewidth=1, label="crosstalk, as a sum of powers")
    axes.axvline(
        nyquist, color=_RED, linewidth=1, label=f"Nyquist: {decibels(at_nyquist)} at {hertz(nyquist)}"
    )
    if top is not None and top < frequencies[-1]:
        axes.axvspan(top, frequencies[-1], color="0.92", label="past the data")
    bottom, highest = axes.get_ylim()
    axes.set_ylim(min(max(bottom, levels[:, 0].max() - 80), highest - 1), highest + 0.05)
    axes.set_xlim(0, frequencies[-1])
    axes.legend(fontsize=9, framealpha=0.9, edgecolor="none")
    label(axes, "Hz", "dB")
    return finished(figure, "Loss", "Between the linear ends, and against an ideal matched channel.")


def tdr_plot(
    times: Reals,
    impedance: Reals,
    through: Reals | None,
    r0: float,
    delay: float | None,
    marks: Sequence[int],
) -> Plot:
    figure, (axes, *others) = new_figure(1 if through is None else 2)
    axes.axhline(r0, color="0.5", linewidth=0.8, linestyle="--")
    axes.plot(times, impedance, linewidth=1.4)
    # An open end would flatten all else.
    low, high = (
        min(impedance.min(), 0.98 * r0),
        max(min(impedance.max(), 4 * max(r0, impedance.min())), 1.02 * r0),
    )
    axes.set_ylim(low - 0.15 * (high - low), high + 0.15 * (high - low))
    for mark, offset in zip(marks, (-13, 6), strict=True):
        axes.plot(times[mark], impedance[mark], "o", color=_RED, markersize=4)
        point = (times[mark], impedance[mark])
        axes.annotate(
            ohms(impedance[mark]), point, (4, offset), textcoords="offset points", color=_RED, size=9
        )
    label(axes, "s", "impedance (ohm)")
    axes.set_xlabel("time of the round trip")
    if through is not None:
        (beside,) = others
        beside.plot(times, through, linewidth=1.4)
        label(beside, "s", "TDT, for a step of 1")
        beside.set_xlabel("time")
    if delay:
        axes.axvspan(min(2 * delay, times[-1]), times[-1], color="0.94", zorder=0)
    for panel in figure.axes:
        panel.set_xlim(0, times[-1])
    caption = "The dashed line is the reference." + " The grey part lies past the far end." * bool(delay)
    return finished(figure, "TDR" if through is None else "TDR and TDT", caption)


def place_plot(places: Reals, impedance: Reals, marks: Sequence[int]) -> Plot:
    figure, (axes,) = new_figure(1)
    known = int(np.count_nonzero(~np.isnan(places[:, 0])))
    x, y = places[:known].T * 1e3
    axes.plot(x, y, color="0.8", linewidth=1, zorder=1)
    figure.colorbar(axes.scatter(x, y, 16, impedance[:known], zorder=2), label="impedance (ohm)")
    named = [(0, "port"), *((min(mark, known - 1), ohms(impedance[mark])) for mark in marks[::-1])]
    for (place, text), offset in zip(named, ((-20, 8), (8, 8), (8, -14)), strict=True):
        axes.annotate(
            text, (x[place], y[place]), offset, textcoords="offset points", color=_RED, size=9
        ).set_bbox({"fc": "white", "ec": "none", "alpha": 0.8, "pad": 1})
    axes.set(xlabel="x (mm)", ylabel="y (mm)")
    axes.set_aspect("equal", "datalim")
    axes.invert_yaxis()
    return finished(figure, "On the board", "Where the middle of the edge is when its echo leaves.")


def _label(axes: Axes, x_label: str, y_unit: str) -> None:
    label(axes, "s", "")
    axes.set_xlabel(x_label)
    axes.yaxis.set_major_formatter(EngFormatter(unit=y_unit))


def _density(traces: Reals, low: float, high: float) -> Reals:
    """A trace fills each pixel that it crosses, so a steep edge has no gaps."""
    rows = (traces - low) * (_ROWS / (high - low))
    columns = []
    for left, right in zip(rows.T[:-1], rows.T[1:], strict=True):
        for part in range(_FINER):
            a, b = ((left + (right - left) * (share / _FINER)).astype(np.intp) for share in (part, part + 1))
            starts, stops, weights = np.minimum(a, b), np.maximum(a, b) + 1, 1 / (np.abs(a - b) + 1)
            changes = np.bincount(starts, weights, _ROWS + 1) - np.bincount(stops, weights, _ROWS + 1)
            columns.append(np.cumsum(changes)[:_ROWS].round(6))
    return np.column_stack(columns)
