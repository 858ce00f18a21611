"""Local influence (Cook 1986; Liu 2002): how fast the fit moves when the data is nudged."""

from diagnostics.influence.local.analysis import local_influence
from diagnostics.influence.local.result import LocalInfluence

__all__ = ["LocalInfluence", "local_influence"]
