from typing import Any


def impute(fit: Any) -> Any:
    raise NotImplementedError
