"""synth beside scikit-rf on the passive public files: accuracy, size, build time and ngspice's time.

Name files, or the starts of their names, to run only those. --raise-order also gives the peer more poles
where its own choice misses an RMS error of 1e-2, which takes minutes more.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from statistics import geometric_mean

from fit_files import PASSIVE_FILES, chosen, largest_gain, rms_error
from measure import SYNTH, print_header, print_row, run

PEER = [sys.executable, Path(__file__).with_name("peer_fit.py")]
USABLE = 1e-2
STEPS = 20_000
MOSTLY_ZEROS = "cst_6port_v2.ts"  # The peer spends states on its zeros, which would flatter the mean.
PEER_SECONDS = 120


def run_peer(path, netlist, *order):
    """Its seconds, and its models before and after enforcement. None if it runs out of time or fails."""
    import numpy as np

    import synth

    try:
        subprocess.run([*PEER, path, netlist, *order], timeout=PEER_SECONDS, check=True, capture_output=True)
    except subprocess.SubprocessError:
        return None
    saved = np.load(f"{netlist}.npz")
    ports = round(saved["constants"].shape[1] ** 0.5)
    models = [
        synth.PoleResidueModel(
            saved["poles"], residues.T.reshape(-1, ports, ports), constant=constant.real.reshape(ports, ports)
        )
        for residues, constant in zip(saved["residues"], saved["constants"], strict=True)
    ]
    return float(saved["seconds"]), *models


def simulate(netlist, data, has_ref):
    """ngspice's processor time for a pulse train into port 1, with every port terminated in its R0."""
    step = 0.05 / data.frequencies[-1]
    pins = " ".join(f"a{k}" for k in range(data.ports))
    deck = [
        "pulse train",
        f".include {netlist}",
        f"X1 {pins} {'0' if has_ref else ''} dut",
        f"V1 s 0 PULSE(0 1 0 {20 * step} {20 * step} {180 * step} {400 * step})",
        *(f"R{k} a{k} {'0' if k else 's'} {r0}" for k, r0 in enumerate(data.r0)),
        ".save " + " ".join(f"v(a{k})" for k in range(data.ports)),
        f".tran {step} {STEPS * step} 0 {step}",
        ".end",
    ]
    bench = netlist.with_suffix(".bench")
    bench.write_text("\n".join(deck) + "\n")
    command = ["ngspice", "-b", "-n", "-r", bench.with_suffix(".raw"), bench]
    seconds = run(command)[0]
    return run(command, 3)[0] if seconds < 1 else seconds


def size(netlist):
    kinds = [line[0].upper() for line in netlist.read_text().splitlines() if line[:1].isalpha()]
    return f"{kinds.count('C') + kinds.count('L')} / {len(kinds)}"


def compare(path, folder, raise_order):
    """Whether the peer's own model is usable, the table's cells, and the two speed ratios."""
    import synth
    from synth.jobs.fit import fit

    data = synth.read_touchstone(path).converted("S")
    ours, theirs = folder / "ours.cir", folder / "theirs.cir"
    peer = run_peer(path, theirs)
    if peer is None:
        return False, [path.name, f"the peer failed or took over {PEER_SECONDS} s"], None
    peer_seconds, unenforced, model = peer
    usable, name = rms_error(model, data) <= USABLE, path.name
    if not usable and rms_error(unenforced, data) <= USABLE:
        name += " (wrecked by enforcement)"
    elif not usable and raise_order:
        for pairs in ("100", "200"):
            if (peer := run_peer(path, theirs, pairs)) is None:
                break
            peer_seconds, unenforced, model = peer
            name = f"{path.name} ({pairs} pairs, not enforced)"
            if rms_error(model, data) <= USABLE:
                break
    tol = min(max(1e-3, rms_error(unenforced, data)), USABLE)
    command = [*SYNTH, "netlist", path, "-o", ours, "--name", "dut", "--tol", tol]
    whole, memory = run(command, allowed=(0, 1))
    fitted = fit(path, tol=tol, echoes=True).model
    # Like the peer's, this time leaves out the start of the process and its imports.
    start = time.process_time()
    synth.make_subcircuit(path, name="dut", tol=tol, echoes=True).write(ours)
    seconds = time.process_time() - start
    ours_time = simulate(ours, data, True)
    # A wrecked model diverges, and one that misses the data is no match at equal accuracy.
    theirs_time = simulate(theirs, data, False) if rms_error(model, data) <= USABLE else None
    cells = [
        name,
        *(f"{rms_error(each, data):.1e} / {largest_gain(each, data):.5g}" for each in (fitted, model)),
        size(ours),
        size(theirs),
        f"{seconds:.2f} / {peer_seconds:.2f}",
        f"{whole:.2f}, {memory:.0f}",
        f"{ours_time:.2f} / " + (f"{theirs_time:.2f}" if theirs_time else "-"),
    ]
    return usable, cells, (peer_seconds / seconds, theirs_time and theirs_time / ours_time)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", nargs="*")
    parser.add_argument("--raise-order", action="store_true")
    arguments = parser.parse_args()
    os.environ["OPENBLAS_NUM_THREADS"] = "1"
    with tempfile.TemporaryDirectory() as folder:
        rows = []
        for path in chosen(arguments.files, PASSIVE_FILES):
            rows.append(compare(path, Path(folder), arguments.raise_order))
            print(*rows[-1][1], sep=" | ", file=sys.stderr, flush=True)
    for usable, title in ((True, "file"), (False, "file where scikit-rf's own model is unusable")):
        print_header(
            title,
            "our error / gain",
            "their error / gain",
            "our states / elements",
            "their states / elements",
            "build, ours / theirs (s)",
            "our whole process (s, MiB)",
            "ngspice, ours / theirs (s)",
        )
        for _, cells, _ in (row for row in rows if row[0] == usable):
            print_row(*cells)
    if ratios := [row[2] for row in rows if row[0] and row[1][0] != MOSTLY_ZEROS]:
        builds, runs = zip(*ratios, strict=True)
        print(f"\nWhere both are usable, ngspice runs ours {geometric_mean(runs):.1f} times faster", end=" ")
        print(f"(at least {min(runs):.1f}), and ours is built {geometric_mean(builds):.1f} times faster.")


if __name__ == "__main__":
    main()
