"""The `[visits.service]` table of network.toml."""

from pydantic import Field

from calibration.settings import Settings


class ServiceSettings(Settings):
    window_days: int = Field(28, ge=1, le=400)  # each line's latest service days that have data
    bunching_share: float = Field(0.5, gt=0, lt=1)  # of the mean headway
    early_s: float = Field(60, ge=0)
    late_s: float = Field(300, ge=0)
    clear_share: float = Field(0.9, ge=0.5, le=0.99)  # of trains, which the margin keeps unhindered
    detect_samples: bool = True
