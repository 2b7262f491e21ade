"""Parts written with --topology rlc, and measured in ngspice against their data.

The arguments are Touchstone files of parts in series, or one-ports. Without any, it takes the vendors' parts
of the shared data, and random circuits.
"""

import os
import sys
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
from measure import SYNTH, print_header, print_row, run

import synth

sys.path.insert(0, str(Path(__file__).parents[1] / "tests/support"))
from random_circuits import F, connected, impedance, impedance_of, in_ngspice, q_error, random_circuit

SHARED = Path(os.environ.get("SYNTH_SHARED", Path(__file__).parents[2] / "shared"), "data")
PARTS = ("touchstone/murata_*", "touchstone/emx_*", "corpus/027_*", "corpus/03[5-8]_*", "corpus/05[78]_*")
WAYS, SEEDS = ("series", "shunt", "one-port"), range(100, 120)


def is_equivalent(made):
    return "part" in made.fit.to_dict()


def files(paths):
    print_header("part", "elements", "in state-space", "impedance", "Q", "s", "s in state-space", "verify")
    errors = []
    for path in paths:
        data = synth.read_touchstone(path).converted("S")
        made, general = synth.make_subcircuit(data, topology="rlc"), synth.make_subcircuit(data)
        if not is_equivalent(made):
            print_row(path.name, "none")
            continue
        kept = data.frequencies > 0
        both = (in_ngspice(made, data.frequencies[kept], data.r0), data.matrices[kept])
        ways = ("one-port",) if data.ports == 1 else ("pi", "grounded")
        pairs = [[impedance_of(s, way, data.r0[0]) for s in both] for way in ways]
        errors.append(max(np.quantile(np.abs(found / wanted - 1), 0.95) for found, wanted in pairs))
        figures = made.fit.figures
        q = f"{q_error(*pairs[-1]):.1%}" if figures and figures.inductance else ""
        with tempfile.TemporaryDirectory() as folder:
            command = [*SYNTH, "netlist", path, "-o", Path(folder, "part.cir")]
            seconds = [
                f"{run(command + flags, allowed=(0, 1))[0]:.1f}" for flags in (["--topology", "rlc"], [])
            ]
        verdict = "passed" if synth.verify_subcircuit(data, made).passed else "failed"
        print_row(path.name, made.elements, general.elements, f"{errors[-1]:.1%}", q, *seconds, verdict)
    print(f"\nThe median part's impedance is within {np.median(errors):.1%}.")


def random_circuits():
    print_header("circuits", "tried", "positive", "within 1%", "and at most twice the elements", "longest s")
    for name, bridges in (("series-parallel", False), ("with bridges", True)):
        rows = []
        for seed, count in ((seed, count) for seed in SEEDS for count in range(3, 13)):
            way, z = WAYS[(seed + count) % 3], impedance(random_circuit(seed, count, bridges), F)
            start = time.process_time()
            made = synth.make_subcircuit(connected(z, F, way), name="part", topology="rlc")
            seconds, positive = time.process_time() - start, is_equivalent(made)
            close = positive and np.abs(impedance_of(made.fit.model.response(F), way) / z - 1).max() <= 0.01
            rows.append((positive, close, close and made.elements <= 2 * count, seconds))
        *counts, _ = np.sum(rows, axis=0).astype(int)
        print_row(name, len(rows), *counts, f"{max(row[-1] for row in rows):.1f}")


def main():
    warnings.simplefilter("ignore", synth.SynthWarning)
    files([*map(Path, sys.argv[1:])] or [path for each in PARTS for path in sorted(SHARED.glob(each))])
    if not sys.argv[1:]:
        random_circuits()


if __name__ == "__main__":
    main()
