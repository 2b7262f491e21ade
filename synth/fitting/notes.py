"""What a user is told of a fit: what was left out, and why an aim was missed."""

from collections.abc import Callable, Iterator

import numpy as np

from synth.analysis.passivity import passivity_spectrum
from synth.core.numerics import rms
from synth.core.wording import entry_name, hertz, seconds
from synth.fitting.poles.order import causal_energies
from synth.fitting.result import FitResult
from synth.measured.causality import estimate_causality
from synth.measured.outliers import find_jump
from synth.measured.prepared import Prepared
from synth.measured.timing import Advance, find_advance
from synth.scorecard.comparison import worst_entry

_NOTED_GAIN, _NOTED_IMAGINARY = 1e-3, 1e-4  # Less is rounding.
_TO_BLAME = 0.5  # What makes up this share of the error is its cause.
_POOR = 5e-3  # Data that fits better than this RMS error is causal enough.
_HELPS = 0.5  # Advice must leave this share of the error.


def notes_on(prepared: Prepared, result: FitResult, could_echo: bool) -> Iterator[str]:
    """`prepared` has the aim of the fit as the tolerance of its bound."""
    f, data, aim = prepared.bound.f, prepared.bound.data, prepared.bound.tolerance
    gains = passivity_spectrum("S", data)[:, 0]
    gain = f"its largest singular value is {gains.max():.6g} at {hertz(f[gains.argmax()])}"
    if result.active:
        yield f"the data is active ({gain}), so the model keeps its gain and is not passive"
    elif gains.max() > 1 + _NOTED_GAIN:
        yield f"the data is not passive ({gain}), and the model leaves that gain out"
    if f[0] == 0 and np.abs(data[0].imag).max() > _NOTED_IMAGINARY:
        yield "the data is complex at DC, and the model keeps its real part"
    if _advance(prepared, result):
        return  # A warning gives this cause.
    if prepared.loosened:
        advice = "; --tol sets another" + ", and a .plsx output allows echoes" * could_echo
        yield f"the response lasts too long for a thousand poles an entry, so the aim was {aim:g}{advice}"
    if result.rms_error > aim * (1 if prepared.tolerance else result.gain):
        yield _cause(prepared, result)


def _cause(prepared: Prepared, result: FitResult) -> str:
    """Why the aim was missed. The data is blamed only for what was measured in it."""
    bound = prepared.bound
    if prepared.distance > _TO_BLAME * result.rms_error:
        return f"no passive model can be closer to this data than about {prepared.distance:.2g}"
    if (noise := rms(bound.noise)) > _TO_BLAME * result.rms_error:
        return f"the data is noisy or coarsely swept: its samples scatter by about {noise:.2g}"
    if jump := find_jump(bound.f, bound.data):
        text = f"{entry_name(*jump.entry)} jumps by {abs(jump.decibels):.2g} dB at {hertz(jump.frequency)}"
        return f"{text}, which no network does: the data may be uncalibrated, or pieced together"
    residual = bound.passive - result.model.response(bound.f)
    if causal_energies(residual.reshape(len(residual), -1)).sum() < -_TO_BLAME:
        name = entry_name(*_most_missed(prepared, result))
        return f"the data is not causal: what the model misses, most of it in {name}, comes before time zero"
    if not result.passed and (found := estimate_causality(prepared.data)).verdict == "suspect":
        return f"the data seems not to be causal: {found.finding}"
    return f"the error stopped falling above {bound.tolerance:g}, and neither noise nor gain explains that"


def _most_missed(prepared: Prepared, result: FitResult) -> tuple[int, int]:
    return worst_entry(
        np.linalg.norm(prepared.bound.passive - result.model.response(prepared.bound.f), axis=0)
    )


def _advance(prepared: Prepared, result: FitResult) -> Advance | None:
    """Only data that was fitted poorly is examined."""
    good = result.passed and result.rms_error < _POOR * result.gain
    return None if good else find_advance(prepared.bound.f, prepared.bound.data)


def advance_warning(
    prepared: Prepared, result: FitResult, restored: Callable[[Advance], FitResult] | None
) -> str:
    """`restored` tries the remedy, unless the user has already taken it."""
    if (advance := _advance(prepared, result)) is None:
        return ""
    text = f"the data is not causal: {entry_name(*advance.entry)} starts at {seconds(advance.start)}"
    if advance.peak < 0 and (advance.strongest, seconds(advance.peak)) != (
        advance.entry,
        seconds(advance.start),
    ):
        text += f", and {entry_name(*advance.strongest)} peaks at {seconds(advance.peak)}"
    elif (missed := _most_missed(prepared, result)) != advance.entry:
        text += f", and the model misses most in {entry_name(*missed)}"
    if restored and (other := restored(advance)).passed and other.rms_error < _HELPS * result.rms_error:
        text += f"; --restore-delay (restore_delay=True) puts {seconds(advance.delay)} back"
        text += f", and fits it to {other.rms_error:.2g}"
    return text
