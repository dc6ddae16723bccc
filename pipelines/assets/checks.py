"""Checks on the data and the results. Dagster, the summary and the report all show these."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from zoneinfo import ZoneInfo

from pipelines.workspace.config import Config
from pipelines.errors import UserError
from pipelines.workspace.operations_settings import CheckName
from warehouse.queries import sql
from warehouse.store import Store
from warehouse.tables.runs import CHECK_RESULTS

COVERAGE_DAYS = 28
MOST_NAMED = 5


@dataclass(frozen=True)
class Check:
    name: CheckName
    asset: str
    description: str
    find: Callable[[Store, Config], str | None]  # the fault and its remedy, or None


@dataclass(frozen=True)
class CheckResult:
    name: str
    passed: bool
    is_blocking: bool
    message: str

    def as_error(self) -> UserError:
        return UserError(f"check {self.name}", "it failed, so nothing was published", self.message)


def _unreconciled_rows(store: Store, config: Config) -> str | None:
    if paths := [row["path"] for row in store.rows(sql("checks/unreconciled_files"))]:
        return (
            f"Rows read are not accepted plus rejected in {_some(paths)}. This is a defect of"
            " dwellcap: move the file away and report it."
        )
    return None


def _too_many_rejected(store: Store, config: Config) -> str | None:
    from pipelines.readers.result import INTENDED_RULES

    limit = config.operations.max_rejected_share
    files = store.rows(
        sql("checks/rejected_share"),
        {"limit": limit, "intended": list(INTENDED_RULES), "days": COVERAGE_DAYS},
    )
    if files:
        shares = [f"{file['path']} ({file['share']:.0%})" for file in files]
        return (
            f"More than {limit:.0%} of the rows were rejected in {_some(shares)}."
            " See rejected_rows, or `dwellcap check FILE`."
        )
    return None


def _stale_data(store: Store, config: Config) -> str | None:
    newest = store.value(sql("checks/newest_day"))
    if newest is None:
        return None
    age_days = (datetime.now(ZoneInfo(config.network.timezone)).date() - newest).days
    if age_days < -1:
        return f"There are observations dated {newest}, in the future. Check the files' dates."
    if age_days > config.operations.max_data_age_days:
        return (
            f"The newest real observation is from {newest}. If files should still arrive, check"
            " the export; if not, raise operations.max_data_age_days."
        )
    return None


def _gaps_in_coverage(store: Store, config: Config) -> str | None:
    newest = store.value(sql("checks/newest_day"))
    if newest is None:
        return None
    window = {"newest": newest, "days": COVERAGE_DAYS}
    gaps = []
    if days := [str(row["day"]) for row in store.rows(sql("checks/missing_days"), window)]:
        gaps.append(f"on {_some(days)}")
    seen = {row["stop_id"] for row in store.rows(sql("checks/seen_stops"), window)}
    network = config.network
    seen = {network.physical_stop(stop) for stop in seen}
    listed = dict.fromkeys(stop for _, _, stops in network.stop_orders() for stop in stops)
    if stops := [stop for stop in listed if network.physical_stop(stop) not in seen]:
        names = dict.fromkeys(network.stop(stop).name or stop for stop in stops)
        gaps.append(f"at {_some(list(names))}")
    if gaps:
        return (
            f"In the {COVERAGE_DAYS} days to {newest} there is no real observation"
            f" {', nor '.join(gaps)}. Look for missing files, or survey there."
        )
    return None


def _drift(store: Store, config: Config) -> str | None:
    rows = store.rows(sql("checks/drift"))
    if rows:
        shifts = [f"{row['place']} {row['shift_s']:+.1f} s" for row in rows]
        label = "Simulated dwells" if rows[0]["is_simulated"] else "Dwells"
        return (
            f"{label} up to {rows[0]['last_date']} have drifted from the model: {_some(shifts)}."
            " Look for a new rule, works or a faulty counter. Unless it is pinned, the model"
            " follows a lasting shift."
        )
    return None


def _worse_than_tcrp(store: Store, config: Config) -> str | None:
    for model in store.rows(sql("checks/worse_than_tcrp")):
        return (
            f"The local model errs by {model['cv_mae_s']:.1f} s on held-out"
            f"{' simulated' * model['is_simulated']} data, and TCRP's by only"
            f" {model['tcrp_mae_s']:.1f} s. Check the counts, or collect more."
        )
    return None


def _implausible_capacity(store: Store, config: Config) -> str | None:
    settings = config.operations
    limits = {"trains": settings.max_trains_per_h, "passengers": settings.max_passengers_per_h}
    rows = store.rows(sql("checks/implausible_capacity"), limits)
    if rows:
        first = rows[0]
        return (
            f"Route {first['route_id']} in scenario {first['scenario']} would run"
            f" {first['trains_per_h']:,.1f} trains and carry {first['passengers_per_h']:,.0f}"
            " passengers an hour. Check the units in network.toml; if they are right, raise"
            " operations.max_trains_per_h or max_passengers_per_h."
        )
    return None


CHECKS = (
    Check("rows_reconcile", "source_files", "Every row is accounted for.", _unreconciled_rows),
    Check("rejected_share", "source_files", "Few rows were rejected.", _too_many_rejected),
    Check("freshness", "stop_visits", "No feed of real observations has stopped.", _stale_data),
    Check("coverage", "stop_visits", "No day or stop is missing.", _gaps_in_coverage),
    Check("drift", "dwell_models", "Fresh dwells agree with the model.", _drift),
    Check(
        "local_against_tcrp", "dwell_models", "The model is no worse than TCRP.", _worse_than_tcrp
    ),
    Check("plausible_capacity", "line_capacity", "Capacity is plausible.", _implausible_capacity),
)


def run_checks(store: Store, config: Config, checks: Sequence[Check] = CHECKS) -> list[CheckResult]:
    blocking = {"rows_reconcile", *config.operations.blocking_checks}
    results = []
    for check in checks:
        fault = check.find(store, config)
        message = fault or check.description
        results.append(CheckResult(check.name, fault is None, check.name in blocking, message))
    return results


def blocking_failures(results: Sequence[CheckResult]) -> list[CheckResult]:
    return [result for result in results if result.is_blocking and not result.passed]


def store_results(store: Store, results: Sequence[CheckResult]) -> list[CheckResult]:
    """Gives the failures that were not there at the last publication."""
    earlier = {row["message"] for row in store.rows(f"FROM {CHECK_RESULTS.name}")}
    now = datetime.now(UTC)
    store.replace(
        CHECK_RESULTS,
        (
            {
                "check_name": result.name,
                "passed": result.passed,
                "is_blocking": result.is_blocking,
                "message": result.message,
                "checked_at": now,
            }
            for result in results
        ),
    )
    return [result for result in results if not result.passed and result.message not in earlier]


def _some(names: Sequence[str]) -> str:
    more = f" and {len(names) - MOST_NAMED} more" if len(names) > MOST_NAMED else ""
    return ", ".join(names[:MOST_NAMED]) + more
