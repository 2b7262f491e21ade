"""What the commands need for --noise, beside the circuit itself."""

import math
from itertools import pairwise
from typing import TYPE_CHECKING, Any

import numpy as np

from synth.analysis.linear_circuit import LinearCircuit, sampled
from synth.analysis.noise import Thermal
from synth.analysis.passivity import assess_passivity, passivity_spectrum
from synth.core.errors import FilePath, InputError
from synth.jobs.kinds import kind_of
from synth.jobs.linear import top_of
from synth.jobs.load import AnyModel, load
from synth.measured.prepared import clearly_active
from synth.models.pole_residue import PoleResidueModel
from synth.models.sampled import SampledNetwork
from synth.netlist.noise import noise_band, noise_table

if TYPE_CHECKING:
    from synth.verify.session import Session

_LOWEST = 1e-5  # Of the top, where no data says where the band starts.
_POINTS, _DECADES = 151, 0.5  # Of one even sweep, and the width of those that make a log sweep of as many.


def check_noise(session: "Session", model: AnyModel, realized: AnyModel) -> None:
    """Adds the check of the netlist's noise. `realized` is what the netlist was made from."""
    from synth.verify.noise_check import table_check, thermal_check
    from synth.verify.plan import Span

    given, benches = session.overrides, session.benches
    if (table := noise_table(model)) is not None:
        band = given.fmin or 0.0, given.fmax or float(table.rows[-1, 0])
        session.attempt(("noise",), table.tolerance, lambda: table_check(benches, table, *band))
        return
    top = given.fmax or kind_of(model).top_frequency(model)
    if isinstance(realized, PoleResidueModel) and not given.fmax:
        top = min(top, noise_band(realized))
    low = float(model.frequencies[model.frequencies > 0][0]) if isinstance(model, SampledNetwork) else top
    low = given.fmin or (low if low < top else _LOWEST * top)
    # ngspice's noise and AC analyses place the points of a log sweep differently.
    edges = np.geomspace(low, top, 1 + math.ceil(math.log10(top / low) / _DECADES)).tolist()
    points = given.points or _POINTS
    spans = [Span(low, top, points), *(Span(*ends, 3 + points // len(edges)) for ends in pairwise(edges))]
    session.attempt(("noise",), Thermal.tolerance, lambda: thermal_check(benches, spans))


def check_ports_keep_noise(path: FilePath, options: dict[str, Any]) -> None:
    """Some ports of an amplifier can look passive, and would be given a thermal noise that is not theirs."""
    whole = load(path, **options | {"ports": None})
    if options["ports"].replace(",", " ").split() == [str(port + 1) for port in range(whole.ports)]:
        return
    if noise_table(whole) is not None:
        raise InputError(
            "the noise data is for ports 1 and 2 as they stand; leave --ports or --noise out", path
        )
    if isinstance(whole, SampledNetwork):
        active = clearly_active(passivity_spectrum("S", whole.converted("S").matrices))
    elif isinstance(whole, LinearCircuit):
        active = clearly_active(passivity_spectrum("S", sampled(whole, top_of(whole)).matrices))
    else:
        active = isinstance(whole, PoleResidueModel) and not assess_passivity(whole, quick=True).passive
    if active:
        raise InputError("the whole network is active, so the noise of some of its ports is not known", path)
