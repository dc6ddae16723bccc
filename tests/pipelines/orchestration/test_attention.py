"""The view `attention` is the one source of what a person is told to look at."""

from pipelines.orchestration.definitions import build_definitions
from tests.findings import mentions
from tests.pipelines.outputs.report.reading import text_of
from tests.pipelines.small_line import NETWORK, small_line
from warehouse.folder import OutputFolder


def test_terminal_report_webhook_and_dagster_show_the_view(tmp_path, webhook):
    folders = small_line(tmp_path, days=[3])
    faults = "signalling.design_headway_s = 900\nplanned_headway_s = 45\n"
    operations = f"[operations]\nwebhook_url = '{webhook.url}'\nalert_level = 'warning'"
    folders.write("network.toml", NETWORK + faults + operations)
    definitions = build_definitions(folders.raw, OutputFolder(folders.out))
    result = definitions.resolve_job_def("refresh").execute_in_process()

    rows = folders.rows("SELECT severity, message, remedy FROM attention")
    grave = [message for severity, message, _ in rows if severity != "note"]
    warnings = dict(folders.rows("SELECT code, message FROM attention WHERE severity <> 'note'"))
    assert mentions(warnings["plan"], "45 s")
    assert "reality.trains_per_h" in warnings

    (published,) = result.asset_materializations_for_node("warehouse")
    in_dagster = published.metadata["needs_attention"].value
    assert [(each["severity"], each["message"], each["remedy"]) for each in in_dagster] == rows

    called = [line for call in webhook.calls for line in call["message"].splitlines()]
    assert [any(line.startswith(own) for line in called) for own in grave] == [
        True,
        True,
        True,
        False,
        True,
    ]
    assert mentions(called[3], "1 more")

    page = text_of((folders.out / "reports" / "latest.html").read_text(encoding="utf-8"))
    assert all(
        message.replace("`", "") in " ".join(page.replace("`", "").split()) for message in grave
    )

    said = " ".join(folders.run().stdout.partition("Needs attention")[2].split())
    shown = [message for message in grave if message in said]
    assert shown == grave[: len(shown)]
    assert shown == grave or f"attention has {len(grave) - len(shown)} more" in said
