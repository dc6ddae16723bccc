import re
import tomllib
from pathlib import Path

import pytest

from pipelines.readers.fields import ALL_FIELDS
from pipelines.readers.source_settings import SourceSettings

ROOT = Path(__file__).parents[3]
MANUAL = (ROOT / "docs" / "inputs.md").read_text(encoding="utf-8")
GUIDE = (ROOT / "docs" / "your-data.md").read_text(encoding="utf-8")
EXAMPLES = {
    part.partition("\n")[0]: part
    for page in (MANUAL, GUIDE)
    for part in re.split(r"\n##+ ", page)
    if "\n$ " in part
}


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def draft_in(output):
    return output[output.index("# Draft") :]


@pytest.mark.parametrize("title", EXAMPLES)
def test_the_manuals_examples_give_what_it_shows(cli, title):
    section = EXAMPLES[title]
    for name, text in re.findall(r"`(raw_data/\S+)`:?\n\n```\w*\n(.*?)```", section, re.S):
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Path(name).write_text(text, encoding="utf-8")
    ((file, shown),) = re.findall(r"\$ dwellcap check (\S+)\n(.*?)```", section, re.S)
    result = cli("check", file)
    printed = (result.stdout + result.stderr).splitlines()
    assert [line for line in shown.splitlines() if line not in printed] == [], result.stdout


def test_the_manual_names_every_setting_field_and_rule():
    source = "".join(p.read_text("utf-8") for p in (ROOT / "pipelines" / "readers").rglob("*.py"))
    rules = re.findall(
        r'(?<!tally\()"((?:bad|missing|negative|unknown|wrong|unclosed)_[a-z_]+)"',
        re.sub(r"\(\s+", "(", source),
    )
    names = [*SourceSettings.model_fields, *ALL_FIELDS, *rules]
    assert [name for name in names if not re.search(rf"`\[?{name}\b", MANUAL)] == []


def test_the_published_log_shows_its_visit_and_its_stray_event(cli):
    result = cli("check", next((ROOT / "raw_data/door_events/published_survey").glob("*.tsv")))
    assert result.exit_code == 0
    assert re.search(r"08:15:25.62 +08:17:36.62 +131 +100.938 +3 +10\n", result.stdout)
    assert "stray_event: 1\n    line 5:" in result.stdout
    assert list(Path().iterdir()) == []


@pytest.mark.parametrize("name", ["zurich-trams/20121001.csv", "helsinki-doors/20210818.csv"])
def test_the_draft_for_an_operators_file_reads_it(cli, observed, name):
    lines = (observed / name).read_bytes().splitlines(keepends=True)
    Path("day.csv").write_bytes(b"".join(lines[:201]))
    refused = cli("check", "day.csv")
    assert refused.exit_code == 1
    Path("source.toml").write_text(draft_in(refused.stdout), encoding="utf-8")
    again = cli("check", "day.csv")
    assert (again.exit_code, "# Draft" in again.stdout) == (0, False)
    assert "200 read, 200 accepted" in again.stdout


def test_a_draft_keeps_what_is_set_and_leaves_an_ambiguity_to_the_user(cli):
    Path("source.toml").write_text('service_day_starts = 04:00:00\n[values.stop_id]\n"a b" = "A"\n')
    Path("day.csv").write_text('date,"Stn ""\\x",ons\n03/04/2025,a b,1\n')
    draft = draft_in(cli("check", "day.csv").stdout)
    assert '# date_order = "dmy"  # for 03 April 2025' in draft
    assert tomllib.loads(draft) == {
        "service_day_starts": "04:00:00",
        "values": {"stop_id": {"a b": "A"}},
        "columns": {"stop_id": 'Stn "\\x'},
    }


def test_a_files_text_cannot_steer_the_terminal(cli):
    Path("day.csv").write_text(
        "date,stop,ons,\x1b[2J\n" + "2025-03-14,A,1,\n" * 9 + "2025-03-14,A,\x1b[2J,\n"
    )
    result = cli("check", "day.csv")
    assert "bad_number" in result.stdout
    assert "\x1b" not in result.stdout + result.stderr


@pytest.mark.parametrize(("name", "words"), [("gone.csv", "no such file"), ("a.pdf", "a PDF")])
def test_a_file_that_cannot_be_read_is_explained(cli, name, words):
    Path("a.pdf").write_bytes(b"%PDF-1.7")
    result = cli("check", name)
    assert (result.exit_code, words in result.stderr) == (1, True)


def test_columns_that_may_explain_dwell_are_suggested_as_covariates(cli):
    rows = (f"2025-03-14,S{n},20,3,1,{n % 2},{'wet' * (n < 9)},{n},tram\n" for n in range(30))
    header = "date,stop,dwell,ons,offs,Ramp,Weather,Record ID,Mode\n"
    Path("a.csv").write_text(header + "".join(rows), encoding="utf-8")
    assert 'covariates = ["ramp", "weather"]' in cli("check", "a.csv").stdout


@pytest.mark.parametrize(("year", "month"), [("2025", "3"), ("25", "Mar")])
def test_the_draft_knows_a_date_in_three_columns_and_a_column_for_each_door(cli, year, month):
    Path("a.csv").write_text(
        "Day,Month,Year,stop,apcDoor1In,apcDoor1Out,apcDoor2In,apcDoor2Out\n"
        f"4,{month},{year},Ash,5,1,3,1\n"
    )
    Path("source.toml").write_text(draft_in(cli("check", "a.csv").stdout), encoding="utf-8")
    again = cli("check", "a.csv").stdout
    assert re.search(r"2025-03-04 +Ash +8 +2 ", again) and "# Draft" not in again


def test_check_shows_the_names_that_a_run_would_find(cli):
    Path("raw_data/demand").mkdir(parents=True)
    Path("raw_data/network.toml").write_text('[routes.R]\nstops = ["Ash", "Birch", "Cedar"]')
    rows = ["cedar,8,90,0", "Birch,8,10,40", "Ash,8,0,60", "Asch,9,0,60"]
    Path("raw_data/demand/d.csv").write_text(
        "route,direction,stop,hour,ons,offs\n" + "".join(f"Line R,Up,{row}\n" for row in rows)
    )
    shown = " ".join(cli("check", "raw_data/demand/d.csv").stdout.split())
    assert "route Line R R direction Up 1 stop cedar Cedar" in shown
    assert 'line 5: The stop "Asch"' in shown and "If it is Ash," in shown
