"""The choices that make a model other than the plain linear one, as part of an `Analysis`."""

from __future__ import annotations

from dataclasses import dataclass, fields
from typing import Any

from diagnostics.data.roles import ROLES
from diagnostics.models.estimation import IMPUTATIONS


@dataclass(frozen=True)
class Variant:
    """Named as the arguments of `fit`. A choice that does not apply is remembered, but not used."""

    weights: str | None = None
    family: str = "gaussian"
    link: str | None = None
    cluster: str | None = None
    correlation: str = "exchangeable"
    seed: int = 0
    time: str | None = None
    offset: str | None = None
    trials: str | None = None
    imputations: int = IMPUTATIONS

    def __post_init__(self) -> None:
        for field in fields(self):
            if type(getattr(self, field.name)) not in (
                type(field.default),
                str if field.default is None else None,
            ):
                raise TypeError(field.name)

    @property
    def arguments(self) -> dict[str, Any]:
        """The keywords of `fit` that apply and differ from its defaults."""
        unused = {
            "correlation": self.cluster is None,
            "time": self.cluster is None or self.correlation != "ar1",
            "trials": self.family != "binomial",
        }
        defaults = vars(Variant())
        return {
            name: value
            for name, value in vars(self).items()
            if value != defaults[name] and not unused.get(name)
        }

    @property
    def columns(self) -> list[str]:
        """The columns, or expressions, that have a role."""
        return [self.arguments[role] for role in ROLES if role in self.arguments]
