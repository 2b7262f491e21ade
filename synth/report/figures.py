"""Figures as embedded PNG images. They use no pyplot state, so no display or back end is needed."""

import base64
import io
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter, NullLocator

from synth.core.errors import printable
from synth.core.numerics import Reals

_DOTS_PER_INCH = 110
# Over more than this ratio, minor ticks run together, and laying them out is a third of a plot's time.
_FINE_RANGE = 1e3


@dataclass(frozen=True)
class Plot:
    """One that is `leading` explains the verdict, so it stands before the page's tables."""

    title: str
    caption: str
    png: bytes
    leading: bool = False

    @property
    def data_url(self) -> str:
        return "data:image/png;base64," + base64.b64encode(self.png).decode("ascii")


def file_name(path: str | None, otherwise: str) -> str:
    return otherwise if path is None else printable(Path(path).name)


def tdr_impedance(reflection: Reals, r0: float) -> Reals:
    """An open end is drawn at 39 times `r0`."""
    bounded = np.clip(np.nan_to_num(reflection), -1, 0.95)
    return r0 * (1 + bounded) / (1 - bounded)


def new_figure(panels: int = 2) -> tuple[Figure, list[Axes]]:
    figure = Figure(figsize=(10.5, 3.7), dpi=_DOTS_PER_INCH, layout="constrained")
    axes = [figure.add_subplot(1, panels, panel + 1) for panel in range(panels)]
    for panel in axes:
        panel.grid(color="0.9")
        panel.spines[["top", "right"]].set_visible(False)
        panel.tick_params(labelsize=9)
    return figure, axes


def label(axes: Axes, x_unit: str, y_label: str) -> None:
    axes.xaxis.set_major_formatter(EngFormatter(unit=x_unit))
    if axes.get_xscale() == "linear":
        axes.locator_params(axis="x", nbins=6)
    axes.set_ylabel(y_label)


def add_legend(figure: Figure, axes: Axes) -> None:
    figure.legend(*axes.get_legend_handles_labels(), loc="outside right upper", frameon=False, fontsize=9)


def finished(figure: Figure, title: str, caption: str) -> Plot:
    for axis in (axis for axes in figure.axes for axis in (axes.xaxis, axes.yaxis)):
        if axis.get_scale() == "log" and max(limits := axis.get_view_interval()) > _FINE_RANGE * min(limits):
            axis.set_minor_locator(NullLocator())
    buffer = io.BytesIO()
    # savefig would draw it twice.
    FigureCanvasAgg(figure).print_png(buffer, metadata={"Software": None})  # type: ignore[no-untyped-call]
    return Plot(title, caption, buffer.getvalue())
