"""Benches run by the ngspice program itself. They share no code with synth's own verification."""

import re
import subprocess
import tempfile
from pathlib import Path

import numpy as np


def run_deck(deck, every=False):
    """The vectors of each analysis, keyed by its kind: "Operating", "AC", "Transient" or "Noise".

    With `every`, they are a list in the order of the runs.
    """
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "deck.cir").write_text(f"bench\n{deck}\n.end\n")
        command = ["ngspice", "-b", "-n", "-r", "out.raw", "deck.cir"]
        done = subprocess.run(command, cwd=folder, capture_output=True, text=True, timeout=120, check=False)
        assert done.returncode == 0, done.stdout + done.stderr
        assert "singular" not in done.stderr, done.stderr
        plots = list(_plots(Path(folder, "out.raw").read_bytes()))
        return [vectors for _, vectors in plots] if every else dict(reversed(plots))


def _plots(raw):
    while raw:
        header, raw = raw.split(b"Binary:\n", 1)
        text = header.decode()
        names = re.findall(r"^\t\d+\t(\S+)", text, re.MULTILINE)
        kind = np.complex128 if "Flags: complex" in text else np.float64
        points = int(re.search(r"No\. Points: *(\d+)", text)[1])
        values = np.frombuffer(raw, kind, points * len(names))
        raw = raw[values.nbytes :]
        vectors = dict(zip(names, values.reshape(points, -1).T, strict=True))
        yield re.search(r"Plotname: (\w+)", text)[1], vectors


def measure(subcircuit, r0, parameter="S", sweep="dec 10 1e5 1e11", ref_volts=0.0):
    """The frequencies, DC first, and the matrix that port voltages and currents imply.

    Every port is driven in turn through its R0. With `ref_volts`, each reference pin moves on its own.
    """
    r0 = np.asarray(r0, dtype=float)
    ports = range(len(r0))
    own_refs = len(subcircuit.pins) == 2 * len(r0)
    refs = [f"r{k if own_refs else 0}" for k in ports]
    nodes = [f"a{k} r{k}" for k in ports] if own_refs else [*(f"a{k}" for k in ports), "r0"]
    frame = [subcircuit.text, f"X1 {' '.join(nodes)} {subcircuit.name}", ".op", f".ac {sweep}"]
    for k, ref in enumerate(dict.fromkeys(refs), 1):
        frame.append(f"V{ref} {ref} 0 DC {k * ref_volts} AC {k * ref_volts}")
    for k in ports:
        frame += [f"R{k} s{k} a{k} {r0[k]}", f".save v(a{k}) v({refs[k]}) i(vs{k})"]
    volts, amps = [], []
    for driven in ports:
        sources = [f"Vs{k} s{k} {refs[k]} DC {int(k == driven)} AC {int(k == driven)}" for k in ports]
        plots = run_deck("\n".join(frame + sources))
        both = {name: np.append(dc, plots["AC"][name]) for name, dc in plots["Operating"].items()}
        volts.append([both[f"v(a{k})"] - both[f"v({refs[k]})"] for k in ports])
        amps.append([-both[f"i(vs{k})"] for k in ports])
    v, i = np.transpose(volts), np.transpose(amps)
    root = np.sqrt(r0)[:, None]
    output, drive = {"S": (v / root - i * root, v / root + i * root), "Y": (i, v), "Z": (v, i)}[parameter]
    return np.append(0.0, plots["AC"]["frequency"].real), output @ np.linalg.inv(drive)


def relative_error(measured, expected):
    return np.abs(measured - expected).max() / np.abs(expected).max()
