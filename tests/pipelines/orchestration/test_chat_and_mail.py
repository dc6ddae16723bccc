"""Messages through Apprise, to servers that these tests start on loopback."""

import email
import email.policy
import json
import socket
import ssl

import pytest
import trustme
from aiosmtpd.controller import Controller

from pipelines.orchestration import delivery
from pipelines.orchestration.definitions import build_definitions
from pipelines.workspace.settings import service_of
from tests.pipelines.orchestration.conftest import serving
from tests.pipelines.small_line import NETWORK, day_of_counts
from tests.workspaces import run_cli
from warehouse.folder import OutputFolder

HOSTILE = [("attention", "Stop <users/all> <at>all</at> @everyone is late")]


@pytest.fixture
def mailbox():
    letters = []

    class Handler:
        async def handle_DATA(self, server, session, envelope):
            letters.append(email.message_from_bytes(envelope.content, policy=email.policy.default))
            return "250 OK"

    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    server = Controller(Handler(), "127.0.0.1", port)
    server.start()
    yield f"mailto://127.0.0.1:{port}?from=line@example.org&to=board@example.org", letters
    server.stop()


def test_the_weekly_job_sends_the_headline_and_its_cause_and_mails_the_report(
    line, webhook, mailbox, monkeypatch
):
    url, letters = mailbox
    monkeypatch.setenv("MAIL", url)
    operations = f'[operations]\nwebhook_url = "{webhook.url}"\nnotify_env = "MAIL"'
    line.write("network.toml", NETWORK + operations)
    for day in (5, 6, 7, 10):
        line.write(f"counts/day_{day}.csv", day_of_counts(day, extra_dwell_s=20))
    definitions = build_definitions(line.raw, OutputFolder(line.out))
    assert definitions.resolve_job_def("recalibration_report").execute_in_process().success

    move, *_, weekly = webhook.calls
    trains = line.value("SELECT dependable_trains_per_h FROM route_capacity")
    assert weekly["event"] == "report" and f"{trains:.1f} " in weekly["message"]
    assert weekly["message"].endswith(move["message"])
    assert [len(list(letter.iter_attachments())) for letter in letters[-2:]] == [0, 1]
    (report,) = letters[-1].iter_attachments()
    assert report.get_payload(decode=True) == (line.out / "reports" / "latest.html").read_bytes()
    assert weekly["message"].splitlines()[0] in letters[-1].get_body("plain").get_content().replace(
        "\xa0", " "
    )
    assert "example.org" not in (line.out / "webhook_calls.json").read_text()

    assert run_cli("report", "--send", "--raw", line.raw, "--out", line.out).exit_code == 0
    assert webhook.calls[-1]["message"] == weekly["message"] and webhook.calls[-1] is not weekly


def test_google_chat_gets_its_own_form_and_calls_nobody(tmp_path, webhook, monkeypatch):
    url = "https://chat.googleapis.com/v1/spaces/A/messages?key=k&token=t"
    monkeypatch.setattr(type(service_of(url)), "notify_url", webhook.url)
    assert service_of(url).notify_url == webhook.url  # or nothing may be sent
    webhook.statuses.append(200)
    delivery.send({"webhook_url": url}, OutputFolder(tmp_path), HOSTILE)
    (body,) = webhook.calls
    assert set(body) == {"text"} and "is late" in body["text"]
    assert "<users" not in body["text"] and "@everyone" not in body["text"]


def test_teams_gets_a_card_and_only_the_address_that_failed_is_tried_again(
    tmp_path, webhook, monkeypatch
):
    monkeypatch.setattr(delivery, "PAUSES_S", ())
    authority, tls = trustme.CA(), ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    authority.issue_cert("127.0.0.1").configure_cert(tls)
    authority.cert_pem.write_to_path(tmp_path / "authority.pem")
    monkeypatch.setenv("REQUESTS_CA_BUNDLE", str(tmp_path / "authority.pem"))
    folder = OutputFolder(tmp_path)
    with serving(tls) as teams:
        urls = {"notify[1]": f"workflow://127.0.0.1:{teams.port}/id/sign", "notify[2]": webhook.url}
        teams.statuses += [500, 202]
        delivery.send(urls, folder, HOSTILE)
        assert [c["delivered"] for c in json.loads(folder.webhook_calls.read_text())] == [
            False,
            True,
        ]
        delivery.send(urls, folder)
    assert (len(teams.calls), len(webhook.calls)) == (2, 1)
    card = teams.calls[-1]["attachments"][0]["content"]
    assert card["type"] == "AdaptiveCard" and "is late" in card["body"][-1]["text"]
    assert "entities" not in card["msteams"]


def test_the_address_that_teams_gives_is_known_and_a_faulty_one_is_not_repeated(line):
    end = "/workflows/a/triggers/manual/paths/invoke?sig=s"
    for host in ("p.westeurope.logic.azure.com", "d.environment.api.powerplatform.com"):
        assert "Workflows" in service_of(f"https://{host}:443{end}").service_name
    line.write("network.toml", NETWORK + '[operations]\nnotify = "pigeon://me:hunter2@loft"')
    result = line.run()
    assert result.exit_code == 1 and "notify" in result.stderr and "hunter2" not in result.stderr
