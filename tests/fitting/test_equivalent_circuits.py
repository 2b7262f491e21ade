"""Parts as circuits of positive elements, held to circuits whose values are known, and to vendors' data."""

import re
import warnings

import numpy as np
import pytest
from plain_ngspice import measure, run_deck
from random_circuits import R0, F, connected, impedance, impedance_of, in_ngspice, q_error, random_circuit
from random_parts import dc_faults, swept

import synth
from synth.netlist.dialects import DIALECTS

S = 2j * np.pi * F
# 100 nF with 20 milliohms and 0.4 nH; and 10 uH with 0.2 ohm, 5 kilohms and 5 pF.
CAPACITOR = 0.02 + S * 4e-10 + 1 / (S * 1e-7)
COIL = 0.2 + 1 / (1 / (S * 1e-5) + 1 / 5e3 + S * 5e-12)


def rlc(data, **options):
    return synth.make_subcircuit(data, name="part", topology="rlc", **options)


def cards(made):
    """Each element's letter and value. Fails unless they are a few positive R, L, C and K."""
    rows = [line.split() for line in made.text.splitlines() if line[0] not in "*."]
    assert all(len(row) == 4 and row[0][0] in "RLCK" and float(row[3]) > 0 for row in rows), made.text
    assert len(rows) == made.elements <= 30
    return sorted((row[0][0], float(row[3])) for row in rows)


def values(made, letter):
    return [value for kind, value in cards(made) if kind == letter]


def of_admittance(y, f=F):
    one = np.eye(y.shape[1])
    return synth.SampledNetwork(f, 2 * np.linalg.inv(one + R0 * y) - one)


def windings(ends, henries, ohms, k, f):
    """Each winding runs from its dotted port to another, or to ground (None)."""
    ports = 1 + max(port for pair in ends for port in pair if port is not None)
    incidence = np.array([[(port == a) - (port == b) for a, b in ends] for port in range(ports)])
    inductance = np.sqrt(np.outer(henries, henries)) * [[1, k], [k, 1]]
    z = np.diag(ohms) + 2j * np.pi * f[:, None, None] * inductance
    return of_admittance(incidence @ np.linalg.inv(z) @ incidence.T, f)


@pytest.mark.parametrize("way", ["series", "shunt", "one-port"])
def test_a_capacitor_comes_back_with_its_own_values_and_blocks_dc(way):
    made = rlc(connected(CAPACITOR, way=way))
    assert values(made, "C") == pytest.approx([1e-7], rel=2e-3)
    assert values(made, "R") == pytest.approx([0.02], rel=2e-3)
    assert values(made, "L")[-1] == pytest.approx(4e-10, rel=2e-3)
    assert made.elements == 3 + (way == "shunt")
    f, s = measure(made, [R0] * (len(made.pins) - 1), sweep="dec 5 1e5 1e10")
    at_dc = [[0, 1], [1, 0]] if way == "shunt" else np.eye(s.shape[1])
    assert np.abs(s[0] - at_dc).max() < 1e-9
    wanted = 0.02 + 2j * np.pi * f[1:] * 4e-10 + 1 / (2j * np.pi * f[1:] * 1e-7)
    assert np.abs(impedance_of(s[1:], way) / wanted - 1).max() < 0.01


def test_the_header_and_info_give_the_figures_of_the_closed_form():
    made, figures = rlc(connected(COIL)), synth.describe(connected(COIL)).part
    q = (COIL.imag / COIL.real).max()
    assert figures.inductance.value == pytest.approx(1e-5, rel=0.01)
    assert figures.dc_resistance == pytest.approx(0.2, rel=0.02)
    assert figures.self_resonance == pytest.approx(1 / (2 * np.pi * np.sqrt(5e-17)), rel=0.01)
    assert (figures.peak_q.value, figures.may_be_higher) == (pytest.approx(q), False)
    header = " ".join(line[2:] for line in made.text.splitlines() if line.startswith("* "))
    assert re.search(
        r"L = 10 uH at 100 kHz, 200 mohm at DC \(assumed\), self-resonance 22.5\d MHz, peak Q 79", header
    )
    assert "silent" not in header


def test_a_sweep_above_the_resonance_does_not_call_a_capacitor_an_inductor():
    near, far = (synth.describe(connected(CAPACITOR[low < F], F[low < F])).part for low in (3e7, 1e9))
    assert (near.kind, near.capacitance.value) == ("capacitor", pytest.approx(1e-7, rel=0.01))
    assert far is None or far.capacitance.value == pytest.approx(1e-7, rel=0.1)


def test_an_electrolytic_whose_esr_is_above_its_reactance_has_its_figures():
    f = np.geomspace(1e3, 1e8, 101)
    z = 0.8 + 2j * np.pi * f * 12e-9 + 1 / (2j * np.pi * f * 470e-6)
    figures = synth.describe(connected(z, f, "shunt")).part
    assert (figures.capacitance.value, figures.esr.value) == pytest.approx((470e-6, 0.8), rel=0.01)


def test_an_antenna_and_a_line_of_low_impedance_are_no_capacitors():
    f = np.linspace(1e8, 2e9, 191)
    # A dipole's radiation resistance grows with the square of the frequency, to 73 ohms at 1 GHz.
    s = 2j * np.pi * f
    dipole = 1 / (s * 1e-12) + 1 / (1 / (s * 28e-9) + 1 / 500)
    assert synth.describe(connected(dipole, f, "one-port")).part is None
    # Lines of 25 and then of 8 ohms, each 150 ps long.
    turn, chain = 2 * np.pi * f * 150e-12, np.eye(2)
    for ohms in (25 / R0, 8 / R0):
        cos, sin = np.cos(turn), 1j * np.sin(turn)
        chain = chain @ np.array([[cos, ohms * sin], [sin / ohms, cos]]).transpose(2, 0, 1)
    a, b, c, d = chain.reshape(-1, 4).T
    line = np.array([[a + b - c - d, 2 + 0 * a], [2 + 0 * a, d + b - c - a]]) / (a + b + c + d)
    assert synth.describe(synth.SampledNetwork(f, line.transpose(2, 0, 1))).part is None


def test_a_q_that_noise_hides_is_not_quoted_as_the_peak():
    z, rng = 0.05 + S * 1e-7, np.random.default_rng(1)
    data = connected(z)
    noise = 1e-3 * (rng.normal(size=data.matrices.shape) + 1j * rng.normal(size=data.matrices.shape))
    made = rlc(synth.SampledNetwork(F, data.matrices + noise))
    assert made.fit.figures.peak_q is None
    assert made.elements <= 3
    assert values(made, "L") == pytest.approx([1e-7], rel=0.01)


@pytest.mark.parametrize("count", range(3, 13))
def test_random_circuits_come_back_within_a_percent_with_at_most_twice_their_elements(count):
    for seed, way in enumerate(("series", "shunt", "one-port")):
        z = impedance(random_circuit(seed + 2, count, bridges=count % 2), F)
        made = rlc(connected(z, way=way))
        assert len(cards(made)) <= 2 * count
        assert np.abs(impedance_of(made.fit.model.response(F), way) / z - 1).max() <= 0.01


def test_the_same_data_gives_the_same_bytes_and_a_looser_tolerance_fewer_elements():
    data = connected(0.1 * (1 + np.sqrt(S / 2e7)) + S * 1e-8)
    made, loose = rlc(data), rlc(data, tol=0.01)
    assert rlc(data).text == made.text
    assert len(cards(loose)) < len(cards(made))
    assert (
        np.abs(
            impedance_of(made.fit.model.response(F), "series").real / (0.1 * (1 + np.sqrt(S / 2e7))).real - 1
        ).max()
        < 0.03
    )


def test_a_resistance_below_a_milliohm_is_equal_resistors_in_parallel():
    made = rlc(connected(4e-4 + S * 1e-10 + 1 / (S * 1e-3), way="shunt"))
    assert values(made, "R") == pytest.approx([1.2e-3] * 3, rel=0.01)


def test_an_inductor_with_pads_is_a_pi():
    y = np.array([[1, -1], [-1, 1]]) / (2 + S * 3e-9)[:, None, None] + S[:, None, None] * np.diag(
        [4e-14, 9e-14]
    )
    made = rlc(of_admittance(y))
    assert cards(made) == [
        (x, pytest.approx(v, rel=0.01)) for x, v in zip("CCLR", (4e-14, 9e-14, 3e-9, 2), strict=True)
    ]
    assert np.abs(in_ngspice(made, F[::30], [R0] * 2) - of_admittance(y).matrices[::30]).max() < 1e-3


def test_a_shunt_inductor_without_loss_is_not_taken_for_two_windings():
    made = rlc(connected(S * 1e-7, way="shunt"))
    assert not values(made, "K")
    assert values(made, "L")[-1] == pytest.approx(1e-7, rel=2e-3)


@pytest.mark.parametrize(
    ("ends", "henries", "ohms"),
    [
        (((0, 1), (2, 3)), (1e-4, 1e-4), (0.3, 0.3)),
        (((0, 2), (3, 1)), (1e-4, 1e-4), (0.3, 0.3)),
        (((0, 3), (1, 2)), (1e-4, 4e-4), (0.3, 0.5)),
        (((0, None), (1, None)), (1e-4, 9e-4), (0.3, 4.0)),
        (((0, None), (None, 1)), (1e-4, 1e-4), (0.3, 0.3)),
    ],
)
def test_windings_keep_their_ports_their_polarity_and_their_turns(ends, henries, ohms):
    f = np.geomspace(1e2, 1e7, 101)
    data = windings(ends, henries, ohms, 0.98, f)
    made = rlc(data)
    assert values(made, "K") == pytest.approx([0.98], abs=1e-3)
    assert values(made, "L") == pytest.approx(henries, rel=0.01)
    assert np.abs(in_ngspice(made, f[::10], data.r0) - data.matrices[::10]).max() < 2e-3


@pytest.mark.parametrize(
    ("z", "dc", "ohms"), [(COIL, 0.15, 0.15), (CAPACITOR, "1Gohm", 1e9), (CAPACITOR, "open", np.inf)]
)
def test_a_stated_dc_is_met(z, dc, ohms):
    made = rlc(connected(z), dc=dc)
    assert cards(made)
    deck = f"{made.text}\nX1 a 0 0 part\nV1 a 0 1\n.options gmin=1e-18\n.op"
    assert -run_deck(deck)["Operating"]["i(v1)"][0] == pytest.approx(1 / ohms, rel=0.01, abs=1e-15)


def test_a_stated_dc_above_the_datas_resistance_is_warned_of_and_leaves_a_coil_a_coil():
    f = np.geomspace(1e3, 1e7, 81)
    with pytest.warns(
        synth.SynthWarning, match="--dc gives 100 mohm, but the data has only 12 mohm at 1 kHz"
    ):
        made = rlc(connected(0.012 + 2j * np.pi * f * 4.7e-6, f), dc=0.1)
    assert made.fit.figures.inductance.value == pytest.approx(4.7e-6, rel=0.01)


def test_equal_windings_on_one_ground_are_no_inductor_although_their_core_hides_dc():
    part, data = swept("transformer", 5, "9 digits")
    made, low = rlc(data), part.resonance / 1000
    henries = part.impedance(np.array([low]))[0, 0, 0].imag / (2 * np.pi * low)
    assert made.fit.figures.kind == "coupled windings"
    assert values(made, "L")[-1] == pytest.approx(henries, rel=0.03)
    assert not dc_faults(measure(made, data.r0, sweep="lin 1 1 1")[1][0], part.branches, part.ohms)


def test_a_coil_from_a_narrow_sweep_conducts_at_dc():
    f = np.linspace(1e9, 2e9, 101)
    made = rlc(connected(3 + 2j * np.pi * f * 2e-9, f, "one-port"))
    assert cards(made) == [("L", pytest.approx(2e-9, rel=0.01)), ("R", pytest.approx(3, rel=0.01))]


def test_its_resistors_make_the_thermal_noise_of_its_resistance():
    made = rlc(connected(COIL, way="one-port"))
    plots = run_deck(f"{made.text}\nX1 a 0 part\nI1 0 a 0 AC 1\n.noise v(a) I1 dec 2 1e5 1e8", every=True)
    f, volts = plots[0]["frequency"].real, plots[0]["onoise_spectrum"]
    s = 2j * np.pi * f
    ohms = (0.2 + 1 / (1 / (s * 1e-5) + 1 / 5e3 + s * 5e-12)).real
    assert volts == pytest.approx(np.sqrt(4 * 1.380649e-23 * 300.15 * ohms), rel=0.02)
    assert rlc(connected(COIL, way="one-port"), noise=True).text == made.text


def test_what_no_small_circuit_follows_gets_a_warning_and_the_general_circuit():
    f = np.linspace(1e7, 1e10, 300)
    stub = synth.SampledNetwork(f, -0.9 * np.exp(-2j * np.pi * f * 2e-9))
    with pytest.warns(synth.SynthWarning, match="no circuit of up to 30 .* general circuit"):
        made = rlc(stub)
    assert made.fit.passed
    assert "part" not in made.fit.to_dict()


def test_a_line_gets_a_note_and_no_figures():
    f = np.linspace(1e7, 1e10, 200)
    line = synth.SampledNetwork(f, 0.9 * np.exp(-2j * np.pi * f * 1e-9)[:, None, None] * (1 - np.eye(2)))
    assert any("general circuit" in note for note in rlc(line).fit.notes)
    assert synth.describe(line).part is None


def test_separate_references_keep_their_pins_and_their_isolation():
    assert rlc(connected(COIL, way="one-port"), port_refs=True).elements == 4
    with pytest.warns(synth.SynthWarning, match="--port-refs isolates"):
        made = rlc(connected(COIL), port_refs=True)
    assert made.pins == ("p1", "ref1", "p2", "ref2")
    f = np.geomspace(1e2, 1e7, 61)
    data = windings(((0, None), (None, 1)), (1e-4, 4e-4), (0.3, 1.2), 0.9, f)
    made = rlc(data, port_refs=True)
    assert values(made, "K")
    assert (
        np.abs(measure(made, data.r0, sweep="dec 12 1e2 1e7", ref_volts=3.0)[1][1:] - data.matrices).max()
        < 2e-3
    )


@pytest.mark.parametrize("dialect", DIALECTS)
def test_each_dialect_has_the_same_pins_and_its_own_coupling(dialect):
    data = windings(((0, 1), (2, 3)), (1e-4, 1e-4), (0.3, 0.3), 0.98, np.geomspace(1e2, 1e7, 41))
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        made = rlc(data, dialect=dialect)
    assert made.pins == ("p1", "p2", "p3", "p4", "ref")
    if dialect == "gnucap":
        assert "coupled inductors" in str(caught[0].message)
        return
    card = {"spectre": r"mutual_inductor coupling=0.98", "vacask": r"_k k=0.98", "verilog-a": r"ddt\(9\.[78]"}
    assert re.search(card.get(dialect, r"\nK\d+ L\d+ L\d+ 0.98"), made.text)
    assert not re.search("noisy=0|noiseless|NOISE|isnoisy|rcold [0-9]", made.text)


@pytest.mark.parametrize(
    "name", ["touchstone/murata_2uH.s2p", "touchstone/murata_10nF.s2p", "corpus/036_*", "corpus/057_*"]
)
@pytest.mark.filterwarnings("ignore:.*the data cannot tell DC")
def test_vendors_parts_in_ngspice(shared, name):
    data = synth.read_touchstone(next((shared / "data").glob(name)))
    made = rlc(data)
    found, wanted = (
        impedance_of(s, "pi") for s in (in_ngspice(made, data.frequencies, data.r0), data.matrices)
    )
    assert np.quantile(np.abs(found / wanted - 1), 0.95) < (0.01 if "murata" in name else 0.1)
    if wanted[0].imag > 0:
        assert q_error(found, wanted) < 0.15
        # Its capacitors are a winding's, and none of them resonates below the band.
        assert max(values(made, "C")) < 1e-6


def test_a_vendors_bead_comes_back_from_its_subcircuit(shared):
    made = rlc(shared / "data/decks/murata_bead.mod", fmax="3GHz")
    assert len(cards(made)) <= 12
    s = measure(made, [R0], sweep="lin 1 1e8 1e8")[1]
    assert np.abs(impedance_of(s, "one-port")) == pytest.approx([0.11, 75], rel=0.05)


def test_an_attenuator_is_its_three_resistors_and_two_loads_are_no_part():
    # The textbook's pi for 10 dB.
    pad = synth.SampledNetwork(F, np.ones((len(F), 1, 1)) * (1 - np.eye(2)) / np.sqrt(10))
    assert values(rlc(pad), "R") == pytest.approx([71.15, 96.25, 96.25], rel=1e-3)
    loads = rlc(synth.SampledNetwork(F, np.zeros((len(F), 2, 2))))
    assert np.abs(measure(loads, [R0] * 2)[1]).max() < 1e-6
