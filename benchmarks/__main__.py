"""The figures of docs/performance.md: ``python -m benchmarks [PART ...]``."""

import sys

from benchmarks import browser, likelihood, methods, peers

PARTS = {
    "peers": peers.peers,
    "growth": peers.growth,
    "methods": methods.main,
    "likelihood": likelihood.main,
    "browser": browser.main,
}

if __name__ == "__main__":
    for name, part in PARTS.items():
        if name in sys.argv or len(sys.argv) == 1:
            part()
