"""The headline figures, and a change in one of them."""

from typing import NamedTuple

FIGURES = {
    "passengers_per_h": "the capacity",
    "dependable_passengers_per_h": "the dependable capacity",
    "used_passengers_per_h": "the peak load",
    "trains_per_h": "the capacity",
}


class Move(NamedTuple):
    route_id: str
    direction_id: str
    figure: str
    value_before: float
    value_after: float

    def __str__(self) -> str:
        unit, digits = ("trains", 1) if self.figure == "trains_per_h" else ("passengers", 0)
        return (
            f"{FIGURES[self.figure]} of route {self.route_id} from {self.value_before:,.{digits}f}"
            f" to {self.value_after:,.{digits}f} {unit} an hour"
        )
