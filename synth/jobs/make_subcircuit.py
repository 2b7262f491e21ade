"""Any model made into a subcircuit."""

from typing import TYPE_CHECKING

from synth.analysis.mixed_mode import NamedPairs
from synth.core.errors import FilePath, InputError
from synth.core.names import subcircuit_name
from synth.core.units import Quantity
from synth.jobs.data_options import check_data_options
from synth.jobs.kinds import kind_of
from synth.jobs.kinds.kind import Aim
from synth.jobs.load import AnyModel, load
from synth.jobs.pairs import named_pairs
from synth.netlist.dialects import DIALECTS
from synth.netlist.render import check_dialect
from synth.netlist.subcircuit import Style, Subcircuit

if TYPE_CHECKING:
    from synth.fitting.intake import Dc
    from synth.models.buffer import IbisBuffer


def make_subcircuit(
    model: "AnyModel | IbisBuffer | FilePath",
    *,
    name: str | None = None,
    dialect: str = "ngspice",
    topology: str = "state-space",
    port_refs: bool = False,
    fmax: Quantity | None = None,
    tol: float | None = None,
    step_guard: bool = True,
    line_form: str | None = None,
    structural: bool = False,
    progress: bool = False,
    pairs: NamedPairs | None = None,
    one_path: bool = False,
    restore_delay: bool = False,
    absolute: bool = False,
    dc: "Dc | None" = None,
    echoes: bool = False,
    compiled: bool = False,
    noise: bool = False,
) -> Subcircuit:
    """Realizes a model, or the file of one, and warns if it is not passive. No simulator is needed.

    A pole/residue model is realized exactly. Its `topology` is "state-space" (the fewest states) or "rlc"
    (a readable section for each pole). Its pins are p1 .. pN ref, or p1 ref1 .. pN refN with `port_refs`.
    With "rlc", the data of one part becomes at most 30 positive R, L, C and K where those come close enough.
    Sampled data is fitted first, to the RMS error `tol`; with `tol`, a model is reduced first.
    A Line or a Meander is fitted from DC to `fmax`. In the hspice dialect, `line_form` chooses between that
    "circuit", W elements with the same causal line as a "table", and W elements with six "matrices", whose
    Gd*f is not causal. The default is the matrices where the line was given as such, and else the table.
    Its circuit is one compact N-port where that is smaller, unless `structural` keeps every delay line.
    `step_guard` keeps the simulator's time step below the shortest delay, or what a compact N-port needs.
    `pairs`, `absolute`, `one_path`, `restore_delay`, `dc` and `echoes` are those of `fit`. `synth netlist`
    allows echoes; without them, the fit can still be written as a PLS file.
    With `compiled`, a C compiler builds the poles and delays into one device for an ngspice with OSDI.
    With `noise`, a passive model gets its thermal noise, and 2-port data that of its noise block.
    """
    check_dialect(dialect)
    if compiled and noise:
        raise InputError("a compiled device makes no noise; leave --compiled or --noise out")
    if compiled:
        from synth.netlist.compiled.device import check_can_compile

        check_can_compile(dialect, topology)
    model = load(model)
    kind, name = kind_of(model), subcircuit_name(name, model.source, dialect, DIALECTS[dialect].reserved)
    if fmax is not None and not kind.takes_fmax:
        raise InputError("fmax is for lines and meanders; `fit` takes it for data", model.source)
    if line_form is not None and not kind.takes_fmax:
        raise InputError("line_form is for lines and meanders", model.source)
    if structural and not kind.takes_fmax:
        raise InputError("structural is for lines, meanders and boards", model.source)
    named_pairs(pairs, model)
    options = {"one_path": one_path, "restore_delay": restore_delay, "dc": dc}
    check_data_options(model, **options)
    style = Style(name, dialect, topology, port_refs, step_guard, line_form, structural, compiled, noise)
    if noise:
        from synth.netlist.noise import check_can_carry_noise

        check_can_carry_noise(style, model, restore_delay)
    aim = Aim(fmax, tol, progress, absolute, {**options, "pairs": pairs, "echoes": echoes})
    made = kind.realize(model, style, aim)
    if compiled and not made.compiled:
        raise InputError("this kind of model has no compiled device; leave --compiled out", model.source)
    if noise and made.noise is None:
        raise InputError("this kind of model has no noise; leave --noise out", model.source)
    return made
