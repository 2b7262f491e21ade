"""An equivalent circuit, and how close it is to its data."""

from dataclasses import dataclass, field
from typing import Any

from synth.core.wording import band
from synth.fitting.parts.figures import Curve
from synth.fitting.parts.target import MOSTLY
from synth.fitting.result import FitResult
from synth.models.part import EquivalentCircuit, PartFigures


@dataclass(frozen=True, eq=False, kw_only=True)
class PartFit(FitResult):
    """Its `model` is the `circuit` as poles and residues. `data` and `found` are the quoted impedance.

    The errors are shares, which hold at 95% of the samples that resolve them: that of the impedance, and
    that of the resistance below the self-resonance.
    """

    circuit: EquivalentCircuit = field(repr=False)
    figures: PartFigures | None
    impedance_error: float | None
    resistance_error: float | None
    data: Curve = field(repr=False)
    found: Curve = field(repr=False)

    @property
    def size_text(self) -> str:
        return f"{self.circuit.size} positive elements, {self.circuit.form}"

    @property
    def closeness(self) -> str:
        errors = {"impedance": self.impedance_error, "resistance": self.resistance_error}
        known = [f"{name} within {max(x, 1e-3):.1%}" for name, x in errors.items() if x is not None]
        if not known:
            return f"the data's noise hides the impedance {band(self.data.f)}"
        return f"{' and '.join(known)} at {MOSTLY:.0%} of the samples that resolve it, {band(self.data.f)}"

    @property
    def summary(self) -> list[str]:
        lines = [f"equivalent circuit: {self.size_text}; {self.closeness}"]
        return lines + [f"part: {self.figures}"] * (self.figures is not None)

    @property
    def remarks(self) -> list[str]:
        return self.summary + super().remarks

    def to_dict(self) -> dict[str, Any]:
        part = {
            "form": self.circuit.form,
            "elements": self.circuit.size,
            "coupling": self.circuit.coupling,
            "impedance_error": self.impedance_error,
            "resistance_error": self.resistance_error,
            "figures": self.figures and self.figures.to_dict(),
        }
        return super().to_dict() | {"part": part}
