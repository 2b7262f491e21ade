"""The circuit of one section, in each topology. A node voltage is of the order of its input, or more."""

import math
from collections.abc import Callable

from synth.circuit.elements import Circuit, Pair

# The signals that drive a section or the summing nodes that it feeds, each with its gain.
Drives = list[tuple[Pair, complex]]
Taps = list[tuple[str, complex]]
Section = Callable[[Circuit, str, complex, Drives, Taps], None]

# SPICE takes a node's own conductance as a pivot only if nothing that the node controls is 1000 times larger
# (PIVREL). If that fails, it eliminates the ports first, which joins every state to every other.
MOST_GAIN = 300.0
# Near its resonance, a pair's last pivot falls to its detuning. Few of a model's poles are ever this near.
_DETUNING = 0.003
_LEAST_TURN = 0.1  # A Sallen-Key section divides its drives by the sine of the pole's angle.


def state_section(circuit: Circuit, node: str, pole: complex, drives: Drives, taps: Taps) -> None:
    """z' = -2*pi*(pole*z - |pole|*drive). Two capacitors hold mixtures of the parts of z, or those parts."""
    if not pole.imag:
        _rc_section(circuit, node, pole.real, drives, taps)
        return
    size = abs(pole)
    turn = pole / size
    if turn.imag > _LEAST_TURN:
        _sallen_key(circuit, node, pole, drives, taps)
        return
    drives, taps = _with_small_taps(drives, taps, MOST_GAIN * turn.real)
    real, imag, ref = node + "r", node + "i", circuit.ref
    real_part, imag_part = (real, ref), (imag, ref)
    inject = circuit.inject
    farads, ohms = 1 / (math.tau * size), 1 / turn.real
    for state in (real, imag):
        circuit.capacitor(state, ref, farads)
        circuit.resistor(state, ref, ohms)
    inject(real, imag_part, turn.imag)
    inject(imag, real_part, -turn.imag)
    for signal, gain in drives:
        inject(real, signal, gain.real)
        inject(imag, signal, gain.imag)
    for output, amplitude in taps:
        gain = amplitude * turn
        inject(output, real_part, gain.real)
        inject(output, imag_part, -gain.imag)


def rlc_section(circuit: Circuit, node: str, pole: complex, drives: Drives, taps: Taps) -> None:
    """A real pole is an RC. A complex pair is a C across an L and an R in series, all of them positive.

    The drives must be real.
    """
    circuit.comment(pole_label(pole))
    if not pole.imag:
        _rc_section(circuit, node, pole.real, drives, taps)
        return
    size = abs(pole)
    quality = size / (2 * pole.real)
    drives, taps = _with_small_taps(drives, taps, MOST_GAIN * max(1 / quality, _DETUNING) / (1 + quality))
    across_c, across_r = (node, circuit.ref), (node + "l", circuit.ref)
    # The tank's impedance is Q ohms, so R is 1 ohm however sharp the resonance.
    circuit.capacitor(*across_c, 1 / (math.tau * size * quality))
    circuit.inductor(node, across_r[0], quality / (math.tau * size))
    circuit.resistor(*across_r, 1.0)
    for signal, gain in drives:
        circuit.inject(node, signal, gain.real / quality)
    # V(R) is the low-pass response over Q, and V(C) - V(R) is the band-pass response.
    for output, amplitude in taps:
        band_pass = (amplitude * pole).real / size
        circuit.inject(output, across_c, band_pass)
        circuit.inject(output, across_r, amplitude.real * quality - band_pass)


def differentiator(circuit: Circuit, node: str, _pole: complex, drives: Drives, taps: Taps) -> None:
    """The Asymp term: the voltage across an inductor that the drives feed."""
    inductance = max(abs(amplitude) for _, amplitude in taps)
    circuit.inductor(node, circuit.ref, inductance)
    _connect(circuit, node, drives, [(output, amplitude / inductance) for output, amplitude in taps])


def pole_label(pole: complex) -> str:
    if not pole.imag:
        return f"real pole at {pole.real:.5g} Hz"
    return f"pole pair at {abs(pole):.5g} Hz, Q = {abs(pole) / (2 * pole.real):.4g}"


def _rc_section(circuit: Circuit, node: str, corner: float, drives: Drives, taps: Taps) -> None:
    circuit.capacitor(node, circuit.ref, 1 / (math.tau * corner))
    circuit.resistor(node, circuit.ref, 1.0)
    _connect(circuit, node, *_with_small_taps(drives, taps, MOST_GAIN))


def _sallen_key(circuit: Circuit, node: str, pole: complex, drives: Drives, taps: Taps) -> None:
    """A pair as a Sallen-Key filter: each node has 1 ohm, and a gain of 3 - 1/Q sets the loss."""
    size = abs(pole)
    turn = pole / size
    low, high, ref = node + "a", node + "b", circuit.ref
    for state, below in ((low, ref), (high, low)):
        circuit.capacitor(state, below, 1 / (math.tau * size))
        circuit.resistor(state, ref, 1.0)
    circuit.inject(low, (high, ref), 3 - 2 * turn.real)
    drives, taps = _with_small_taps(drives, taps, MOST_GAIN * max(turn.real, _DETUNING))
    for signal, gain in drives:
        circuit.inject(low, signal, gain.real - (2 - turn.real) * gain.imag / turn.imag)
        circuit.inject(high, signal, gain.imag / turn.imag)
    for output, amplitude in taps:
        circuit.inject(output, (low, ref), amplitude.real)
        circuit.inject(output, (high, ref), (amplitude * turn).real - amplitude.real)


def _with_small_taps(drives: Drives, taps: Taps, most: float) -> tuple[Drives, Taps]:
    """The same section, with its voltages raised until no tap is above `most`."""
    factor = max((abs(amplitude) for _, amplitude in taps), default=0.0) / most
    if factor <= 1:
        return drives, taps
    return [(signal, gain * factor) for signal, gain in drives], [(node, tap / factor) for node, tap in taps]


def _connect(circuit: Circuit, node: str, drives: Drives, taps: Taps) -> None:
    for signal, gain in drives:
        circuit.inject(node, signal, gain.real)
    state = (node, circuit.ref)
    for output, amplitude in taps:
        circuit.inject(output, state, amplitude.real)
