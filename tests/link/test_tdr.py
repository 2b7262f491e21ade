"""The impedance against time."""

import numpy as np
import pytest
import skrf
from kicad_boards import PLANES, SLOWNESS, inner, part, write_board
from textbook_links import coupled_pair, ideal_line, subcircuit, wires

import synth

NS = 1e-9


def at(result, *times):
    return np.interp(np.array(times) * NS, result.times, result.impedance)


def sections(*ohms):
    return [ideal_line(each, 0.25 * NS) for each in ohms]


def test_a_68_ohm_section_reads_68_ohm(cli, tmp_path):
    lines = ["T1 a 0 m 0 Z0=50 TD=0.5n", "T2 m 0 n 0 Z0=68 TD=0.25n", "T3 n 0 b 0 Z0=50 TD=0.5n"]
    done = cli("tdr", subcircuit(tmp_path, "a b", *lines), "-o", "z.csv", "--report", "z.html", "--json")
    assert (done.returncode, done.json["peeled"]) == (0, False)
    assert (done.json["delay"], done.json["greatest"]["impedance"]) == pytest.approx(
        (1.25 * NS, 68), rel=3e-3
    )
    times, ohms, _, through = np.loadtxt(tmp_path / "z.csv", delimiter=",", skiprows=1).T
    step, halfway = 18 / 118, 50 * (1 + 9 / 118) / (1 - 9 / 118)
    behind = 50 * (1 + step**3) / (1 - step**3)
    found = np.interp(np.array([0.5, 1, 1.25, 1.75]) * NS, times, ohms)
    assert found == pytest.approx([50, halfway, 68, behind], rel=1e-3)
    assert np.interp([1.2 * NS, 1.5 * NS], times, through) == pytest.approx([0, 1 - step**2], abs=1e-3)
    assert "each reflection is seen through the earlier ones" in (tmp_path / "z.html").read_text()


@pytest.mark.parametrize("end", [{}, {2: "open"}, {2: "short"}])
@pytest.mark.parametrize("ohms", [35, 68])
def test_the_figures_of_an_even_line_are_its_own(ohms, end):
    found = synth.tdr(synth.terminate(ideal_line(ohms, NS), end)).to_dict()
    assert found["impedance"] == pytest.approx(ohms, rel=1e-3)
    assert [found[key]["impedance"] for key in ("least", "greatest")] == pytest.approx([ohms, ohms], rel=0.01)


@pytest.mark.parametrize(("top", "edge"), [(1e10, 100e-12), (2e10, 50e-12)])
def test_a_fitted_section_does_not_overshoot(top, edge):
    f = np.linspace(0, top, 201)
    found = synth.tdr(synth.SampledNetwork(f, synth.cascade(*sections(50, 68, 50)).response(f)))
    assert (found.rise_time, found.warnings) == (edge, ())
    assert (*at(found, 0.75), found.impedance.max()) == pytest.approx((68, 68), rel=0.007)


def test_a_capacitor_at_the_far_end_is_the_least(tmp_path):
    found = synth.tdr(subcircuit(tmp_path, "a b", "T1 a 0 b 0 Z0=50 TD=1n", "C1 b 0 0.2p")).to_dict()
    assert found["least"]["impedance"] == pytest.approx(50 * 0.9 / 1.1, rel=0.01)


def test_peeling_uncovers_the_later_sections():
    ohms, middles = [30, 90, 40, 70], [0.25, 0.75, 1.25, 1.75]
    assert at(synth.tdr(*sections(*ohms), peel=True), *middles) == pytest.approx(ohms, rel=0.01)
    assert at(synth.tdr(*sections(*ohms)), *middles[1:]) != pytest.approx(ohms[1:], rel=0.1)


def test_a_pair_reads_its_odd_mode_and_one_leg_its_own_impedance():
    pair = synth.keep_ports(coupled_pair(), "1,3,2,4")
    found = synth.tdr(pair)
    assert (found.reference, found.delay, *at(found, 0.25)) == pytest.approx((100, 0.25 * NS, 90), rel=3e-3)
    reflection = (-5 / 95 + 10 / 110) / 2
    assert at(synth.tdr(pair, port=2), 0.25) == pytest.approx(50 * (1 + reflection) / (1 - reflection), 1e-3)


def test_the_far_port_sees_the_sections_in_reverse():
    assert at(synth.tdr(synth.cascade(*sections(50, 75)), port=2), 0.25) == pytest.approx(75, rel=1e-3)


def test_a_one_port_on_75_ohm_has_no_tdt():
    found = synth.tdr(wires([[0.2]], 3 * NS, r0=75.0))
    assert (found.transmission, found.delay) == (None, None)
    assert at(found, 1, 3.3) == pytest.approx([75, 112.5], rel=1e-3)


@pytest.mark.parametrize("peel", [False, True])
@pytest.mark.parametrize(("end", "low", "high"), [("open", 1e4, 1e9), ("short", 0, 0.2)])
def test_a_total_reflection_stays_finite_and_positive(end, low, high, peel):
    found = synth.tdr(synth.terminate(ideal_line(50, NS), {2: end}), peel=peel)
    assert low <= at(found, 2.3) < high
    assert found.impedance.min() >= 0
    assert np.isfinite(found.impedance).all()


def test_a_measured_line_reads_as_in_scikit_rf(shared):
    path = shared / "data/touchstone/msl200_measured.s2p"
    found = synth.tdr(path, rise_time="100ps")
    times, reflection = skrf.Network(path).s11.extrapolate_to_dc().step_response(window="hamming", pad=20_000)
    along = (times > 0.2 * NS) & (times < 2.3 * NS)
    theirs = 50 * (1 + reflection[along]) / (1 - reflection[along])
    assert at(found, *times[along] / NS) == pytest.approx(theirs, abs=1.0)
    assert not any("--rise-time" in warning for warning in found.warnings)


def test_an_edge_too_quick_for_the_data_gets_the_limit():
    f = np.linspace(0, 5e9, 51)
    with pytest.warns(synth.SynthWarning, match="limit for --rise-time is 200 ps"):
        synth.tdr(synth.SampledNetwork(f, ideal_line(60, 0.1 * NS).response(f)), rise_time=50e-12)


@pytest.mark.parametrize(("port", "way"), [("U1.1", 20), ("U2.1", 40)])
def test_a_boards_neck_is_found_at_its_place(cli, tmp_path, port, way):
    tracks = [inner("A", 0, 15), inner("A", 15, 25, width=0.08), inner("A", 25, 25 + 35j)]
    ends = [part("U1", ("A", 0)), part("U2", ("A", 25 + 35j))]
    path = write_board(tmp_path, *PLANES, *tracks, *ends)
    done = cli("tdr", path, "--nets", "A", "--port", port, "-o", "z.csv", "--report", "z.html", "--json")
    x, y = np.array(done.json["greatest"]["at"]) * 1e3
    assert 15 < x < 25
    assert y == pytest.approx(0, abs=0.1)
    table = np.genfromtxt(tmp_path / "z.csv", delimiter=",", names=True)
    assert np.interp(2 * way * SLOWNESS, table["time"], table["x"]) == pytest.approx(0.02, abs=6e-4)
    assert np.isnan(table["x"][-1])
    assert (tmp_path / "z.html").read_text().count("<img") == 2


@pytest.mark.parametrize("others", [[], [wires([[0, 1], [1, 0]])]])
@pytest.mark.parametrize(("name", "value", "ohms"), [("TP1", "", 1e9), ("R1", "10k", 1e4), ("R1", "50", 50)])
def test_of_a_boards_other_pads_only_a_terminators_is_matched(tmp_path, name, value, ohms, others):
    parts = [
        part("U1", ("A", 0)),
        part(name, ("A", 20), ("GND", 20 + 2j), value=value),
        part("U2", ("A", 60)),
    ]
    board = write_board(tmp_path, *PLANES, inner("A", 0, 20, 60), *parts)
    before, after = at(synth.tdr(synth.BoardNets(board, "A"), *others), 0.15, 0.4)
    assert after == pytest.approx(1 / (1 / before + 1 / ohms), rel=0.03)


def test_a_zero_ohm_resistor_reads_as_its_track(tmp_path):
    parts = [part("U1", ("A", 0)), part("R1", ("A", 10), ("B", 12), value="0R"), part("U2", ("B", 25))]
    board = write_board(tmp_path, *PLANES, inner("A", 0, 10), inner("B", 12, 25), *parts)
    found = synth.tdr(synth.BoardNets(board, "A"))
    assert np.abs(np.diff(found.impedance[found.times > 0.05 * NS])).max() < 0.5
