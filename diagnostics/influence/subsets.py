from typing import Any


def subsets(fit: Any) -> Any:
    raise NotImplementedError
