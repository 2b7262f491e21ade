"""A frame's branches, placed between the pins of a circuit."""

import math

import numpy as np

from synth.fitting.parts.frames import MIDDLE, REF, Windings
from synth.fitting.parts.refinement import Branches, Trial, trial_of
from synth.fitting.parts.target import FIRST, Target
from synth.models.part import EquivalentCircuit, Placed
from synth.models.series_parallel import SERIES, Network, joined

_DIGITS = range(4, 10)
_ROUNDING = 0.05  # Of the miss that is allowed.
_WIRE_SHARE, _WIRE_HENRIES = 1e-3, (1e-18, 1e-12)  # Of the part's impedance, and the range of its value.


def rounded(trial: Trial) -> Branches:
    """With the fewest digits that leave it as good as it was."""

    def short(network: Network, digits: int) -> Network:
        value, leakage = (float(f"{each:.{digits}g}") for each in (network.value, network.leakage))
        return Network(network.kind, value, tuple(short(each, digits) for each in network.parts), leakage)

    for digits in _DIGITS:
        branches = tuple(short(each, digits) for each in trial.branches)
        if np.abs(trial_of(trial.target, branches).misses - trial.misses).max() < _ROUNDING:
            break
    return branches


def placed(target: Target, branches: Branches) -> EquivalentCircuit:
    frame, coupling = target.frame, None
    names = {REF: "ref", MIDDLE: "mid"} | {port: f"p{port + 1}" for port in range(frame.ports)}
    rows = list(zip(frame.branches, branches, strict=True))
    found = []
    if isinstance(frame, Windings):
        leakage = next(each.leakage for each in branches[0].elements() if each.kind == "M")
        coupling = round((1 - leakage) / (1 + leakage), 4 - math.floor(math.log10(leakage)))
        for k, ((a, b), ratio) in enumerate(zip(frame.branches[0].places, (1, frame.turns**2), strict=True)):
            winding = joined(SERIES, [branches[k + 1], _scaled(branches[0], ratio)])
            found.append(Placed(f"winding {k + 1}, from its dot", names[a], names[b], winding))
        rows = rows[3:]
    elif frame.is_tee:
        bare = [port for port in (0, 1) if len(branches) == 1 or not branches[port + 1].parts]
        names[MIDDLE] = names[bare[0] if bare else MIDDLE]
        if len(bare) == 2:
            found.append(Placed("a wire, as an inductor too small to matter", "p1", "p2", _wire(target)))
    own = [Placed(b.name, names[x], names[y], each) for b, each in rows if each.parts for x, y in b.places]
    ordered = found + own if coupling is not None else own + found
    return EquivalentCircuit(frame.name, frame.ports, tuple(ordered), coupling)


def _scaled(network: Network, ratio: float) -> Network:
    """With `ratio` times the impedance, and each "M" at its own inductance."""
    factor = {"C": 1 / ratio, "M": ratio * (1 + network.leakage) / 2}.get(network.kind, ratio)
    return Network(
        network.kind, network.value * factor, tuple(_scaled(each, ratio) for each in network.parts)
    )


def _wire(target: Target) -> Network:
    """Two pins cannot be one node, and a resistor as small as a capacitor's ESR would be raised."""
    ohms = np.abs(target.data[0, FIRST:])
    # A high impedance shows in S as a small one in series does.
    henries = _WIRE_SHARE * (np.minimum(ohms, target.r0**2 / ohms) / target.omega).min()
    return Network("L", float(f"1e{math.floor(np.log10(np.clip(henries, *_WIRE_HENRIES)))}"))
