"""The eye between IBIS buffers, in ngspice."""

import numpy as np
import pytest
from conftest import ROOT
from textbook_links import coupled_pair, echoing, ideal_line, one_pole

import synth

EXAMPLE = ROOT / "spice_decks/matched_bus"
UI = 1e-9
# A driver that is 25 ohm to either rail with a 200 ps ramp, and a receiver that is nothing.
PLAIN = """[IBIS Ver] 4.0
[File Name] plain.ibs
[Model] out
Model_type Output
Polarity {polarity}
C_comp 1fF NA NA
[Voltage Range] 1 NA NA
[Pulldown]
-2 -0.08 NA NA
2 0.08 NA NA
[Pullup]
-2 0.08 NA NA
2 -0.08 NA NA
[Ramp]
dV/dt_r 0.4/120p NA NA
dV/dt_f 0.4/120p NA NA
[Model] in
Model_type Input
Vinl = 0.3
Vinh = 0.7
C_comp 1fF NA NA
[Voltage Range] 1 NA NA
[End]
"""


@pytest.fixture
def ibis(tmp_path):
    (path := tmp_path / "plain.ibs").write_text(PLAIN.format(polarity="Non-Inverting"))
    return path


def eye(*channels, **options):
    return synth.eye(*channels, **{"rate": 1 / UI} | options)


@pytest.mark.parametrize("polarity", ["Non-Inverting", "Inverting"])
def test_buffers_that_are_linear_give_the_lattices_eye(ibis, polarity):
    ibis.write_text(PLAIN.format(polarity=polarity))
    found = eye(ideal_line(50, UI / 2), tx=f"{ibis}:out", rx=f"{ibis}:in")
    # 4/3 V arrives, and each round trip brings -1/3 of the last.
    assert (found.main_cursor, *found.postcursors[:2]) == pytest.approx([4 / 3, -4 / 9, 4 / 27], rel=0.01)
    assert found.eye_height == pytest.approx(2 / 3, rel=0.01)
    assert found.inverted == (polarity == "Inverting")


def test_the_time_step_adds_no_jitter(ibis):
    assert eye(echoing((1, 0)), tx=f"{ibis}:out", bits=300).eye_width == pytest.approx(UI, rel=1e-3)


@pytest.mark.both_ngspices
def test_a_cascaded_pair_has_the_linear_eye_and_says_how_it_ran(ibis):
    row = [coupled_pair("3cm"), one_pole(0.4 * UI, gains=np.kron(np.eye(2), [[0, 1], [1, 0]]))]
    found = eye(*row, tx=f"{ibis}:out", dfe=1)
    linear = eye(*row, swing=2, source=25, rise_time="200ps", dfe=1, prbs=7)
    assert (found.eye_height, found.eye_width) == pytest.approx((linear.prbs_height, linear.prbs_width), 0.01)
    facts = found.to_dict()
    assert facts["device"] == ("plain" if facts["simulator"] == "ngspice 39" else "compiled")
    assert facts["device"] in str(found)


def test_a_linear_source_with_an_ffe_and_an_aggressor_drives_a_receiver(ibis):
    options = {"ffe": "-0.1,0.8,-0.1", "lane": 1, "aggressors": "all", "load": 60, "pam4": True, "prbs": 7}
    found = eye(coupled_pair("2cm"), rx=f"{ibis}:in", rate="1GBd", **options)
    linear = eye(coupled_pair("2cm"), rate="1GBd", **options)
    cursors = [
        np.interp(np.array([-0.3, 0.7, 1.7]) * UI, *each.pulse_response.values()) for each in (found, linear)
    ]
    assert cursors[0] == pytest.approx(cursors[1], abs=2e-3)
    assert cursors[0] == pytest.approx(np.array([-0.1, 0.8, -0.1]) * 60 / 110, abs=2e-3)
    assert linear.eye_height - 2e-3 < found.eye_height < linear.eye_height + linear.to_dict()["crosstalk"]
    assert found.eye_width == pytest.approx(linear.eye_width, abs=0.05 * UI)


def test_a_pattern_that_misses_the_worst_case_gets_a_warning(ibis):
    channel = echoing((0.6, 2 * UI), (-0.1, 8 * UI), (0.1, 9 * UI))
    with pytest.warns(synth.SynthWarning, match="remembers more than this pattern"):
        eye(channel, tx=f"{ibis}:out")


def test_an_eye_below_the_receivers_threshold_gets_a_warning(ibis):
    with pytest.warns(synth.SynthWarning, match="misses the receiver's Vinl and Vinh"):
        found = eye(ideal_line(50, UI / 4), rx=f"{ibis}:in", load=50, bits=32)
    assert found.eye_height == pytest.approx(0.5, rel=0.01)


def test_the_examples_buffers_drive_its_board(cli, tmp_path):
    buffers = ["--tx", EXAMPLE / "io.ibs:io", "--rx", EXAMPLE / "io.ibs", "--rate", "800Mbps", "--bits", 32]
    done = cli("eye", EXAMPLE / "bus.kicad_pcb", "--nets", "D3", *buffers, "-o", "waves.csv", "--json")
    assert (done.returncode, done.json["method"]) == (0, "simulated")
    # Into an open end, a CMOS driver settles at its rails.
    assert done.json["eye_height"] == pytest.approx(1.8, abs=0.05)
    assert (tmp_path / "waves.csv").read_text().startswith("time,v(rx),v(tx)\n")


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"tx": "in"}, "cannot drive"),
        ({"rx": "out"}, "always drives"),
        ({"tx": "none"}, "none"),
        ({"tx": "out", "ffe": "auto"}, "--ffe is for a linear source"),
        ({"tx": "out", "bits": 10**6}, "past the limit"),
    ],
)
def test_a_wrong_use_of_a_buffer_is_refused(ibis, options, cause):
    named = {key: f"{ibis}:{value}" if key in ("tx", "rx") else value for key, value in options.items()}
    with pytest.raises(synth.InputError, match=cause):
        eye(ideal_line(50, UI), **named)


def test_a_whole_deck_runs_a_boards_ladder_between_buffers(tmp_path):
    board = synth.BoardNets(EXAMPLE / "bus.kicad_pcb", "D3")
    synth.make_subcircuit(board, name="bus", structural=True).write(tmp_path / "bus.cir")
    buffer = f"file='{EXAMPLE / 'io.ibs'}' model='io'"
    (tmp_path / "link.sp").write_text(
        f"link\n.include bus.cir\nB1 pu pd tx data on seen {buffer}\nB2 pu2 pd2 rx 0 0 seen2 {buffer}\n"
        "Von on 0 1\nBdata data 0 V=pwl(time,0,0,2.5n,0,2.514n,1,9n,1)\nXbus tx rx 0 bus\n"
        ".tran 9.764p 8n\n.probe tran v(rx)\n.end\n"
    )
    volts = synth.run_deck(tmp_path / "link.sp").waveforms["v(rx)"]
    assert (volts[-1], np.abs(volts).max()) == pytest.approx((1.8, 1.8), rel=0.15)
