"""The linear eye beside the data's inverse transform, ngspice and serdespy, and a TDR beside scikit-rf's.

Name files, or the starts of their names, to run only those. The peer's table needs `pip install serdespy`.
"""

import sys
import tempfile
import time
import warnings
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import skrf
from compiled_device import simulate
from fit_files import FOLDER, chosen
from measure import print_header, print_row
from scipy.signal import fftconvolve, max_len_seq

import synth

sys.path.insert(0, str(Path(__file__).parents[1] / "tests/support"))
from textbook_links import height_in_ngspice, pattern_deck, pulse_of_data

CHANNELS = ["com_thru.s4p", "fci_thru.s4p", "backplane_b12.s4p"]
OUTLIERS = {"fci_thru.s4p": 1}  # Its first sample has the wrong phase.
EDGE, FINE_STEP, LONG_STEP = 30e-12, 2e-12, 5e-12
CASES = [(5e9, {}), (10e9, {"ffe": "auto", "dfe": 2})]


def accuracy(models):
    print_header("file", "rate, equalizer", "main cursor (mV)", "inverse transform", "height (mV)", "ngspice")
    for path, model in models.items():
        netlist, data = synth.make_subcircuit(model), skrf.Network(path)
        for rate, equalizer in CASES:
            eye = synth.eye(model, rate=rate, rise_time=EDGE, **equalizer)
            bare = synth.eye(model, rate=rate, rise_time=EDGE).main_cursor
            peak = pulse_of_data(data, 1 / rate, EDGE, OUTLIERS.get(path.name, 0)).max()
            figures = bare, peak, eye.eye_height, height_in_ngspice(eye, netlist, EDGE, FINE_STEP)
            case = f"{rate / 1e9:g} Gbps, {'FFE and DFE' if equalizer else 'none'}"
            print_row(path.name, case, *(f"{1e3 * volts:.1f}" for volts in figures))


def seconds(model, bits):
    times = []
    for _ in range(3):
        start = time.process_time()
        synth.eye(model, rate=10e9, rise_time=EDGE, bits=bits)
        times.append(time.process_time() - start)
    return min(times)


def speed(models):
    titles = "ngspice, 1,000 bits (s)", "eye (s)", "ngspice / eye", "10,000 bits", "100,000", "1,000,000"
    print_header("file", *titles)
    levels = max_len_seq(13, length=1000)[0] - 0.5
    for path, model in models.items():
        cards = pattern_deck(synth.make_subcircuit(model), [1, 3], [2, 4], levels, 1e-10, EDGE, LONG_STEP)
        with tempfile.TemporaryDirectory() as folder:
            theirs = simulate(cards, Path(folder))[0]
        ours, *longer = (seconds(model, 10**power) for power in range(3, 7))
        print_row(
            path.name, f"{theirs:.1f}", f"{ours:.3f}", f"{theirs / ours:.0f}", *(f"{s:.2f}" for s in longer)
        )


def beside_serdespy(path, model, rate=25e9, taps=(-0.1, 0.6, -0.3), count=5, phases=64):
    """It has ideal edges, and makes its own pulse, pattern and decisions. Only the sampling time is ours."""
    import serdespy

    ours = synth.eye(model, rate=rate, rise_time=0, ffe=taps, dfe=count)
    ports = np.array([[0, 1], [2, 3]])
    impulse = serdespy.four_port_to_diff(skrf.Network(path), ports, 50, 50, t_d=1 / rate / phases)[2]
    impulse, levels, bits = (
        impulse[: len(impulse) // 2],
        np.array([-0.5, 0.5]),
        np.tile(serdespy.prbs13(1), 2),
    )
    sender = serdespy.Transmitter(bits, levels, rate / 2)
    sender.FIR(np.array(taps))
    sender.oversample(phases)
    # Its FFE's main tap comes one symbol late here, and a sample stands for the middle of its step.
    pulse, place = (
        fftconvolve(impulse, np.repeat(taps, phases))[phases:],
        round(ours.sample_time * rate * phases - 0.5),
    )
    cursors = pulse[place::phases][: count + 1]
    wave = fftconvolve(sender.signal_ideal, impulse)[place:][: len(bits) * phases]
    receiver = serdespy.Receiver(wave, phases, rate / 2, levels, shift=False, main_cursor=cursors[0])
    receiver.nrz_DFE(cursors[1:])
    rows = receiver.signal[phases // 2 : -phases // 2].reshape(-1, phases)[4000:-100]
    high = bits[1:][4000:-100] == 1
    upper, lower = rows[high].min(axis=0), rows[~high].max(axis=0)
    print_header(path.name, "main cursor (mV)", "first DFE tap (mV)", "PRBS13 height (mV)", "width (ps)")
    for name, *volts, width in (
        ("synth", ours.main_cursor, ours.dfe[0], ours.prbs_height, ours.prbs_width),
        ("serdespy", *cursors[:2], (upper - lower).max(), np.mean((upper > 0) & (lower < 0)) / rate),
    ):
        print_row(name, *(f"{1e3 * each:.2f}" for each in volts), f"{width * 1e12:.1f}")


def beside_scikit_rf(path=FOLDER / "msl200_measured.s2p"):
    ours = synth.tdr(path, rise_time="100ps")
    times, reflection = skrf.Network(path).s11.extrapolate_to_dc().step_response(window="hamming", pad=20_000)
    misses = np.abs(np.interp(times, ours.times, ours.impedance) - 50 * (1 + reflection) / (1 - reflection))
    along, whole = (
        misses[(times > a) & (times < b)].max() for a, b in ((2e-10, 2.3e-9), (0, ours.times[-1]))
    )
    print_header("TDR", "largest difference along the line (ohm)", "with the connectors")
    print_row(path.name, f"{along:.2f}", f"{whole:.2f}")


def main():
    warnings.simplefilter("ignore")
    models = {path: synth.fit(path, echoes=True).model for path in chosen(sys.argv[1:], CHANNELS)}
    if (path := FOLDER / CHANNELS[0]) in models and find_spec("serdespy"):
        beside_serdespy(path, models[path])
    beside_scikit_rf()
    accuracy(models)
    speed(models)


if __name__ == "__main__":
    main()
