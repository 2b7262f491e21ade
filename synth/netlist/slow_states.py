"""Very slow states, moved from the reference pin to node 0.

Over a short time step a large capacitor is gigasiemens. On a pin that moves, its rounding alone is a current,
which an inductor under that pin can make grow without bound. Only controlled sources join a state to the
rest, so no current flows between node 0 and any pin.
"""

from dataclasses import replace

from synth.circuit.elements import Circuit, Element

_MOST_FARADS = 1e-7  # Over a nanohenry, the rounding of so much dies away in steps down to a femtosecond.


def with_slow_states_grounded(circuit: Circuit) -> Circuit:
    states, ref = set(circuit.state_nodes), circuit.ref
    slow = {each.a for each in circuit.elements if each.kind == "C" and each.value > _MOST_FARADS} & states
    if not slow:
        return circuit

    def pair(first: str, second: str) -> tuple[str, str]:
        if first in slow and second == ref:
            return first, "0"
        return ("0", second) if second in slow and first == ref else (first, second)

    elements = [
        Element(each.kind, *pair(each.a, each.b), each.value, *pair(each.c, each.d))
        if each.a in slow or each.b in slow or each.c in slow
        else each
        for each in circuit.elements
    ]
    return replace(circuit, elements=elements, state_nodes=[x for x in circuit.state_nodes if x not in slow])
