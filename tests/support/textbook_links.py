"""Channels whose pulse responses are known, and references that share no code with synth's eye."""

import numpy as np
from plain_ngspice import run_deck

import synth

T = 100e-12
RATE = 1 / T


def one_pole(tau, *, gains=((0, 1), (1, 0)), delay=0.0, r0=50.0):
    """Each entry is its gain over 1 + s*tau."""
    return synth.PoleResidueModel([-1 / tau], [np.array(gains) / tau], delay=delay, r0=r0)


def wires(gains, delay=0.0, **options):
    gains = np.array(gains, dtype=float)
    return synth.PoleResidueModel([], np.zeros((0, *gains.shape)), constant=gains, delay=delay, **options)


def echoing(*cursors):
    """A thru with these gains, each at its delay."""
    first, *later = (wires([[0, gain], [gain, 0]], delay) for gain, delay in cursors)
    return wires(first.constant, first.delay, echoes=later)


def ideal_line(ohms, delay):
    return synth.Line(synth.Rlgc(lo=ohms * 5e-9, co=5e-9 / ohms), delay / 5e-9)


def coupled_pair(length="5cm"):
    """From 1 and 2 to 3 and 4. Its odd mode has 45 ohm and 5 ns/m, and its even mode 60 ohm and 5.5 ns/m."""
    modes = np.array([[1, 1], [-1, 1]]) / np.sqrt(2)
    ohms, slowness = np.array([45.0, 60.0]), np.array([5e-9, 5.5e-9])
    lo, co = (modes * values @ modes.T for values in (ohms * slowness, slowness / ohms))
    return synth.Line(synth.Rlgc(lo, co), length)


def subcircuit(folder, pins, *elements):
    (path := folder / "part.sp").write_text("\n".join([f".subckt part {pins}", *elements, ".ends\n"]))
    return path


def pulse_of_data(network, unit, rise_time, first=0):
    """The inverse transform of an evenly sampled Sdd21, between 1,3 and 2,4, from its sample `first` on.

    Below that, the magnitude is held and the phase goes straight to 0.
    """
    s, f = network.s[first:], network.f[first:]
    thru, step = (s[:, 1, 0] - s[:, 1, 2] - s[:, 3, 0] + s[:, 3, 2]) / 2, f[1] - f[0]
    below = np.exp(1j * np.arange(round(f[0] / step)) * np.angle(thru[1] / thru[0]))
    thru = np.append(abs(thru[0]) * below, thru)
    f, points = np.arange(len(thru)) * step, round(128 / (unit * step))
    return np.fft.irfft(thru * unit * np.sinc(f * unit) * np.sinc(f * rise_time), points) * points * step / 2


def pattern_deck(netlist, inputs, outputs, levels, unit, rise_time, step):
    """A source of these `levels` in volts, between 50 ohm ends. Ports count from 1, and two are a pair."""
    times = (np.arange(1, len(levels))[:, None] * unit + [0, rise_time]).ravel()
    volts = np.column_stack([levels[:-1], levels[1:]]).ravel()
    corners = zip([0, *times, 2 * times[-1]], [volts[0], *volts, volts[-1]], strict=True)
    cards = [netlist.text, "Bs s 0 V = pwl(time", *(f"+ ,{t:.12g},{v:.9g}" for t, v in corners), "+ )"]
    cards.append(f"X1 {' '.join(f'p{k}' for k in range(1, len(netlist.pins)))} 0 {netlist.name}")
    for a, b, sign in zip(inputs, outputs, (1, -1), strict=False):
        cards += [f"E{a} s{a} 0 s 0 {sign / len(inputs)}", f"R{a} s{a} p{a} 50", f"R{b} p{b} 0 50"]
    cards.append(f"Eout out 0 p{outputs[0]} {f'p{outputs[1]}' if outputs[1:] else 0} 1")
    return [*cards, ".save v(out)", f".tran {step} {len(levels) * unit} 0 {step}"]


def height_in_ngspice(result, netlist, rise_time, step):
    """From the worst pattern, behind the same equalizers."""
    facts, (symbols, place) = result.to_dict(), result.worst_pattern
    unit = facts["unit_interval"]
    symbols = np.pad(symbols, (8, int(result.sample_time / unit) + 8), mode="edge") / 2
    place, taps = place + 8, np.array([1.0] if result.ffe is None else result.ffe)
    levels = np.convolve(np.pad(symbols, len(taps), mode="edge"), taps)[len(taps) + taps.argmax() :]
    cards = pattern_deck(netlist, *facts["lane"].values(), levels[: len(symbols)], unit, rise_time, step)
    run = run_deck("\n".join(cards))["Transient"]
    fed = sum(tap * symbols[place - 1 - k] for k, tap in enumerate(result.dfe))
    return 2 * (np.interp(place * unit + result.sample_time, run["time"], run["v(out)"]) - fed)
