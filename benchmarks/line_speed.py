"""ngspice's time for synth's lines, beside the smallest RLC ladder that is within the same 3e-3 of S."""

import itertools
import re
import resource
import subprocess
import tempfile
from pathlib import Path

import numpy as np
from ladder import Ladder
from measure import print_header, print_row

import synth
from synth.analysis.exact_network import network_scattering
from synth.circuit.networks import realize_parts
from synth.lines.fitted import LINE_TOLERANCE
from synth.lines.line import network_of

FMAX = 20e9
ROOT = Path(__file__).resolve().parent.parent


def lossy_pair():
    """6 in of a 100 ohm stripline pair in a laminate with a loss tangent of 0.005."""
    co = np.array([[115e-12, -12e-12], [-12e-12, 115e-12]])
    lo = np.linalg.inv(co) * 3.6 / 299792458**2
    return synth.Line(
        synth.Rlgc(lo, co, 8 * np.eye(2), None, 1.5e-3 * np.eye(2), 2 * np.pi * 0.005 * co), "6in"
    )


def smallest_ladder(model):
    frequencies = np.union1d(np.geomspace(1e4, FMAX, 60), np.linspace(0, FMAX, 200))
    s, exact, network = 2j * np.pi * frequencies, model.response(frequencies), network_of(model)
    for sections in range(1, 40):
        for lowest, per_decade in itertools.product((1e8, 1e7, 1e6, 1e5), (1.0, 1.5, 2.0)):
            ladder = Ladder(network.runs[0], FMAX, sections, lowest, per_decade)
            found = network_scattering(network, s, lambda _, part, ladder=ladder: ladder.scattering(part))
            if (error := np.abs(found - exact).max()) <= LINE_TOLERANCE:
                return ladder, error
    raise SystemExit("no ladder is accurate enough")


def ladder_netlist(ladder, network):
    parts, names = realize_parts(network)
    cards = [f"{e.kind}{k} {e.a} {e.b} {e.value}" for k, e in enumerate(parts.elements)]
    for number, (_, near, far) in enumerate(network.spans):
        cards += ladder.cards(f"w{number}_", [names[node] for node in near], [names[node] for node in far])
    return "\n".join([f".subckt dut {' '.join(network.pins)} ref", *cards, ".ends"]), len(cards)


def simulate(netlist, ports, stop):
    """The processor time of a whole ngspice run, and when the output crosses half of the step."""
    ends = "\n".join(f"R{k} n{k} {'step' if k == 0 else 0} 50" for k in range(ports))
    output = f"v(n{ports // 2})"
    # Without uic, the pivots that ngspice picks at DC make a ladder over ten times slower still.
    deck = (
        f"bench\n{netlist}\nX1 {' '.join(f'n{k}' for k in range(ports))} 0 dut\n{ends}\n"
        f"V1 step 0 PWL(0 0 50p 2)\n.save {output}\n.tran 1p {stop} uic\n"
        f".meas tran arrival when {output}=0.5 rise=1\n.end\n"
    )
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "deck.cir").write_text(deck)
        before = resource.getrusage(resource.RUSAGE_CHILDREN)
        done = subprocess.run(
            ["ngspice", "-b", "-n", "deck.cir"], cwd=folder, capture_output=True, text=True, check=True
        )
        after = resource.getrusage(resource.RUSAGE_CHILDREN)
    seconds = after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime
    return seconds, 1e12 * float(re.search(r"arrival += +(\S+)", done.stdout)[1])


def main():
    meander, pair = synth.read_meander(ROOT / "spice_decks/meander_report/10mil.toml"), lossy_pair()
    print_header(
        "line", "run", "model", "max error", "elements", "arrival (ps)", "ngspice (s)", "time / synth's"
    )
    for title, model, stop in (("ten-segment meander", meander, "1.5n"), ("6 in lossy pair", pair, "1.5n")):
        made = synth.make_subcircuit(model, name="dut", fmax=FMAX, structural=True)
        ladder, error = smallest_ladder(model)
        ours = None
        for kind, text, elements, misfit in (
            ("synth", made.text, made.elements, made.accuracy.error),
            ("ladder", *ladder_netlist(ladder, network_of(model)), error),
        ):
            seconds, arrival = simulate(text, model.ports, stop)
            ours = ours or seconds
            cells = (
                f"{misfit:.1e}",
                f"{elements:,}",
                f"{arrival:.1f}",
                f"{seconds:.2f}",
                f"{seconds / ours:.1f}",
            )
            print_row(title, f"{stop[:-1]} ns", kind, *cells)


if __name__ == "__main__":
    main()
