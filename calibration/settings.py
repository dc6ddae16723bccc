"""The base of everything that a user can set in a TOML file."""

from pydantic import BaseModel, ConfigDict


class Settings(BaseModel):
    """Frozen, and refusing unknown keys: a misspelt key must never fall back to a default."""

    model_config = ConfigDict(
        frozen=True,
        extra="forbid",
        allow_inf_nan=False,
        coerce_numbers_to_str=True,  # ids are text, but people write route 10 without quotes
        defer_build=True,
    )
