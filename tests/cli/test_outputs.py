"""No output replaces a file that its job read, and a job that fails touches no output."""

import shutil
from pathlib import Path

import pytest
from conftest import ROOT

import synth
from synth.core.output import transaction, write_atomically

OLD, NEWER = ROOT / "tests/release/47f5436", ROOT / "tests/release/7dc8219"
SPEC = '[meander]\nsegments = 2\nsegment_length = "5mm"\nrise_time = "200ps"\nrlgc = "pair.rlgc"\n'
# A command line, a file that it reads, and the suffix for each of its outputs.
JOBS = [
    ("board b.kicad_pcb --stackup stackup.toml", "stackup.toml", {"--output": "csv", "--report": "html"}),
    ("convert m.toml", "pair.rlgc", {"--output": "s2p"}),
    ("eye d.s2p --rate 1Gbps", "d.s2p", {"--output": "csv", "--report": "html"}),
    ("fit d.s2p", "d.s2p", {"--output": "pls", "--report": "html"}),
    ("line pair.rlgc --length 1mm --fmax 1GHz", "pair.rlgc", {"--output": "cir", "--symbol": "asy"}),
    ("meander m.toml --exact", "pair.rlgc", {"--output": "cir", "--symbol": "asy", "--report": "html"}),
    ("netlist d.s2p", "d.s2p", {"--output": "cir", "--symbol": "asy", "--report": "html"}),
    ("rlgc section.toml", "section.toml", {"--output": "rlgc", "--draw": "png"}),
    ("run deck.sp", "load.inc", {"--output": "csv", "--netlist": "cir", "--report": "html"}),
    ("sweep m.toml --vary rise_time=100ps:200ps:2", "pair.rlgc", {"--output": "csv", "--plot": "png"}),
    ("tdr m.toml --rise-time 200ps", "pair.rlgc", {"--output": "csv", "--report": "html"}),
    ("verify m.toml", "pair.rlgc", {"--report": "html"}),
]
CASES = [
    pytest.param(line, read, outputs, flag, id=f"{line.split()[0]} {flag}")
    for line, read, outputs in JOBS
    for flag in outputs
]


@pytest.fixture(autouse=True)
def inputs(tmp_path):
    for source, name in [
        (OLD / "pair.rlgc", "pair.rlgc"),
        (OLD / "section.toml", "section.toml"),
        (OLD / "sweep.s2p", "d.s2p"),
        (NEWER / "pair.kicad_pcb", "b.kicad_pcb"),
        (NEWER / "stackup.toml", "stackup.toml"),
    ]:
        shutil.copy(source, tmp_path / name)
    (tmp_path / "m.toml").write_text(SPEC)
    (tmp_path / "load.inc").write_text("R1 a 0 50\n")
    (tmp_path / "deck.sp").write_text("deck\nV1 a 0 1\n.include load.inc\n.tran 1n 9n\n.probe v(a)\n.end\n")


def contents(folder):
    return {file.name: file.read_bytes() for file in folder.iterdir() if file.is_file()}


def refused(cli, folder, line, outputs, flag, cause):
    """Each output but that of `flag` is an old file. The job must fail, and leave all as they were."""
    words = line.split()
    for each, suffix in outputs.items():
        words += [each, f"out.{suffix}"]
        if each != flag:
            (folder / f"out.{suffix}").write_text("old")
    before = contents(folder)
    done = cli(*words)
    assert done.returncode == 2
    assert f"out.{outputs[flag]}: " in done.stderr
    assert cause in done.stderr
    assert contents(folder) == before


@pytest.mark.parametrize(("line", "read", "outputs", "flag"), CASES)
def test_no_output_replaces_an_input(cli, tmp_path, line, read, outputs, flag):
    (tmp_path / f"out.{outputs[flag]}").symlink_to(read)
    refused(cli, tmp_path, line, outputs, flag, "would overwrite an input")


@pytest.mark.parametrize(("line", "read", "outputs", "flag"), CASES)
def test_a_read_only_output_is_refused(cli, tmp_path, line, read, outputs, flag):
    (tmp_path / f"out.{outputs[flag]}").touch(0o444)
    refused(cli, tmp_path, line, outputs, flag, "read-only")


def test_an_input_is_known_through_a_linked_folder_and_two_dots(cli, tmp_path):
    (tmp_path / "specs").mkdir()
    (tmp_path / "elsewhere").mkdir()
    (tmp_path / "specs/m.toml").write_text(SPEC.replace("pair.rlgc", "../pair.rlgc"))
    (tmp_path / "elsewhere/link").symlink_to("../specs")
    done = cli("sweep", "elsewhere/link/m.toml", "--vary", "rise_time=100ps:200ps:2", "-o", "pair.rlgc")
    assert "pair.rlgc: the output would overwrite an input" in done.stderr


def test_a_compiled_device_replaces_no_input(cli, tmp_path):
    (tmp_path / "out.osdi").symlink_to("d.s2p")
    assert (
        "out.osdi: the output would overwrite"
        in cli("netlist", "d.s2p", "--compiled", "-o", "out.cir").stderr
    )


def test_a_full_disk_under_the_last_output_leaves_the_first(cli, tmp_path):
    (tmp_path / "out.html").symlink_to("/dev/full")
    refused(cli, tmp_path, JOBS[0][0], JOBS[0][2], "--report", "No space left")


def test_a_name_that_is_too_long_leaves_the_other_output(cli, tmp_path):
    done = cli("board", "b.kicad_pcb", "-o", "a.csv", "--report", "b" * 300 + ".html")
    assert (done.returncode, "name too long" in done.stderr) == (2, True)
    assert not (tmp_path / "a.csv").exists()


def test_a_new_command_is_guarded_whatever_it_reads_with(tmp_path, warm_start):
    program = """
import pathlib
from synth.__main__ import run
from synth.cli import main
from synth.cli.common import Outcome, reported
from synth.core.output import write_atomically
from synth.jobs.batch import run_each, worker_pool

@main.click.command()
@reported
def new():
    write_atomically("m.toml", ["lost"])
    with worker_pool(2) as pool:
        run_each(pathlib.Path.read_text, [pathlib.Path("m.toml")], pool)
    return Outcome("", {})

main.main = new
run()
"""
    done = warm_start.run([], tmp_path, program=program)
    assert "m.toml: the output would overwrite an input" in done.stderr
    assert (tmp_path / "m.toml").read_text() == SPEC


def test_python_guards_the_files_that_a_spec_names(tmp_path):
    before, named = contents(tmp_path), tmp_path / "pair.rlgc"
    swept = synth.sweep_meander(synth.read_meander(tmp_path / "m.toml"), "rise_time", ["100ps"])
    for write in (swept.write_csv, lambda path: synth.convert(tmp_path / "m.toml", path)):
        with pytest.raises(synth.InputError, match="overwrite an input"):
            write(named)
    assert contents(tmp_path) == before


@pytest.mark.parametrize("links", [True, False])
def test_a_failure_among_the_renames_puts_the_old_files_back(tmp_path, monkeypatch, links):
    def no_link(*_):
        raise PermissionError

    if not links:
        monkeypatch.setattr(Path, "hardlink_to", no_link)
    before = contents(tmp_path)
    (tmp_path / "gone").mkdir()

    def job():
        with transaction():
            for name in ("m.toml", "new", "gone/last"):
                write_atomically(tmp_path / name, ["new"])
            shutil.rmtree(tmp_path / "gone")

    with pytest.raises(synth.InputError, match="last: cannot write"):
        job()
    assert contents(tmp_path) == before
