"""Writes the subcircuits in spice_decks/ from each folder's command.txt, and the README's plots."""

import base64
import re
import shlex
import subprocess
import sys
import tempfile
from pathlib import Path

import synth
from synth.report.page import verification_plots

ROOT = Path(__file__).resolve().parent.parent

EYE = "synth eye spice_decks/compiled_channel/channel.pls --rate 10Gbps --rise-time 50ps"


def draw_eye():
    with tempfile.TemporaryDirectory() as folder:
        page = Path(folder, "eye.html")
        subprocess.run([sys.executable, "-m", *EYE.split(), "--report", page], cwd=ROOT, check=True)
        picture = re.search(r'base64,([^"]+)', page.read_text())[1]
    (ROOT / "docs/images/eye.png").write_bytes(base64.b64decode(picture))


def main():
    for commands in sorted(ROOT.glob("spice_decks/*/command.txt")):
        for command in commands.read_text().splitlines():
            subprocess.run([sys.executable, "-m", *shlex.split(command)], cwd=commands.parent, check=True)
    model = synth.read_pls(ROOT / "spice_decks/via_stub/model.pls")
    plots = verification_plots(synth.verify_subcircuit(model), model, None)
    pulse = next(plot for plot in plots if plot.title == "Pulse response")
    (ROOT / "docs/images/via_stub.png").write_bytes(pulse.png)
    draw_eye()


if __name__ == "__main__":
    main()
