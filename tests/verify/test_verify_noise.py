"""`verify --noise` passes a right netlist, and fails each way of damaging its noise alone."""

import re

import numpy as np
import pytest
from noise_benches import inductor

import synth

pytestmark = pytest.mark.filterwarnings("ignore::synth.SynthWarning")

F = np.linspace(1e7, 1e9, 100)
MISMATCHED = synth.PoleResidueModel([-6e9], [[[2e9, 3e9], [3e9, 1e9]]], r0=[50, 75])
AMPLIFIER = synth.SampledNetwork(
    F,
    np.array([[0.5, 0.02], [-8, 0.3]]) / (1 + 1j * F / 1e9)[:, None, None],
    noise=[[1e7, 1.0, 0.4, 10, 15], [5e8, 1.1, 0.4, 30, 14], [1e9, 1.3, 0.35, 60, 12]],
)


def noise_check(model, text, tmp_path):
    (tmp_path / "n.cir").write_text(text)
    result = synth.verify_subcircuit(model, tmp_path / "n.cir", noise=True, points=41)
    assert set(result.failed) <= {"noise"}
    return next(check for check in result.checks if check.name == "noise")


@pytest.mark.parametrize("model", [MISMATCHED, AMPLIFIER])
def test_a_right_netlist_passes_and_one_with_a_tenth_more_noise_fails(model, tmp_path):
    text = synth.make_subcircuit(model, noise=True).text
    assert noise_check(model, text, tmp_path).status == "passed"
    louder = re.sub(
        r"^(F\d+ .*) 1.0$|^(R\d+ \S+ \S+) 1.0$", lambda m: f"{m[1] or m[2]} 1.1", text, flags=re.M
    )
    assert louder != text
    assert noise_check(model, louder, tmp_path).status == "failed"


@pytest.mark.parametrize("model", [MISMATCHED, AMPLIFIER, synth.SampledNetwork(F / 100, inductor(F / 100))])
def test_a_silent_netlist_fails_even_if_its_noise_figure_is_nearly_right(model, tmp_path):
    check = noise_check(model, synth.make_subcircuit(model).text, tmp_path)
    assert check.status == "failed"
    assert "the netlist is silent" in check.detail


def test_inner_resistors_that_are_not_silenced_fail(tmp_path):
    text = synth.make_subcircuit(MISMATCHED, noise=True).text.replace(" noisy=0", "")
    assert noise_check(MISMATCHED, text, tmp_path).status == "failed"


@pytest.mark.parametrize(("ohms", "status"), [(50, "passed"), (0, "failed")])
def test_a_users_own_resistors_pass_and_uncorrelated_ones_fail(tmp_path, ohms, status):
    """50 ohm in series has 4/9 kT in each outgoing wave, and so has a source of its own at each port."""
    model = synth.PoleResidueModel([], np.zeros((0, 2, 2)), constant=np.array([[1, 2], [2, 1]]) / 3)
    # With these gains, each port's own noise is right and the two are not correlated.
    apart = "R1 a b 50 noisy=0\nR2 m 0 1\nR3 n 0 1\n" + "".join(
        f"G{node}{pin} r {pin} {node} 0 {gain / 50**0.5 / 3}\n"
        for node, gains in (("m", (2, -1)), ("n", (-1, 2)))
        for pin, gain in zip("ab", gains, strict=True)
    )
    check = noise_check(model, f".subckt x a b r\n{'R1 a b 50' if ohms else apart}\n.ends\n", tmp_path)
    assert check.status == status
    assert check.failing_entries == (() if ohms else ("the correlation of the ports",))


def test_the_command(cli, tmp_path):
    synth.write_pls(MISMATCHED, tmp_path / "m.pls")
    assert cli("netlist", "m.pls", "-o", "m.cir").returncode == 0
    done = cli("verify", "m.pls", "--netlist", "m.cir", "--noise", "--json")
    assert (done.returncode, done.json["failed"]) == (1, ["noise"])
    done = cli("verify", "m.pls", "--noise", "--simulator", "gnucap")
    assert (done.returncode, "only in ngspice" in done.stderr) == (2, True)
