from typing import Any


def forward_search(fit: Any) -> Any:
    raise NotImplementedError
