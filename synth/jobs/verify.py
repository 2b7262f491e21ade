"""Proving in a simulator that a subcircuit is its model, or matches its data."""

import os
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from synth.analysis.mixed_mode import NamedPairs
from synth.core.errors import FilePath, InputError, recording
from synth.core.notebook import first_picture
from synth.core.numerics import single_blas_thread
from synth.core.output import check_output, write_atomically
from synth.core.units import Quantity, parse_quantity
from synth.fitting.intake import Dc
from synth.fitting.parts.result import PartFit
from synth.formats.detect import file_kind
from synth.jobs.data_options import check_data_options
from synth.jobs.kinds import kind_of
from synth.jobs.load import AnyModel, load
from synth.jobs.make_subcircuit import make_subcircuit
from synth.jobs.pairs import named_pairs
from synth.jobs.progress import progress_bar
from synth.models.limits import MAX_POLE, MIN_MAGNITUDE
from synth.models.pole_residue import PoleResidueModel
from synth.models.sampled import SampledNetwork
from synth.netlist.rational import warn_of_activity
from synth.netlist.subcircuit import Subcircuit
from synth.simulators.device import Device, read_device
from synth.simulators.registry import find_simulator, open_simulator
from synth.verify.benches import Benches
from synth.verify.plan import Overrides
from synth.verify.results import Verdict
from synth.verify.session import Session

_FEWEST_SAMPLES = 4


@dataclass(frozen=True)
class Verification(Verdict):
    """The checks that `simulator` ran on the subcircuit `name`."""

    _model: AnyModel = field(repr=False)
    _netlist: str | None = field(repr=False)
    _fit: PoleResidueModel | None = field(default=None, repr=False)
    _part: PartFit | None = field(default=None, repr=False)

    def write_report(self, path: FilePath) -> None:
        """Writes one self-contained HTML page."""
        # matplotlib takes half a second to import.
        from synth.report.page import verification_page

        check_output(path, self._model.source, self._netlist)
        write_atomically(path, [verification_page(self, self._model, self._fit, self._netlist, self._part)])

    def _repr_png_(self) -> bytes | None:
        return first_picture(self.write_report)


def verify_subcircuit(
    model: "AnyModel | FilePath",
    netlist: Subcircuit | FilePath | None = None,
    *,
    name: str | None = None,
    fit: PoleResidueModel | FilePath | None = None,
    simulator: str = "ngspice",
    fmin: Quantity | None = None,
    fmax: Quantity | None = None,
    points: int | None = None,
    rise_time: Quantity | None = None,
    tstep: Quantity | None = None,
    tstop: Quantity | None = None,
    tol: float | None = None,
    ac_tol: float | None = None,
    tran_tol: float | None = None,
    timeout: Quantity | None = None,
    strict: bool = False,
    pairs: NamedPairs | None = None,
    progress: bool = False,
    one_path: bool = False,
    restore_delay: bool = False,
    absolute: bool = False,
    dc: Dc | None = None,
    topology: str = "state-space",
    port_refs: bool = False,
    compiled: bool = False,
    noise: bool = False,
) -> Verification:
    """Runs `netlist` in a simulator, and compares it with a model, sampled data or a file of either.

    `netlist` is a Subcircuit or a file, in which `name` picks one of several subcircuits. By default it
    is what `make_subcircuit` gives, with `topology`, `port_refs` and `compiled`. A file's compiled device is
    a program, and is loaded only with `compiled`. With `noise`, its noise is checked too, in ngspice.
    With data, `fit` is a model that claims to match it, and `tol` is the RMS error allowed.
    The band, the times and the tolerances are chosen from the model unless they are set.
    `timeout` limits each run. A mismatch is a result; a simulator that is missing, crashes, hangs or cannot
    read the netlist raises SimulatorError. With `strict`, a result that leaves anything undecided has not
    `passed`. `pairs`, `absolute`, `progress`, `one_path`, `restore_delay` and `dc` are as in `fit`.
    """
    row, model = find_simulator(simulator), load(model)
    overrides = Overrides(
        fmin=_positive(fmin, "Hz", "fmin"),
        fmax=_positive(fmax, "Hz", "fmax"),
        points=points,
        rise_time=_positive(rise_time, "s", "rise time"),
        tstep=_positive(tstep, "s", "tstep"),
        tstop=_positive(tstop, "s", "tstop"),
        tol=tol,
        ac_tol=ac_tol,
        tran_tol=tran_tol,
        pairs=named_pairs(pairs, model),
        absolute=absolute,
        one_path=one_path,
        restore_delay=restore_delay,
        dc=dc,
    )
    if noise and simulator != "ngspice":
        raise InputError(
            f"noise is checked only in ngspice, not in {simulator}; leave --simulator or --noise out"
        )
    if noise and compiled:
        raise InputError("a compiled device makes no noise; leave --compiled or --noise out")
    if not all(tolerance is None or 0 < tolerance < 1 for tolerance in (tol, ac_tol, tran_tol)):
        raise InputError("a tolerance must lie between 0 and 1")
    kind, is_data = kind_of(model), isinstance(model, SampledNetwork)
    seconds = _positive(timeout, "s", "timeout")
    if is_data and fit is None and _is_pls(netlist):
        fit, netlist = os.fspath(netlist), None  # type: ignore[arg-type]
    fitted = _checked_fit(model, fit, tol)
    realized = fitted or model
    options: dict[str, Any] = {"one_path": one_path, "restore_delay": restore_delay, "dc": dc}
    check_data_options(model, **options)

    # A wrong netlist may diverge, and then its numbers overflow.
    with (
        open_simulator(simulator) as backend,
        single_blas_thread(),
        np.errstate(over="ignore", invalid="ignore"),
        recording() as said,
    ):
        if compiled or (isinstance(netlist, Subcircuit) and netlist.compiled):
            backend.check_osdi()
        if netlist is None:
            options.update(tol=tol, pairs=pairs)
            netlist = make_subcircuit(
                realized,
                name=name,
                dialect=row.dialect,
                topology=topology,
                port_refs=port_refs,
                compiled=compiled,
                noise=noise,
                fmax=fmax if kind.takes_fmax else None,
                echoes=True,
                progress=progress,
                absolute=absolute,
                **({} if fitted else options),
            )
        made = netlist if isinstance(netlist, Subcircuit) else None
        path = None if isinstance(netlist, Subcircuit) else os.fspath(netlist)
        device = _device(netlist, model.ports, name, simulator, compiled)
        # An equivalent circuit is held to the data itself, as it is no realization of a model.
        part = made.fit if made and isinstance(made.fit, PartFit) else None
        fitted = fitted or (made.fit.model if is_data and made and made.fit and not part else None)
        session = Session(Benches(backend, model, device, seconds), row, overrides, path, fitted)
        with progress_bar(progress, "verifying"):
            passivity = kind.check(model, session)
            if noise:
                from synth.jobs.noise import check_noise

                check_noise(session, model, realized)
    # Whoever made a Subcircuit has had this warning already.
    warned = made is not None and made.passivity is not None and not made.passivity.passive
    if (fitted or not is_data) and session.sound and not (passivity.passive or warned):
        warn_of_activity(passivity, model.source)
    found = (device.name, backend.version, tuple(session.checks), passivity)
    notes = tuple(part.summary) if part else made.fit.notes if made and made.fit else ()
    return Verification(
        *found,
        model,
        path,
        fitted,
        part,
        scorecard=session.scorecard,
        strict=strict,
        notes=notes,
        warnings=tuple(said),
    )


def _is_pls(netlist: object) -> bool:
    return (
        isinstance(netlist, str | os.PathLike)
        and os.fspath(netlist).lower().endswith((".pls", ".plsx"))
        and file_kind(netlist) == "pls"
    )


def _checked_fit(
    model: AnyModel, fit: PoleResidueModel | FilePath | None, tol: float | None
) -> PoleResidueModel | None:
    if not isinstance(model, SampledNetwork):
        if fit is not None or tol is not None:
            raise InputError(
                "--fit and --tol are for Touchstone data; for a model, see --ac-tol, --tran-tol and --fmax",
                model.source,
            )
        return None
    if np.count_nonzero(model.frequencies) < _FEWEST_SAMPLES:
        raise InputError(
            f"the data is too thin to verify: it needs {_FEWEST_SAMPLES} frequencies above DC", model.source
        )
    fitted = None if fit is None else load(fit)
    if fitted is not None and not (isinstance(fitted, PoleResidueModel) and fitted.ports == model.ports):
        raise InputError(f"the fit must be a PLS model with the data's {model.ports} ports", fitted.source)
    return fitted


def _positive(quantity: Quantity | None, unit: str, name: str) -> float | None:
    value = None if quantity is None else parse_quantity(quantity, unit, name)
    if value is not None and not MIN_MAGNITUDE <= value < MAX_POLE:
        raise InputError(f"{name} must be above 0 and below {MAX_POLE:g}")
    return value


def _device(
    netlist: Subcircuit | FilePath, ports: int, name: str | None, simulator: str, compiled: bool
) -> Device:
    if not isinstance(netlist, Subcircuit):
        return read_device(netlist, ports, name, simulator, compiled)
    if compiled and not netlist.compiled:
        raise InputError(f"the subcircuit {netlist.name} is not compiled; make it with compiled=True")
    if len(netlist.pins) != (ports + 1 if netlist.pins[-1] == "ref" else 2 * ports):
        raise InputError(f"the subcircuit {netlist.name} was not made from a {ports}-port model")
    if netlist.dialect != find_simulator(simulator).dialect:
        raise InputError(
            f"the subcircuit {netlist.name} is for {netlist.dialect}, which {simulator} does not read"
        )
    return Device(netlist.name, len(netlist.pins), netlist.text)
