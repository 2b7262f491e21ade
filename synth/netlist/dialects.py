"""The dialects. A new one is a template in templates/dialects/ and a row here."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field

from synth.circuit.elements import Circuit
from synth.netlist.local_refs import with_local_refs
from synth.netlist.nodal import for_gnucap
from synth.netlist.rewrites import Card, unchanged, with_positive_values


@dataclass(frozen=True)
class Dialect:
    """How one simulator wants a circuit.

    `needs_guard`: the simulator lets a time step grow past a line's delay.
    `warnings` and `notes`: what the user is told, and what only the header says, if the circuit holds an
    element of the kind that is their key.
    `reserved`: the words that cannot name a subcircuit.
    `noise`: why a noise figure through a subcircuit without noise sources is wrong.
    `noise_sources`: the kinds of noisy resistor that it has, beside a silent one.
    `ground`: the name of node 0.
    """

    template: str
    cards: Callable[[Circuit], Sequence[Card]] = unchanged
    needs_guard: bool = False
    warnings: Mapping[str, str] = field(default_factory=dict)
    notes: Mapping[str, str] = field(default_factory=dict)
    reserved: str = ""
    noise: str = "This subcircuit is silent: it has no thermal noise without --noise"
    noise_sources: str = "N"
    ground: str = "0"


_XYCE_DELAYS = (
    "this subcircuit has delay lines, which do not work in AC analysis in Xyce: each is a plain wire there, "
    "so the delays vanish, with no error. For a netlist without them, write that of the model from "
    "`synth fit --no-delays`; `synth convert` makes a line or a meander into data for it"
)

# Its keywords, and the primitives that a subcircuit of the same name would hide.
_SPECTRE_WORDS = """
    altergroup capacitor cccs ccvs correlate else end ends export for freq function global ic if include
    inductor inline isource library local march model nodeset nport parameters paramset plot port print real
    resistor return save scale scalem sens simulator statistics subckt temp time tline tnom to transformer
    truncate vary vccs vcvs vsource
"""
# The keywords of Verilog-AMS, and the names that disciplines.vams defines.
_VERILOG_WORDS = """
    above abs absdelay absdelta abstol ac_stim access acos acosh aliasparam always analog analysis and asin
    asinh assert assign atan atan2 atanh automatic begin branch buf bufif0 bufif1 case casex casez ceil cell
    cmos config connect connectmodule connectrules continuous cos cosh cross ddt ddt_nature ddx deassign
    default defparam design disable discipline discrete domain driver_update edge else end endcase endconfig
    endconnectrules enddiscipline endfunction endgenerate endmodule endnature endparamset endprimitive
    endspecify endtable endtask event exclude exp final_step flicker_noise floor flow for force forever fork
    from function generate genvar ground highz0 highz1 hypot idt idt_nature idtmod if ifnone incdir include
    inf initial initial_step inout input instance integer join laplace_nd laplace_np laplace_zd laplace_zp
    large last_crossing liblist library limexp ln localparam log macromodule max medium merged min module nand
    nature negedge net_resolution nmos noise_table noise_table_log nor noshowcancelled not notif0 notif1 or
    output parameter paramset pmos posedge potential pow primitive pull0 pull1 pulldown pullup
    pulsestyle_ondetect pulsestyle_onevent rcmos real realtime reg release repeat resolveto rnmos rpmos rtran
    rtranif0 rtranif1 scalared showcancelled signed sin sinh slew small specify specparam split sqrt string
    strong0 strong1 supply0 supply1 table tan tanh task time timer tran tranif0 tranif1 transition tri tri0
    tri1 triand trior trireg units unsigned use uwire vectored wait wand weak0 weak1 while white_noise wire
    wor wreal xnor xor zi_nd zi_np zi_zd zi_zp
    current ddiscrete electrical kinematic kinematic_v logic magnetic rotational rotational_omega thermal
    voltage Acceleration Angle Angular_Acceleration Angular_Force Angular_Velocity Charge Current Flux Force
    Impulse Magneto_Motive_Force Position Power Temperature Velocity Voltage
    Acc Alpha F I Imp MMF Omega Phi Pos Pwr Q Tau Temp Theta V Vel
"""

DIALECTS = {
    "ngspice": Dialect("ngspice.cir.j2", with_local_refs, needs_guard=True, noise_sources="NA"),
    "hspice": Dialect("hspice.cir.j2"),
    "ltspice": Dialect("ltspice.cir.j2", noise_sources="NA"),
    "xyce": Dialect(
        "xyce.cir.j2",
        warnings={"T": _XYCE_DELAYS},
        noise="Xyce gives the resistors a thermal noise that is not the part's",
        noise_sources="",
    ),
    "pspice": Dialect("pspice.cir.j2", noise_sources="NA"),
    "eldo": Dialect("eldo.cir.j2"),
    "spectre": Dialect("spectre.scs.j2", reserved=_SPECTRE_WORDS),
    "vacask": Dialect("vacask.sim.j2", with_positive_values),
    "gnucap": Dialect(
        "gnucap.cir.j2",
        for_gnucap,
        notes={
            "L": "At DC gnucap makes an inductor 10 microohms; the option short=1e-7 lowers that.",
            "T": "gnucap takes no time step below 1 ps, unless the option dtmin is lowered.",
        },
        noise="Any thermal noise that gnucap gives the resistors is not the part's",
        noise_sources="",
    ),
    "verilog-a": Dialect(
        "verilog-a.va.j2",
        needs_guard=True,
        warnings={
            "T": "this module uses absdelay, which not every Verilog-A compiler and simulator supports"
        },
        reserved=_VERILOG_WORDS,
        noise_sources="NA",
        ground="gnd",
    ),
}
