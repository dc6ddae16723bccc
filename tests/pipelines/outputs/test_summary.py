import io
import sys
import threading

from pipelines.workspace import progress


def test_the_examples_summary_gives_the_answer_first_in_thirty_lines(example, cli, tmp_path):
    copy = example.copy_to(tmp_path)
    lines = cli("run", "--raw", copy.raw, "--out", copy.out).stdout.splitlines()
    assert len(lines) <= 30 and "SIMULATED" in "".join(lines[:2])
    for route_id, dependable, demand, track in example.rows(
        "SELECT route_id, dependable_passengers_per_h, demand_per_h, passengers_per_h"
        " FROM route_capacity WHERE is_base"
    ):
        (row,) = (line.split() for line in lines[:7] if line.split()[0] == route_id)
        room = round(dependable) - round(demand)
        assert {f"{dependable:,.0f}", f"{demand:,.0f}", f"{room:+,}", f"{track:,.0f}"} <= set(row)
    text = " ".join(" ".join(lines).split())
    assert max(len(line) for line in lines if str(copy.out) not in line) <= 100
    ((measures, cars, carried),) = example.rows(
        "SELECT measures, extra_cars, dependable_passengers_per_h FROM capacity_plans"
        " WHERE scenario = 'as_built' AND route_id = 'EW' AND rank = 1"
    )
    assert f"{measures.lower()}; buy {cars} cars" in text and f"carries {carried:,.0f}" in text
    verbose = " ".join(example.first_run.stdout.split())
    for severity, message in example.rows("SELECT severity, message FROM attention"):
        assert message in verbose and (message in text) == (severity != "note")


def test_a_long_step_is_told_to_a_terminal_and_not_to_a_log(monkeypatch):
    told = threading.Event()
    monkeypatch.setattr(progress, "FIRST_WORD_S", 0.0)
    for name in ("TTY_COMPATIBLE", "TTY_INTERACTIVE"):
        monkeypatch.setenv(name, "1")

    class Stream(io.StringIO):
        def write(self, text):
            if "Fitting [red]" in text:
                told.set()

    for is_terminal in (False, True):
        monkeypatch.setattr(sys, "stderr", Stream())
        sys.stderr.isatty = is_terminal.__bool__
        with progress.long_step("Fitting [red]"):
            assert told.wait(30 if is_terminal else 0.05) == is_terminal
