"""Plots of a model itself."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import EngFormatter

from synth.analysis.passivity import Passivity, passivity_spectrum
from synth.analysis.sampling import probe_frequencies, sample_budget
from synth.models.pole_residue import PoleResidueModel, distinct_poles
from synth.report.figures import Plot, finished, label, new_figure


def passivity_and_poles(model: PoleResidueModel, passivity: Passivity) -> Plot:
    figure, (spectrum, poles) = new_figure()
    _draw_spectrum(spectrum, model, passivity)
    _draw_poles(poles, model)
    title = "Singular values" if model.parameter == "S" else "Eigenvalues of the real part"
    caption = "Red bands are not passive. The pole map shows one pole of each conjugate pair."
    return finished(figure, f"{title} and pole map", caption)


def _draw_spectrum(axes: Axes, model: PoleResidueModel, passivity: Passivity) -> None:
    probes = probe_frequencies(model, min(3000, sample_budget(model)))
    frequencies = np.union1d(probes, [band.worst_frequency for band in passivity.violations])[1:]
    values = passivity_spectrum(model.parameter, model.response(frequencies))
    axes.semilogx(frequencies, values[:, 1:], color="0.7", linewidth=0.7)
    axes.semilogx(frequencies, values[:, 0], linewidth=1.3)
    axes.axhline(1 if model.parameter == "S" else 0, color="k", linestyle="--", linewidth=1)
    for band in passivity.violations[:200]:
        start, stop = np.clip([band.start, band.stop], frequencies[0], frequencies[-1])
        axes.axvspan(start, stop, color="tab:red", alpha=0.12, linewidth=0)
    axes.locator_params(axis="x", numticks=6)
    label(
        axes,
        "Hz",
        {"S": "singular values", "Y": "eigenvalues (S)", "Z": "eigenvalues (ohm)"}[model.parameter],
    )


def _draw_poles(axes: Axes, model: PoleResidueModel) -> None:
    poles = distinct_poles(model)
    if not len(poles):
        axes.text(0.5, 0.5, "no poles", ha="center", transform=axes.transAxes)
        axes.set_axis_off()
        return
    axes.plot(poles.real, poles.imag, "x", markersize=5 if len(poles) < 500 else 2)
    axes.set_xscale("log")
    axes.set_xlim(3 * poles.real.max(), poles.real.min() / 3)
    axes.locator_params(axis="x", numticks=6)
    turning = poles.imag[poles.imag > 0]
    lowest = 10 ** np.floor(
        np.log10(max(turning.min(initial=np.abs(poles).max()), np.abs(poles).min() / 1e3))
    )
    axes.set_yscale("symlog", linthresh=lowest, linscale=0.4)
    axes.set_ylim(-lowest / 4, 3 * turning.max(initial=lowest))
    # A decade below the lowest would be labelled on top of 0.
    axes.set_yticks([tick for tick in axes.get_yticks() if not tick or lowest <= tick <= axes.get_ylim()[1]])
    axes.yaxis.set_major_formatter(EngFormatter(unit="Hz"))
    label(axes, "Hz", "omega")
    axes.set_xlabel("alpha (the imaginary axis lies to the right)")
