"""Public files that stand for a kind of trouble, each held to what its data shows."""

import numpy as np
import pytest
from test_fit import largest_gain, rms

import synth

pytestmark = pytest.mark.filterwarnings("ignore::synth.SynthWarning")


@pytest.fixture
def fitted(shared):
    def fit(pattern):
        (path,) = (shared / "data").glob(pattern)
        data = synth.read_touchstone(path).converted("S")
        result = synth.fit(data, echoes=True)
        assert result.passed, result
        return data, result.model

    return fit


def through(model, f):
    return np.abs(model.response(f)[:, 1, 0])


def test_a_stop_band_at_minus_100_db_gets_no_pass_band(fitted):
    _, model = fitted("touchstone/bandpass_measured.s2p")
    assert through(model, np.linspace(1e8, 9e8, 2001)).max() < 10 ** (-75 / 20)
    assert through(model, np.linspace(0, 1e8, 201)).max() < 10 ** (-60 / 20)


def test_noise_in_a_lines_first_samples_leaves_no_notch_between_them(fitted):
    data, model = fitted("touchstone/msl200_measured.s2p")
    assert np.abs(data.matrices[:20, 1, 0]).min() > 0.98
    assert through(model, np.linspace(0, data.frequencies[20], 4001)).min() > 0.98


def test_a_saw_filter_has_no_spike_between_two_samples(fitted):
    data, model = fitted("touchstone/saw_filter.s2p")
    above = np.searchsorted(data.frequencies, 421.91e6)
    assert through(model, np.linspace(*data.frequencies[above - 1 : above + 1], 101)).max() < 10 ** (-41 / 20)


@pytest.mark.xfail(strict=True, raises=AssertionError, reason="0.92: that sample's phase makes it an outlier")
def test_a_channel_keeps_its_differential_loss_at_its_first_sample(fitted):
    s = fitted("touchstone/fci_thru.s4p")[1].response([5e7])[0]
    assert abs(s[1, 0] - s[1, 2] - s[3, 0] + s[3, 2]) / 2 == pytest.approx(0.98, abs=0.01)


def test_a_channel_keeps_its_differential_loss_at_the_top(fitted):
    data, model = fitted("touchstone/fci_thru.s4p")
    s, given = model.response(data.frequencies[-30:]), data.matrices[-30:]
    found, wanted = ((x[:, 1, 0] - x[:, 1, 2] - x[:, 3, 0] + x[:, 3, 2]) / 2 for x in (s, given))
    assert 20 * np.log10(rms(found) / rms(wanted)) == pytest.approx(0, abs=2)


def test_a_board_stays_flat_between_its_lowest_samples(fitted):
    _, model = fitted("touchstone/hfss_board.s6p")
    sizes = np.abs(model.response(np.geomspace(3e4, 3e5, 201)))
    np.testing.assert_allclose(sizes.max(axis=(1, 2)), 0.997, atol=3e-3)


def test_many_ports_with_little_loss_and_few_samples(fitted):
    data, model = fitted("parts/coil_array.s32p")
    assert rms(model.response(data.frequencies) - data.matrices) < 1e-3
    assert np.linalg.norm(model.response(np.geomspace(1e4, 1e11, 701)), 2, axis=(1, 2)).max() <= 1


@pytest.mark.parametrize("number", ["056", "069"])
def test_a_transmission_that_has_died_does_not_come_back(fitted, number):
    data, model = fitted(f"corpus/{number}_*")
    top = data.frequencies[-1]
    last = np.abs(data.matrices[data.frequencies > 0.9 * top, 1, 0]).max()
    assert through(model, np.linspace(top, 2 * top, 501)).max() < 4 * last + 0.01


def test_a_stop_band_does_not_come_back_below_the_band(fitted):
    data, model = fitted("corpus/084_*")
    assert through(model, np.linspace(0, data.frequencies[0], 501)).max() < 10 ** (-40 / 20)


@pytest.mark.parametrize("number", ["075", "076", "077", "078", "080"])
def test_data_that_is_not_quite_passive_raises_no_alarm(fitted, number):
    data, model = fitted(f"corpus/{number}_*")
    assert largest_gain(model, data.frequencies[-1]) <= 1


@pytest.mark.parametrize("name", ["ads_cpwg.s2p", "emx_inductor.s2p", "p370_diff_2xthru.s4p"])
def test_noise_in_the_ninth_digit_does_not_change_the_size(shared, name):
    data = synth.read_touchstone(shared / "data/touchstone" / name).converted("S")
    noise = 1e-8 * np.random.default_rng(0).normal(size=(*data.matrices.shape, 2)) @ [1, 1j]
    noisy = synth.SampledNetwork(data.frequencies, data.matrices + noise, r0=data.r0)
    assert synth.fit(noisy).states == pytest.approx(synth.fit(data).states, rel=0.15)
