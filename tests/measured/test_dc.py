"""DC from the lowest samples, against the values that the parts were made from."""

import warnings

import numpy as np
import pytest
import random_networks
from known_truth import noisy_sweep
from plain_ngspice import measure
from random_parts import FLAWS, KINDS, Part, dc_faults, outcome, swept
from textbook_networks import chain, series, shunt

import synth
from synth.measured.dc.reading import dc_reading
from synth.measured.flaws import flaws
from synth.measured.prepared import prepare
from synth.scorecard import judge

SERIES, SHUNT, WINDINGS = ((0, 1),), ((0, None),), ((0, 1), (2, 3))
F = np.geomspace(1e6, 1e9, 101)


def coil(ohms, henries=1e-5, farads=1e-12, shunt=False):
    def impedance(f):
        s = 2j * np.pi * f[:, None, None]
        return ohms + 1 / (1 / (s * henries) + 1e-4 + s * farads)

    return Part(SHUNT if shunt else SERIES, (ohms,), impedance, 0.0, shunt=shunt)


def sampled(part, f=F, noise=0.0):
    s, rng = part.response(f), np.random.default_rng(0)
    return synth.SampledNetwork(f, s + noise * (rng.normal(size=s.shape) + 1j * rng.normal(size=s.shape)))


def hidden_choke(shunt=False):
    """5 mH, measured from 450 times its self-resonance."""
    return sampled(coil(2.0, 5e-3, 1e-10, shunt), np.geomspace(1e8, 1e9, 101), 1e-4)


def assumed(f, data, r0=50.0):
    return prepare(synth.SampledNetwork(f, data, r0=r0)).dc


def score(data, response):
    return judge(prepare(data), response)


def in_ngspice(data, **options):
    """S at the operating point, the subcircuit, and the warnings."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        made = synth.make_subcircuit(data, name="part", **options)
    at_dc = measure(made, made.fit.model.r0, sweep="lin 1 1 1")[1][0]
    return at_dc, made, [str(each.message) for each in caught]


@pytest.mark.parametrize(
    ("name", "branches", "ohms", "reading"),
    [
        ("inductor.s2p", SERIES, [3], "ports 1 and 2 are joined through 3 ohm, and open to ground"),
        ("common_mode_choke.s4p", WINDINGS, [0.1, 0.1], "; ports 3 and 4 are joined through 100 mohm"),
        ("dc_block.s2p", SERIES, [np.inf], "ports 1 and 2 are each open"),
        ("crystal.s2p", SERIES, [np.inf], "ports 1 and 2 are each open"),
        ("shunt_capacitor.s2p", SHUNT, [np.inf], "joined through 0 ohm, and open to ground"),
    ],
)
def test_vendors_parts_are_right_at_dc(shared, name, branches, ohms, reading):
    at_dc, made, said = in_ngspice(shared / "data/parts" / name)
    assert dc_faults(at_dc, branches, ohms, branches == SHUNT) == said == []
    assert reading in made.fit.dc
    assert made.fit.notes == ()
    assert made.fit.passed
    assert (made.fit.dc_source, made.fit.scorecard["DC"].status) == ("assumed", "undecided")


@pytest.mark.parametrize(
    ("name", "options", "entries", "within"),
    [
        ("touchstone/lowpass_lfcn.s2p", {}, {(1, 0): 1.0}, 0.005),
        ("touchstone/pcie_powersi.s4p", {}, {(0, 0): 1.0, (2, 0): 0.0, (3, 3): 1.0}, 1e-3),
        ("parts/one_column.s4p", {}, {(1, 0): 0.98}, 0.005),
        ("corpus/019_attenuator_20db.s2p", {"restore_delay": True}, {(1, 0): 0.1}, 0.01),
        ("corpus/039_BGB707L7ESD_1V825M.s2p", {}, {(1, 0): -30}, 1.5),
        (
            "corpus/040_BFP640_w_noise_VCE_2.5V_IC_10mA.s2p",
            {},
            {(1, 0): -27, (0, 0): 0.86, (1, 1): 0.99},
            0.5,
        ),
        ("corpus/047_WEST_ICRH_Bridge_30to70MHz.s3p", {}, {(1, 0): -0.67}, 0.05),
        ("corpus/052_cut_wire_copper_ur2.s2p", {}, {(0, 0): 0.0, (1, 0): 1.0}, 0.005),
        ("corpus/084_filter.s2p", {}, {(1, 0): 0.0}, 0.01),
        ("corpus/089_4DR+_3.5V_RF2_ON_100MHz_Plus25DegC_UNIT1.s3p", {}, {(2, 0): 0.94, (1, 1): -0.087}, 0.01),
        ("corpus/094_monolitico_CST.s2p", {}, {(1, 0): 1.0}, 1e-3),
        ("corpus/095_touchstone.s2p", {"dc": "open"}, {(0, 0): 1.0, (1, 0): 0.0}, 1e-3),
    ],
)
@pytest.mark.filterwarnings("ignore::synth.SynthWarning")
def test_a_public_files_model_ends_where_its_data_was_going(shared, name, options, entries, within):
    result = synth.fit(shared / "data" / name, **options)
    at_dc = result.model.response([0.0])[0].real
    assert {entry: at_dc[entry] for entry in entries} == pytest.approx(entries, abs=within)
    assert result.scorecard["DC"].status != "failed"
    if name.endswith("pcie_powersi.s4p"):
        assert np.abs(result.model.response(np.geomspace(1, 1e6, 200))[:, 2, 0]).max() < 0.1


def test_an_analysers_table_gives_the_resistance_of_its_choke(shared):
    assert synth.fit(shared / "data/parts/choke.csv").dc == "port 1 has 200 mohm to ground"


def test_a_sample_at_dc_that_contradicts_the_rest_is_warned_of(shared):
    with pytest.warns(synth.SynthWarning, match="0 Hz sample contradicts.*300 mohm.*2 ohm"):
        synth.fit(shared / "data/parts/odd_dc_sample.s2p")


@pytest.mark.parametrize("delay", [3e-10, 3e-9, 3e-8])
@pytest.mark.parametrize(
    ("farads", "at_dc", "odd"),
    [
        (np.inf, None, False),
        (np.inf, 1 - np.eye(2), False),
        (np.inf, np.eye(2), True),
        (np.inf, np.zeros((2, 2)), True),
        (np.inf, 0.7 * (1 - np.eye(2)), True),
        (np.inf, np.eye(2) - 1, True),
        (1e-9, None, False),
        (1e-9, 1 - np.eye(2), True),
    ],
)
def test_an_invented_sample_at_dc_on_a_line_is_warned_of(delay, farads, at_dc, odd):
    made, f, data = channel_with(lambda made: made.add(3, 4, 0.02, 0, farads), delay)
    at_dc = made.response(np.zeros(1)).real if at_dc is None else at_dc[None]
    said = flaws(prepare(synth.SampledNetwork(np.append(0, f), np.concatenate([at_dc, data]))))
    assert any("0 Hz sample" in text or "outlier at DC" in text for text in said) == odd


@pytest.mark.parametrize("kind", KINDS)
def test_a_random_part_is_right_in_ngspice(kind):
    assert outcome(kind, 0, "9 digits")[:2] == (False, [])


@pytest.mark.parametrize(
    ("flaw", "least"), [("9 digits", 14), ("6 digits", 11), ("-100 dB", 10), ("-60 dB", 6)]
)
def test_most_random_parts_are_right(flaw, least):
    made = [swept(kind, seed, flaw) for kind in KINDS for seed in range(4)]
    faults = [dc_faults(prepare(data).dc.matrix, part.branches, part.ohms, part.shunt) for part, data in made]
    assert faults.count([]) >= least


@pytest.mark.parametrize("first", [1e4, 3e7, 4.5e7, 2e8])
def test_a_coil_is_a_coil_on_either_side_of_its_resonance(first):
    result = synth.fit(sampled(coil(0.5), np.geomspace(first, 1e9, 101)))
    assert result.dc == "ports 1 and 2 are joined through 500 mohm, and open to ground"


def test_a_capacitor_far_above_its_resonance_is_open():
    def impedance(f):
        s = 2j * np.pi * f[:, None, None]
        return 0.1 + s * 1.5e-9 + 1 / (s * 3e-11)

    data = sampled(Part(SERIES, (np.inf,), impedance, 0.0, (5e-13, 5e-13)), np.geomspace(6e9, 2e11, 101))
    assert dc_faults(in_ngspice(data)[0], SERIES, [np.inf]) == []


def test_a_choke_above_its_resonance_is_warned_of():
    _, made, said = in_ngspice(hidden_choke())
    assert len(said) == 1
    assert all(words in said[0] for words in ("cannot tell DC", "a choke", "--dc"))
    assert made.fit.scorecard["DC"].status == "undecided"


@pytest.mark.parametrize("shunt", [False, True])
@pytest.mark.parametrize(("dc", "ohms"), [(2, 2), ("150mohm", 0.15), ("open", np.inf)])
def test_a_stated_dc_is_met(shunt, dc, ohms):
    at_dc, made, said = in_ngspice(hidden_choke(shunt), dc=dc)
    assert dc_faults(at_dc, SHUNT if shunt else SERIES, [ohms], shunt) == said == []
    assert made.fit.passed
    assert made.fit.rms_error < 1e-3


def test_dc_from_a_file_on_another_reference(cli, tmp_path):
    synth.write_touchstone(hidden_choke(), tmp_path / "choke.s2p")
    (tmp_path / "dc.s2p").write_text("# Hz S RI R 1\n0 0.6 0 0.4 0 0.4 0 0.6 0\n")
    done = cli("netlist", "choke.s2p", "-o", "choke.cir", "--dc", "dc.s2p")
    assert (done.returncode, done.stderr) == (0, "")
    assert "at DC: ports 1 and 2 are joined through 3 ohm, and open to ground" in done.stdout
    assert cli("fit", "choke.s2p", "-o", "dc.s2p", "--dc", "dc.s2p").returncode == 2


def test_a_stated_dc_replaces_the_files_own_and_is_questioned_if_the_data_disagrees():
    f = np.append(1e-9, F)
    from_dc = synth.SampledNetwork(np.append(0, F), coil(0.5).response(f))
    assert "through 700 mohm" in synth.fit(from_dc, dc=0.7).dc
    with pytest.warns(synth.SynthWarning, match="goes against the data.*500 mohm"):
        assert synth.fit(sampled(coil(0.5)), dc="open").dc == "ports 1 and 2 are each open"


@pytest.mark.parametrize(
    ("dc", "cause"),
    [
        (-1, "must not be negative"),
        (float("nan"), "not a quantity"),
        ("3k", "not a quantity in ohm"),
        ("missing.s2p", "not a resistance, open, short or a file"),
        (True, "dc must be"),
        (synth.SampledNetwork([0], np.zeros((1, 1, 1))), "needs 2 ports"),
        (synth.SampledNetwork([1], np.zeros((1, 2, 2))), "needs a sample at 0 Hz"),
    ],
)
def test_a_bad_dc_is_refused(dc, cause):
    with pytest.raises(synth.InputError, match=cause):
        synth.fit(sampled(coil(0.5)), dc=dc)


@pytest.mark.parametrize(("dc", "ohms"), [("short", 0.0), ("open", np.inf), (2, 2.0)])
def test_a_stated_dc_goes_into_each_thru_path(shared, dc, ohms):
    with warnings.catch_warnings(action="ignore"):
        result = synth.fit(shared / "data/parts/common_mode_choke.s4p", dc=dc)
    passed = 100 / (100 + ohms)
    wanted = np.kron(np.eye(2), [[1 - passed, passed], [passed, 1 - passed]])
    np.testing.assert_allclose(result.model.response([0.0])[0], wanted, atol=1e-5)
    assert result.dc_source == "stated"


def test_a_model_takes_no_stated_dc():
    with pytest.raises(synth.InputError, match="--dc is for Touchstone data"):
        synth.fit(synth.PoleResidueModel([-1e9], [1e8]), dc=0)


@pytest.mark.parametrize(
    ("ohms", "status"), [(0.5, "undecided"), (0.55, "undecided"), (0.65, "failed"), (4e4, "failed")]
)
def test_the_scorecard_holds_a_model_to_the_lowest_samples(ohms, status):
    def response(f):
        return np.where(f[:, None, None] > 0, *(coil(each).response(f + 1e-9) for each in (0.5, ohms)))

    assert score(sampled(coil(0.5)), response)["DC"].status == status


def test_the_reading_of_a_pad():
    # A tee of 20 ohm arms and 100 ohm to ground.
    z, one = np.array([[120.0, 100], [100, 120]]), 50 * np.eye(2)
    reading = dc_reading((z - one) @ np.linalg.inv(z + one), np.full(2, 50.0))
    assert reading == "ports 1 and 2 are joined through 40 ohm, with 110 ohm to ground"


def test_ports_that_share_little_but_ground_are_not_read_as_joined():
    reading = dc_reading(np.array([[0.0, 1e-3], [1e-3, -0.5]]), np.full(2, 50.0))
    assert reading == "port 1 has 50 ohm to ground; port 2 has 16.7 ohm to ground"


@pytest.mark.parametrize("before", [1e-10, 1e-9, 2.5e-9, 4e-9])
@pytest.mark.parametrize("end", [1, -1])
def test_a_block_and_a_choke_are_told_apart_anywhere_along_a_line(end, before):
    f, noise = np.arange(1, 81) * 5e7, 1e-4 * np.random.default_rng(0).normal(size=(80, 2, 2))
    s = 2j * np.pi * f[:, None, None]
    passed = s / (s + 2.5e7)  # 400 pF in series, or 1 uH to ground.
    ways = np.array([before, 1e-9])
    lines = np.exp(-(ways[:, None] + ways) * (s + np.sqrt(s * 3e5)))
    data = lines * np.where(np.eye(2), end * (1 - passed), passed) + noise
    np.testing.assert_allclose(assumed(f, data).matrix, end * np.eye(2), atol=0.05)


def test_a_copper_channel_stays_a_wire_below_its_first_sample():
    def channel(f):
        s = 2j * np.pi * f[:, None, None]
        return np.exp(-s * 3e-9 - np.sqrt(s * 1e-11 + 1e-4)) * (1 - np.eye(2)) + np.eye(2) / (101 + s * 1e-6)

    f, below = np.arange(1, 101) * 1e8, np.linspace(0, 1e8, 50)
    result = synth.fit(synth.SampledNetwork(f, channel(f)))
    assert np.abs(result.model.response(below) - channel(below)).max() < 0.03
    assert result.dc.endswith("open to ground")


def channel_with(part, delay=3e-9):
    """Swept from 10 MHz. The `part` adds itself at node 3, or from there to node 4."""
    made = random_networks.Network(2, 1e7, 4e9, slack=2.0)
    made.line(1, 3, 48, delay / 3, 0.6).line(4, 2, 52, 2 * delay / 3, 1.2).add(3, 0, 0.1, 0, 2e-13)
    f = 1e7 * np.arange(1, 201)
    return part(made), f, made.response(f)


@pytest.mark.parametrize("delay", [3e-10, 3e-9, 3e-8])
@pytest.mark.parametrize("ohms", [200, 1000])
def test_a_resistor_to_ground_on_a_line_is_not_taken_for_copper(ohms, delay):
    made, f, data = channel_with(lambda made: made.add(3, 4, 0.02).add(3, 0, ohms), delay)
    assert random_networks.ohmmeter_faults(made, assumed(f, data).matrix, 50) == []


def test_a_faint_choke_on_a_line_is_warned_of():
    _, f, data = channel_with(lambda made: made.add(3, 4, 0.02).add(3, 0, 1.0, 4.7e-5))
    assert "choke" in assumed(f, data).doubt


def test_a_block_that_a_channel_hides_can_be_stated():
    made, f, data = channel_with(lambda made: made.add(3, 4, 0.02, 0, 1e-7))
    data = synth.SampledNetwork(f[:60], data[:60])
    assert score(data, made.response)["DC"].status == "undecided"
    assert synth.fit(data, dc="open").dc == "ports 1 and 2 are each open"


PARTS_ON_A_LINE = {
    "wire": lambda made: made.add(3, 4, 0.02),
    "block": lambda made: made.add(3, 4, 0.02, 0, 1e-9),
    "large block": lambda made: made.add(3, 4, 0.02, 0, 1e-8),
    "block and load": lambda made: made.add(3, 4, 0.02, 0, 1e-9).add(2, 0, 200),
    "leaky block": lambda made: made.add(3, 4, 0.02, 0, 1e-9).add(3, 4, 100),
    "pad": lambda made: made.add(3, 5, 2.88).add(5, 4, 2.88).add(5, 0, 433),
}


@pytest.mark.parametrize("part", PARTS_ON_A_LINE)
def test_a_part_on_a_line_is_read_and_never_fails_itself(part):
    made, f, data = channel_with(PARTS_ON_A_LINE[part])
    assert random_networks.ohmmeter_faults(made, assumed(f, data).matrix, 50) == []
    assert score(synth.SampledNetwork(f, data), made.response)["DC"].status == "undecided"


def test_a_choke_behind_a_block_does_not_fail_itself():
    made, f, data = channel_with(lambda made: made.add(3, 4, 0.02, 0, 1e-9).add(3, 0, 1, 1e-5))
    assert score(synth.SampledNetwork(f, data), made.response)["DC"].status == "undecided"


def dc_view(f, data, at_dc, error=0.0):
    """Of a response that is the `data`, off by `error`, but for what it has at DC."""

    def response(asked):
        nearest = data[np.searchsorted(f, asked).clip(max=len(f) - 1)]
        return np.where(asked[:, None, None] > 0, nearest + error, at_dc)

    return score(synth.SampledNetwork(f, data), response)["DC"]


@pytest.mark.parametrize(
    ("farads", "at_dc"),
    [(np.inf, np.diag([1, 0.6])), (np.inf, -0.99 * np.eye(2)), (1e-9, np.diag([-0.9, 1]))],
)
def test_a_line_excuses_another_dc_only_of_what_follows_its_lowest_samples(farads, at_dc):
    _, f, data = channel_with(lambda made: made.add(3, 4, 0.02, 0, farads))
    assert [dc_view(f, data, at_dc, error).status for error in (0, 0.02)] == ["undecided", "failed"]


def test_a_plain_line_excuses_no_resistor():
    _, f, data = channel_with(lambda made: made.add(3, 4, 0.02))
    assert dc_view(f, data, np.where(np.eye(2), 10, 100) / 110).status == "failed"


def test_other_wiring_is_excused_only_if_copper_can_make_it(shared):
    choke = synth.read_touchstone(shared / "data/parts/common_mode_choke.s4p")
    f, data, one = choke.frequencies, choke.matrices, np.eye(4)
    joined, across = np.full((4, 4), 0.5) - one, np.array([1, -1, -1, 1])
    assert dc_view(f, data, joined).status == "undecided"
    assert dc_view(f, data, joined, 1e-3).status == "failed"
    assert dc_view(f, data, one - np.outer(across, across) / 2).status == "failed"


def in_series(z):
    z = np.reshape(z, (-1, 1, 1))
    return np.where(np.eye(2), z, 100) / (z + 100)


@pytest.mark.parametrize(
    ("z", "right", "near", "wrong"),
    [
        (0.5 * (1 + np.sqrt(2j * F / 1e6)) + 6e-7j * F, 0.5, 0.7, 1.0),
        (1 / (6e-10 * F * (1j + 0.02)), 1e9, 2e5, 4e4),
    ],
    ids=["skin effect", "dielectric loss"],
)
def test_a_loss_does_not_excuse_another_resistance(z, right, near, wrong):
    found = [dc_view(F, in_series(z), in_series(ohms)[0]).status for ohms in (right, near, wrong)]
    assert found == ["undecided", "failed", "failed"]
    assert dc_view(F, in_series(z), in_series(near)[0], 1e-3).status == "failed"


@pytest.mark.parametrize("power", [0.65, 0.8])
def test_a_loss_that_grows_with_another_power_is_not_taken_for_a_skin_effect(power):
    data = in_series(0.1 * (1 + (F / 2e5) ** power) + 6e-6j * F)
    dc = assumed(F, data.round(6))
    assert dc_faults(dc.matrix, SERIES, [0.1]) == []


def test_a_loss_that_leaves_no_room_for_a_resistance_is_warned_of():
    dc = assumed(F, in_series(0.1 * (1 + (F / 2e5) ** 1.3) + 6e-6j * F).round(6))
    assert "the resistance between ports 1 and 2 may be" in dc.doubt


@pytest.mark.parametrize("seed", range(4, 8))
def test_a_choke_whose_core_hides_its_resistance_shows_it_in_its_leakage(seed):
    part, data = swept("choke", seed, "6 digits")
    assert dc_faults(prepare(data).dc.matrix, part.branches, part.ohms) == []


@pytest.mark.parametrize(("seed", "digits"), [(111, 6)])
def test_a_transformer_whose_modes_turn_is_right(seed, digits):
    part, data = swept("transformer", seed, f"{digits} digits")
    assert dc_faults(prepare(data).dc.matrix, part.branches, part.ohms) == []


@pytest.mark.parametrize(("seed", "digits"), [(3, 9), (112, 4), (346, 6), (435, 9)])
def test_windings_whose_resistance_is_hidden_conduct_and_are_warned_of(seed, digits):
    part, data = swept("transformer", seed, f"{digits} digits")
    dc = prepare(data).dc
    ports = np.eye(len(dc.matrix))
    for a, b in part.branches:
        currents = ports[a] - (0 if b is None else ports[b])
        assert currents @ dc.matrix @ currents < 0  # Less than the reference.
    assert "the resistance" in dc.doubt


def test_a_coil_with_pads_far_above_its_resonance_is_warned_of():
    _, data = swept("inductor", 3016, "-60 dB")
    assert "between ports 1 and 2" in prepare(data).dc.doubt


def test_a_resistance_under_a_noisy_skin_effect_is_estimated_and_not_guessed():
    truth, data, *_ = noisy_sweep("channel", 12)
    found = assumed(data.frequencies, data.matrices).matrix
    np.testing.assert_allclose(found, truth.response(np.array([1e-3]))[0].real, atol=2e-3)


def test_a_bead_between_two_capacitors_joins_them():
    made, data = random_networks.swept("supply filter", 2002, "4 digits")
    assert random_networks.ohmmeter_faults(made, prepare(data).dc.matrix, data.r0[0]) == []


@pytest.mark.parametrize(
    ("kind", "least"), [("attenuator", 4), ("bias tee", 4), ("termination", 3), ("terminated pair", 4)]
)
def test_most_random_networks_are_right(kind, least):
    made = [random_networks.swept(kind, seed, flaw) for seed, flaw in enumerate(FLAWS)]
    faults = [
        random_networks.ohmmeter_faults(each, prepare(data.converted("S")).dc.matrix, data.r0[0])
        for each, data in made
    ]
    assert faults.count([]) >= least


@pytest.mark.parametrize(
    ("kind", "seed"),
    [("inductor", 21), ("inductor", 27), ("inductor", 77), ("transformer", 75), ("transformer", 145)],
)
def test_a_resistance_that_hardly_shows_does_not_fail_the_part_itself(kind, seed):
    part, data = swept(kind, seed, list(FLAWS)[seed % 5])
    assert score(data, lambda f: part.response(f + 1e-9))["DC"].status == "undecided"


def test_a_sample_at_dc_gives_a_faint_leak():
    f = np.linspace(0, 1e9, 51)
    y = 50 * (1e-5 + 2j * np.pi * f[:, None, None] * 1e-12)
    result = synth.fit(synth.SampledNetwork(f, (1 - y) / (1 + y)))
    assert (result.dc, result.dc_source) == ("port 1 has 100 kohm to ground", "measured")
    assert result.scorecard["DC"].status == "passed"


@pytest.fixture(scope="module")
def bias_tee():
    return random_networks.outcome("bias tee", 0, "9 digits")


def test_a_bias_tee_has_its_dc(bias_tee):
    assert bias_tee[1] == []


def test_an_assumed_dc_does_not_spoil_the_band(bias_tee):
    assert bias_tee[2].passed
    assert bias_tee[2].states <= 18  # Three ports, of a circuit with six coils and capacitors.


def test_the_wire_under_a_part_in_shunt_is_no_capacitor():
    _, data = swept("inductor", 8, "4 digits")
    assert "open" not in dc_reading(prepare(data).dc.matrix, data.r0)


def test_a_cores_loss_does_not_join_its_windings():
    part, data = swept("transformer", 1, "9 digits")
    assert dc_faults(prepare(data).dc.matrix, part.branches, part.ohms) == []


def leaky_block(error):
    """Two pads with bleed resistors of 20 kilohms and a capacitor between, as an analyser sees it."""
    f, rng = np.geomspace(1e6, 1e9, 301), np.random.default_rng(1)
    bleed = shunt(1 / (1 / 2e4 + 2j * np.pi * f * 2e-11))
    s = chain(bleed, series(1 / (2j * np.pi * f * 5e-12)), bleed)
    s[:, 1, 0] *= 1 - error
    return synth.SampledNetwork(f, s + 3e-4 * rng.normal(size=(*s.shape, 2)) @ [1, 1j])


def test_a_leak_that_a_clean_sweep_shows_is_kept():
    reflections = prepare(leaky_block(0)).dc.matrix.diagonal()
    assert 50 * (1 + reflections) / (1 - reflections) == pytest.approx([2e4, 2e4], rel=0.2)


def test_a_leak_that_the_calibration_explains_is_an_open():
    np.testing.assert_allclose(prepare(leaky_block(0.01)).dc.matrix, np.eye(2), atol=1e-6)


@pytest.mark.parametrize("seed", [0, 3])
def test_a_choke_may_come_back_above_the_band_through_its_capacitance(seed):
    part, data = swept("choke", seed, "9 digits")
    assert score(data, lambda f: part.response(f + 1e-9))["above the band"].status != "failed"

    def with_a_pass_band(f):
        x = f / (2 * data.frequencies[-1])
        peak = 0.7 * 0.1j * x / (1 + 0.1j * x - x**2) * (f > data.frequencies[-1])
        return part.response(f + 1e-9) + peak[:, None, None] * np.kron(np.eye(2), [[0, 1], [1, 0]])

    assert score(data, with_a_pass_band)["above the band"].status == "failed"


def test_verify_holds_a_netlist_to_the_stated_dc():
    made = synth.make_subcircuit(hidden_choke(), dc=2)
    cards = [synth.verify_subcircuit(hidden_choke(), made, dc=dc).scorecard for dc in (2, 3)]
    assert [card["DC"].status for card in cards] == ["passed", "failed"]
