"""`synth verify` on a real channel, beside the first release. The argument is a file, by default com_thru."""

import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

from measure import RELEASE, SYNTH, print_header, print_row, unpacked_release

ROOT = Path(__file__).resolve().parents[1]
SHARED = Path(os.environ.get("SYNTH_SHARED", ROOT.parent / "shared"))


def verified(tree, path):
    """The processor time of the command and its simulators, its verdict, and the checks that it ran."""
    before = os.times()
    command = [*SYNTH, "verify", path, "--json", "--timeout", "3600"]
    done = subprocess.run(command, cwd=tree, stdout=subprocess.PIPE, check=False)
    after, found = os.times(), json.loads(done.stdout)
    seconds = after.children_user + after.children_system - before.children_user - before.children_system
    return (
        seconds,
        found["passed"],
        [check["name"] for check in found["checks"] if check["status"] != "skipped"],
    )


def main():
    path = Path(sys.argv[1] if len(sys.argv) > 1 else SHARED / "data/touchstone/com_thru.s4p").resolve()
    print_header("version", "processor time (s)", "times faster", "passed", "checks that ran")
    with tempfile.TemporaryDirectory() as release:
        slow = None
        for name, tree in ((RELEASE, unpacked_release(Path(release))), ("this one", ROOT)):
            seconds, passed, checks = verified(tree, path)
            slow = slow or seconds
            print_row(name, f"{seconds:.0f}", f"{slow / seconds:.1f}", passed, " ".join(checks))


if __name__ == "__main__":
    main()
