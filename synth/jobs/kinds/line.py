"""A length of coupled lines: fitted up to `fmax`, and checked against its exact solution."""

from typing import TYPE_CHECKING, TypeVar

from synth.analysis.passivity import Passivity
from synth.core.errors import FilePath, InputError
from synth.formats.rlgc.reader import read_line_file
from synth.jobs.kinds.kind import Aim, Kind, ReadOptions
from synth.jobs.rlgc_info import RlgcInfo, describe_rlgc, describe_table
from synth.lines.line import Line, band_top, within
from synth.models.rlgc import Rlgc
from synth.netlist.distributed import distributed_subcircuit
from synth.netlist.subcircuit import Style, Subcircuit

if TYPE_CHECKING:
    from synth.boards.nets import BoardNets
    from synth.lines.meander.model import Meander
    from synth.verify.session import Session

_Lines = TypeVar("_Lines", bound="Line | Meander | BoardNets")


class DistributedKind(Kind[_Lines]):
    """What all that is built from lines has in common."""

    takes_fmax = True

    def top_frequency(self, model: _Lines) -> float:
        return band_top(model, None, True)

    def realize(self, model: _Lines, style: Style, aim: Aim) -> Subcircuit:
        if style.port_refs or style.topology != "state-space" or aim.tol is not None:
            cause = "a line, a meander or a board has one topology, one tolerance and one reference pin"
            raise InputError(cause, model.source)
        form = style.line_form or ("circuit" if style.noise else None)
        is_circuit = style.dialect != "hspice" or form == "circuit"
        fmax = band_top(model, aim.fmax, not is_circuit)
        return distributed_subcircuit(within(model, fmax), fmax, style)

    def check(self, model: _Lines, session: "Session") -> Passivity:
        from synth.verify.exact_lines import check_lines

        return check_lines(session, within(model, band_top(model, session.overrides.fmax)))


class LineKind(DistributedKind[Line]):
    command, takes_length = "line", True

    def read(self, path: FilePath, options: ReadOptions) -> Line:
        return Line(read_line_file(path, model=options.card, lenient=options.lenient), options.length)

    def describe(self, model: Line | Rlgc) -> RlgcInfo:
        return describe_rlgc(model if isinstance(model, Rlgc) else model.rlgc)

    def describe_file(self, path: FilePath, options: ReadOptions) -> RlgcInfo:
        """The matrices alone, which need no length."""
        found = read_line_file(path, model=options.card, lenient=options.lenient)
        return describe_rlgc(found) if isinstance(found, Rlgc) else describe_table(found)


KIND = LineKind()
