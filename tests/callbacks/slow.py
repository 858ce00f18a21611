"""A job that workers can import, and that runs until it is told to end."""

import time
from pathlib import Path

from diagnostics.core import progress


def until_exists(fit, path):
    while not Path(path).exists():
        progress.report("Working", 0.5)
        time.sleep(0.02)
    return len(fit.cases)
