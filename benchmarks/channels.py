"""`synth netlist` on real channels beside the first release: processor time to build, and in ngspice.

Name files, or the starts of their names, to run only those.
"""

import os
import re
import sys
import tempfile
from pathlib import Path
from statistics import geometric_mean

from fit_files import chosen
from measure import print_header, print_row, run_once, unpacked_release
from peer_comparison import simulate, size

CHANNELS = ["com_thru.s4p", "pcie_powersi.s4p", "fci_thru.s4p", "backplane_b12.s4p"]
# The cable is left to this version alone: release 47f5436 gives no answer.
OTHERS, CABLE = ["hfss_3port.s3p"], "cable_40ghz.s4p"
BUILDS, RUNS = 5, 3


def build(source, path, netlist):
    """The seconds, the MiB, and a cell with the RMS error and the exit status."""
    command = ["env", f"PYTHONPATH={source}", sys.executable, "-P", "-m", "synth", "netlist", path]
    status, seconds, memory = run_once([*command, "-o", netlist, "--name", "dut"])
    error = re.search(r"fitted with\D*([\d.]+(?:e-\d+)?)", netlist.read_text())[1]
    return seconds, memory, f"{float(error):.1e}, exit {status:.0f}"


def measured(sources, path, folder):
    """A row of figures for each source, with its least times. They take turns, to share any busy spell."""
    import synth

    netlists, data = [Path(folder, f"dut{k}.cir") for k in range(len(sources))], synth.read_touchstone(path)
    count = BUILDS if path.name in CHANNELS else 1
    builds = [list(map(build, sources, [path] * len(sources), netlists)) for _ in range(count)]
    runs = [[simulate(netlist, data, True) for netlist in netlists] for _ in range(RUNS)]
    rows = []
    for k, netlist in enumerate(netlists):
        seconds, memory, error = min(turn[k] for turn in builds)
        rows.append((error, size(netlist), seconds, memory, min(turn[k] for turn in runs)))
        print(path.name, *rows[-1], file=sys.stderr, flush=True)
    return rows


def main():
    os.environ["OPENBLAS_NUM_THREADS"] = "1"
    before, after, ratios = {}, {}, []
    with tempfile.TemporaryDirectory() as folder:
        earlier, here = unpacked_release(Path(folder, "release")), Path(__file__).parents[1]
        for path in chosen(sys.argv[1:], [*CHANNELS, *OTHERS, CABLE]):
            if path.name == CABLE:
                (after[path],) = measured([here], path, folder)
            else:
                before[path], after[path] = measured([earlier, here], path, folder)
    print_header("file", "RMS error", "states / elements", "build (s)", "memory (MiB)", "ngspice (s)")
    for path, new in after.items():
        old, forms = before.get(path), ("{}", "{}", "{:.1f}", "{:.0f}", "{:.1f}")
        cells = [
            (f"{form.format(old[k])} → " if old else "") + form.format(new[k]) for k, form in enumerate(forms)
        ]
        print_row(path.name, *cells)
        if path.name in CHANNELS:
            ratios.append((old[2] / new[2], old[4] / new[4]))
    if ratios:
        builds, runs = map(geometric_mean, zip(*ratios, strict=True))
        print(f"\nOver {len(ratios)} channels: built {builds:.1f} and run {runs:.1f} times faster.")


if __name__ == "__main__":
    main()
