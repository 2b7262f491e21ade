"""Joining models of any kind, and choosing their ports. Ports count from 1."""

import math
from collections.abc import Mapping, Sequence
from numbers import Integral, Real
from typing import TypeAlias

import numpy as np

from synth.analysis.linear_circuit import LinearCircuit, common_frequencies
from synth.analysis.nodal import Equations
from synth.core.errors import FilePath, InputError, quoted, warn
from synth.core.units import parse_quantity
from synth.jobs.linear import as_part
from synth.jobs.load import AnyModel, load
from synth.models.limits import MAX_PORTS
from synth.models.network import REF
from synth.models.pole_residue import PoleResidueModel, model_from_parts, model_from_terms, parts_of
from synth.models.sampled import SampledNetwork
from synth.models.terms import Terms

Joinable: TypeAlias = "AnyModel | FilePath"
Load: TypeAlias = "float | str | Joinable"
# A model's place in a list, and one of its ports, both counted from 0.
_End = tuple[int, int]

_LOADS = {"open": math.inf, "short": 0.0}


def cascade(*models: Joinable) -> LinearCircuit:
    """In a row. The first half of each one's ports are its inputs, and the rest its outputs.

    A pair whose paths run 1 to 2 and 3 to 4 needs `keep_ports(model, [1, 3, 2, 4])` first.
    """
    loaded = [load(model) for model in models]
    counts = sorted({model.ports for model in loaded})
    if len(counts) != 1 or counts[0] % 2:
        raise InputError(f"a cascade needs models with one even count of ports, not {counts}")
    half, last = counts[0] // 2, len(loaded) - 1
    links = [((k, half + port), (k + 1, port)) for k in range(last) for port in range(half)]
    ends = [(0 if port < half else last, port) for port in range(2 * half)]
    return _joined(loaded, links, {}, ends, f"a cascade of {len(loaded)} models")


def connect(first: Joinable, second: "Joinable | None", pairs: Sequence[tuple[int, int]]) -> LinearCircuit:
    """Joins each pair of a port of `first` and one of `second`, or two of its own if that is None.

    The ports that are left keep their order: those of `first`, and then those of `second`.
    """
    loaded = [load(model) for model in (first, second) if model is not None]
    last = len(loaded) - 1
    if not all(isinstance(pair, Sequence) and len(pair) == 2 for pair in pairs):
        raise InputError("pairs must hold two ports for each joint, as in [(3, 1), (4, 2)]")
    links = [((0, _index(loaded[0], a)), (last, _index(loaded[last], b))) for a, b in pairs]
    used = [end for link in links for end in link]
    if len(set(used)) < len(used):
        raise InputError("a port can be joined only once")
    ends = [
        (k, port) for k, model in enumerate(loaded) for port in range(model.ports) if (k, port) not in used
    ]
    return _joined(loaded, links, {}, ends, "connected models")


def terminate(model: Joinable, loads: Mapping[int, Load]) -> LinearCircuit:
    """Ends each port of `loads` in ohms, "open", "short" or a one-port. The other ports keep their order."""
    loaded: list[AnyModel] = [load(model)]
    links, resistors = [], {}
    ends = [(0, port) for port in range(loaded[0].ports)]
    for number, end_load in loads.items():
        ends.remove(end := (0, _index(loaded[0], number)))
        if (ohms := _resistance(end_load)) is not None:
            resistors[end] = ohms
            continue
        loaded.append(load(end_load))
        if loaded[-1].ports != 1:
            raise InputError(f"a load has one port, not {loaded[-1].ports}; see `connect`", loaded[-1].source)
        links.append((end, (len(loaded) - 1, 0)))
    return _joined(loaded, links, resistors, ends, "a terminated model")


def keep_ports(model: Joinable, ports: Sequence[int] | str) -> AnyModel:
    """Only `ports`, in that order, with the others matched. Data stays data, and poles stay poles."""
    found = load(model)
    if isinstance(ports, str):
        words = ports.replace(",", " ").split()
        if not all(word.isdecimal() and len(word) < 10 for word in words):
            raise InputError(f"ports: expected numbers, as in 1,3,2,4, not {quoted(ports)}")
        ports = [int(word) for word in words]
    kept = [_index(found, number) for number in ports]
    if not kept or len(set(kept)) < len(kept):
        raise InputError("ports: name one port or more, each of them once", found.source)
    if kept == list(range(found.ports)):
        return found
    if isinstance(found, SampledNetwork):
        data = found if len(kept) == found.ports and found.parameter in "YZ" else found.converted("S")
        if found.noise is not None:
            warn("the noise data is for ports 1 and 2 as they stand, and is left out", found.source)
        names = data.port_names and [data.port_names[port] for port in kept]
        matrices = data.matrices[:, kept][:, :, kept]
        return SampledNetwork(
            data.frequencies, matrices, data.parameter, data.r0[kept], port_names=names, source=data.source
        )
    if isinstance(found, PoleResidueModel) and (found.parameter == "S" or len(kept) == found.ports):
        return model_from_parts([_entries(part, kept) for part in parts_of(found)])
    matched = {(0, port): float(found.r0[port]) for port in range(found.ports) if port not in kept}
    listed = ",".join(map(str, ports))
    return _joined([found], [], matched, [(0, port) for port in kept], f"the ports {listed} of a model")


def _joined(
    models: Sequence[AnyModel],
    links: Sequence[tuple[_End, _End]],
    resistors: Mapping[_End, float],
    ends: Sequence[_End],
    summary: str,
) -> LinearCircuit:
    if not 1 <= len(ends) <= MAX_PORTS:
        raise InputError(f"{len(ends)} ports are left, which is outside the limit of 1 to {MAX_PORTS}")
    equations, parts = Equations(), [as_part(model) for model in models]
    nodes = {end: equations.node() for end in (*ends, *resistors)}
    for link in links:
        nodes |= dict.fromkeys(link, equations.node())
    for k, part in enumerate(parts):
        equations.n_port(
            [(nodes[k, port], REF) for port in range(len(part.r0))], part.r0.tolist(), part.scattering
        )
    for end, ohms in resistors.items():
        equations.resistor(nodes[end], REF, ohms)
    r0, source = np.array([parts[k].r0[port] for k, port in ends]), models[0].source
    solver = equations.solver([(nodes[end], REF) for end in ends], r0)
    own = getattr(models[0], "port_names", None) if all(k == 0 for k, _ in ends) else None
    names = own and tuple(own[port] for _, port in ends)
    return LinearCircuit(r0, source, names, common_frequencies(parts, source), summary, solver)


def _index(model: AnyModel, number: int) -> int:
    if not (isinstance(number, Integral) and 1 <= number <= model.ports):
        raise InputError(f"there is no port {number!r}: the ports are 1 to {model.ports}", model.source)
    return int(number) - 1


def _resistance(end_load: Load) -> float | None:
    if isinstance(end_load, str) and end_load.lower() in _LOADS:
        return _LOADS[end_load.lower()]
    if isinstance(end_load, Real):
        return math.inf if end_load == math.inf else parse_quantity(float(end_load), "ohm", "a load")
    try:
        return parse_quantity(end_load, "ohm", "a load") if isinstance(end_load, str) else None
    except InputError:
        return None


def _entries(model: PoleResidueModel, kept: list[int]) -> PoleResidueModel:
    places = np.full(model.ports, -1, dtype=np.intp)
    places[kept] = range(len(kept))
    terms = model.terms.select(
        np.flatnonzero((places[model.terms.rows] >= 0) & (places[model.terms.columns] >= 0))
    )
    terms = Terms(places[terms.rows], places[terms.columns], terms.poles, terms.amplitudes)
    constant, asymp, delay = (each[np.ix_(kept, kept)] for each in (model.constant, model.asymp, model.delay))
    return model_from_terms(terms, model.r0[kept], model.parameter, constant, asymp, delay, model.source)
