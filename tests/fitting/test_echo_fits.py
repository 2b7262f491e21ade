"""Fits of long lines, held to their closed forms between the samples and to a dense search for gain."""

import json

import numpy as np
import pytest
from test_fit import largest_gain, line, rms

import synth
from synth import SampledNetwork
from synth.fitting.poles.relocation import vector_fit
from synth.fitting.target import Target
from synth.models.rational import PoleGroup

# Steps of 50 MHz show 20 ns. The far end's echo comes at 11 ns, which is more than 0.9 poles a sample reach.
SWEEP, DELAY = np.linspace(0, 2e10, 401), 5.5e-9
BETWEEN = SWEEP[1:] - 2.5e7


def cable(f):
    return line(f, DELAY, impedance=60.0, loss=0.7)


@pytest.fixture(scope="module")
def fitted():
    return synth.fit(SampledNetwork(SWEEP, cable(SWEEP)), echoes=True)


def test_a_far_echo_costs_a_delay_and_a_few_poles(fitted):
    assert fitted.passed
    assert rms(fitted.model.response(BETWEEN) - cable(BETWEEN)) < 1.5e-3
    assert fitted.delays[:2] == pytest.approx([DELAY, 2 * DELAY], rel=0.03)
    assert fitted.states < 150
    assert largest_gain(fitted.model, SWEEP[-1]) <= 1


def test_a_one_port_has_echoes_too():
    result = synth.fit(SampledNetwork(SWEEP, cable(SWEEP)[:, :1, :1]), echoes=True)
    assert rms(result.model.response(BETWEEN) - cable(BETWEEN)[:, :1, :1]) < 1.5e-3
    assert result.states < 50


def test_gain_is_removed_from_the_sum_of_all_echoes():
    def active(f):
        return 1.003 * line(f, 3e-9, impedance=65.0, loss=0.05)

    result = synth.fit(SampledNetwork(SWEEP, active(SWEEP)), echoes=True)
    assert result.model.echoes
    assert largest_gain(result.model, SWEEP[-1]) <= 1
    assert rms(result.model.response(BETWEEN) - active(BETWEEN)) < 1e-2


def test_what_comes_before_its_cause_is_never_made_a_late_echo():
    early = 0.01 * np.exp(2j * np.pi * SWEEP * 1e-9)[:, None, None]
    result = synth.fit(SampledNetwork(SWEEP, cable(SWEEP)[:, :1, :1] + early), echoes=True)
    assert max(result.delays) < 3 * DELAY


def test_the_name_of_the_output_decides_whether_there_are_echoes(cli, tmp_path):
    f, data = np.linspace(0, 1e10, 301), tmp_path / "cable.s1p"
    synth.write_touchstone(SampledNetwork(f, line(f, 3e-9, impedance=55.0)[:, :1, :1]), data)
    rich, plain = tmp_path / "a.plsx", tmp_path / "b.pls"
    states = [json.loads(cli("fit", data, "-o", out, "--json").stdout)["states"] for out in (rich, plain)]
    assert states[0] < 0.7 * states[1]
    assert plain.read_text().startswith("S 1\n")
    assert cli("netlist", data, "-o", "rich.cir", "--json").json["states"] == states[0]
    assert not synth.make_subcircuit(data).fit.model.echoes
    assert synth.verify_subcircuit(data, synth.make_subcircuit(rich), fit=rich).passed


def test_a_model_with_echoes_is_fitted_anew_for_pls():
    def low_pass(delay, gain, **echoes):
        return synth.PoleResidueModel([-2e10], [2e10 * gain], delay=delay, **echoes)

    model = low_pass(1e-9, 0.5, echoes=[low_pass(1.5e-9, 0.1)])
    result, f = synth.fit(model), np.linspace(0, 3e9, 100)
    assert not result.model.echoes
    assert rms(result.model.response(f) - model.response(f)) < 2e-3
    assert synth.fit(model, echoes=True).model is model


@pytest.fixture(scope="module")
def ringing_block():
    rng = np.random.default_rng(3)
    poles = 2e9 * np.pi * (-rng.uniform(0.2, 0.4, 10) + 1j * np.linspace(1, 9, 10))
    residues = np.zeros((10, 6, 6), dtype=complex)
    residues[:, 3:, :3] = 3e7 * rng.normal(size=(10, 3, 1)) * rng.normal(size=(10, 1, 3))
    truth = synth.PoleResidueModel(poles, residues + residues.transpose(0, 2, 1), delay=8e-9)
    f = np.linspace(0, 1e10, 501)
    return f, truth, synth.fit(SampledNetwork(f, truth.response(f)))


def test_a_delayed_block_whose_modes_ring_apart_shares_its_states(ringing_block):
    f, truth, result = ringing_block
    assert rms(result.model.response(f[1:] - 1e7) - truth.response(f[1:] - 1e7)) < 1e-3
    assert len(result.delays) == 1
    assert result.states < 3 * 2 * 20  # What full rank takes, for both directions of 20 poles.


def test_such_a_block_has_about_one_state_for_each_pole(ringing_block):
    assert ringing_block[2].states < 1.5 * 2 * 20


def test_band_by_band_relocation_closes_in_on_hundreds_of_known_poles():
    rng = np.random.default_rng(1)
    f, centres = np.linspace(0, 1e10, 1500), np.linspace(1e8, 9.9e9, 100)
    poles = 2 * np.pi * (-rng.uniform(2e7, 4e7, 100) + 1j * (centres + rng.uniform(-2e7, 2e7, 100)))
    values = PoleGroup(np.arange(3), 0.0, poles, 1e-3 * rng.normal(size=(201, 3))).at(f)
    found = vector_fit(Target.plain(f, values, np.ones(len(f))), poles + 1e8j * np.cos(np.arange(100)), 6)
    misses = np.abs(found.group.poles[:, None] / poles - 1).min(axis=0)
    assert np.median(misses) < 1e-4  # They start about 3e-3 off.


def test_a_resonance_narrower_than_a_step_is_kept_where_its_flanks_show():
    def notch(f):
        s, centre = 2j * np.pi * f, 2 * np.pi * 5.004e9
        stopped = 2e7 * s / (s * s + 2e7 * s + centre**2)
        return np.array([[-stopped, 1 - stopped], [1 - stopped, -stopped]]).transpose(2, 0, 1)

    f, dense = np.linspace(0, 1e10, 1001), np.linspace(4.99e9, 5.02e9, 301)
    result = synth.fit(SampledNetwork(f, 0.98 * notch(f)))
    assert result.passed
    assert np.abs(result.model.response(dense) - 0.98 * notch(dense)).max() < 0.1
