"""--noise in ngspice: its error, and what it costs in elements and in time. --large adds slow channels."""

import os
import resource
import sys
import time
import warnings
from pathlib import Path

import numpy as np
import skrf
from measure import print_header, print_row

import synth

ROOT = Path(__file__).parents[1]
sys.path.insert(0, str(ROOT / "tests/support"))
from noise_benches import bosma, correlation, inductor, low_pass, noise_figure, skin_low_pass, telegrapher  # noqa: E402
from plain_ngspice import measure, run_deck  # noqa: E402

DATA = Path(os.environ.get("SYNTH_SHARED", ROOT.parent / "shared"), "data")
FILES = ["emx_inductor.s2p", "murata_2uH.s2p", "bandpass_20mhz.s2p", "msl200_measured.s2p"]
FILES += ["p370_diff_2xthru.s4p", "com_thru.s4p"]
FILES += ["fci_thru.s4p", "cable_40ghz.s4p"] * ("--large" in sys.argv)
LINE = 30.0, 4e-7, 2e-3, 1e-10
POINTS = 301


def cases():
    """A name, a model, its options, and the frequencies and S of the reference."""
    f = np.linspace(1e7, 3e9, POINTS)
    pad = np.array([[0, 1], [1, 0]]) / 10**0.5
    for name, s in (
        ("10 dB pad", np.tile(pad, (POINTS, 1, 1))),
        ("low-pass, to -60 dB", low_pass(f)),
        ("the same with skin effect", skin_low_pass(f)),
        ("47 nH inductor", inductor(f)),
    ):
        yield name, synth.SampledNetwork(f, s), {}, f, s
    r, henries, g, farads = LINE
    line = synth.Line(synth.Rlgc([[henries]], [[farads]], [[r]], [[g]]), 0.3)
    yield "30 cm of 63 ohm line", line, {"fmax": 3e9}, f, telegrapher(f, 0.3, *LINE)
    f = np.linspace(1e7, 1e10, POINTS)
    for name, model in (
        ("via_stub/model.pls", synth.read_pls(ROOT / "spice_decks/via_stub/model.pls")),
        ("15mil.toml, a meander", synth.read_meander(ROOT / "spice_decks/meander_report/15mil.toml")),
    ):
        yield name, model, {}, f, model.response(f)
    bus = synth.Line(synth.read_rlgc(DATA / "rlgc/lossy_bus.rlgc"), 0.05)
    yield "lossy_bus.rlgc, 12 ports", bus, {"fmax": 1e10}, f, bus.response(f)
    for name in FILES:
        peer = skrf.Network(str(DATA / "touchstone" / name))
        yield name, DATA / "touchstone" / name, {"echoes": True}, peer.f[peer.f > 0], peer.s[peer.f > 0]


def expected(s, out):
    """For a 2-port this is 1/Ga."""
    return 10 * np.log10(1 + bosma(s)[:, out, out].real / abs(s[:, out, 0]) ** 2)


def at_samples(made, f, r0, out):
    """Some of the samples, and the noise figure at each."""
    if np.allclose(np.diff(f), f[1] - f[0]):
        rows = np.arange(0, len(f), max(1, len(f) // POINTS))
        return rows, noise_figure(made, f"lin {len(rows)} {f[0]} {f[rows[-1]]}", r0=r0, out=out)[1]
    rows = np.linspace(0, len(f) - 1, 101).astype(int)
    sweeps = (f"lin 3 {each} {1.001 * each}" for each in f[rows])
    return rows, np.array([noise_figure(made, sweep, r0=r0, out=out)[1][0] for sweep in sweeps])


def transient_seconds(made, ports, top):
    nodes, edge = [f"a{k}" for k in range(ports)], 1 / top
    cards = [made.text, f"X1 {' '.join(nodes)} 0 {made.name}", *(f"R{node} {node} 0 50" for node in nodes)]
    cards += [f"I1 0 a0 PULSE(0 0.02 0 {edge} {edge} {9 * edge} {20 * edge})", ".save v(a1)"]
    start = resource.getrusage(resource.RUSAGE_CHILDREN).ru_utime
    run_deck("\n".join([*cards, f".tran {edge / 10} {edge * min(5000, 2e6 / made.states / 10)}"]))
    return resource.getrusage(resource.RUSAGE_CHILDREN).ru_utime - start


def timed(model, **options):
    start = time.process_time()
    return synth.make_subcircuit(model, **options), time.process_time() - start


def passive():
    titles = (
        "dB from its own S",
        "dB from the source: median / 95% / worst",
        "elements, silent",
        "times as many",
    )
    print_header("network", *titles, "added build (s)", "transient, times as long")
    for name, model, options, f, s in cases():
        if not isinstance(model, Path):
            timed(model, **options)  # The fit of a line is kept, so neither run must pay for it.
        (silent, before), (made, after) = (timed(model, noise=noise, **options) for noise in (False, True))
        r0, out = [50.0] * s.shape[1], 1 + abs(s[0, 1:, 0]).argmax()
        sweep = f"lin {POINTS} {f[0]} {f[-1]}"
        own = abs(
            noise_figure(made, sweep, r0=r0, out=out)[1] - expected(measure(made, r0, "S", sweep)[1][1:], out)
        )
        rows, found = at_samples(made, f, r0, out)
        errors = np.nanquantile(
            abs(found - expected(s[rows], out))[abs(s[rows, out, 0]) > 1e-3], [0.5, 0.95, 1]
        )
        slower = (
            np.divide(*(transient_seconds(each, len(r0), f[-1]) for each in (made, silent)))
            if made.states
            else 1
        )
        sizes = silent.elements, f"{made.elements / silent.elements:.2f}"
        costs = f"{max(after - before, 0):.1f}", f"{slower:.1f}"
        print_row(name, f"{own.max():.3f}", " / ".join(f"{each:.3f}" for each in errors), *sizes, *costs)


def correlated():
    print_header("four-port", "dB from Bosma's theorem, in the worst mixture of ports and of its own noise")
    for name in "pls/agilent_e5071b.pls", "pls/p370_diff_2xthru.pls":
        model = synth.read_pls(DATA / name)
        f, found = correlation(synth.make_subcircuit(model, noise=True), model.r0, "lin 201 5e8 4.5e9", 1e-10)
        ratios = np.linalg.eigvals(np.linalg.solve(bosma(model.response(f)), found)).real
        print_row(name, f"{abs(10 * np.log10(ratios)).max():.3f}")


def amplifier():
    path = DATA / "touchstone/bfu520_active.s2p"
    made, peer = synth.make_subcircuit(path, noise=True), skrf.Network(str(path))
    print(f"\n{path.name}: {made.elements} elements, and {synth.make_subcircuit(path).elements} if silent")
    print_header("source", "at 1 GHz (dB)", "scikit-rf's", "worst of the 37 rows (dB)")
    for ohms, henries in (50, 0), (20, 0), (100, 4e-9):
        f, found = noise_figure(made, "lin 1601 4e8 2e9", ohms, henries, kelvin=290)
        found, wanted = (
            np.interp(peer.f, f, found),
            10 * np.log10(peer.nf(ohms + 2j * np.pi * peer.f * henries)),
        )
        cells = found[peer.f == 1e9][0], wanted[peer.f == 1e9][0], abs(found - wanted).max()
        print_row(f"{ohms} ohm" + f" and {henries * 1e9:g} nH" * bool(henries), *(f"{x:.3f}" for x in cells))


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    passive()
    correlated()
    amplifier()
