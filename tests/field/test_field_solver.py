from dataclasses import replace

import cross_sections as known
import numpy as np
import panel_method
import pytest
from cross_sections import HARD, HSPICE_PAIR, MIL, board
from hypothesis import given, settings
from hypothesis import strategies as st

from synth import solve_rlgc
from synth.core.errors import InputError, SynthWarning
from synth.formats.rlgc.reader import read_rlgc
from synth.models.rlgc import SPEED_OF_LIGHT, physical_faults


@pytest.mark.parametrize(("width", "gap"), [(0.5, 0.1), (4, 2), (30, 0.1), (0.5, 20)])
def test_coupled_stripline_matches_cohn(width, gap):
    solution = solve_rlgc(board([(5, 4)] * 2, True, [width] * 2, 0, [width + gap]))
    even, odd = known.cohn(width, gap, 10, 4)
    (pair,) = solution.pairs
    assert solution.error <= 1e-3
    assert (pair.even, pair.odd) == pytest.approx((even, odd), rel=solution.error)
    assert (pair.differential, pair.common) == pytest.approx((2 * odd, even / 2), rel=1e-3)
    assert solution.impedances == pytest.approx([(even + odd) / 2] * 2, rel=1e-3)


@pytest.mark.parametrize("er", [2.2, 10])
@pytest.mark.parametrize("ratio", [0.1, 1, 10])
def test_microstrip_matches_hammerstad_and_jensen(ratio, er):
    solution = solve_rlgc(board([(10, er)], False, [10 * ratio], 0))
    impedance, effective = known.hammerstad_jensen(ratio, er)
    assert solution.impedances[0] == pytest.approx(impedance, rel=3e-3)
    assert solution.delays[0] * SPEED_OF_LIGHT == pytest.approx(effective**0.5, rel=3e-3)


def test_stripline_pair_matches_hspice(shared):
    ours, theirs = solve_rlgc(HSPICE_PAIR).rlgc, read_rlgc(shared / "data/rlgc/hspice_stripline.rlgc")
    for key in ("lo", "co", "gd", "ro", "go"):
        np.testing.assert_allclose(getattr(ours, key), getattr(theirs, key), rtol=0.01, err_msg=key)


def test_skin_resistance_matches_closed_forms():
    wire = solve_rlgc(board([(49.5, 1)], False, [1], 1, conductivity=3e7)).rlgc.rs
    assert wire.item() == pytest.approx(known.square_wire_rs(MIL, 50 * MIL, 3e7), rel=1e-3)
    strip = solve_rlgc(board([(4.5, 4), (5.5, 4)], True, [15], 1)).rlgc.rs
    assert strip.item() == pytest.approx(known.wide_stripline_rs(15 * MIL, MIL, 10 * MIL, 5.8e7), rel=1e-3)


def test_roughness_of_one_skin_depth_scales_rs_alone():
    smooth, rough = (solve_rlgc(replace(HSPICE_PAIR, roughness=rms)) for rms in (0, 2.097e-6))
    np.testing.assert_allclose(rough.rlgc.rs, 1.605 * smooth.rlgc.rs, rtol=1e-3)
    np.testing.assert_array_equal(rough.rlgc.ro, smooth.rlgc.ro)
    assert "1.605 times" in str(rough)


def test_a_thin_trace_keeps_the_planes_loss_and_says_so():
    with pytest.warns(SynthWarning, match="perfect conductor"):
        solution = solve_rlgc(board([(50, 1)], False, [1], 0))
    assert solution.rlgc.ro.item() == 0
    plane = known.surface_resistance(5.8e7) / (2 * np.pi * 50 * MIL)
    assert solution.rlgc.rs.item() == pytest.approx(plane, rel=2e-3)


def test_an_etched_trace_has_the_resistance_of_its_trapezoid():
    rlgc = solve_rlgc(board([(4, 4)], False, [5], 2, (), [3])).rlgc
    assert rlgc.ro.item() == pytest.approx(1 / (5.8e7 * 8 * MIL**2))


@pytest.mark.parametrize("name", HARD)
def test_hard_shapes_match_boundary_elements(name):
    rlgc = solve_rlgc(HARD[name]).rlgc
    for key, matrix in panel_method.matrices(HARD[name], 36).items():
        assert known.scaled_difference(getattr(rlgc, key), matrix) < 3e-3, key


def test_repeated_cells_give_what_different_ones_do():
    equal = HSPICE_PAIR.with_traces(5)
    nudged = replace(equal, pitches=[pitch * (1 + 1e-7 * k) for k, pitch in enumerate(equal.pitches)])
    first, second = solve_rlgc(equal).rlgc, solve_rlgc(nudged).rlgc
    for key in ("lo", "co", "rs", "gd"):
        assert known.scaled_difference(getattr(first, key), getattr(second, key)) < 1e-6


def test_forty_traces_far_apart_stay_physical():
    rlgc = solve_rlgc(HSPICE_PAIR.with_traces(40, "100mil")).rlgc
    assert not physical_faults(rlgc)
    np.testing.assert_allclose(
        np.diag(rlgc.co), solve_rlgc(HSPICE_PAIR.with_traces(1)).rlgc.co.item(), rtol=1e-3
    )


def test_a_tolerance_is_met_or_reported():
    thin = board([(5, 4)] * 2, True, [4, 4], 0, [6])
    assert solve_rlgc(thin, tol=5e-5).pairs[0].odd == pytest.approx(known.cohn(4, 2, 10, 4)[1], rel=1e-5)
    with pytest.warns(SynthWarning, match="finest mesh"):
        assert not solve_rlgc(board([(5, 4)] * 2, True, [4], 1), tol=1e-12).converged
    with pytest.raises(InputError, match="tolerance"):
        solve_rlgc(thin, tol=float("nan"))


@st.composite
def sections(draw, uniform=False):
    lengths = st.floats(0, 1).map(lambda share: 0.5 * 40**share)
    ers = st.just(draw(st.floats(1, 12))) if uniform else st.floats(1, 12)
    tands = st.just(0.01) if uniform else st.sampled_from([0, 0.002, 0.02])
    top_plane = uniform or draw(st.booleans())
    thickness = draw(st.sampled_from([0, 0.3, 1.4]))
    layers = draw(st.lists(st.tuples(lengths, ers, tands), min_size=1, max_size=2))
    on_layer = draw(st.integers(1, len(layers)))
    if top_plane:
        layers.append((thickness + draw(lengths), draw(ers), draw(tands)))
    widths = draw(st.lists(lengths, min_size=1, max_size=3))
    pitches = [(a + b) / 2 + draw(lengths) for a, b in zip(widths, widths[1:], strict=False)]  # noqa: RUF007
    etch = thickness * draw(st.sampled_from([0, 0.3]))
    mask = draw(st.sampled_from([None, 0.5])) if on_layer == len(layers) else None
    tops = [width - etch for width in widths]
    return board(layers, top_plane, widths, thickness, pitches, tops, mask, on_layer=on_layer)


@settings(max_examples=20)
@given(sections())
def test_matrices_are_physical(section):
    rlgc = solve_rlgc(section).rlgc
    for matrix in (rlgc.lo, rlgc.co, rlgc.rs):
        np.testing.assert_array_equal(matrix, matrix.T)
        assert np.linalg.eigvalsh(matrix)[0] > 0
    assert (np.tril(rlgc.co, -1) <= 0).all()
    assert (rlgc.co.sum(axis=1) > 0).all()
    assert (rlgc.lo >= 0).all()
    # Where the fields of two traces run alike through the only lossy layer, their mutual G is positive.
    assert not [fault for fault in physical_faults(rlgc) if not fault.startswith("Gd has a positive off")]


@settings(max_examples=12)
@given(sections(uniform=True))
def test_a_uniform_dielectric_has_one_speed(section):
    rlgc = solve_rlgc(section).rlgc
    product = rlgc.lo @ rlgc.co * SPEED_OF_LIGHT**2 / section.layers[0].er
    np.testing.assert_allclose(product, np.eye(section.count), atol=1e-7)
    assert known.scaled_difference(rlgc.gd, 2 * np.pi * 0.01 * rlgc.co) < 1e-7
    assert not physical_faults(rlgc)


@settings(max_examples=6)
@given(sections())
def test_the_estimated_error_covers_the_true_one(section):
    coarse = solve_rlgc(section)
    fine = solve_rlgc(section, tol=coarse.error / 2)
    for key in ("lo", "co", "rs"):
        assert known.scaled_difference(getattr(coarse.rlgc, key), getattr(fine.rlgc, key)) < coarse.error
