"""`synth fit` with default flags on the public files. Name files, or their starts, to run only those."""

import os
import sys
import tempfile
from pathlib import Path

from measure import SYNTH, print_header, print_row, run_once

FOLDER = Path(os.environ.get("SYNTH_SHARED", Path(__file__).parents[2] / "shared"), "data", "touchstone")
PASSIVE_FILES = [
    "ads_cpwg.s2p",
    "agilent_e5071b.s4p",
    "cst_6port_v2.ts",
    "emx_inductor.s2p",
    "p370_diff_2xthru.s4p",
    "msl200_measured.s2p",
    "murata_220uF.s2p",
    "pdn_p1v8.s3p",
    "powersi_package.s8p",
    "pcie_powersi.s4p",
    "com_thru.s4p",
]
# Their stop bands, isolation or crosstalk must be right in decibels.
SMALL_ENTRIES = [
    "bandpass_measured.s2p",
    "bandpass_20mhz.s2p",
    "saw_filter.s2p",
    "hfss_board.s6p",
    "fci_fext.s4p",
]


def chosen(starts, names):
    paths = [FOLDER / name for name in names if not starts or name.startswith(tuple(starts))]
    if not paths:
        raise SystemExit(f"no such file; choose from {', '.join(names)}")
    return paths


def rms_error(model, data):
    return float((abs(model.response(data.frequencies) - data.matrices) ** 2).mean() ** 0.5)


def largest_gain(model, data, points=20_000):
    """On a dense grid from DC to 1000 times the band, which the fitter has not seen."""
    import numpy as np

    top = data.frequencies[-1]
    f = np.append(np.linspace(0, 3 * top, points + 11), np.geomspace(1e-9 * top, 1e3 * top, points // 5))
    return max(np.linalg.svd(model.response(part), compute_uv=False).max() for part in np.array_split(f, 20))


def report(jobs, points=20_000):
    """Fits each (data, output), and measures the result."""
    costs = [run_once([*SYNTH, "fit", data, "-o", output]) for data, output in jobs]
    import synth

    print_header(
        "file", "RMS error", "1 - largest gain", "states", "elements", "time (s)", "memory (MiB)", "exit"
    )
    for (path, output), (status, seconds, memory) in zip(jobs, costs, strict=True):
        data, model = synth.read_touchstone(path).converted("S"), synth.read_pls(output)
        made = synth.make_subcircuit(model)
        accuracy = f"{rms_error(model, data):.1e}", f"{1 - largest_gain(model, data, points):.0e}"
        print_row(
            path.name, *accuracy, made.states, made.elements, f"{seconds:.1f}", f"{memory:.0f}", int(status)
        )


def main():
    with tempfile.TemporaryDirectory() as folder:
        paths = chosen(sys.argv[1:], PASSIVE_FILES + SMALL_ENTRIES)
        report([(path, Path(folder, f"{path.stem}.plsx")) for path in paths])


if __name__ == "__main__":
    main()
