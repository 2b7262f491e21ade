"""The public functions that fit data and reduce models."""

import math
from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np

from synth.analysis.mixed_mode import NamedPairs
from synth.core.errors import FilePath, InputError, recording, warn
from synth.core.numerics import single_blas_thread
from synth.core.units import parse_quantity
from synth.fitting.intake import Dc, take_in
from synth.fitting.model_fit import fit_model
from synth.fitting.notes import advance_warning
from synth.fitting.pipeline import fit_samples
from synth.fitting.result import FitResult
from synth.formats.pls.reader import GUESSED_UNIT
from synth.jobs.data_options import check_data_options
from synth.jobs.pairs import named_pairs
from synth.jobs.peers import as_fittable
from synth.jobs.progress import progress_bar
from synth.measured.prepared import Prepared, prepare
from synth.measured.repairs import delayed
from synth.measured.timing import Advance
from synth.models.pole_residue import PoleResidueModel
from synth.models.sampled import SampledNetwork, with_samples

MIN_FREQUENCIES = 6  # The estimate of the noise needs five above DC.
_TOLERANCES = (1e-9, 1.0)  # Below this range, rounding decides the poles.
_MAX_GAIN, _BAND = 1e6, (1e-12, 1e18)  # Far beyond any part, and far from overflow when squared.


def fit(
    data: Any,
    *,
    tol: float | None = None,
    passive: bool | None = None,
    delays: bool = True,
    fmax: float | str | None = None,
    lenient: bool = False,
    asymp_unit: str = GUESSED_UNIT,
    progress: bool = False,
    pairs: NamedPairs | None = None,
    one_path: bool = False,
    restore_delay: bool = False,
    absolute: bool = False,
    dc: Dc | None = None,
    echoes: bool = False,
) -> FitResult:
    """Fits a compact, passive S model to `data`, and reports on it. The same input gives the same model.

    `data` is a Touchstone or PLS file, a SampledNetwork, a PoleResidueModel, or a scikit-rf Network or
    VectorFitting. A model is made passive, and with `tol` also as small as that allows.
    `tol` is the RMS of |S model - S data|; without it the aim is 1e-3, or the noise of the data.
    `passive` is None to keep the gain of clearly active data only, True to keep none, False to keep all.
    `delays` allows delay lines. `fmax` ends the band. `progress` shows a bar if stderr is a terminal.
    `pairs` names the ports of differential pairs, as "1,3:2,4" or "none"; by default the data shows them.
    `one_path` fills in S12 and S22 of a reciprocal, symmetric part. `restore_delay` puts back the delay that
    makes the data causal. `dc` is the resistance at DC of the component, or of each thru
    path, in ohms or as "open" or "short"; or Touchstone data with a 0 Hz sample.
    `absolute` gives up the levels of small entries, in the band and above it, for a smaller circuit.
    `echoes` allows several delays in an entry, which a PLSX file can hold and a PLS file cannot.
    """
    check_tolerance(tol)
    top = None if fmax is None else parse_quantity(fmax, "Hz", "fmax")
    if top is not None and not _BAND[0] < top < _BAND[1]:
        raise InputError(f"fmax must lie between {_BAND[0]:g} and {_BAND[1]:g} Hz")
    source = as_fittable(data, lenient, asymp_unit, fmax=top)
    named = named_pairs(pairs, source)
    check_data_options(source, one_path=one_path, restore_delay=restore_delay, dc=dc)
    with single_blas_thread(), progress_bar(progress, "fitting"), recording() as said:
        if isinstance(source, PoleResidueModel):
            return fit_model(source, tol, passive is not False, delays, top, absolute, echoes)
        options: dict[str, Any] = {"tolerance": tol, "passive": passive, "pairs": named, "absolute": absolute}
        prepared = take_in(
            fittable_scattering(source, top), **options, one_path=one_path, restore_delay=restore_delay, dc=dc
        )
        result = fit_samples(prepared, delays, echoes)

        def restored(advance: Advance) -> FitResult:
            later = prepare(delayed(prepared.data, advance), **options)
            later = later if dc is None else later.stating(prepared.dc.matrix)
            return fit_samples(later, delays, echoes, most_plans=1)

        if text := advance_warning(prepared, result, None if restore_delay else restored):
            warn(text, source.source)
        warn_of_doubt(prepared)
        return replace(result, warnings=tuple(said))


def reduce_order(
    model: PoleResidueModel | FilePath, tol: float, *, progress: bool = False, absolute: bool = False
) -> FitResult:
    """The model with the fewest states found whose S is within the RMS error `tol` of `model`'s.

    The result is passive unless `model` is clearly active. If nothing smaller is found, it is `model`.
    `absolute` is as in `fit`.
    """
    check_tolerance(tol)
    source = as_fittable(model, False, GUESSED_UNIT)
    if not isinstance(source, PoleResidueModel):
        raise InputError("only a model can be reduced; use fit for sampled data", source.source)
    with single_blas_thread(), progress_bar(progress, "fitting"):
        return fit_model(source, tol, None, True, None, absolute, bool(source.echoes))


def warn_of_doubt(prepared: Prepared) -> None:
    if prepared.dc.doubt:
        warn(f"the data cannot tell DC: {prepared.dc.doubt}. Set it with --dc (dc=)", prepared.data.source)


def check_tolerance(tol: object) -> None:
    low, high = _TOLERANCES
    if tol is not None and not (isinstance(tol, Real) and math.isfinite(tol) and low <= float(tol) < high):
        raise InputError(f"tol must be a number from {low:g} to below {high:g}, not {tol!r}")


def fittable_scattering(network: SampledNetwork, fmax: float | None) -> SampledNetwork:
    kept, path = network.frequencies <= (fmax or np.inf), network.source
    f = network.frequencies[kept]
    if len(f) < MIN_FREQUENCIES:
        count = f"{len(f)} frequenc{'y' if len(f) == 1 else 'ies'}{' up to fmax' if fmax else ''}"
        raise InputError(
            f"the data is too thin to fit: it has {count}, and a fit needs {MIN_FREQUENCIES}", path
        )
    if f[f > 0][0] < _BAND[0] or f[-1] > _BAND[1]:
        raise InputError(f"a frequency lies outside the limits of {_BAND[0]:g} to {_BAND[1]:g} Hz", path)
    try:
        network = with_samples(network, f, network.matrices[kept], network.parameter).converted("S")
    except InputError as error:
        raise InputError(error.cause, path) from None
    if np.abs(network.matrices).max() > _MAX_GAIN:
        raise InputError(f"an S-parameter is above the limit of {_MAX_GAIN:g}", path)
    return network
