"""The figures of docs/performance.md: ``python -m benchmarks [peers] [growth] [methods] [browser]``."""

import sys

from benchmarks import browser, methods, peers

PARTS = {"peers": peers.peers, "growth": peers.growth, "methods": methods.main, "browser": browser.main}

if __name__ == "__main__":
    for name, part in PARTS.items():
        if name in sys.argv or len(sys.argv) == 1:
            part()
