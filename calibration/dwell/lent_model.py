"""A dwell model as it travels from one line to another: per door, and with no stop's effects."""

from datetime import date
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from calibration.settings import Settings

Share = Annotated[float, Field(ge=0, le=10)]
Number = Annotated[float, Field(ge=-1e6, le=1e6)]
Amount = Annotated[float, Field(ge=0, le=1e6)]


class Provenance(Settings):
    name: str = Field(max_length=200)  # of the line or network
    model_id: str = Field(max_length=20)
    is_simulated: bool
    first_date: date
    last_date: date
    n_visits: int = Field(ge=1)
    n_estimated: int = Field(ge=0)  # visits whose passengers came from counts at the stations
    doors: int = Field(ge=1)  # of the usual train
    cv_mae_s: Amount

    @property
    def words(self) -> str:
        visits = f"{self.n_visits:,} {'simulated ' * self.is_simulated}visits"
        return (
            f"{self.name}, model {self.model_id}: {visits}, {self.first_date} to {self.last_date}"
        )


class LentModel(Settings):
    dwellcap_model: Literal[1]  # the format
    provenance: Provenance
    form: str
    coefficients: dict[str, Number]  # the intercept first
    covariance: list[list[Number]]
    tcrp: dict[str, Number]  # the stages of the forms that have them
    added_s: Amount
    busiest_door_ratio: float = Field(ge=1, le=100)
    floor_s: Amount
    fitted_range: dict[str, Amount]
    spread_power: float = Field(ge=0, le=1)
    spread_scale: Amount
    spread_doubt: Share
    percentiles: list[Number]
    typical_standees: Amount
    stop_sd_s: Amount  # how much its stops differed

    @model_validator(mode="after")
    def _is_whole(self) -> Self:
        from calibration.dwell.equation import FittedRange  # numpy stays off the quick path
        from calibration.dwell.forms import FORMS, INTERCEPT
        from calibration.dwell.spread import PROBABILITIES
        from calibration.dwell.tcrp import TcrpCoefficients

        first, *terms = self.coefficients or [None]
        size, known = len(self.coefficients), FORMS[self.form].terms if self.form in FORMS else ()
        holds = {
            "coefficients": first == INTERCEPT
            and terms
            and all(term in known and self.coefficients[term] >= 0 for term in terms),
            "covariance": [len(row) for row in self.covariance] == [size] * size,
            "tcrp": self.tcrp.keys() == {*TcrpCoefficients._fields},
            "fitted_range": self.fitted_range.keys() <= {*FittedRange._fields},
            "percentiles": len(self.percentiles) == len(PROBABILITIES)
            and self.percentiles == sorted(self.percentiles),
        }
        for name in (name for name, is_right in holds.items() if not is_right):
            raise ValueError(f"Its {name} do not fit the form {self.form!r}. Export it again.")
        return self
