"""The study behind docs/accuracy.md: python -m tests.benchmarks.headways [SEED]

Simulated lines go through the readers and assets, and the results are set beside the truth of
their generators. It needs the `benchmark` extra, and exits with 1 on a miss.
"""

import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from pathlib import Path
from typing import NamedTuple

import numpy as np

from tests.benchmarks.invented_lines import Line, Queues
from tests.benchmarks.queueing_truth import dependable_per_h
from tests.benchmarks.sumo_track import SumoTrack
from tests.pipelines.assets.building import empty_store, undone

SEED = 5  # the estimators and ranges were tuned on seeds 0 to 3
FIGURES = ("trains_per_h", "passengers_per_h", "dependable_passengers_per_h")
LEAST_GROUP = 20  # lines; a smaller group is shown, but not judged
QUEUE_LINES, SUMO_LINES = range(120), range(120, 160)  # a line's number is part of its seed
OFTEN_HELD = 0.2  # of a platform's trains


class Result(NamedTuple):
    line: Line
    is_as_run: bool
    figures: dict[str, tuple[float, ...]]  # the truth, then our low, estimate and high
    separations_s: dict[int, tuple[float, ...]]  # low, estimate and high, by stop


def invented(seed, number, folder):
    return Line([seed, number], Queues if number in QUEUE_LINES else partial(SumoTrack, folder))


def truth_of(line):
    trains, passengers, is_as_run = line.truth()
    return trains, passengers, passengers and dependable_per_h(line, passengers), is_as_run


def studied(line, truth, stages):
    stages.add(line.files()).compute_capacity()
    *true_figures, is_as_run = truth
    figures = {}
    for name, true in zip(FIGURES, true_figures, strict=True):
        (ours,) = stages.rows(
            f"SELECT {name}_low, {name}, {name}_high FROM line_capacity WHERE is_headline"
        )
        figures |= {name: (true, *ours)} if true else {}
    estimates = stages.rows(
        "SELECT stop_id[2:]::INT, separation_low_s, separation_s, separation_high_s"
        " FROM observed_separations WHERE separation_kind = 'estimate'"
    )
    return Result(line, is_as_run, figures, {stop: tuple(rest) for stop, *rest in estimates})


GROUPS = {
    "all": lambda result: True,
    "queue generator": lambda result: isinstance(result.line.track, Queues),
    "SUMO": lambda result: isinstance(result.line.track, SumoTrack),
    "separation estimated": lambda result: result.separations_s,
    "only bounded": lambda result: not result.separations_s,
    "sampled": lambda result: result.line.recorded_share < 1,
    "two berths": lambda result: result.line.track.berths > 1,
    "share stated": lambda result: result.line.is_share_stated,
    "estimated, share stated": lambda result: result.line.is_share_stated and result.separations_s,
    "run denser than its share": lambda result: result.is_as_run,
}


def coverage(results, name):
    """Prints each group, and says whether its ranges hold the truth often enough."""
    print(f"\n{name:28} lines  held  below  above  median error  median width")
    shares, is_met = {}, True
    for group, is_in in GROUPS.items():
        if rows := [r.figures[name] for r in results if is_in(r) and name in r.figures]:
            true, low, value, high = np.array(rows).T
            below, above = np.mean(true < low * 0.995), np.mean(true > high * 1.005)
            shares[group] = 1 - below - above
            is_met &= len(rows) < LEAST_GROUP or shares[group] >= 0.8
            error, width = np.median(abs(value / true - 1)), np.median((high - low) / value)
            print(
                f"{group:28} {len(rows):5} {shares[group]:5.0%} {below:6.0%} {above:6.0%}"
                f" {error:13.1%} {width:13.0%}"
            )
    return is_met and 0.85 <= shares["all"] <= 0.95


def separations(results):
    """Prints each generator, and gives the share of all estimates that are within 10%."""
    print("\nseparation       estimates  within 10%  worst  range holds  found where often held")
    shares = {}
    for group in ("all", "queue generator", "SUMO"):
        own = list(filter(GROUPS[group], results))
        rows = [(r.line.separations_s[k], *s) for r in own for k, s in r.separations_s.items()]
        true, low, value, high = np.array(rows).T
        errors = abs(value / true - 1)
        shares[group] = np.mean(errors <= 0.1)
        found = [stop in r.separations_s for r in own for stop in _often_held(r.line)]
        print(
            f"{group:16} {len(rows):9} {shares[group]:11.1%} {errors.max():6.0%}"
            f" {np.mean((low <= true) & (true <= high)):12.0%}  {sum(found)} of {len(found)}"
        )
    return shares["all"]


def _often_held(line):
    """The platforms that can be given an estimate: no terminals, and no samples."""
    trains = sum(len(visits[0]) for visits, _ in line.days)
    is_possible = line.recorded_share == 1
    return [k for k in line.stops[1:-1] if is_possible and line.held(k) >= OFTEN_HELD * trains]


def false_estimates(results):
    free = [(r, stop) for r in results for stop in r.line.stops[1:-1] if not r.line.held(stop)]
    false = sum(stop in result.separations_s for result, stop in free)
    quiet = sum(not any(map(r.line.held, r.line.stops)) for r in results)
    print(f"\n{len(free)} platforms and {quiet} whole lines held no train: {false} estimates there")
    return false


def is_on_target(results):
    close, false = separations(results), false_estimates(results)
    held = [coverage(results, name) for name in FIGURES]
    return close >= 0.95 and not false and all(held)


def result_of(seed, number):
    with (
        tempfile.TemporaryDirectory() as folder,
        empty_store() as store,
        undone(store, Path(folder, "raw")) as stages,
    ):
        line = invented(seed, number, folder)
        return studied(line, truth_of(line), stages)


def main(seed=SEED):
    # Polars and DuckDB have threads of their own, which a forked process would lose.
    with ProcessPoolExecutor(mp_context=get_context("spawn")) as pool:
        results = list(pool.map(partial(result_of, int(seed)), (*SUMO_LINES, *QUEUE_LINES)))
    return not is_on_target(results)


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
