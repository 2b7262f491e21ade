"""A progress bar for long jobs, if stderr is a terminal."""

import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager

from synth.fitting.progress import listener


@contextmanager
def progress_bar(wanted: bool, title: str) -> Iterator[None]:
    """The count of steps is not known ahead, so the bar counts them and names the present one."""
    if not (wanted and sys.stderr is not None and sys.stderr.isatty()):
        yield
        return
    from tqdm import tqdm

    with tqdm(bar_format=title + ": step {n} [{elapsed}] {desc}", leave=False) as bar:

        def report(step: str) -> None:
            bar.set_description_str(step, refresh=False)
            bar.update()

        token = listener.set(report)
        try:
            yield
        finally:
            listener.reset(token)


@contextmanager
def ticking(step: str) -> Iterator[None]:
    """Keeps the bar's clock going while one long `step`, such as a simulation, says nothing."""
    report, done = listener.get(), threading.Event()

    def tick() -> None:
        while not done.wait(1.0):
            report(step)

    report(step)
    (thread := threading.Thread(target=tick, daemon=True)).start()
    try:
        yield
    finally:
        done.set()
        thread.join()
