"""Files that R wrote, by scripts/reference/r_files.R."""

import lzma
from pathlib import Path

import pytest

import diagnostics as dx
from tests.data.reading.files import columns, read

FOLDER = Path(__file__).parent / "r"


@pytest.mark.parametrize("name", ["workspace.RData", "ascii.RData", "version2.RData", "list.rds"])
def test_a_data_frame_is_found_among_other_objects(name):
    assert columns(read((FOLDER / name).read_bytes(), name)) == {
        "y": [1.2, 2.3, 2.9, None, 5.1, 5.8],
        "rank": [6, 5, 4, 3, 2, 1],
        "name": [11, 12, 13, 14, 15, 16],
        "sorted": [1, 2, 3, 4, 5, 6],
        "sex": ["Male", "Female", None] * 2,
        "arm": ["control", "other (2)", "other (3)"] * 2,
    }


def test_a_workspace_that_is_cut_short_is_damaged():
    with pytest.raises(dx.ReadError, match="damaged"):
        read(lzma.decompress((FOLDER / "workspace.RData").read_bytes())[:-9], "a.RData")
