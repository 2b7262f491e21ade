"""A silent circuit given its noise. The sources carry no signal, so its response stays what it was."""

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from synth.analysis.noise import NoiseTable, NoiseTarget, Thermal
from synth.circuit.elements import Circuit, Element
from synth.circuit.noise_fit import MAX_RESPONSES, NoiseFit, fit_noise, is_large
from synth.circuit.sections import MOST_GAIN, state_section
from synth.circuit.transfers import Transfers
from synth.core.errors import InputError
from synth.core.numerics import Reals, single_blas_thread

_GROWTH = 3  # The most elements, as a multiple of the silent circuit's.
_SOURCE_ELEMENTS = 7  # For each port: a source's resistor, and three amplified copies.
_MOST_SHAPES = 12
_SLOW = 2000  # Elements, from which another circuit is tried only after a clear miss.


def with_noise(
    circuits: Sequence[Circuit], r0: Reals, target: NoiseTarget, f: Reals, source: str | None
) -> tuple[Circuit, NoiseFit | None]:
    """A new circuit from one of several with the same response, and how its sources were fitted.

    A circuit of real parts needs none.
    """
    if isinstance(target, Thermal) and _has_only_real_parts(circuits[0]):
        return replace(circuits[0], thermal=True), None
    most, tried = _GROWTH * min(map(_size, circuits)), []
    for circuit in circuits:
        silent = replace(circuit, elements=list(circuit.elements))
        # A table's noise does not follow from S, so it may need poles that the signal does not have.
        for count in range(1 + _MOST_SHAPES * isinstance(target, NoiseTable)):
            tried.append(_fitted(silent, r0, target, f, most, source))
            (noisy, fit), least = tried[-1], min(each.error for _, each in tried)
            if is_large(len(f), len(r0), len(fit.sites)):
                return noisy, fit
            if least <= (target.tolerance if _size(noisy) > most else target.tolerance / 2):
                break
            _add_shaping(silent, fit, count)
        noisy, fit = _best(tried, most, target)
        enough = target.tolerance * (2 if _size(circuit) > _SLOW else 0.5)
        if fit.error <= enough and _size(noisy) <= most:
            break
    return noisy, fit


def _fitted(
    silent: Circuit, r0: Reals, target: NoiseTarget, f: Reals, most: int, source: str | None
) -> tuple[Circuit, NoiseFit]:
    noisy, transfers = replace(silent, elements=list(silent.elements)), Transfers(silent, r0)
    _check_size(len(f), len(r0), len(transfers.sites), source)
    room = max(most - _size(silent) - _SOURCE_ELEMENTS * len(r0), len(r0) ** 2)
    with single_blas_thread():
        fit = fit_noise(transfers, target, f, room)
    _add_sources(noisy, fit, isinstance(target, Thermal))
    return noisy, fit


def _best(tried: list[tuple[Circuit, NoiseFit]], most: int, target: NoiseTarget) -> tuple[Circuit, NoiseFit]:
    """The tolerance comes first, then the size, and then the error."""

    def faults(each: tuple[Circuit, NoiseFit]) -> tuple[float, bool, float]:
        return max(each[1].error, target.tolerance), _size(each[0]) > most, each[1].error

    return min(tried, key=faults)


def _size(circuit: Circuit) -> int:
    return sum(element.kind != "*" for element in circuit.elements)


def _has_only_real_parts(circuit: Circuit) -> bool:
    return all(each.kind == "*" or (each.kind in "RLC" and each.value > 0) for each in circuit.elements)


def _check_size(frequencies: int, ports: int, sites: int, source: str | None) -> None:
    if max(frequencies * ports, 2 * sites) * sites > MAX_RESPONSES:
        raise InputError(
            f"the model is too large for --noise: {ports} ports times {sites:,} nodes times {frequencies:,} "
            f"frequencies are past the limit of {MAX_RESPONSES:,}; keep fewer ports, or a narrower band",
            source,
        )


def _add_shaping(circuit: Circuit, fit: NoiseFit, count: int) -> None:
    """For each port a resonance that only noise will drive, at the peak of the error."""
    worst, small = int(fit.misfits.argmax()), np.flatnonzero(fit.misfits < fit.misfits.max() / 2)
    low, high = fit.f[[small[small < worst].max(initial=0), small[small > worst].min(initial=len(fit.f) - 1)]]
    # The first are broad, to follow the trend, and no two are alike.
    centre, width = fit.f[worst], (high - low) / 2 + fit.f[worst] / 2**count
    circuit.comment("filters that shape the noise")
    for pin, ref in circuit.ports:
        node = circuit.new_node()
        state_section(circuit, node, complex(min(width, 2 * centre), centre), [], [])
        circuit.elements.append(Element("G", ref, pin, 1.0, node + "a", circuit.ref))


def _add_sources(circuit: Circuit, fit: NoiseFit, thermal: bool) -> None:
    """A source is the voltage of 1 ohm, whose square is 4kT. Of an A, only the current is fixed."""
    ref = circuit.ref
    for number, gains in enumerate(fit.gains.T / 2, 1):
        if not gains.any():
            continue
        circuit.comment(f"noise source {number}")
        # A gain that dwarfs a node's own conductance would cost SPICE its pivot, so it taps a larger copy.
        levels = np.ceil(np.log(np.maximum(np.abs(gains), MOST_GAIN)) / math.log(MOST_GAIN)).astype(int) - 1
        nodes = [circuit.new_node() for _ in range(levels.max() + 1)]
        if thermal:
            circuit.elements.append(Element("N", nodes[0], ref, 1.0))
        else:
            shorted = circuit.new_node()
            circuit.elements += [
                Element("A", shorted, ref, 1.0),
                Element("F", ref, nodes[0], 1.0, shorted, ref),
            ]
            circuit.resistor(nodes[0], ref, 1.0)
        for weaker, node in pairwise(nodes):
            circuit.resistor(node, ref, 1.0)
            circuit.inject(node, (weaker, ref), MOST_GAIN)
        circuit.elements += [
            Element("G", b, a, gain / MOST_GAIN**level, nodes[level], ref)
            for (a, b), gain, level in zip(fit.sites, gains.tolist(), levels.tolist(), strict=True)
            if gain
        ]
