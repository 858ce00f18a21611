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
os.environ.pop("REDIS_URL", None)  # the tests start their own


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
