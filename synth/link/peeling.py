"""Impedances from the reflection of a step."""

import numpy as np

from synth.core.numerics import Reals

_TOTAL = 1 - 1e-6  # An open end reads as two million times the reference.
_LEAST_POWER = 1e-3  # Of the wave that is left. Past so great a reflection nothing can be seen.


def impedances(reflection: Reals, r0: float) -> Reals:
    """As an instrument shows them: as if each reflection were the only one."""
    bounded = np.clip(reflection, -1, _TOTAL)
    return np.asarray(r0 * (1 + bounded) / (1 - bounded))


def peeled_impedances(reflection: Reals, r0: float) -> Reals:
    """Those of the lossless line, with a section for each even time step, that reflects so.

    Layer peeling: Bruckstein and Kailath, SIAM Review 29, 1987. The last impedance that can be seen is held.
    """
    back = np.diff(reflection, prepend=0.0)
    forward, found = np.eye(1, len(back))[0], np.zeros(len(back))
    for section in range(len(found)):
        found[section] = own = np.clip(back[0] / forward[0], -_TOTAL, _TOTAL)
        forward, back = (forward - own * back)[:-1], (back - own * forward)[1:]
        if not len(forward) or forward[0] < _LEAST_POWER:
            break
    return impedances(np.tanh(np.cumsum(np.arctanh(found))), r0)
