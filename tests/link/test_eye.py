"""The eye between linear ends."""

import itertools
import math

import numpy as np
import pytest
import skrf
from conftest import ROOT
from kicad_boards import PLANES, inner, part, write_board
from scipy.signal import max_len_seq
from textbook_links import (
    RATE,
    T,
    coupled_pair,
    echoing,
    height_in_ngspice,
    ideal_line,
    one_pole,
    pulse_of_data,
    subcircuit,
    wires,
)

import synth

CHANNEL = ROOT / "spice_decks/compiled_channel/channel.pls"
THRU = [[0, 1], [1, 0]]


def eye(*channels, **options):
    return synth.eye(*channels, **{"rate": RATE, "prbs": 7} | options)


def pole_pulse(times, tau):
    return np.diff(-np.expm1(-np.maximum([times - T, times], 0) / tau), axis=0)[0] / 2


@pytest.mark.parametrize("rise_time", [None, T / 1000])
@pytest.mark.parametrize("tau", [T / 10, T / 2, T, 1.25 * T])
def test_one_pole_has_the_textbooks_eye(tau, rise_time):
    found, left = eye(one_pole(tau), swing="800mV", rise_time=rise_time), math.exp(-T / tau)
    assert found.eye_height == pytest.approx(0.4 * (1 - 2 * left), rel=0.01)
    assert found.eye_width == pytest.approx(T + tau * math.log(1 - left), rel=0.01)
    assert found.main_cursor == pytest.approx(0.4 * (1 - left), rel=0.01)


def test_a_closed_eye_is_said_to_be_closed():
    found = eye(one_pole(3 * T), rise_time=0)
    assert (found.closed, found.eye_width, found.passed) == (True, 0, True)
    assert found.eye_height == pytest.approx(0.5 - math.exp(-1 / 3), rel=0.01)
    assert "worst eye:  closed" in str(found)
    assert not eye(one_pole(3 * T), min_height=0).passed


@pytest.mark.parametrize(("ohms", "source", "load"), [(75, None, None), (50, 30, 200), (40, 20, "open")])
def test_a_line_between_mismatched_ends_follows_its_lattice(ohms, source, load):
    found = eye(ideal_line(ohms, 1.5 * T), source=source, load=load)
    near, far = (1 if r == "open" else ((r or 50) - ohms) / ((r or 50) + ohms) for r in (source, load))
    first, turn = (1 - near) / 2 * (1 + far), near * far
    assert found.main_cursor == pytest.approx(first, rel=2e-3)
    assert found.postcursors[:3] == pytest.approx([0, 0, first * turn], abs=1e-3)
    assert found.eye_height == pytest.approx(first * (1 - abs(turn) / (1 - abs(turn))), rel=3e-3)
    assert found.sample_time == pytest.approx(2 * T, abs=0.03 * T)


@pytest.mark.parametrize("rise_time", [0, T / 100, T / 5])
def test_the_tall_corner_of_an_overshooting_eye_is_not_its_height(rise_time):
    found = eye(ideal_line(50, T / 2), source=25, load="open", rise_time=rise_time, prbs=7)
    assert (found.main_cursor, found.eye_height) == pytest.approx((4 / 3, 2 / 3), rel=3e-3)


def test_the_ends_are_each_ports_own_reference():
    assert eye(wires(THRU, r0=75.0)).eye_height == pytest.approx(0.5, rel=1e-3)
    # A plain wire, from 25 ohm into 100 ohm.
    assert eye(wires([[0.6, 0.8], [0.8, -0.6]], r0=[25, 100])).eye_height == pytest.approx(0.8, rel=1e-3)
    series = wires([[0.01, -0.01], [-0.01, 0.01]], parameter="Y")
    assert eye(series).eye_height == pytest.approx(0.25, rel=1e-3)


def test_pam4_has_a_third_of_the_main_cursor_and_fixed_thresholds():
    found, left = eye(one_pole(T / 2), rate="10GBd", pam4=True, rise_time=0), math.exp(-2)
    assert found.to_dict()["rate"] == 20e9
    assert found.eye_height == pytest.approx(0.5 * ((1 - left) / 3 - left), rel=0.01)
    # The top level must pass the top threshold, from the bottom level and on its way back there.
    threshold = (1 - left) * 2 / 3
    opens, closes = math.log(2 / (1 - threshold)), 2 + math.log((2 - 2 * left) / (1 + threshold))
    assert found.eye_width == pytest.approx((closes - opens) * T / 2, rel=0.01)
    assert found.eye_height - 1e-4 < found.prbs_height < 1.05 * found.eye_height


def test_no_pattern_is_worse_than_the_worst_case():
    found = eye(one_pole(T), pam4=True, ffe=[-0.1, 0.8, -0.1], dfe=1, prbs=11)
    assert found.prbs_height > 0.999 * found.eye_height
    assert found.prbs_width > 0.999 * found.eye_width


def test_a_dfes_taps_stay_as_they_are_away_from_the_sampling_time():
    found = eye(one_pole(1.5 * T), dfe=2, rise_time=0)
    taps = pole_pulse(np.array([2 * T, 3 * T]), 1.5 * T)
    cursors = pole_pulse(np.linspace(0, 2 * T, 4001)[:, None] + T * np.arange(-2, 40), 1.5 * T)
    cursors[:, 3:5] -= taps
    heights = 2 * cursors[:, 2] - np.abs(cursors).sum(axis=1)
    assert found.dfe == pytest.approx(taps, rel=0.01)
    assert found.eye_height == pytest.approx(heights.max(), rel=0.01)
    assert found.eye_width == pytest.approx(2 * T * np.mean(heights > 0), rel=0.01)


def test_the_found_ffe_cancels_a_pole_within_the_swing():
    left = math.exp(-1 / 2)
    found = eye(one_pole(2 * T), ffe="auto", rise_time=0)
    assert found.ffe == pytest.approx(np.array([0, 1, -left]) / (1 + left), abs=3e-3)
    assert found.eye_height == pytest.approx(0.5 * (1 - left) / (1 + left), rel=0.01)
    given = eye(one_pole(2 * T), ffe=found.ffe, rise_time=0)
    assert (given.eye_height, given.sample_time) == pytest.approx((found.eye_height, T), rel=2e-3)


def test_no_taps_on_a_grid_beat_the_found_ones():
    channel = synth.cascade(one_pole(0.7 * T), one_pole(0.5 * T), one_pole(0.6 * T))
    best = eye(channel, ffe=3, dfe=1).eye_height
    grid = itertools.product([0, 0.1, 0.2], [0, 0.15, 0.3])
    assert best >= max(eye(channel, ffe=[-a, 1 - a - b, -b], dfe=1).eye_height for a, b in grid) > 0


@pytest.mark.parametrize("bits", [127, 9000])
def test_the_prbs_eye_is_that_of_a_direct_convolution(bits):
    found = eye(echoing((0.6, 3 * T), (0.2, 4 * T), (-0.1, 9 * T), (0.05, 10 * T)), dfe=1, bits=bits)
    sent = max_len_seq(7, taps=[1])[0] - 0.5
    got = (0.6 * sent - 0.1 * np.roll(sent, 6) + 0.05 * np.roll(sent, 7)) / 2
    assert found.prbs_height == pytest.approx(got[sent > 0].min() - got[sent < 0].max(), abs=1e-3)
    # In PRBS7 these two bits decide the present one, so it never tries the worst case.
    assert found.eye_height == pytest.approx(0.225, abs=1e-3)
    assert found.prbs_height > 0.245


def test_an_echo_after_a_thousand_bits_counts():
    found = eye(echoing((0.8, 400 * T), (-0.1, 1424 * T)), rise_time=T / 2)
    assert (found.eye_height, found.postcursors[1023]) == pytest.approx((0.35, -0.05), abs=1e-3)
    assert 400 * T < found.sample_time < 401 * T


def test_a_slow_tail_counts_to_its_end():
    tail = synth.PoleResidueModel([-1e3], [np.multiply(THRU, 200)], constant=np.multiply(THRU, 0.7))
    assert eye(tail).eye_height == pytest.approx(0.25, abs=1e-3)


def test_a_blocking_capacitor_takes_balanced_data(tmp_path):
    path = subcircuit(tmp_path, "a b ref", "C1 a b 10n")  # With the ends, 10,000 bits.
    with pytest.warns(synth.SynthWarning, match="blocks DC"):
        found = eye(path)
    # The free bits droop, and each earlier block adds a quarter of its length times its change of slope.
    assert found.eye_height == pytest.approx(0.5 * (1 - (256 + 64) / 1e4), abs=1e-3)
    assert eye(path, balanced=0).eye_height == pytest.approx(0, abs=2e-3)
    assert eye(subcircuit(tmp_path, "a b ref", "C1 a b 10p")).eye_height < 0.01


@pytest.mark.parametrize(
    ("order", "lane"),
    [("1,2,3,4", ([1, 2], [3, 4])), ("1,3,2,4", ([1, 3], [2, 4])), ("1,4,2,3", ([1, 3], [4, 2]))],
)
def test_a_pair_is_found_in_any_order_of_its_ports(order, lane):
    found = eye(synth.keep_ports(coupled_pair(), order))
    assert tuple(found.to_dict()["lane"].values()) == lane
    assert found.eye_height == pytest.approx(eye(ideal_line(45, 2.5 * T)).eye_height, rel=1e-3)


def test_a_pair_that_loses_much_at_dc_is_found():
    gains = 0.4 * np.kron(np.eye(2), THRU) + 0.05 * np.kron(THRU, np.eye(2))
    assert eye(wires(gains)).eye_height == pytest.approx(0.2, rel=1e-3)


def test_a_cascade_joins_channels_whose_ports_are_numbered_differently():
    row = coupled_pair("2cm"), synth.keep_ports(coupled_pair("3cm"), "1,3,2,4"), coupled_pair("1cm")
    found, whole = eye(*row, rise_time=T / 5), eye(ideal_line(45, 3 * T), rise_time=T / 5)
    assert (found.eye_height, found.eye_width) == pytest.approx((whole.eye_height, whole.eye_width), 1e-3)
    assert found.sample_time == pytest.approx(whole.sample_time, abs=T / 20)


def test_an_inverted_pair_has_the_same_eye_and_a_warning():
    with pytest.warns(synth.SynthWarning, match="inverts"):
        found = eye(coupled_pair(), lane="1,2:4,3", ffe="auto")
    assert found.inverted
    assert found.eye_height == pytest.approx(eye(coupled_pair(), ffe="auto").eye_height, rel=1e-6)


def test_a_lane_across_the_paths_gets_a_warning():
    with pytest.warns(synth.SynthWarning, match="does not follow.*--lane 1,2:3,4"):
        eye(coupled_pair(), lane="1,3:2,4")


def test_an_aggressor_has_its_worst_phase():
    gains = 0.8 * np.kron(np.eye(3), THRU)
    gains[1, 2], gains[1, 4] = 0.1, -0.05
    bus = wires(gains, np.where(gains == 0.1, 0.37 * T, 0))
    assert "2 other lane(s) are quiet" in str(eye(bus))
    assert eye(bus, aggressors=[3]).eye_height == pytest.approx(0.35, abs=1e-3)
    found = eye(bus, aggressors="all", prbs=9)
    assert (found.eye_height, found.prbs_height) == pytest.approx((0.325, 0.325), abs=1e-3)
    # Spikes at the edges, which miss the middle of the eye if the aggressor keeps the victim's clock.
    residues = np.where(gains == 0.1, -0.1 / 5e-12, 0)
    spiky = synth.PoleResidueModel([-1 / 5e-12], [residues], constant=gains)
    spike = 0.1 * 5 / 20 * (1 - math.exp(-20 / 5))
    assert eye(spiky, aggressors="3:4").to_dict()["crosstalk"] == pytest.approx(spike, 0.03)


def test_a_tee_needs_its_lane_and_tells_of_its_other_port():
    tee = wires(np.full((3, 3), 2 / 3) - np.eye(3))
    with pytest.raises(synth.InputError, match="no clear thru path"):
        eye(tee)
    with pytest.warns(synth.SynthWarning, match="also reaches port 3"):
        assert eye(tee, lane="1:2").eye_height == pytest.approx(1 / 3, rel=1e-3)
    assert eye(tee, lane="1:2", open_ports=3).eye_height == pytest.approx(1 / 2, rel=1e-3)


def test_a_crosstalk_file_has_no_lane_of_its_own(shared):
    with pytest.raises(synth.InputError, match="no clear thru path"):
        eye(shared / "data/touchstone/fci_fext.s4p")


def test_a_crosstalk_file_is_an_aggressor(cli, tmp_path):
    synth.write_pls(wires(0.8 * np.kron(np.eye(2), THRU)), tmp_path / "thru.pls")
    # From the pair 1,3 to the pair 2,4 it has 0.1, and between any other two pairs less.
    gains = np.zeros((4, 4))
    gains[1, 0], gains[1, 2], gains[3, 0], gains[3, 2] = 0.08, -0.02, -0.04, 0.06
    f = np.linspace(0, 5e10, 51)
    synth.write_touchstone(synth.SampledNetwork(f, wires(gains + gains.T).response(f)), tmp_path / "fext.s4p")
    line = ["eye", "thru.pls", "--rate", "10Gbps", "--rise-time", "30ps", "--aggressor", "fext.s4p"]
    found = cli(*line, "--ports", "1,3,2,4", "--json").json
    assert (found["eye_height"], found["crosstalk"]) == pytest.approx((0.35, 0.05), abs=1e-3)
    assert "needs matched ends" in cli(*line, "--load", "open").stderr
    assert "overwrite an input" in cli(*line, "-o", "fext.s4p").stderr


def test_a_common_mode_choke_passes_its_pair(tmp_path):
    path = subcircuit(tmp_path, "a b c d ref", "L1 a b 1m", "L2 c d 1m", "K1 L1 L2 0.99999999")
    assert eye(path).eye_height == pytest.approx(0.5, rel=2e-3)


@pytest.mark.parametrize("value", ["100nF", ""])
def test_a_boards_signal_goes_through_its_capacitor(tmp_path, value):
    parts = [part("U1", ("A", 0)), part("C1", ("A", 10), ("B", 11), value=value), part("U2", ("B", 20))]
    board = write_board(tmp_path, *PLANES, inner("A", 0, 10), inner("B", 11, 20), *parts)
    found = eye(synth.BoardNets(board, "A"), rate="2Gbps")
    assert found.to_dict()["balanced"] == (256 if value else None)
    assert any("no model for 'C1'" in text for text in found.warnings) == (not value)
    assert found.main_cursor == pytest.approx(0.5, rel=0.02)
    assert found.eye_height > 0.46


def test_a_board_inside_a_circuit_is_modelled_for_the_same_edge(tmp_path):
    ends = part("U1", ("A", 0)), part("U2", ("A", 10 + 10j))
    signal = synth.BoardNets(write_board(tmp_path, *PLANES, inner("A", 0, 10, 10 + 10j), *ends), "A")
    alone = eye(signal, rate="4Gbps")
    joined = eye(synth.cascade(signal, wires(THRU)), rate="4Gbps", rise_time="50ps")
    assert joined.eye_height == pytest.approx(alone.eye_height, rel=1e-7)


def test_a_ladder_gets_no_edge_quicker_than_it_holds(tmp_path):
    ends = part("U1", ("A", 0)), part("U2", ("A", 2 + 2j))
    signal = synth.BoardNets(write_board(tmp_path, *PLANES, inner("A", 0, 2, 2 + 2j), *ends), "A")
    with pytest.warns(synth.SynthWarning, match="holds up to 50 GHz, so the edge is taken as 20 ps"):
        found = eye(signal, rise_time="1ps")
    assert (found.to_dict()["rise_time"], found.eye_height) == pytest.approx((20e-12, 0.5), rel=0.02)


def test_a_buffer_is_no_channel():
    with pytest.raises(synth.InputError, match="give it as --tx"):
        eye(ROOT / "spice_decks/matched_bus/io.ibs")


def test_a_model_with_gain_is_unstable_between_some_ends():
    amplifier = one_pole(T, gains=[[0, 1.5], [1.5, 0]])
    with pytest.warns(synth.SynthWarning, match="not passive"):
        assert eye(amplifier, rise_time=0).eye_height == pytest.approx(0.75 * (1 - 2 / math.e), rel=0.01)
    with pytest.raises(synth.InputError, match="unstable"):
        eye(amplifier, source=5000, load="open")


def quick(gains, **options):
    """With a pole far quicker than the edge."""
    return synth.PoleResidueModel([-1e14], [np.array(gains) * 1e14], **options)


@pytest.mark.parametrize("job", [synth.tdr, lambda *row: eye(*row, rise_time=T / 2)])
def test_an_unstable_pole_far_quicker_than_the_edge_is_refused(tmp_path, job):
    def part_of(farads):
        return [subcircuit(tmp_path, "a b ref", "R1 a b 10", f"C1 b ref {farads}")]

    def shunt(siemens):
        return [quick([[siemens, 0], [0, 0]], constant=[[1, -1], [-1, 1]], parameter="Y")]

    def joint(gain):
        return [quick([[0, 0.5], [0.5, gain]]), wires([[0.5, 0.5], [0.5, 0]])]

    # The ends conduct 0.04 S together, and half of what meets the joint comes back.
    for row, stable, unstable in ((part_of, "1f", "-1f"), (shunt, -0.03, -0.05), (joint, 1.5, 2.5)):
        assert job(*row(stable)).passed
        with pytest.raises(synth.InputError, match="unstable"):
            job(*row(unstable))


def test_a_quick_loop_through_the_ends_is_refused():
    amplifier, ends = quick([[0, 1.5], [1.5, 0]]), {"rise_time": T / 2, "source": 150}
    assert eye(amplifier, load=150, **ends).eye_height == pytest.approx(0.25 * 1.5**2 / (1 - 0.75**2), 1e-3)
    with pytest.raises(synth.InputError, match="unstable"):
        eye(amplifier, load="open", **ends)


@pytest.mark.parametrize("equalizer", [{}, {"ffe": [-0.1, 0.75, -0.15], "dfe": 2}])
def test_the_worst_pattern_gives_that_height_in_ngspice(equalizer):
    found = eye(CHANNEL, rise_time=40e-12, **equalizer)
    got = height_in_ngspice(found, synth.make_subcircuit(CHANNEL), 40e-12, 1e-12)
    assert got == pytest.approx(found.eye_height, abs=5e-3)
    assert found.prbs_height > found.eye_height + 0.01


def test_a_backplanes_main_cursor_is_that_of_its_data(shared):
    path = shared / "data/touchstone/backplane_b12.s4p"
    with pytest.warns(synth.SynthWarning, match="ends at 15 GHz.*limit for --rise-time is 66.7 ps"):
        found = eye(path, rate="5Gbps", rise_time="30ps")
    pulse = pulse_of_data(skrf.Network(path), 2 * T, 30e-12)
    assert found.main_cursor == pytest.approx(pulse.max(), rel=0.005)
    others = np.abs(pulse[pulse.argmax() % 128 :: 128]).sum() - pulse.max()
    assert found.eye_height == pytest.approx(pulse.max() - others, abs=0.01)


def test_a_rate_past_the_data_gets_the_limit():
    f = np.linspace(0, 4e9, 41)
    with pytest.warns(synth.SynthWarning) as said:
        eye(synth.SampledNetwork(f, one_pole(T).response(f)))
    assert any("the limit for --rate is 8 Gbps" in str(each.message) for each in said)


def test_the_usual_edge_is_the_quickest_that_a_fit_holds_for():
    f = np.linspace(0, 2e10, 201)
    assert eye(synth.SampledNetwork(f, one_pole(T).response(f))).eye_height == pytest.approx(
        0.5 - 1 / math.e, 0.01
    )
    fit = synth.fit(synth.SampledNetwork(f, ideal_line(75, 1.5 * T).response(f))).model
    found = eye(fit)
    assert not found.warnings
    assert 25e-12 < found.to_dict()["rise_time"] < 60e-12
    assert found.eye_height == pytest.approx(0.46, rel=0.02)  # By the lattice diagram.
    with pytest.warns(synth.SynthWarning, match="by its poles.*the limit for --rise-time"):
        eye(fit, rise_time="10ps")


def test_a_measured_line_does_not_ring_between_its_samples(shared):
    path = shared / "data/touchstone/msl200_measured.s2p"
    found = eye(path, rate="5Gbps")
    assert (found.to_dict()["rise_time"], found.eye_height) == pytest.approx((T, found.prbs_height), rel=0.04)


def test_a_slow_resonance_counts_with_every_swing():
    # Its impulse response is 2*a*exp(-a*t)*cos(w*t) times 0.05, whose size adds up to 0.05*4/pi.
    a, w = 1e6, 3e8
    ringing = synth.PoleResidueModel(
        [-a + 1j * w], [np.multiply(THRU, 0.05 * a)], constant=np.multiply(THRU, 0.9)
    )
    assert eye(ringing).to_dict()["interference"] == pytest.approx(0.05 * 2 / math.pi, rel=0.02)


@pytest.mark.parametrize(("step", "is_unseen"), [(2e8, True), (1e7, False)])
def test_a_tail_between_the_samples_gets_a_warning(step, is_unseen):
    tail = synth.PoleResidueModel([-1e8], [np.multiply(THRU, 2e7)], constant=np.multiply(THRU, 0.7))
    f = np.arange(0, 4e9, step)
    found = eye(synth.SampledNetwork(f, tail.response(f)), rate="2Gbps", rise_time="300ps")
    assert any("rests on the fit alone" in warning for warning in found.warnings) == is_unseen


def test_the_command_gives_its_figures_files_and_status(cli, tmp_path):
    synth.write_pls(one_pole(T), tmp_path / "<b>.pls")
    line = ["eye", "<b>.pls", "--rate", "10Gb/s", "--rise-time", "0", "--prbs", "7", "--json"]
    done = cli(*line, "--min-height", "130mV", "--min-width", "0.5UI", "-o", "p.csv", "--report", "eye.html")
    assert (done.returncode, done.json["warnings"]) == (0, [])
    assert done.json["eye_height"] == pytest.approx(0.5 - 1 / math.e, rel=0.01)
    times, volts = np.loadtxt(tmp_path / "p.csv", delimiter=",", skiprows=1).T
    assert volts == pytest.approx(pole_pulse(times, T), abs=5e-4)
    page = (tmp_path / "eye.html").read_text()
    assert (page.count("<img"), "<b>" in page) == (3, False)
    for limit in (["--min-height", "135mV"], ["--min-width", "55ps"]):
        done = cli(*line, *limit)
        assert (done.returncode, len(done.json["failures"])) == (1, 1)


def test_each_channel_of_a_cascade_gets_its_own_options(cli, tmp_path):
    synth.write_rlgc(synth.Rlgc(lo=375e-9, co=5e-9 / 75), tmp_path / "line.rlgc")
    subcircuit(tmp_path, "a b ref", "R1 a b 100")
    done = cli(
        "eye", "part.sp", "line.rlgc", "--r0", 75, "--length", "1in", "--load", 75, "--rate", 1e9, "--json"
    )
    assert done.json["eye_height"] == pytest.approx(75 / 250, rel=2e-3)
    assert "--length" in cli("eye", CHANNEL, CHANNEL, "--length", "1in", "--rate", 1e9).stderr


@pytest.mark.parametrize("command", [["eye", "--rate", "1Gbps"], ["tdr"]])
def test_a_failed_fit_fails_the_answer(cli, tmp_path, command):
    f = np.linspace(1e8, 1e10, 60)
    early = 0.8 * np.exp(2j * np.pi * f * 3e-10)[:, None, None] * np.array(THRU)
    synth.write_touchstone(synth.SampledNetwork(f, early), tmp_path / "early.s2p")
    done = cli(*command, "early.s2p")
    assert done.returncode == 1
    assert "FAILED: the fit of early.s2p" in done.stdout


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"rate": "10G"}, "not a bit rate"),
        ({"rate": "5GHz"}, "not a bit rate"),
        ({"rate": 10}, "outside the limits"),
        ({"swing": "1A"}, "800mV"),
        ({"rise_time": 30}, "limit of 4 UI"),
        ({"ffe": "0.1,x"}, "expected taps"),
        ({"ffe": "nan,1"}, "expected taps"),
        ({"ffe": "auto:9,9"}, "limit of 16"),
        ({"ffe": [0.2, -0.8]}, "must be positive"),
        ({"dfe": -1}, "whole number"),
        ({"prbs": 8}, "order is one of"),
        ({"bits": 10**9}, "limit of 10,000,000"),
        ({"balanced": 7}, "even"),
        ({"lane": "1:9"}, "not one of the ports 1 to 4"),
        ({"lane": "1,2:3"}, "expected ports"),
        ({"lane": "1:1"}, "one lane only"),
        ({"aggressors": "2"}, "one lane only"),
        ({"aggressors": "all"}, "no other lane"),
        ({"source": "open"}, "drives nothing"),
        ({"load": 0}, "nothing passes"),
        ({"corner": "max"}, "for buffers"),
        ({"dc": "open"}, "Touchstone data"),
    ],
)
def test_bad_input_is_refused(options, cause):
    with pytest.raises(synth.InputError, match=cause):
        eye(coupled_pair(), **options)
