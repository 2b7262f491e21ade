"""Tables of impedance, and Spectre's table, against the closed forms that they were written from."""

from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import synth
from synth.formats.table.impedance import MAX_TABLE_BYTES
from synth.formats.table.reader import is_table, read_table

F = np.geomspace(1e3, 1e8, 21)
Z = 0.25 + 2j * np.pi * F * 1e-6 + 1 / (2j * np.pi * F * 1e-8)
POLAR, PARTS = (F, abs(Z), np.angle(Z, deg=True)), (F, Z.real, Z.imag)


def rows(columns, separator=",", point="."):
    return "".join(
        separator.join(f"{value:.12g}".replace(".", point) for value in row) + "\n"
        for row in zip(*columns, strict=True)
    )


PLAIN = "Frequency (Hz),R (Ohm),X (Ohm)\n" + rows(PARTS)
SAVED = {
    "plain": PLAIN,
    "polar": "Frequency (Hz),|Z| (Ohm),Phase (deg)\n" + rows(POLAR),
    "prefixes": "X [k\u03a9]\tf [MHz]\tR [m\u2126]\n" + rows((Z.imag / 1e3, F / 1e6, Z.real * 1e3), "\t"),
    "German": "Messung 1;;\n;;\nFrequenz in kHz;Z / Ohm;Phase / \xb0\n"
    + rows((F / 1e3, *POLAR[1:]), ";", ","),
    "quoted commas": '"Freq(Hz)","Rs(ohm)","Xs(ohm)"\n"' + rows(PARTS, '","', ",").replace("\n", '"\n"')[:-1],
    "spaces": "Frequency (Hz) |Z| (Ohm) Phase (rad)\n" + rows((*POLAR[:2], np.angle(Z)), "   "),
    "spaces and commas": "freq_Hz Z_real Z_imag\n" + rows(PARTS, " ", ","),
    "bars": "Frequency (Hz)|R (Ohm)|X (Ohm)\n" + rows(PARTS, "|"),
    "a comment": "# frequency_hz,re_ohm,im_ohm\n" + rows(PARTS),
    "a row of units": "Frequency,Impedance,Phase\nHz,Ohm,deg\n" + rows(POLAR),
    "a title": "Z 1\nFrequency range,1000,1e8\nPoints,21\n#,,\n\n" + PLAIN.replace("\n", ",\n\n"),
    "an analyser": "!CSV A.01.01\nBEGIN CH1_DATA\nFreq(Hz),|Z|(Ohm),theta-z(deg)\n" + rows(POLAR) + "END\n",
    "traces": "Frequency (Hz);Trace 1: Impedance: Real (\u03a9);Trace 1: Impedance: Imaginary (\u03a9);"
    "Trace 1: Impedance: Magnitude (\u03a9);Trace 2: Impedance: Phase (\xb0)\n"
    + rows(PARTS + POLAR[1:], ";"),
    "other columns": "No.,Frequency[Hz],Q,Rp[ohm],R[ohm],X[ohm]\n" + rows((F * 0, F, F, F, *PARTS[1:])),
    "falling, with -Z''": "Freq (Hz),Z' (Ohm),-Z'' (Ohm)\n" + rows((F[::-1], Z.real[::-1], -Z.imag[::-1])),
    "Ls": "Frequency (Hz),Ls (\xb5H),Rs (Ohm)\n" + rows((F, Z.imag / (2e-6 * np.pi * F), Z.real)),
    "a title like an option line": "#Part 1,,\n#Z,,\n" + PLAIN,
    "lower case": "freq_ghz,r_ohm,x_ohm\n" + rows((F / 1e9, *PARTS[1:])),
    "no space": "FreqMHz,Rs,Xs\n" + rows((F / 1e6, *PARTS[1:])),
    "a field solver": '"Freq [GHz]","re(Z(1,1)) []","im(Z(1,1)) []"\n' + rows((F / 1e9, *PARTS[1:])),
    "a condition": "Freq (Hz),Z (Ohm) 25C 50ohm,Ph (deg)\n" + rows(POLAR),
    "a trace of -phase": "Freq (Hz),Trace 1: Z (Ohm),Trace 2: -Phase (deg)\n" + rows((*POLAR[:2], -POLAR[2])),
    "a negative phase": "Freq (Hz),Z (Ohm),Neg. Phase (deg)\n" + rows((*POLAR[:2], -POLAR[2])),
    "degrees by their size": "Frequency (Hz),|Z|,Phase\n" + rows(POLAR),
}


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("style", SAVED)
def test_a_table_reads_the_same_however_it_is_saved(tmp_path, style, encoding):
    path = tmp_path / "part.csv"
    path.write_bytes(SAVED[style].replace("\n", "\r\n").encode(encoding, "replace"))
    assert is_table(path)
    data = read_table(path)
    np.testing.assert_allclose(data.frequencies, F, rtol=1e-10)
    np.testing.assert_allclose(data.matrices[:, 0, 0], Z, rtol=1e-9)
    assert data.parameter == "Z"


@pytest.mark.parametrize(
    ("text", "line", "cause"),
    [
        (rows(PARTS), None, "may be R and X, or magnitude and phase"),
        ("Freq (Hz),Real,Imag\n" + rows(PARTS), 1, "'Real', 'Imag' are ambiguous"),
        ("Freq (Hz),|Z| (Ohm),ESR (Ohm)\n" + rows(PARTS), 1, "sign of X is unknown"),
        ("Freq (Hz),|Z| (Ohm),S11 phase (deg)\n" + rows(POLAR), 1, "sign of X is unknown"),
        ("Freq (Hz),|Z| (dB),Phase (deg)\n" + rows(POLAR), 1, "ambiguous|neither"),
        ("Freq (Hz),R (Ohm/m),X (Ohm/m)\n" + rows(PARTS), 1, "'R .Ohm/m.' is ambiguous"),
        ("Freq (rad/s),R,X\n" + rows(PARTS), 1, "'Freq .rad/s.' is ambiguous"),
        ("Freq MHz measured,R,X\n" + rows(PARTS), 1, "unit is unclear"),
        ("Freq (Hz),R kOhm typ,X kOhm typ\n" + rows(PARTS), 1, "unit is unclear"),
        ("Freq (Hz),R k Ohm,X k Ohm\n" + rows(PARTS), 1, "unit is unclear"),
        ("Freq (Hz),R milliohm,X milliohm\n" + rows(PARTS), 1, "unit is unclear"),
        ("freq_hz,rs_ohm,ls_uh\n" + rows(PARTS), 1, "'ls_uh' is ambiguous: its unit is unclear"),
        ("FREQ (HZ),R (MOHM),X (MOHM)\n" + rows(PARTS), 1, "milliohms or megohms"),
        ("Freq (Hz),|Z|,Phase\n" + rows((*POLAR[:2], np.angle(Z))), 1, "degrees or radians"),
        ("Freq (Hz),R,|X|\n" + rows(PARTS), 1, "it has no sign"),
        ("Freq (Hz),R,X\n" + rows((F, Z.real, abs(Z.imag))), 1, "sign of X is in doubt"),
        ("Freq (Hz),R a,X a,R b\n" + rows((*PARTS, F)), 1, "'R a' and 'R b' are ambiguous"),
        ("Freq (Hz),R,X,|Z|\n" + rows((*PARTS, 2 * abs(Z))), 2, "another magnitude"),
        ("Freq (Hz);R;X\n1,000;1;2\n2,000;1;3\n", 2, "decimals or thousands"),
        ("Freq (Hz);R;X\n1.000;1,5;2\n2.000;1,5;3\n", 2, "decimals or thousands"),
        ("Freq (Hz),R,X\n" + rows(PARTS, ",", ","), 2, "both separator and decimal mark"),
        (PLAIN + "2e8,1\n", 23, "under 'X .Ohm.', expected a number"),
        (PLAIN + "2e8,nan,1\n", 23, "expected a number"),
        (PLAIN + "2e8,1e999,1\n", 23, "above the limit"),
        (PLAIN + "1e8,1,1\n", 23, "repeats"),
        (PLAIN + PLAIN, 23, "one table"),
    ],
    ids=lambda value: str(value)[:30],
)
def test_a_doubtful_table_is_refused_with_its_cause(tmp_path, text, line, cause):
    (path := tmp_path / "part.csv").write_text(text)
    with pytest.raises(synth.InputError, match=cause) as caught:
        synth.describe(path)
    assert (caught.value.path, caught.value.line) == (str(path), line)


def test_a_table_past_the_limit_is_refused(tmp_path):
    (path := tmp_path / "part.csv").write_text(PLAIN + "1,1,1\n" * (MAX_TABLE_BYTES // 6))
    with pytest.raises(synth.InputError, match="limit of 8 MiB"):
        synth.describe(path)


def test_touchstone_with_headings_in_a_comment_is_no_table(tmp_path):
    (path := tmp_path / "part.txt").write_text("# Hz Z RI R 50\n! freq ReZ ImZ\n" + rows(PARTS, " "))
    assert not is_table(path)


def test_each_command_takes_an_analysers_table(cli, shared, tmp_path):
    path = shared / "data/parts/choke.csv"
    for line in (
        "info",
        "fit -o z.pls",
        "netlist -o z.cir --dc 200m\u03a9",
        "verify --netlist z.cir",
        "convert -o z.ts",
    ):
        command, *flags = line.split()
        assert cli(command, path, *flags).returncode == 0, line
    s = synth.read_pls(tmp_path / "z.pls").response([0, 1e5])[:, 0, 0]
    np.testing.assert_allclose(50 * (1 + s) / (1 - s), [0.2, 0.2 + 2j * np.pi], rtol=0.02)


SPECTRE = """; S-parameter data file
reference resistance
\tport2 = 75 ; the load
\tport1=50

format freq:\ts11(real,imag)\ts21(mag,deg)
\ts12(db,rad) 2:2(real,imag)

0.0e+00:  0.1,0   0.5, 180
\t-20,0  0.2,0
1e9: (0.1, -0.3) 0.5,-90 -40,1.5707963267949
  0,0.25
"""


@pytest.mark.parametrize("name", ["a.sparam", "a.s2p"])
def test_spectres_table_is_read_by_its_format_line(tmp_path, name):
    (tmp_path / name).write_text(SPECTRE)
    synth.convert(tmp_path / name, tmp_path / "a.ts")
    data = synth.read_touchstone(tmp_path / "a.ts")
    assert (data.frequencies.tolist(), data.r0.tolist()) == ([0, 1e9], [50, 75])
    expected = [[[0.1, 0.1], [-0.5, 0.2]], [[0.1 - 0.3j, 0.01j], [-0.5j, 0.25j]]]
    np.testing.assert_allclose(data.matrices, expected, atol=1e-12)


@pytest.mark.parametrize(
    ("old", "new", "line", "cause"),
    [
        ("  0,0.25\n", "", 11, "has 7 numbers"),
        ("-20,0 ", "-20,x ", 10, "expected a number"),
        ("1e9:", "0:", 11, "does not rise"),
        ("2:2(", "2:1(", 6, "each of the 4 entries"),
        ("port2", "port3", 6, "each port from 1 on"),
        ("mag,deg", "mag,grad", 6, "expected such as"),
    ],
)
def test_a_damaged_spectre_table_is_refused(tmp_path, old, new, line, cause):
    (tmp_path / "a.sparam").write_text(SPECTRE.replace(old, new))
    with pytest.raises(synth.InputError, match=cause) as caught:
        read_table(tmp_path / "a.sparam")
    assert caught.value.line == line


@settings(max_examples=200)
@given(st.data())
def test_a_spliced_table_is_read_or_refused_and_never_crashes(tmp_path_factory, data):
    text = data.draw(st.sampled_from([SPECTRE, *(text[:200] for text in SAVED.values())]))
    for _ in range(3):
        at = data.draw(st.integers(0, len(text)))
        splice = data.draw(st.sampled_from([*'\n\t ,;|"()#-:0', "", "9e999", "(F)", "Cs", "(?)"]))
        text = text[:at] + splice + text[at + data.draw(st.integers(0, 4)) :]
    (path := tmp_path_factory.getbasetemp() / "spliced.csv").write_text(text, "utf-8")
    with suppress(synth.InputError):
        assert np.isfinite(read_table(path).matrices).all()
