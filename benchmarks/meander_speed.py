"""A ten-segment meander in ngspice: its compact circuit beside its structural one."""

import resource
import sys
from pathlib import Path

import numpy as np
from measure import print_header, print_row

import synth

sys.path.insert(0, str(Path(__file__).resolve().parent.parent / "tests/support"))

from plain_ngspice import run_deck

ROOT = Path(__file__).resolve().parent.parent
EDGE, STOP, STEPS, REPEATS = 50e-12, 1.5e-9, ("0.5p", "1p", "5p"), 3


def processor_time():
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def simulate(netlist, step):
    """The time of a whole ngspice run, and the outgoing waves at each of its time points."""
    bench = f"V1 s 0 PWL(0 0 {EDGE} 2)\nR1 s a 50\nX1 a b 0 meander10\nR2 b 0 50\n.save v(a) v(b)"
    before = processor_time()
    found = run_deck(f"{netlist}{bench}\n.tran {step} {STOP}")["Transient"]
    waves = np.column_stack([found["v(a)"] - np.minimum(found["time"] / EDGE, 1), found["v(b)"]])
    return processor_time() - before, found["time"], waves


def main():
    meander = synth.read_meander(ROOT / "spice_decks/meander_report/10mil.toml")
    netlists = {}
    for title, choices in (
        ("--structural", {"structural": True}),
        ("default", {}),
        ("--no-step-guard", {"step_guard": False}),
    ):
        netlists[title] = synth.make_subcircuit(meander, name="meander10", **choices).text
    fine = np.arange(0, STOP + EDGE, EDGE / 500)
    exact = meander.step_response(fine, EDGE)[:, :, 0].T

    print_header("netlist", "elements", *(f"`.tran {step}`: error, speed-up" for step in STEPS))
    baseline = {}
    for title, netlist in netlists.items():
        cells = []
        for step in STEPS:
            runs = [simulate(netlist, step) for _ in range(REPEATS)]
            seconds, times, waves = sorted(runs, key=lambda run: run[0])[REPEATS // 2]
            error = np.abs(waves.T - [np.interp(times, fine, wave) for wave in exact]).max()
            cells.append(f"{error:.2%}, {baseline.setdefault(step, seconds) / seconds:.1f}")
        elements = sum(card[0] in "RLCGEFT" for card in netlist.splitlines() if card)
        print_row(title, f"{elements:,}", *cells)


if __name__ == "__main__":
    main()
