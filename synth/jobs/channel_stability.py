"""Whether a channel oscillates between its ends. Its response at real frequencies need not show that."""

import math
from collections import defaultdict
from collections.abc import Mapping

import numpy as np

from synth.analysis.linear_circuit import LinearCircuit, unstable_pole
from synth.analysis.sampling import probe_frequencies
from synth.core.errors import InputError, warn
from synth.core.numerics import Complexes, Reals, on_axis
from synth.core.wording import hertz
from synth.jobs.channel import Channel
from synth.jobs.channel_parts import Part
from synth.jobs.linear import as_part
from synth.lines.line import Distributed, one_band
from synth.models.pole_residue import PoleResidueModel

_GAIN = 1.001  # More than rounding, and than a fit's own tolerance.
_PROBES = 1200
_REACH = (1e-7, 1e4)  # Times the model's band.


def check_stable(channel: Channel, ends: Mapping[int, float]) -> None:
    """`ends` has the ohms of each port that is not matched. Only a model with gain can fail."""
    grids = [grid for part in channel.parts if len(grid := _with_gain(part))]
    if not grids:
        return
    f, first = np.unique(np.concatenate(grids)), 0
    joints = _joints(channel, dict.fromkeys(channel.open_ports, math.inf) | dict(ends))
    loop = np.zeros((len(f), *joints.shape), dtype=np.complex128)
    for part in channel.parts:
        own = slice(first, first := first + part.model.ports)
        with one_band(part.band):
            loop[:, own] = as_part(part.model).scattering(on_axis(f)) @ joints[own]
    _check_loop(f, loop, channel.source)


def _with_gain(part: Part) -> Reals:
    """Frequencies that resolve it, or none if it is passive. It must be stable between matched ends."""
    model, f = part.model, np.geomspace(*_REACH, _PROBES) * part.band
    if isinstance(model, Distributed) or (part.fit and part.fit.passivity.passive):
        return f[:0]
    if isinstance(model, PoleResidueModel):
        f = np.union1d(f, probe_frequencies(model, _PROBES))
        if model.parameter != "S":
            weights = np.sqrt(np.outer(model.r0, model.r0)) ** (1 if model.parameter == "Y" else -1)
            _check_loop(f, -model.response(f) * weights, model.source)
    with one_band(part.band):
        if isinstance(model, LinearCircuit) and (pole := unstable_pole(model, part.band)):
            raise _unstable(pole, model.source)
        gains = np.linalg.norm(as_part(model).scattering(on_axis(f)), 2, axis=(1, 2))
    if gains.max() <= _GAIN:
        return f[:0]
    where = f"its gain is {gains.max():.4g} at {hertz(f[gains.argmax()])}"
    warn(f"the model is not passive: {where}; `synth fit` makes it so", model.source)
    return f


def _joints(channel: Channel, ends: Mapping[int, float]) -> Reals:
    """From the waves that leave the parts' ports to those that enter them."""
    siemens = 1 / np.concatenate([part.model.r0 for part in channel.parts])
    joints, meeting, first = -np.eye(len(siemens)), defaultdict(list), 0
    for part, nodes in zip(channel.parts, channel.nodes, strict=True):
        for port, node in nodes.items():
            meeting[node].append(first + port)
        idle = part.idle(part.inputs + part.outputs)
        for port in set(range(part.model.ports)) - set(nodes):
            joints[first + port, first + port] = port in idle
        first += part.model.ports
    for node, ports in meeting.items():
        own = siemens[ports]
        load = 1 / max(ends.get(node, 1 / own[0]), 1e-9) if len(ports) == 1 else 0.0
        joints[np.ix_(ports, ports)] += 2 * np.sqrt(np.outer(own, own)) / (own.sum() + load)
    return joints


def _check_loop(f: Reals, loop: Complexes, source: str | None) -> None:
    """By Barkhausen's rule: nothing may come round in phase, and grown."""
    gains = np.linalg.eigvals(loop)
    beyond = (np.abs(gains) > _GAIN) & (np.abs(gains.imag) < 3 * gains.real)
    above, below = (np.diff((beyond & side).sum(axis=1)) for side in (gains.imag > 0, gains.imag <= 0))
    in_phase = (beyond & (np.abs(gains.imag) < 1e-3 * gains.real)).any(axis=1)
    in_phase[1:] |= above * below < 0
    if in_phase.any():
        raise _unstable(float(f[in_phase.argmax()]), source)


def _unstable(frequency: float, source: str | None) -> InputError:
    cause = f"between these ends the channel is unstable, near {hertz(frequency)}"
    return InputError(f"{cause}; `synth fit` makes a model passive", source)
