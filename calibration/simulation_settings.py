"""What can be chosen about a simulation, apart from the scenario and its headways."""

from dataclasses import dataclass


@dataclass(frozen=True)
class SimulationSettings:
    seed: int = 1
    replications: int = 10
    is_random: bool = True
    start_s: int = 6 * 3600
    end_s: int = 22 * 3600
    recovery_s: float = 0.0
    running_cv: float | None = None  # these two overrule what was observed
    off_peak_share: float | None = None
    bunching_share: float = 0.5  # of the headway
    reliability: float = 0.95  # the share of trips that must...
    tolerance_s: float = 60.0  # ...lose no more behind other trains; our own choice
