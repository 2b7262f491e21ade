"""The transform in bands, against closed forms."""

import numpy as np
import pytest
from scipy.signal import max_len_seq
from scipy.special import erfc

import synth
from synth.link.pattern import POLYNOMIALS, prbs
from synth.link.step import step_response

EDGE = 20e-12


def step_of(formula):
    step = step_response(lambda f: formula(2j * np.pi * f)[:, None], EDGE)
    return lambda times: step.at(np.asarray(times))[:, 0]


def test_skin_effect_is_followed_over_nine_decades():
    times = np.geomspace(3e-10, 0.3, 60)
    found = step_of(lambda s: np.exp(-s * 7e-9 - np.sqrt(s * 2e-10)))(7e-9 + times)
    assert found == pytest.approx(erfc(np.sqrt(2e-10 / times) / 2), abs=4e-4)


@pytest.mark.parametrize("tau", [1e-9, 1e-5, 0.1])
def test_a_blocking_capacitor_droops_to_nothing(tau):
    times = np.geomspace(2 * EDGE, 30 * tau, 60)
    assert step_of(lambda s: s * tau / (1 + s * tau))(times) == pytest.approx(np.exp(-times / tau), abs=4e-4)


@pytest.mark.parametrize("periods", [1, 2, 64, 256.25])
def test_an_echo_does_not_wrap_around(periods):
    delay = periods * 256 * EDGE / 16  # The period of the first transform.
    found = step_of(lambda s: 0.9 + 0.02 * np.exp(-s * delay))([-EDGE, EDGE, delay - EDGE, delay + EDGE, 1])
    assert found == pytest.approx([0, 0.9, 0.9, 0.92, 0.92], abs=4e-4)


def test_a_resonance_rings_for_as_long_as_it_should():
    pole, times = -2e6 + 3e9j, np.linspace(1e-10, 2e-6, 500)
    found = step_of(lambda s: abs(pole) ** 2 / ((s - pole) * (s - pole.conjugate())))(times)
    ringing = np.exp(pole * times) * (1 + 1j * pole.real / pole.imag) * np.sinh(x := pole * EDGE / 2) / x
    assert found == pytest.approx(1 - ringing.real, abs=1e-3)


@pytest.mark.parametrize("pole", [1e3, 1e8, 2e10])
def test_an_unstable_pole_is_refused(pole):
    with pytest.raises(synth.InputError, match="unstable or not causal"):
        step_of(lambda s: 1 + 0.1 * pole / (s - pole))


@pytest.mark.parametrize("order", POLYNOMIALS)
def test_each_prbs_is_that_of_its_shift_register(order):
    taps = [order - power for power in POLYNOMIALS[order][1:]]
    bits = prbs(order, 70_000)
    assert np.array_equal(bits, max_len_seq(order, length=len(bits), taps=taps)[0])
    if order <= 15:
        words = np.convolve(bits, 1 << np.arange(order), "valid")
        assert len(np.unique(words)) == 2**order - 1
