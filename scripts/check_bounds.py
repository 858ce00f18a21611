"""Run tests with the oldest releases that requirements.txt allows, in an environment that is then deleted.

    python scripts/check_bounds.py          a quick choice of tests, which uses every dependency
    python scripts/check_bounds.py tests    any arguments of pytest

Use the oldest Python that the project supports: old releases have no wheels for a new one.
"""

import os
import re
import subprocess
import sys
import tempfile
import venv
from pathlib import Path

ROOT = Path(__file__).parents[1]
TOOLS = ["dash[testing]", "openpyxl", "pytest", "statsmodels", "xlwt"]
QUICK = [
    "tests/data/reading/test_formats.py",
    "tests/data/reading/test_round_trips.py",
    "tests/models/test_em.py",
    "tests/models/test_generalised.py",
    "tests/models/test_likelihood.py",
    "tests/figures/test_figures.py",
    "tests/export/test_saved.py",
    "tests/test_report_command.py",
    "tests/callbacks/test_caching.py",
    "tests/callbacks/test_redis_addresses.py",
    "tests/callbacks/test_serving.py",
]


def oldest() -> list[str]:
    """Each requirement that has a lower bound, held to it."""
    bounds = re.findall(r"^([\w\[\]-]+)>=([\d.]+)", (ROOT / "requirements.txt").read_text(), re.MULTILINE)
    return [f"{name}=={version}" for name, version in bounds]


def main(arguments: list[str]) -> int:
    with tempfile.TemporaryDirectory() as folder:
        venv.create(folder, with_pip=True)
        python = Path(folder, "Scripts" if os.name == "nt" else "bin", "python")
        print("Installing", *oldest(), flush=True)
        install = [python, "-m", "pip", "install", "--quiet", "--no-compile", "--prefer-binary"]
        subprocess.run([*install, *oldest(), *TOOLS], check=True)
        # Another release of Numba would overwrite the checkout's compiled kernels.
        environment = os.environ | {"NUMBA_CACHE_DIR": str(Path(folder, "kernels"))}
        tests = [python, "-m", "pytest", "-q", "-p", "no:cacheprovider", *(arguments or QUICK)]
        return subprocess.run(tests, cwd=ROOT, env=environment, check=False).returncode


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
