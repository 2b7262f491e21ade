"""`netlist`, `verify` and `info` on a part and its equivalent circuit."""

import re

import pytest


@pytest.fixture
def choke(shared):
    return shared / "data/parts/common_mode_choke.s4p"


def test_a_choke_is_two_coupled_windings_in_every_command(cli, tmp_path, choke):
    made = cli("netlist", choke, "--topology", "rlc", "-o", "a.cir", "--report", "a.html", "--json")
    part = made.json["fit"]["part"]
    assert (made.returncode, made.json["pins"]) == (0, ["p1", "p2", "p3", "p4", "ref"])
    assert part["coupling"] > 0.99
    page = (tmp_path / "a.html").read_text()
    assert "<h2>Equivalent circuit</h2>" in page
    assert "<h2>Impedance and Q</h2>" in page
    # The file's own comment says 5 mH and 0.1 ohm.
    for figures in (part["figures"], *(cli("info", x, "--json").json["part"] for x in (choke, "a.cir"))):
        assert figures["kind"] == "coupled windings"
        assert figures["inductance"]["value"] == pytest.approx(5e-3, rel=0.04)
        assert figures["dc_resistance"] == pytest.approx(0.1, rel=0.02)
    assert cli("verify", choke, "--netlist", "a.cir").returncode == 0

    text = (tmp_path / "a.cir").read_text()
    coupled = re.search(r"\nK\d+ (L\d+)", text)[1]
    (tmp_path / "turned.cir").write_text(re.sub(rf"\n{coupled} (\S+) (\S+)", rf"\n{coupled} \2 \1", text))
    assert cli("verify", choke, "--netlist", "turned.cir").returncode == 1


@pytest.mark.parametrize(("dialect", "output"), [("vacask", "a.sim"), ("verilog-a", "a.va")])
def test_coupled_windings_run_in_vacask(cli, choke, dialect, output):
    cli("netlist", choke, "--topology", "rlc", "--dialect", dialect, "-o", output)
    done = cli("verify", choke, "--netlist", output, "--simulator", "vacask")
    assert done.returncode == 0, done.stdout + done.stderr


@pytest.mark.parametrize("simulator", ["ngspice", "gnucap"])
def test_verify_makes_and_runs_the_circuit_of_an_impedance_table(cli, shared, simulator):
    done = cli("verify", shared / "data/parts/choke.csv", "--topology", "rlc", "--simulator", simulator)
    assert done.returncode == 0, done.stdout + done.stderr
    assert "4 positive elements" in done.stdout
    assert "L = 10 uH" in done.stdout
