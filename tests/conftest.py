import os
import tempfile
from pathlib import Path

import pytest
import scipy.linalg  # noqa: F401  (loads its own BLAS, for the limit below)
from threadpoolctl import threadpool_limits

from tests.tables import example

threadpool_limits(1)  # on small matrices, more threads only spin

# Keep the servers' files out of the user's cache.
_CACHE = tempfile.TemporaryDirectory()
os.environ["STALACTITE_CACHE"] = _CACHE.name
for _setting in ("REDIS_URL", "STALACTITE_HOSTS", "STALACTITE_PREFIX"):  # the tests set their own
    os.environ.pop(_setting, None)
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # the same limit for the processes that they start


@pytest.fixture
def public():
    """The folder of other people's files, which are never part of the project."""
    folder = os.environ.get("STALACTITE_PUBLIC_DATA")
    if not folder:
        pytest.skip("STALACTITE_PUBLIC_DATA is not set")
    return Path(folder)


@pytest.fixture
def creatinine():
    return example("creatinine")
