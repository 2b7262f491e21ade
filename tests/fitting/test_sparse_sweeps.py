"""Sweeps that leave much unseen: a gap, a lone first sample, or a band far from DC."""

import numpy as np
import pytest
from textbook_networks import chain, line, series, shunt

import synth
from synth.measured.prepared import prepare

GAPPED = np.append(np.linspace(1e7, 3e8, 50), np.linspace(2e9, 3e9, 50))


def high_pass(f):
    """Of the fifth order, with its corner at 1 GHz."""
    p = 1 / (1j * f / 1e9 + 0.005)
    values = (1.1468, 1.3712, 1.975, 1.3712, 1.1468)
    return chain(*(series(50 * g * p) if k % 2 else shunt(50 / (g * p)) for k, g in enumerate(values)))


@pytest.fixture(scope="module")
def across_the_gap():
    return synth.fit(synth.SampledNetwork(GAPPED, high_pass(GAPPED).round(6)))


def test_a_filter_is_found_in_a_gap_of_its_sweep(across_the_gap):
    f = np.linspace(3e8, 2e9, 200)
    assert np.abs(across_the_gap.model.response(f) - high_pass(f)).max() < 5e-3


def test_the_scorecard_does_not_vouch_for_a_gap(across_the_gap):
    check = across_the_gap.scorecard["between samples"]
    assert check.status == "undecided"
    assert "300 MHz to 2 GHz" in check.detail


def test_a_first_sample_that_is_nearly_at_dc_decides_it():
    f = np.linspace(3e5, 3e9, 201)
    s = 2j * np.pi * f
    trap = 1 / (s * 3.4e-10 + 1 / (s * 7.7e-8 + 1 / (s * 9e-11)))
    data = chain(shunt(60 + 0 * f), series(1.6 + s * 6.6e-9), shunt(trap))
    wanted = chain(shunt(np.array([60.0])), series(np.array([1.6])))[0]
    np.testing.assert_allclose(prepare(synth.SampledNetwork(f, data)).dc.matrix, wanted, atol=0.025)


@pytest.mark.parametrize("decibels", [20, 30, 40])
def test_an_attenuator_that_is_swept_from_2_ghz_lasts_to_dc(decibels):
    f, level = np.linspace(2e9, 18e9, 161), 10 ** (-decibels / 20)
    data = level * chain(line(f, 50, 1e-10, 0.0)) + 0.01 * np.eye(2)
    at_dc = prepare(synth.SampledNetwork(f, data)).dc.matrix
    assert [at_dc[0, 1], at_dc[1, 0]] == pytest.approx([level, level], rel=0.02)


def test_a_negative_resistance_stays_one():
    f = np.linspace(1e7, 1e9, 50)
    assert prepare(synth.SampledNetwork(f, np.full((50, 1, 1), 2 + 0j))).dc.matrix == pytest.approx(2)


def test_a_bias_tees_choke_ends_at_its_dc_port_and_not_at_ground():
    f = np.linspace(1e7, 3e9, 300)
    s, y = 2j * np.pi * f, np.zeros((len(f), 3, 3), dtype=complex)
    block, choke = 1 / (0.2 + 1 / (s * 1e-7)), 1 / (1 + s * 47e-6) + 1 / 2e3 + s * 8e-14
    for currents, admittance in (([1, -1, 0], block), ([0, 1, -1], choke), ([0, 0, 1], block)):
        y += admittance[:, None, None] * np.outer(currents, currents)
    data = 2 * np.linalg.inv(np.eye(3) + 50 * y) - np.eye(3)
    at_dc = prepare(synth.SampledNetwork(f, data.round(7))).dc.matrix
    np.testing.assert_allclose(at_dc, [[1, 0, 0], [0, 0.01, 0.99], [0, 0.99, 0.01]], atol=0.01)


def test_the_last_sample_of_a_coarse_logarithmic_sweep_is_no_outlier():
    f = np.geomspace(1e3, 1e8, 30)
    z = (1 + 2j * np.pi * f * 1e-7)[:, None, None]
    assert prepare(synth.SampledNetwork(f, (z - 50) / (z + 50))).outliers is None
