"""Where a part's branches lie between its pins, and what is read at those pins."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from synth.core.numerics import Complexes, Reals
from synth.models.series_parallel import PARALLEL, SERIES

# A node of the frame: a port counted from 0, or one of these.
REF, MIDDLE = -1, -2
Ends = tuple[int, int]


class Branch(NamedTuple):
    """One network, of which a copy lies between each of the pairs of nodes in `places`.

    Without elements, a PARALLEL branch is an open and a SERIES one is a wire.
    """

    name: str
    kind: str
    places: tuple[Ends, ...]


class Probe(NamedTuple):
    """The reading `left` @ H @ `right`, of the ports' Y or Z. A `stray` matters only beside the first."""

    name: str
    left: Reals
    right: Reals
    stray: bool = False


@dataclass(frozen=True, eq=False)
class Frame:
    """A pi, whose admittances add up to Y, or a tee, whose impedances add up to Z.

    The first branch is the part itself. `shown` is the probe whose impedance its user quotes.
    """

    name: str
    ports: int
    branches: tuple[Branch, ...]
    probes: tuple[Probe, ...]
    shown: int = 0

    @property
    def is_tee(self) -> bool:
        return self.branches[0].kind == SERIES

    @cached_property
    def mix(self) -> Reals:
        """What each branch adds to each reading."""
        return np.array(
            [
                [sum((v @ p.left) * (v @ p.right) for v in map(self.across, b.places)) for b in self.branches]
                for p in self.probes
            ]
        )

    def resistance(self, of_branches: Sequence[float]) -> float:
        """Of the part at DC. In a larger frame, that is the first two branches in series."""
        return sum(of_branches[: 1 if type(self) is Frame else 2])

    def across(self, ends: Ends) -> Reals:
        """A pi's voltage from those of the ports, or a tee's current from theirs."""
        ports = np.arange(self.ports)
        if ends == (MIDDLE, REF):
            return np.ones(self.ports)
        return np.asarray(1.0 * (ports == ends[0]) - (ports == ends[1]))

    def read(self, values: list[Complexes]) -> tuple[Complexes, list[Complexes]]:
        """From each branch's Y or Z by (mode, frequency): the readings, and their slopes by those."""
        return np.asarray(self.mix @ np.concatenate(values)), list(self.mix.T[:, :, None, None])


@dataclass(frozen=True, eq=False)
class Windings(Frame):
    """Two copies of the first branch, whose inductors "M" are coupled. Each starts at its dotted end.

    The second has `turns` squared times the impedance. The next two branches are what either winding has
    in series besides. The others form a pi.
    """

    turns: float = 1.0

    @cached_property
    def _modes(self) -> Reals:
        """Each probe's voltage in the mode in which the windings aid, and in that in which they oppose."""
        first, second = map(self.across, self.branches[0].places)
        modes = np.array([first + second / self.turns, first - second / self.turns]) / np.sqrt(2)
        return np.asarray(modes @ np.array([probe.left for probe in self.probes]).T)[:, :, None]

    def read(self, values: list[Complexes]) -> tuple[Complexes, list[Complexes]]:
        (aiding, opposing), one, other = 1 / values[0], values[1][0], values[2][0] / self.turns**2
        own, mutual, (u, v) = (one + other) / 2, (one - other) / 2, self._modes
        determinant = aiding * opposing + (aiding + opposing) * own + one * other
        i, j = (
            ((opposing + own) * u - mutual * v) / determinant,
            ((aiding + own) * v - mutual * u) / determinant,
        )
        slopes = [
            np.stack([i * aiding, j * opposing], axis=1) ** 2,
            -((i + j)[:, None] ** 2) / 2,
            -((i - j)[:, None] ** 2) / (2 * self.turns**2),
        ]
        strays = self.mix[:, 3:]
        return u * i + v * j + strays @ np.concatenate(values[3:]), slopes + list(strays.T[:, :, None, None])


@dataclass(frozen=True, eq=False)
class DoublePi(Frame):
    """A pi, whose part is two halves with a third branch from their joint to the reference.

    Those are the first three branches. A long winding needs them, as the wave takes time to cross it.
    """

    @cached_property
    def _voltages(self) -> Reals:
        """At the outer ends of those three, by (side of the probe, branch, probe)."""
        sides = np.array([[probe.left, probe.right] for probe in self.probes]).transpose(1, 2, 0)
        return np.pad(sides, ((0, 0), (0, 1), (0, 0)))[..., None]

    def read(self, values: list[Complexes]) -> tuple[Complexes, list[Complexes]]:
        star = np.array(values[:3])
        left, right = (outer - (star * outer).sum(axis=0) / star.sum(axis=0) for outer in self._voltages)
        slopes, others = left * right, self.mix[:, 3:]
        found = (star * slopes).sum(axis=0) + others @ np.concatenate(values[3:])
        return found, [*slopes[:, :, None], *others.T[:, :, None, None]]


def one_port() -> Frame:
    one = np.ones(1)
    return Frame(
        "as a one-port", 1, (Branch("part", PARALLEL, ((0, REF),)),), (Probe("impedance", one, one),)
    )


def two_port(tee: bool, alone: bool) -> Frame:
    """A part in shunt with its leads, or in series with its pads, unless it is `alone`."""
    kind, word, other = (SERIES, "shunt", "lead") if tee else (PARALLEL, "series", "pad")
    (a, b), sign = np.eye(2), 1 if tee else -1
    branches = [Branch("part", kind, ((MIDDLE, REF) if tee else (0, 1),))]
    probes = [Probe(f"{word} impedance", sign * b, a)]
    if alone:
        return Frame(f"in {word}", 2, tuple(branches), tuple(probes))
    for port, (near, far) in enumerate(((a, b), (b, a))):
        branches.append(Branch(f"{other} {port + 1}", kind, ((port, MIDDLE if tee else REF),)))
        ending = f"port {2 - port} {'open' if tee else 'grounded'}"
        probes.append(Probe(f"impedance at port {port + 1} with {ending}", near, near))
        probes.append(Probe(f"{other} {port + 1}", near - sign * far, near, stray=True))
    return Frame(f"in {word}, with {other}s", 2, tuple(branches), tuple(probes), shown=0 if tee else 1)


def double_pi() -> DoublePi:
    pi = two_port(tee=False, alone=False)
    star = {"first half": (0, MIDDLE), "second half": (MIDDLE, 1), "from the middle": (MIDDLE, REF)}
    branches = (
        *(Branch(name, PARALLEL, (ends,)) for name, ends in star.items()),
        *pi.branches[1:],
        Branch("across both halves", PARALLEL, ((0, 1),)),
    )
    return DoublePi("in series, as two halves with pads", 2, branches, pi.probes, pi.shown)


def windings(first: Ends, second: Ends, turns: float, insulated: bool = False) -> Windings:
    """Between four ports, or from each of two ports to the reference. `insulated` ones only couple."""
    ports = 2 if REF in first else 4
    a, b = ((1.0 * (np.arange(ports) == x) - (np.arange(ports) == y)) * 2 / ports for x, y in (first, second))
    branches = [
        Branch("windings", PARALLEL, (first, second)),
        Branch("lead of winding 1", SERIES, (first,)),
        Branch("lead of winding 2", SERIES, (second,)),
        Branch("across winding 1", PARALLEL, (first,)),
        Branch("across winding 2", PARALLEL, (second,)),
    ]
    voltages = {
        "impedance of the windings aiding": (a + turns * b) / np.sqrt(2),
        "impedance of the windings opposing": (a - turns * b) / np.sqrt(2),
        "impedance of winding 1 with the other shorted": a,
        "impedance of winding 2 with the other shorted": b,
    }
    probes = [Probe(name, each, each) for name, each in voltages.items()]
    if ports == 2:
        branches.append(Branch("between the windings", PARALLEL, ((0, 1),)))
    else:
        branches += [
            Branch("between the windings", PARALLEL, tuple(zip(first, second, strict=True))),
            Branch("between opposite ends", PARALLEL, tuple(zip(first, second[::-1], strict=True))),
        ] * (not insulated)
        branches.append(Branch("pads", PARALLEL, tuple((port, REF) for port in range(ports))))
        for name, each in (("pads", np.abs(a) + np.abs(b)), ("insulation", np.abs(a) - np.abs(b))):
            probes.append(Probe(name, each, each, stray=True))
    return Windings("as two coupled windings", ports, tuple(branches), tuple(probes), turns=turns)


def immittances(matrices: Complexes, r0: Reals, tee: bool) -> Complexes:
    """Z for a tee, or else Y. They are huge where they do not exist."""
    scale = np.sqrt(r0) if tee else 1 / np.sqrt(r0)
    return np.asarray((2 * _inverse(matrices, tee) - np.eye(len(r0))) * np.outer(scale, scale))


def readings(frame: Frame, matrices: Complexes, r0: Reals) -> Complexes:
    """Of S, by (probe, frequency)."""
    whole = immittances(matrices, r0, frame.is_tee)
    whole = (whole + whole.swapaxes(1, 2)) / 2
    return np.array([whole @ probe.right @ probe.left for probe in frame.probes])


def reading_noise(frame: Frame, matrices: Complexes, noise: Reals, r0: Reals) -> Reals:
    """What the RMS `noise` of each entry of S makes of each reading."""
    waves = _inverse(matrices, frame.is_tee) * (np.sqrt(r0) if frame.is_tee else 1 / np.sqrt(r0))
    powers = [[np.abs(waves @ side) ** 2 for side in (probe.left, probe.right)] for probe in frame.probes]
    return 2 * np.sqrt([np.einsum("fi,fij,fj->f", left, noise**2, right) for left, right in powers])


def _inverse(matrices: Complexes, tee: bool) -> Complexes:
    one = (1 + 1e-15j) * np.eye(matrices.shape[1])
    return np.asarray(np.linalg.inv(one - matrices if tee else one + matrices), dtype=np.complex128)
