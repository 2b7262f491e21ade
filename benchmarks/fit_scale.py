"""`synth fit` on coupled buses from the exact line solution, as ports, points and poles grow.

With --dask it fits several files on a local Dask cluster instead, which needs the package `distributed`.
"""

import sys
import tempfile
from pathlib import Path

from fit_files import PASSIVE_FILES, chosen, report

# Conductors, points, and metres, which decide the poles. The first is the usual size.
BUSES = [(2, 1000, 0.03), (2, 10_000, 0.03), (2, 1000, 0.3), (20, 1000, 0.03), (32, 2000, 0.03)]


def write_bus(folder, conductors, points, length):
    """Lossy striplines of about 50 ohm, each coupled by 15% to the next, from 10 MHz to 10 GHz."""
    import numpy as np

    from synth.formats.touchstone.writer import write_touchstone
    from synth.lines.line import Line
    from synth.models.rlgc import Rlgc
    from synth.models.sampled import SampledNetwork

    one, index = np.eye(conductors), np.arange(conductors)
    inductance = 3.3e-7 * 0.15 ** np.abs(index[:, None] - index)
    capacitance = np.linalg.inv(inductance) / 1.55e8**2
    rlgc = Rlgc(inductance, capacitance, ro=5 * one, rs=1e-3 * one, gd=2 * np.pi * 0.005 * capacitance)
    f = np.linspace(1e7, 1e10, points)
    path = Path(folder, f"bus_{1000 * length:.0f}mm_{points}points.s{2 * conductors}p")
    write_touchstone(SampledNetwork(f, Line(rlgc, length).response(f)), path)
    return path


def on_dask():
    from distributed import Client

    from synth.jobs.batch import fit_many

    paths = chosen([], PASSIVE_FILES[:5])
    with Client(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None) as client:
        for path, result in zip(paths, fit_many(paths, executor=client.get_executor()), strict=True):
            print(f"{path.name}: RMS error {result.rms_error:.1e}, {result.states} states")


def main():
    if sys.argv[1:] == ["--dask"]:
        on_dask()
        return
    with tempfile.TemporaryDirectory() as folder:
        paths = [write_bus(folder, *bus) for bus in BUSES]
        report([(path, Path(f"{path}.pls")) for path in paths], points=3000)


if __name__ == "__main__":
    main()
