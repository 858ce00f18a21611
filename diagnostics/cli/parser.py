"""What every command shares: mistakes are told in one line."""

import argparse
import sys
from typing import Any, NoReturn

from diagnostics.report.as_text import one_line


class Parser(argparse.ArgumentParser):
    def __init__(self, **settings: Any) -> None:
        # An abbreviation that works today would break when a flag is added.
        super().__init__(allow_abbrev=False, formatter_class=argparse.RawDescriptionHelpFormatter, **settings)

    def error(self, message: str) -> NoReturn:
        complain(f"{message}. See {self.prog} --help.")
        sys.exit(2)


def complain(problem: object) -> int:
    """Returns the exit status."""
    print(f"stalactite: {one_line(str(problem))}", file=sys.stderr)
    return 1
