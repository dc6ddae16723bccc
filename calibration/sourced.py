"""A value, its range, and where it came from."""

from typing import Any, Generic, Literal, NamedTuple, TypeVar

# inferred: not measured, but deduced from the trains that ran
Origin = Literal["observed", "configured", "inferred", "default"]
T_co = TypeVar("T_co", covariant=True)
T = TypeVar("T")


class Sourced(NamedTuple, Generic[T_co]):
    """The range should hold the true value nine times in ten."""

    value: T_co
    low: T_co
    high: T_co
    origin: Origin
    is_simulated: bool = False

    @property
    def is_stated(self) -> bool:
        return self.origin == "configured"

    @property
    def is_assumed(self) -> bool:
        return self.origin == "default"

    @property
    def is_inferred(self) -> bool:
        return self.origin == "inferred"

    @property
    def is_seen(self) -> bool:
        """It comes from the record, by measurement or by deduction."""
        return self.origin in ("observed", "inferred")

    def times(self: "Sourced[Any]", factor: float) -> "Sourced[float]":
        if factor == 1:
            return self
        return Sourced(self.value * factor, self.low * factor, self.high * factor, self.origin)

    def at_most(self: "Sourced[Any]", bound: float) -> "Sourced[float]":
        """What is left of it once the true value is known to be no higher than `bound`."""
        if bound >= self.value:
            return self._replace(high=min(self.high, bound))
        return Sourced(bound, self.low * bound / self.value, bound, "inferred")


def exact(value: T, origin: Origin = "configured", is_simulated: bool = False) -> Sourced[T]:
    return Sourced(value, value, value, origin, is_simulated)


def around(
    value: float, factors: tuple[float, float], origin: Origin = "default"
) -> Sourced[float]:
    return Sourced(value, value * factors[0], value * factors[1], origin)
