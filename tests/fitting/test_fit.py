"""Fits of networks with closed forms, and of the public files. Passivity is checked on a grid of its own."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import skrf
from plain_ngspice import measure

import synth
from synth.fitting.poles.relocation import vector_fit
from synth.fitting.progress import listener
from synth.fitting.target import Target
from synth.jobs.fit import fit
from synth.models.rational import PoleGroup, Rational
from synth.models.sampled import SampledNetwork

LINEAR, LOG = np.linspace(0, 1e10, 201), np.geomspace(1e3, 3e9, 200)


def largest_gain(model, top):
    f = np.concatenate([np.linspace(0, 4 * top, 20011), np.geomspace(1e-9 * top, 1e3 * top, 2003)])
    return np.linalg.svd(model.response(f), compute_uv=False).max()


def rms(values):
    return np.sqrt(np.mean(np.abs(values) ** 2))


def two_port(reflection, transmission):
    return np.array([[reflection, transmission], [transmission, reflection]]).transpose(2, 0, 1)


def line(f, delay, impedance=50.0, loss=1.0):
    """A line with causal skin loss of `loss` nepers at about 10 GHz."""
    s, step = 2j * np.pi * f, (impedance - 50) / (impedance + 50)
    wave = np.exp(-s * delay - loss * np.sqrt(s / 3e10))
    echo = 1 - (step * wave) ** 2
    return two_port(step * (1 - wave**2) / echo, wave * (1 - step**2) / echo)


def capacitor(f):
    s = 2j * np.pi * f
    return 1 / (s * 1e-4) + 2e-3 + s * 4e-10


def own(matrices):
    return np.diagonal(matrices, axis1=1, axis2=2)


def test_vector_fitting_finds_known_poles():
    s = 2j * np.pi * LINEAR
    pair, residue = -1e8 + 5e9j, 1e8 + 2e7j
    samples = 0.2 + 1e9 / (s + 4e9) + residue / (s - pair) + np.conj(residue) / (s - np.conj(pair))
    target = Target.plain(LINEAR, samples[:, None], np.full(len(s), 1e-9))
    found = vector_fit(target, np.array([-1e8, -1e9 + 3e10j]), 8).group
    np.testing.assert_allclose(found.poles, [-4e9, pair], rtol=1e-8)
    np.testing.assert_allclose(found.residues[:, 0], [1e9, residue], rtol=1e-7)


def test_an_entry_may_have_several_delays():
    s, pair, amplitude, entry = 2j * np.pi * LINEAR, -1e8 + 5e9j, 0.3 + 0.1j, np.array([1])
    main = PoleGroup(entry, 1e-9, np.array([-4e9 + 0j]), np.array([[-0.9], [0.9]]))
    echo = PoleGroup(entry, 3e-9, np.array([pair]), np.array([[0.3], [0.1], [0.0]]))
    ring = amplitude * s / (s - pair) + np.conj(amplitude) * s / (s - np.conj(pair))
    expected = np.zeros((len(s), 2, 2), dtype=complex)
    expected[:, 0, 1] = np.exp(-s * 1e-9) * 3.6e9 / (s + 4e9) + np.exp(-s * 3e-9) * ring
    both = Rational((2, 2), [main, echo])
    np.testing.assert_allclose(both.response(LINEAR), expected, atol=1e-12)
    assert {delay: each[0][0, 1] for delay, each in both.by_delay.items()} == {1e-9: 0, 3e-9: 0.6}


def test_the_log_says_why_a_fit_stops_and_progress_stays_in_its_thread(caplog):
    noise = 1e-2 * np.random.default_rng(0).normal(size=(len(LINEAR), 1, 1))
    data, steps = SampledNetwork(LINEAR, (0.5 / (1 + 1j * LINEAR / 1e9))[:, None, None] + noise), []
    token = listener.set(steps.append)
    with caplog.at_level("INFO", "synth"), ThreadPoolExecutor() as pool:
        synth.fit_many([data], executor=pool)
    assert "the error has stopped falling" in caplog.text
    assert not steps
    fit(data)
    listener.reset(token)
    assert "checking passivity" in steps


@pytest.mark.parametrize("series", [True, False])
def test_milliohms_come_out_right_and_a_capacitor_blocks_dc(series):
    z = capacitor(LOG)
    data = two_port(z / (z + 100), 100 / (z + 100)) if series else two_port(-25 / (z + 25), z / (z + 25))
    result = fit(SampledNetwork(LOG, data))
    through = result.model.response(LOG)[:, 1, 0]
    found = 100 * (1 - through) / through if series else 25 * through / (1 - through)
    np.testing.assert_allclose(found, z, rtol=0.02)
    assert result.model.response([0])[0, 1, 0] == pytest.approx(0 if series else 1, abs=1e-7)
    assert result.states <= 4
    assert largest_gain(result.model, LOG[-1]) <= 1


def test_a_long_coarsely_sampled_cable_becomes_a_delay():
    f = np.linspace(0, 2e10, 401)
    result = fit(SampledNetwork(f, line(f, 15e-9)))
    between = f[1:] - 2.5e7
    assert rms(result.model.response(between) - line(between, 15e-9)) < 2e-3
    assert result.delays == pytest.approx([15e-9], rel=0.01)
    assert result.states < 50
    assert largest_gain(result.model, f[-1]) <= 1


def test_delays_can_be_forbidden():
    result = fit(SampledNetwork(LINEAR, line(LINEAR, 1e-9)), delays=False)
    assert result.delays == ()
    assert result.rms_error < 1e-3


def test_noise_is_not_fitted():
    f, rng = np.linspace(1e7, 1e10, 500), np.random.default_rng(1)
    truth = line(f, 2e-10, 65.0, 0.2)
    data = SampledNetwork(f, truth + 4e-3 * rng.normal(size=(*truth.shape, 2)) @ [1, 1j])
    result = fit(data)
    assert result.passed
    assert rms(result.model.response(f) - truth) < 0.7 * rms(data.matrices - truth)
    assert result.states < 60
    assert "noisy" in str(result)


def test_slight_gain_is_removed_at_little_cost():
    data = 1.01 * line(LINEAR, 2e-10, 60.0, 0.1)
    result = fit(SampledNetwork(LINEAR, data))
    assert not result.active
    assert largest_gain(result.model, LINEAR[-1]) <= 1
    assert rms(result.model.response(LINEAR) - data) < 4e-3
    assert "not passive" in result.notes[0]


def test_a_circulator_keeps_its_direction_its_zeros_and_its_equal_entries():
    data = np.roll(np.eye(3), 1, axis=0) * (0.95 / (1 + 1j * LINEAR / 3e9))[:, None, None]
    result = fit(SampledNetwork(LINEAR, data))
    fitted = result.model.response(LINEAR)
    np.testing.assert_allclose(fitted, data, atol=1e-4)
    assert (fitted[data == 0] == 0).all()
    assert (fitted[:, 1, 0] == fitted[:, 2, 1]).all()
    assert result.states == 3


def test_a_fit_repeats_keeps_dc_and_symmetry_and_survives_pls_and_ngspice(tmp_path):
    data = SampledNetwork(LINEAR, 0.99 * line(LINEAR, 2e-10, 70.0, 0.1))
    result = fit(data)
    fitted = result.model.response(LINEAR)
    assert (fit(data).model.response(LINEAR) == fitted).all()
    np.testing.assert_allclose(fitted, fitted[:, ::-1, ::-1], atol=1e-14)
    np.testing.assert_allclose(fitted[0], data.matrices[0], atol=1e-5)
    synth.write_pls(result.model, tmp_path / "line.pls")
    made = synth.make_subcircuit(tmp_path / "line.pls")
    assert made.states == result.states
    # The even and the odd mixture of the ports are each formed once, so a state needs few links.
    assert made.elements <= 5 * made.states + 30
    f, simulated = measure(made, [50, 50], sweep="lin 50 1e8 1e10")
    np.testing.assert_allclose(simulated, result.model.response(f), atol=1e-10)
    assert rms(simulated - 0.99 * line(f, 2e-10, 70.0, 0.1)) < 2e-3


@pytest.mark.parametrize(
    ("name", "limit"),
    [
        ("ads_cpwg.s2p", 1e-3),
        ("agilent_e5071b.s4p", 2e-3),
        ("cst_6port_v2.ts", 1e-3),
        ("p370_diff_2xthru.s4p", 1e-3),
        ("powersi_package.s8p", 1e-3),
        ("msl200_measured.s2p", 1e-2),
    ],
)
def test_public_files_fit_and_are_passive(shared, name, limit):
    path = shared / "data/touchstone" / name
    result, peer = fit(path), skrf.Network(path)
    assert rms(result.model.response(peer.f) - peer.s) == pytest.approx(result.rms_error, rel=1e-3)
    assert result.rms_error <= limit
    assert largest_gain(result.model, peer.f[-1]) <= 1
    assert result.model.source == str(path)


def fitted_and_read(shared, name):
    data = skrf.Network(shared / "data/touchstone" / name)
    model = fit(data).model
    assert largest_gain(model, data.f[-1]) <= 1
    fitted = skrf.Network(frequency=data.frequency, s=model.response(data.f), z0=data.z0)
    assert rms(fitted.s - data.s) < 2e-3
    return fitted, data


def test_a_capacitors_series_impedance(shared):
    fitted, data = (1 / each.s[:, 1, 0] - 1 for each in fitted_and_read(shared, "murata_220uF.s2p"))
    np.testing.assert_allclose(fitted, data, rtol=0.05)


def test_a_power_nets_self_impedances(shared):
    # Below 10 Hz the file's impedance is its solver's rounding: inductive, with a negative real part.
    fitted, data = (own(each.z[each.f >= 10]) for each in fitted_and_read(shared, "pdn_p1v8.s3p"))
    np.testing.assert_allclose(fitted, data, rtol=0.05)


def test_the_copper_between_a_power_nets_ports_holds_although_its_data_is_not_causal(shared):
    data = skrf.Network(shared / "data/touchstone/pdn_p1v8.s3p")
    result, band = fit(data), (data.f > 1e3) & (data.f < 1e7)
    across = [(s[:, 1, 1] + s[:, 2, 2]) / 2 - s[:, 1, 2] for s in (result.model.response(data.f), data.s)]
    fitted, wanted = ((1 + s[band]) / (1 - s[band]) for s in across)
    np.testing.assert_allclose(fitted, wanted, rtol=0.2)
    assert result.passed


def test_an_inductors_l_and_q(shared):
    fitted, data = (1 / each.y[1:, 0, 0] for each in fitted_and_read(shared, "emx_inductor.s2p"))
    below = slice(int(0.95 * (data.imag < 0).argmax()))
    np.testing.assert_allclose(fitted.imag[below], data.imag[below], rtol=0.02)
    np.testing.assert_allclose((fitted.imag / fitted.real)[below], (data.imag / data.real)[below], rtol=0.02)


def test_an_amplifier_keeps_its_gain(shared):
    data = skrf.Network(shared / "data/touchstone/bfu520_active.s2p")
    result = fit(skrf.vectorFitting.VectorFitting(data))
    assert result.active
    assert result.passed
    np.testing.assert_allclose(result.model.response(data.f)[:, 1, 0], data.s[:, 1, 0], rtol=0.01)


@pytest.mark.parametrize("tol", [0, -1e-3, 1.0, float("nan"), "1e-3"])
def test_a_bad_tolerance_is_refused(tol):
    with pytest.raises(synth.InputError, match="tol must be"):
        fit(SampledNetwork(LINEAR, line(LINEAR, 1e-10)), tol=tol)


def test_thin_data_is_refused(cli, shared, tmp_path):
    done = cli("fit", shared / "data/touchstone/hfss_32port.s32p", "-o", "out.pls")
    assert done.returncode == 2
    assert "hfss_32port.s32p: the data is too thin to fit: it has 3 frequencies" in done.stderr
    assert not (tmp_path / "out.pls").exists()


@pytest.mark.parametrize(("tol", "code"), [(1e-2, 0), (1e-8, 1)])
def test_the_command_writes_its_best_and_says_whether_that_is_enough(cli, shared, tmp_path, tol, code):
    done = cli("fit", shared / "data/touchstone/bfu520_active.s2p", "-o", "out.pls", "--tol", tol, "--json")
    assert (done.returncode, done.json["tolerance_met"]) == (code, code == 0)
    assert synth.read_pls(tmp_path / "out.pls").ports == 2


def test_the_log_names_the_module_of_each_step_and_says_when_the_aim_is_met(caplog):
    f = np.linspace(0, 1e10, 51)
    data = synth.SampledNetwork(f, synth.PoleResidueModel([-1e10], [5e9]).response(f))
    with caplog.at_level("INFO", "synth"):
        synth.fit(data)
    assert {record.module for record in caplog.records if "aiming at 0." in record.message} >= {"order"}
    assert "the aim is met" in caplog.text
