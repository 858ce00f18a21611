"""An xls file is a set of chains of sectors. The workbook library would follow a damaged, looping
chain until the memory ran out. Offsets are those of the compound file header, [MS-CFB] section 2.2.
"""

import numpy as np
from numpy.typing import NDArray

Links = NDArray[np.uint32]


def has_looping_chain(content: bytes) -> bool:
    size = 1 << int.from_bytes(content[30:32], "little")
    header = np.frombuffer(content, "<u4", 128)
    sectors = np.frombuffer(content[size:] + b"\xff" * (-len(content) % min(size, 4096)), "<u4")
    sectors = sectors.reshape(-1, size // 4)

    index_chain = _chain(sectors[:, -1], int(header[17]))
    if index_chain is None:
        return True
    places = np.concatenate([header[19:], sectors[index_chain, :-1].ravel()])
    places = places[places < len(sectors)][: len(sectors)]
    links = sectors[places].ravel()[: len(sectors)]
    small_chain = _chain(links, int(header[15]))
    return small_chain is None or _loops(links) or _loops(sectors[small_chain].ravel())


def _chain(links: Links, start: int) -> list[int] | None:
    """The sectors from `start` to the chain's end, or None if it has no end."""
    chain = []
    while start < len(links):
        chain.append(start)
        if len(chain) > len(links):
            return None
        start = int(links[start])
    return chain


def _loops(links: Links) -> bool:
    end = len(links)
    ahead = np.append(np.minimum(links, end), end)
    for _ in range(end.bit_length()):  # each round doubles the steps taken
        ahead = ahead[ahead]
    return bool((ahead != end).any())
