"""Sampled data: fitted on its way to a subcircuit, which is checked against the samples."""

from dataclasses import replace
from typing import TYPE_CHECKING

from synth.analysis.passivity import Passivity, data_passivity
from synth.core.errors import FilePath
from synth.formats.touchstone.reader import read_touchstone
from synth.jobs.info import DataInfo, describe_data
from synth.jobs.kinds.kind import Aim, Kind, ReadOptions
from synth.models.sampled import SampledNetwork
from synth.netlist.part import part_subcircuit
from synth.netlist.rational import rational_subcircuit
from synth.netlist.subcircuit import Style, Subcircuit

if TYPE_CHECKING:
    from synth.verify.session import Session


class SampledKind(Kind[SampledNetwork]):
    def read(self, path: FilePath, options: ReadOptions) -> SampledNetwork:
        return read_touchstone(path, lenient=options.lenient)

    def describe(self, model: SampledNetwork) -> DataInfo:
        return describe_data(model)

    def top_frequency(self, model: SampledNetwork) -> float:
        return float(model.frequencies[-1])

    def realize(self, model: SampledNetwork, style: Style, aim: Aim) -> Subcircuit:
        from synth.jobs.fit import fit

        note = ""
        # The resistors of an equivalent circuit cannot make the noise of a table.
        if style.topology == "rlc" and not (style.noise and model.noise is not None):
            from synth.jobs.part import equivalent_circuit

            if not isinstance(found := equivalent_circuit(model, aim, style), str):
                return part_subcircuit(found, style, model.port_names)
            note = found
        result = fit(model, tol=aim.tol, progress=aim.progress, absolute=aim.absolute, **aim.data_options)
        result = replace(result, notes=(*result.notes, note)) if note else result
        return rational_subcircuit(result.model, style, result, model.port_names, model)

    def check(self, model: SampledNetwork, session: "Session") -> Passivity:
        from synth.verify.data_checks import check_data

        data = model.converted("S")
        return check_data(session, data, data_passivity(data))


KIND = SampledKind()
