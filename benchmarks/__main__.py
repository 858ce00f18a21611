"""The figures of docs/performance.md, in one run: ``python -m benchmarks [peers] [growth] [browser]``."""

import sys

from benchmarks import browser, peers

if __name__ == "__main__":
    for name, part in {"peers": peers.peers, "growth": peers.growth, "browser": browser.main}.items():
        if name in sys.argv or len(sys.argv) == 1:
            part()
