"""Silence is a fault: what goes wrong reaches the webhook, and its delivery is recorded."""

import json
import re
from datetime import datetime

import pytest

from calibration.finding import Finding
from pipelines.assets.stop_visits import checks
from pipelines.orchestration import alerts, delivery
from pipelines.workspace.settings import OperationsSettings
from tests.pipelines.small_line import NETWORK, day_of_counts
from warehouse.folder import OutputFolder


@pytest.fixture(autouse=True)
def no_pauses(monkeypatch):
    monkeypatch.setattr(delivery, "PAUSES_S", (0, 0))


def recorded(folder):
    calls = json.loads(folder.webhook_calls.read_text())
    return [(call["delivered"], call["attempts"], call["failure"]) for call in calls]


def test_a_call_is_retried_at_once_and_then_by_later_runs(tmp_path, webhook):
    folder = OutputFolder(tmp_path)
    webhook.statuses += [503] * 3
    delivery.send({"webhook_url": webhook.url}, folder, [("drift", "one"), ("attention", "two")])
    assert recorded(folder) == [(False, 3, "status 503"), (False, 0, None)]
    for _ in range(2):
        delivery.send({"webhook_url": webhook.url}, folder)
    assert recorded(folder) == [(True, 4, None), (True, 1, None)]
    assert [call["message"] for call in webhook.calls] == ["one"] * 4 + ["two"]


@pytest.mark.parametrize("status", [301, 302, 307])
def test_a_redirect_is_a_failure(tmp_path, webhook, status):
    webhook.statuses.append(status)
    delivery.send(
        {"webhook_url": webhook.url}, folder := OutputFolder(tmp_path), [("drift", "one")]
    )
    assert recorded(folder) == [(False, 1, f"a redirect, status {status}")]


def test_a_stopped_feed_a_refused_file_and_a_broken_description_are_each_told_once(
    line, webhook, monkeypatch
):
    class March(datetime):
        @classmethod
        def now(cls, zone):
            return datetime(2025, 3, 5, tzinfo=zone)

    def told():
        webhook.calls.clear()
        for _ in range(2):
            line.run()
        return [(call["event"], call["message"]) for call in webhook.calls]

    fresh = "SELECT passed FROM check_results WHERE check_name = 'freshness'"
    line.write("network.toml", NETWORK + f'[operations]\nwebhook_url = "{webhook.url}"')
    with monkeypatch.context() as patch:
        patch.setattr(checks, "datetime", March)
        assert (told(), line.value(fresh)) == ([], True)

    ((event, message),) = told()
    assert (event, line.value(fresh)) == ("freshness", False)
    assert "is from 2025-03-04" in message
    assert "is from 2025-03-04" in (line.out / "reports" / "latest.html").read_text()

    line.write("counts/bad.csv", "colour,shape\nred,round\n")
    ((event, message),) = told()
    assert event == "refused_file" and "counts/bad.csv" in message

    for text, words in (("[routes", "not valid TOML"), ("", "describes no line")):
        line.write("network.toml", text)
        event, message = told()[0]
        assert event == "run_failed" and words in message


def test_a_removed_address_is_never_called_again(line, webhook):
    line.write("network.toml", NETWORK + f'[operations]\nwebhook_url = "{webhook.url}"')
    line.run()
    webhook.statuses += [503] * 3
    delivery.send(
        {"webhook_url": webhook.url},
        OutputFolder(line.out),
        [("drift", "it waits to be sent again")],
    )
    webhook.calls.clear()
    line.write("network.toml", NETWORK + "[visits]\nhold_s = -1")
    assert line.run().exit_code == 1
    assert webhook.calls == []


def test_the_webhook_the_terminal_and_the_report_lead_with_why_the_figure_moved(line, webhook):
    line.write("network.toml", NETWORK + f'[operations]\nwebhook_url = "{webhook.url}"')
    line.run()
    webhook.calls.clear()
    for day in (5, 6, 7, 10):
        line.write(f"counts/day_{day}.csv", day_of_counts(day, extra_dwell_s=20))
    said = line.run().stdout
    first = webhook.calls[0]
    assert first["event"] == "capacity_change"
    assert re.fullmatch(
        r"Down \d+%: dwells at \w are \d+ s longer since 5 March \(route A\)\.", first["message"]
    )
    assert said.splitlines()[1].strip() == first["message"]
    page = (line.out / "reports" / "latest.html").read_text()
    assert first["message"] in page and "A change" in page


def test_good_days_send_nothing_and_a_refusal_is_told_once_and_when_it_ends(line, webhook):
    line.write("network.toml", NETWORK + f'[operations]\nwebhook_url = "{webhook.url}"')
    for day in (5, 6):
        line.write(f"counts/day_{day}.csv", day_of_counts(day))
        assert line.run().exit_code == 0
    assert line.value("SELECT count(*) FROM attention WHERE severity = 'warning'")
    assert webhook.calls == []
    for text in ("colour\nred\n", "shape\nround\n", day_of_counts(7)):
        line.write("counts/day_7.csv", text)
        line.run()
    assert [call["event"] for call in webhook.calls] == ["refused_file", "resolved"]
    assert all("counts/day_7.csv" in call["message"] for call in webhook.calls)


def test_a_warning_whose_routes_change_is_the_same_and_errors_come_first():
    def told(*findings):
        return [event for event, _ in alerts._findings(findings, state, settings)]

    state, settings = {}, OperationsSettings(alert_level="warning")
    refused = Finding.refusal("shrunken", "counts/a.csv", "It is shorter.", "Mend it.")
    short = Finding("warning", "demand.shortfall", "route A", "Route A is short.")
    assert told(refused, short) == ["refused_file", "attention"]
    assert told(refused, short._replace(subject="routes A, B", message="Both are short.")) == []
    assert told(refused, refused._replace(subject="counts/b.csv")) == ["refused_file", "resolved"]
