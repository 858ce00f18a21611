from typing import Any


def fragility(fit: Any) -> Any:
    raise NotImplementedError
