"""Seeded circuits of positive elements, with their S from a nodal solution of its own."""

import numpy as np
from plain_ngspice import run_deck

import synth

R0 = 50.0
F = np.geomspace(1e5, 1e10, 301)


def random_circuit(seed, count, bridges=False):
    """Cards (kind, node, node, value) between nodes 0 and 1. Each new one is in series or in parallel.

    With `bridges` it may join any two nodes, so that the circuit is not series-parallel.
    """
    rng = np.random.default_rng([seed, count])

    def element(kind):
        ohms, omega = 10 ** rng.uniform(0, 3), 2 * np.pi * 10 ** rng.uniform(6, 9)
        return kind, {"R": ohms, "L": ohms / omega, "C": 1 / (ohms * omega)}[kind]

    ends, nodes = [(0, 1)], 2
    while len(ends) < count:
        k, move = rng.integers(len(ends)), rng.random()
        if move < 0.5:
            ends[k : k + 1] = [(ends[k][0], nodes), (nodes, ends[k][1])]
            nodes += 1
        else:
            anywhere = tuple(rng.choice(nodes, 2, replace=False).tolist())
            ends.append(anywhere if bridges else (0, 1) if move > 0.9 else ends[k])
    kinds = rng.permutation(["R", *rng.choice(list("RLC"), count - 1)])
    return [(kind, a, b, value) for (a, b), (kind, value) in zip(ends, map(element, kinds), strict=True)]


def impedance(cards, f):
    """Between nodes 1 and 0."""
    nodes, s = 1 + max(max(card[1:3]) for card in cards), 2j * np.pi * f
    y = np.zeros((len(f), nodes, nodes), dtype=complex)
    for kind, a, b, value in cards:
        across = np.eye(nodes)[a] - np.eye(nodes)[b]
        y += {"R": s**0 / value, "L": 1 / (s * value), "C": s * value}[kind][:, None, None] * np.outer(
            across, across
        )
    return np.linalg.inv(y[:, 1:, 1:])[:, 0, 0]


def connected(z, f=F, way="series"):
    """The S of an impedance in series, in shunt or as a one-port."""
    if way == "one-port":
        return synth.SampledNetwork(f, (z - R0) / (z + R0))
    through = 2 * R0 / (2 * R0 + z) if way == "series" else 2 * z / (2 * z + R0)
    back = z / (2 * R0 + z) if way == "series" else -R0 / (2 * z + R0)
    return synth.SampledNetwork(f, np.array([[back, through], [through, back]]).transpose(2, 0, 1))


def impedance_of(s, way, r0=R0):
    """Of a part that is connected that way, of the series arm of a pi, or with port 2 grounded."""
    if way == "one-port":
        return r0 * (1 + s[:, 0, 0]) / (1 - s[:, 0, 0])
    if way in ("pi", "grounded"):
        y = np.linalg.solve(np.eye(2) + s, np.eye(2) - s) / r0
        return -1 / y[:, 1, 0] if way == "pi" else 1 / y[:, 0, 0]
    through = s[:, 1, 0]
    return 2 * r0 * (1 - through) / through if way == "series" else r0 / 2 * through / (1 - through)


def in_ngspice(made, f, r0):
    """S at each of `f`, from one copy of the subcircuit for each driven port."""
    ports, r0, lines = range(len(r0)), np.asarray(r0, dtype=float), [made.text]
    for j in ports:
        lines += [f"X{j} {' '.join(f'a{j}_{k}' for k in ports)} 0 {made.name}", f"I{j} 0 a{j}_{j} AC 1"]
        lines += [f"R{j}_{k} a{j}_{k} 0 {r0[k]}" for k in ports]
    # A sweep of one point for each sample, as they are spaced in no way that SPICE has.
    runs = [f"ac lin 1 {each!r} {each!r}\nwrite out.raw\ndestroy all" for each in map(float, f)]
    lines += [".control", "set appendwrite", *runs, "quit 0", ".endc"]
    plots = run_deck("\n".join(lines), every=True)
    volts = np.array([[[plot[f"v(a{j}_{k})"][0] for j in ports] for k in ports] for plot in plots])
    return 2 * volts / np.sqrt(np.outer(r0, r0)) - np.eye(len(r0))


def q_error(found, wanted):
    """The share by which Q is off at 95% of the samples below the self-resonance whose Q is above 1."""
    own, right = found.imag / found.real, wanted.imag / wanted.real
    kept = np.logical_and.accumulate(wanted.imag > 0) & (right > 1)
    return np.quantile(np.abs(own / right - 1)[kept], 0.95)
