"""What `simulate` and `timetable` work on: one scenario under one dwell source."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, datetime
from pathlib import Path

from calibration.dwell.law import DwellLaw
from calibration.errors import InputError
from calibration.operations.headways import railway_part
from calibration.railway.model import Railway
from calibration.time_zones import zone_named
from pipelines.assets.line_capacity.study import Study
from pipelines.workspace.config import Config, load_config
from warehouse.access import read_published


@dataclass(frozen=True)
class Case:
    config: Config
    study: Study
    scenario: Railway
    dwell_source: str

    @property
    def law(self) -> DwellLaw | None:
        return self.study.laws[self.dwell_source]

    @property
    def is_simulated(self) -> bool:
        return self.study.is_simulated(self.scenario, self.dwell_source)

    @property
    def title(self) -> str:
        basis = " Its inputs rest on simulated data." if self.is_simulated else ""
        return f"scenario {self.scenario.name}, with {self.dwell_source} dwell.{basis}"

    @property
    def notes(self) -> list[str]:
        """What was assumed for want of data."""
        assumed = ["/".join(li.key) for li in self.scenario.lines if not li.is_demand_hourly]
        note = (
            f"The volume of demand is unknown on route/direction {', '.join(assumed)}, so trains"
            " there are as full at any headway, and no passengers are counted."
        )
        return [*self.scenario.notes, *([note] if assumed else [])]

    @property
    def route_ids(self) -> list[str]:
        """As users name them: `scenario` has each pattern as a route of its own."""
        return list(dict.fromkeys(line.whole_id for line in self.scenario.lines))

    def day(self, chosen: datetime | None) -> date:
        return (chosen or datetime.now(zone_named(self.config.network.timezone))).date()


def load_case(
    raw: Path, out: Path, scenario: str | None, dwell_source: str | None, routes: Sequence[str]
) -> Case:
    """Reads the published warehouse and lets go of it, so that runs go on meanwhile."""
    config = load_config(raw)
    with read_published(out) as store:
        study = Study(store, config)
    source = dwell_source or study.best_source
    if source not in study.laws:
        cause = "no local model has been fitted" if source == "local" else "there is no such source"
        raise InputError(f"--dwell-source {source}: {cause}. Use one of: {', '.join(study.laws)}.")
    return Case(config, study, railway_part(study.scenario(scenario).by_pattern, routes), source)
