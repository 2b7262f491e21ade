import gc
import json
import os
import resource
import subprocess
import sys
from pathlib import Path

import pytest
from hypothesis import settings
from hypothesis.internal.conjecture import providers
from warm_start import WarmStart, confine, environment, own_cores

ROOT = Path(__file__).parent.parent
CORES = own_cores()

# Circuits and imports make many lasting objects, which the collector would scan again and again.
gc.set_threshold(100_000)

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")
# Hypothesis also draws the constants of whichever modules a worker has imported, which no seed fixes.
providers._get_local_constants = lambda: providers._local_constants


@pytest.fixture(autouse=True)
def cores(request):
    """synth starts a simulator for each core. Where each core already has a test, one is quicker."""
    worker = getattr(request.config, "workerinput", None)
    if worker and worker["workercount"] == len(CORES) and not request.node.get_closest_marker("all_cores"):
        confine([CORES[int(worker["workerid"].removeprefix("gw")) % len(CORES)]])
    yield
    confine(CORES)


@pytest.fixture(scope="session")
def shared():
    """The folder of public reference files, which is not part of the project."""
    folder = Path(os.environ.get("SYNTH_SHARED", ROOT.parent / "shared"))
    if not (folder / "data").is_dir():
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"the reference data is not in {folder}")
    return folder


class Run(subprocess.CompletedProcess):
    @property
    def json(self):
        return json.loads(self.stdout)


@pytest.fixture(scope="session")
def warm_start():
    start = WarmStart()
    with start.server:
        yield start


@pytest.fixture
def cli(tmp_path, warm_start):
    """Runs the real `synth` program in the test's own folder. With any `env` or option, it starts cold."""

    def run(*arguments, env=None, fresh=False, **options):
        if env is None and not options and environment() == warm_start.environment:
            done = warm_start.run(list(map(str, arguments)), tmp_path, fresh=fresh)
        else:
            done = subprocess.run(
                [sys.executable, "-m", "synth", *map(str, arguments)],
                cwd=tmp_path,
                env=os.environ | (env or {}),
                capture_output=True,
                text=True,
                check=False,
                **options,
            )
        assert "Traceback" not in done.stderr, done.stderr
        return Run(done.args, done.returncode, done.stdout, done.stderr)

    return run


@pytest.fixture
def capped_cli(cli):
    """`cli` with 250 MiB of memory."""
    return lambda *arguments: cli(
        *arguments,
        env={"OPENBLAS_NUM_THREADS": "1"},
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_DATA, (250 << 20, 250 << 20)),
    )
