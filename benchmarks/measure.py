"""Time and memory of whole processes."""

import os
import subprocess
import sys

SYNTH = [sys.executable, "-m", "synth"]


def run(command, repeats=1, allowed=(0,)):
    """The median processor time in seconds, and the peak memory in MiB."""
    times, peak = [], 0
    for _ in range(repeats):
        status, seconds, memory = run_once(command)
        if status not in allowed:
            raise SystemExit(f"{command} exited with {status:.0f}")
        times.append(seconds)
        peak = max(peak, memory)
    return sorted(times)[len(times) // 2], peak


def run_once(command):
    """The exit code, the processor time in seconds, and the peak memory in MiB."""
    # A process's peak memory starts from its parent's, so a small one starts the command.
    report = subprocess.check_output([sys.executable, "-S", __file__, *map(str, command)], text=True)
    return tuple(map(float, report.split()))


def _report_one_run(command):
    process = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    seconds = usage.ru_utime + usage.ru_stime
    process.returncode = os.waitstatus_to_exitcode(status)
    print(process.returncode, seconds, usage.ru_maxrss / (1 << (20 if sys.platform == "darwin" else 10)))


def print_row(*cells):
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def print_header(*titles):
    print()
    print_row(*titles)
    print_row(*["---"] * len(titles))


if __name__ == "__main__":
    _report_one_run(sys.argv[1:])
