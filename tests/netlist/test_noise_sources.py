"""--noise in real ngspice, against closed forms and scikit-rf."""

import re

import numpy as np
import pytest
import skrf
from conftest import ROOT
from noise_benches import (
    bosma,
    correlation,
    inductor,
    inverse_available_gain,
    ladder,
    low_pass,
    noise_figure,
    on_waves,
    skin_low_pass,
    telegrapher,
    vacask_noise_figure,
)
from plain_ngspice import measure, relative_error, run_deck

import synth
from synth.netlist.render import DIALECTS

pytestmark = pytest.mark.filterwarnings("ignore::synth.SynthWarning")

PAD = synth.PoleResidueModel([], np.zeros((0, 2, 2)), constant=[[0, 0.1**0.5], [0.1**0.5, 0]])
LINE = 30.0, 4e-7, 2e-3, 1e-10
F = np.linspace(1e7, 3e9, 300)
# Fmin in dB, the best reflection and its angle, and Rn in ohms.
ROWS = np.array([[1e9, 1.0, 0.6, 40, 20], [2e9, 1.4, 0.5, 80, 16], [3e9, 2.0, 0.45, 130, 10]])


def amplifier(rows=ROWS, r0=50.0):
    pole = 1 / (1 + 1j * F / 1e9)
    s = np.array([[0.8 * pole - 0.3, 0.05 * (1 - pole)], [-10 * pole, 0.5 * pole + 0.1]]).transpose(2, 0, 1)
    return synth.SampledNetwork(F, s, r0=r0, noise=rows)


def textbook_figure(rows, source, r0):
    """F = Fmin + Rn*|Ys - Yopt|^2/Gs."""
    best = rows[:, 2] * np.exp(1j * np.radians(rows[:, 3]))
    distance = abs(1 / source - (1 - best) / (1 + best) / r0) ** 2
    return 10 * np.log10(10 ** (rows[:, 1] / 10) + rows[:, 4] * distance / np.real(1 / source))


def noisy(model, **options):
    """With the checks that every noisy subcircuit must pass."""
    made, silent = (synth.make_subcircuit(model, noise=noise, **options) for noise in (True, False))
    assert made.noise.met
    assert made.elements <= 3 * silent.elements
    assert "silent" not in made.text
    assert "is silent" in silent.text
    return made


def random_passive(seed, parameter, ports, delay=0.0):
    """Not reciprocal, on unequal resistances, and within 2% of gain somewhere."""
    random = np.random.default_rng(seed)
    poles = -2e9 * np.pi * np.array([0.3, 0.2 + 1j, 0.1 + 2.5j])
    residues = random.normal(size=(3, ports, ports)) * -poles[:, None, None].real + 0j
    r0, f = np.array([50.0, 75.0, 20.0, 100.0])[:ports], np.linspace(0, 2e10, 4001)
    delays = delay * (1 - np.eye(ports))
    shape = synth.PoleResidueModel(poles, residues, delay=delays).response(f)
    if parameter == "S":
        residues *= 0.98 / np.linalg.norm(shape, 2, axis=(1, 2)).max()
        return synth.PoleResidueModel(poles, residues, delay=delays, r0=r0)
    least, level = np.linalg.eigvalsh(shape + shape.conj().swapaxes(1, 2)).min() / 2, {"Y": 0.01, "Z": 30}
    constant = (0.02 - least) * np.eye(ports) * level[parameter]
    options = {"constant": constant, "asymp": 1e-10 * constant, "parameter": parameter, "r0": r0}
    return synth.PoleResidueModel(poles, residues * level[parameter], **options)


@pytest.mark.both_ngspices
@pytest.mark.parametrize("celsius", [27, -196, 125])
def test_a_pad_has_the_noise_figure_of_its_loss_at_any_temperature(celsius):
    _, found = noise_figure(noisy(PAD), "dec 1 1 1e12", celsius=celsius)
    np.testing.assert_allclose(found, 10, atol=0.02)


def test_a_silent_pad_is_silent():
    assert noise_figure(synth.make_subcircuit(PAD), "dec 1 1e6 1e9")[1].max() == 0


@pytest.mark.parametrize("topology", ["state-space", "rlc"])
@pytest.mark.parametrize("network", [low_pass, inductor])
@pytest.mark.parametrize(("ohms", "henries"), [(50, 0), (0.5, 0), (400, 1e-8)])
def test_the_noise_figure_of_data_is_the_inverse_of_its_available_gain(network, topology, ohms, henries):
    made = synth.make_subcircuit(synth.SampledNetwork(F, network(F)), noise=True, topology=topology, tol=1e-5)
    f, found = noise_figure(made, "lin 60 1e7 3e9", ohms, henries)
    wanted = inverse_available_gain(network(f), ohms + 2j * np.pi * f * henries)
    np.testing.assert_allclose(found, wanted, atol=0.05)


def test_the_skirt_of_a_filter_that_no_few_poles_fit_exactly():
    """At 2.7 GHz, S21 is -57 dB and the output takes in 0.1% of a wave."""
    f, found = noise_figure(noisy(synth.SampledNetwork(F, skin_low_pass(F))), "lin 60 1e7 2.7e9")
    np.testing.assert_allclose(found, inverse_available_gain(skin_low_pass(f)), atol=0.05)


@pytest.mark.parametrize("structural", [True, False])
@pytest.mark.parametrize("ohms", [50, 5])
def test_a_lossy_line(structural, ohms):
    r, henries, g, farads = LINE
    line = synth.Line(synth.Rlgc([[henries]], [[farads]], [[r]], [[g]]), 0.3 if structural else 0.01)
    f, found = noise_figure(noisy(line, fmax=5e9, structural=structural), "lin 97 1e6 5e9", ohms)
    np.testing.assert_allclose(
        found, inverse_available_gain(telegrapher(f, line.length, *LINE), ohms), atol=0.05
    )


def test_a_meander():
    meander = synth.read_meander(ROOT / "spice_decks/meander_report/15mil.toml")
    f, found = noise_figure(noisy(meander), "lin 50 1e7 2e10")
    np.testing.assert_allclose(found, inverse_available_gain(meander.response(f)), atol=0.05)


@pytest.mark.parametrize(
    ("parameter", "ports", "delay", "options"),
    [
        ("S", 4, 0, {}),
        ("S", 2, 3e-10, {"port_refs": True}),
        ("Y", 3, 0, {"topology": "rlc"}),
        ("Z", 2, 0, {"port_refs": True}),
        ("Y", 1, 0, {"topology": "rlc"}),
        ("Z", 1, 0, {"topology": "rlc"}),
    ],
)
def test_the_correlation_is_that_of_bosma_and_the_signal_is_unchanged(parameter, ports, delay, options):
    model = random_passive(1, parameter, ports, delay)
    made = noisy(model, **options)
    f, found = correlation(made, model.r0, "lin 41 1e8 3e9", 1e-10)
    wanted = bosma(on_waves(model.response(f), parameter, model.r0))
    # In every mixture of the ports, as a share of that mixture's own noise.
    np.testing.assert_allclose(np.linalg.eigvals(np.linalg.solve(wanted, found)), 1, atol=0.0115)
    f, matrices = measure(made, model.r0, parameter, "dec 5 1e6 1e10", ref_volts=1.0)
    assert relative_error(matrices, model.response(f)) < 1e-9


def test_coupled_lines_are_thinned_to_three_times_the_elements():
    near = np.eye(5, k=1) + np.eye(5, k=-1)
    unit = np.eye(5)
    rlgc = synth.Rlgc(3.5e-7 * (unit + 0.1 * near), 1.3e-10 * (unit - 0.1 * near), 20 * unit, rs=1e-3 * unit)
    line = synth.Line(rlgc, 0.05)
    made = noisy(line, fmax=3e9, structural=True)
    f, found = noise_figure(made, "lin 20 1e7 3e9", r0=[50.0] * 10, out=5)
    s = line.response(f)
    np.testing.assert_allclose(
        found, 10 * np.log10(1 + bosma(s)[:, 5, 5].real / abs(s[:, 5, 0]) ** 2), atol=0.02
    )


def test_noise_made_between_two_lines_leaves_with_the_delay_of_each():
    model = synth.read_pls(ROOT / "spice_decks/via_stub/model.pls")
    f, found = noise_figure(noisy(model), "lin 100 1e8 2e10", 10.0)
    np.testing.assert_allclose(found, inverse_available_gain(model.response(f), 10.0), atol=0.05)


def test_a_lossless_model_stays_quiet():
    thru = synth.PoleResidueModel([], np.zeros((0, 2, 2)), constant=[[0, 1], [1, 0]], delay=1e-10)
    assert noise_figure(noisy(thru), "lin 9 1e6 1e10")[1].max() < 1e-6


def test_data_that_hides_its_loss_is_warned_of():
    """The reflections scatter by more than the skirt's loss."""
    scatter = 3e-3 * np.random.default_rng(0).normal(size=(len(F), 2, 2)) * np.eye(2)
    with pytest.warns(synth.SynthWarning, match="more than 0.5 dB from the data's .* The data cannot tell"):
        made = synth.make_subcircuit(synth.SampledNetwork(F, low_pass(F) + scatter), noise=True)
    assert made.noise.data_error > 0.5
    assert made.noise.met


def test_a_fit_whose_own_error_spoils_the_noise_misses_its_tolerance_until_it_is_tighter():
    """A short antenna, whose radiation resistance is a few percent of its reactance."""
    f = np.linspace(3e8, 1e9, 71)
    s = 2j * np.pi * f
    z = 1 / (s * 4e-12) + s * 5e-9 + 1.5 * np.sqrt(2 * s / s[0].imag)
    data = synth.SampledNetwork(f, (z - 50) / (z + 50))
    loose, tight = (synth.make_subcircuit(data, noise=True, tol=tol) for tol in (0.1, 1e-4))
    found = [correlation(made, [50.0], "lin 71 3e8 1e9", 1e-10)[1] for made in (loose, tight)]
    misses = [np.abs(10 * np.log10(np.abs(each / bosma(data.matrices)))).max() for each in found]
    assert misses[0] > 0.5 > misses[1]
    assert (loose.noise.met, tight.noise.met) == (False, True)
    assert "give a smaller --tol" in str(loose.noise)


def test_a_large_circuit_gets_one_fit_of_three_rounds_at_most(monkeypatch, caplog):
    monkeypatch.setattr("synth.circuit.noise_fit._LARGE", 1)
    line = synth.SampledNetwork(F, telegrapher(F, 0.3, *LINE))
    with caplog.at_level("INFO", "synth.circuit.noise_fit"):
        made = synth.make_subcircuit(line, noise=True)
    assert 1 <= caplog.text.count("strayed") <= 3
    f, found = noise_figure(made, "lin 50 1e8 3e9")
    np.testing.assert_allclose(found, inverse_available_gain(telegrapher(f, 0.3, *LINE)), atol=0.05)


@pytest.mark.both_ngspices
@pytest.mark.parametrize(("ohms", "henries", "celsius"), [(75, 0, 27), (30, 0, -40), (100, 4e-9, 125)])
def test_an_amplifier_has_the_noise_of_its_table_at_any_temperature(ohms, henries, celsius):
    made = synth.make_subcircuit(amplifier(r0=[75, 25]), noise=True)
    f, found = noise_figure(made, "lin 3 1e9 3e9", ohms, henries, celsius, kelvin=290)
    np.testing.assert_allclose(found, textbook_figure(ROWS, ohms + 2j * np.pi * f * henries, 75), atol=0.1)


def test_a_measured_transistor_agrees_with_scikit_rf(shared):
    path = shared / "data/touchstone/bfu520_active.s2p"
    made, peer = noisy(path), skrf.Network(str(path))
    for ohms, henries in ((50, 0), (20, 0), (100, 4e-9)):
        f, found = noise_figure(made, "lin 1601 4e8 2e9", ohms, henries, kelvin=290)
        wanted = 10 * np.log10(peer.nf(ohms + 2j * np.pi * peer.f * henries))
        np.testing.assert_allclose(np.interp(peer.f, f, found), wanted, atol=0.1)


@pytest.mark.parametrize(("head", "rn"), [("# GHz S RI R 75", 0.4), ("[Version] 2.0\n# GHz S RI R 75", 30)])
def test_only_version_1_normalizes_the_noise_resistance(tmp_path, head, rn):
    keywords = "\n[Number of Ports] 2\n[Two-Port Data Order] 21_12" * ("Version" in head)
    samples = "".join(f"{k} 0 0 3 0 0 0 0 0\n" for k in range(1, 9))
    (tmp_path / "a.s2p").write_text(f"{head}{keywords}\n{samples}1 1 0.2 0 {rn}\n8 1 0.2 0 {rn}\n")
    made = synth.make_subcircuit(tmp_path / "a.s2p", noise=True)
    _, found = noise_figure(made, "lin 3 1e9 8e9", 30.0, kelvin=290)
    np.testing.assert_allclose(found, textbook_figure(np.array([[0, 1, 0.2, 0, 30]]), 30.0, 75)[0], atol=0.03)


def test_a_table_holds_for_a_passive_part_too_and_its_band_is_told():
    data = synth.SampledNetwork(F, ladder(10 + 1e-8 * 2j * np.pi * F), noise=ROWS)
    with pytest.warns(synth.SynthWarning, match="covers only 1 GHz to 3 GHz"):
        made = synth.make_subcircuit(data, noise=True, topology="rlc")
    assert "noise data from 1 GHz to 3 GHz" in made.text
    found = noise_figure(made, "lin 3 1e9 3e9", kelvin=290)[1]
    np.testing.assert_allclose(found, textbook_figure(ROWS, 50.0, 50), atol=0.1)


@pytest.mark.parametrize(
    ("column", "value", "cause"),
    [(1, -0.2, "figure of -0.2 dB"), (2, 1.0, "reflection of 1,"), (4, 0.32, "version 2 files in ohms")],
)
def test_a_table_that_no_amplifier_has_is_refused(column, value, cause):
    rows = ROWS.copy()
    rows[1, column] = value
    with pytest.raises(synth.InputError, match=f"at 2 GHz the noise data has .*{cause}"):
        synth.make_subcircuit(amplifier(rows), noise=True)


def test_a_slightly_low_noise_resistance_is_raised_to_the_limit():
    """With no reflection the limit is R0*(Fmin - 1)/4."""
    with pytest.warns(synth.SynthWarning, match="from 10 to 12.5 ohm"):
        made = synth.make_subcircuit(amplifier([[2e9, 10 * np.log10(2), 0, 0, 10]]), noise=True)
    assert noise_figure(made, "lin 3 1e9 3e9", kelvin=290)[1][1] == pytest.approx(3.01, abs=0.03)


def test_a_table_too_rough_to_follow_exits_with_1(cli, tmp_path):
    rows = np.tile(ROWS[0], (120, 1))
    rows[:, 0], rows[::2, 1] = np.linspace(1e9, 3e9, 120), 0.4
    synth.write_touchstone(amplifier(rows), tmp_path / "a.s2p")
    done = cli("netlist", "a.s2p", "--noise", "-o", "a.cir")
    assert done.returncode == 1
    assert re.search("noise: .* misses the tolerance of 0.1 dB", done.stdout)


@pytest.mark.parametrize(
    ("model", "options", "cause"),
    [
        (amplifier(None), {}, "needs a passive model or a 2-port's noise data"),
        (synth.PoleResidueModel([-1e9], [1.1e9]), {}, "needs a passive model"),
        (PAD, {"compiled": True}, "compiled device makes no noise"),
        (PAD, {"dialect": "xyce"}, "xyce dialect has no silent resistor"),
        (PAD, {"dialect": "gnucap"}, "gnucap dialect has no silent resistor"),
        (amplifier(), {"restore_delay": True}, "file's own reference planes"),
        (amplifier(), {"dialect": "hspice"}, "no resistor at 290 K"),
        (
            synth.Line(synth.Rlgc([[4e-7]], [[1e-10]]), 0.1),
            {"dialect": "hspice", "line_form": "table"},
            "W el",
        ),
    ],
)
def test_what_cannot_have_its_noise_is_refused(model, options, cause):
    with pytest.raises(synth.InputError, match=cause):
        synth.make_subcircuit(model, noise=True, **options)


@pytest.mark.parametrize(("rows", "ports"), [(ROWS, "2,1"), (ROWS, "1"), (None, "1")])
def test_some_ports_of_an_amplifier_do_not_pass_for_a_passive_part(cli, tmp_path, rows, ports):
    synth.write_touchstone(amplifier(rows), tmp_path / "a.s2p")
    done = cli("netlist", "a.s2p", "--noise", "--ports", ports, "-o", "a.cir")
    assert done.returncode == 2
    assert ("as they stand" if rows is not None else "whole network is active") in done.stderr


def test_the_matched_load_of_a_dropped_port_makes_noise(cli, tmp_path):
    synth.write_pls(PAD, tmp_path / "pad.pls")
    done = cli("netlist", "pad.pls", "--noise", "--ports", "2", "-o", "pad.cir", "--json")
    assert done.json["noise"]["origin"] == "thermal"
    bench = "X1 a 0 pad\nV1 s 0 dc 0 ac 1\nG1 0 a s 0 1\n.noise v(a) V1 lin 2 1e6 1e9"
    volts = run_deck((tmp_path / "pad.cir").read_text() + bench)["Noise"]["onoise_spectrum"]
    np.testing.assert_allclose(volts**2, 4 * 1.380649e-23 * 300.15 * 50, rtol=0.01)


@pytest.mark.parametrize("dialect", [name for name, row in DIALECTS.items() if row.noise_sources])
def test_a_dialect_adds_resistors_that_are_not_silenced(dialect):
    def loud(text):
        cards = re.findall(r"^R\d+ .*|white_noise", text, re.MULTILINE)
        return [card for card in cards if not re.search("noisy=0|NOISE|noiseless|rcold|isnoisy=no", card)]

    assert not loud(synth.make_subcircuit(PAD, dialect=dialect).text)
    assert 2 <= len(loud(synth.make_subcircuit(PAD, dialect=dialect, noise=True).text)) <= 3


@pytest.mark.parametrize("dialect", ["vacask", "verilog-a"])
def test_a_pad_in_vacask(tmp_path, dialect):
    made = synth.make_subcircuit(PAD, dialect=dialect, noise=True)
    np.testing.assert_allclose(vacask_noise_figure(made, tmp_path, 125, 398.15), 10, atol=0.02)


def test_an_amplifier_in_verilog_a(tmp_path):
    found = vacask_noise_figure(
        synth.make_subcircuit(amplifier(), dialect="verilog-a", noise=True), tmp_path, 125, 290
    )
    np.testing.assert_allclose(found, textbook_figure(ROWS, 50.0, 50), atol=0.1)


def test_a_line_that_was_written_with_noise_is_silent_the_next_time():
    line = synth.Line(synth.Rlgc([[4e-7]], [[1e-10]], [[30.0]]), 0.1)
    before, _, after = (
        synth.make_subcircuit(line, fmax=1e9, noise=noise).text for noise in (False, True, False)
    )
    assert before == after
