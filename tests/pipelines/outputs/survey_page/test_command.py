"""`dwellcap survey`: the files that it writes."""

import json
import re
from pathlib import Path

import pytest

from pipelines.outputs import survey_page
from tests.pipelines.outputs.survey_page.line import workspace, write_page


def line_in(page):
    return json.loads((page / "line.js").read_text().removeprefix("const LINE = ").rstrip(";\n"))


def test_the_example_s_page_is_small_and_names_no_other_host(cli, example, tmp_path):
    result = cli("survey", tmp_path, "--raw", example.raw, "--out", example.out)
    assert "rests on simulated data" in result.stdout
    files = [path.read_bytes() for path in tmp_path.iterdir()]
    assert sum(map(len, files)) < 200_000
    assert not any(b"://" in content for content in files)
    line = line_in(tmp_path)
    assert [(way["name"], way["direction"], way["doors"]) for way in line["ways"]] == [
        (name, direction, 4) for name in ("East-West", "North-South") for direction in "01"
    ]
    assert len(line["shared"]) == 10  # five stops of shared track, each way
    assert line["plan"]["isSimulated"]


def test_stops_that_were_only_observed_are_offered(cli, line, tmp_path):
    (line.raw / "network.toml").write_text("")
    assert cli("survey", tmp_path / "page", "--raw", line.raw, "--out", line.out).exit_code == 0
    page = line_in(tmp_path / "page")
    offered = [
        (way["route"], way["direction"], page["stops"][stop][0], way["doors"])
        for way in page["ways"]
        for stop in way["stops"]
    ]
    assert offered and offered == line.rows(
        "SELECT route_id, direction_id, stop_id, NULL FROM observed_route_stops"
        " ORDER BY route_id, direction_id, stop_sequence"
    )


def test_a_branch_that_was_only_observed_is_offered(tmp_path):
    folders = workspace(tmp_path, "")
    rows = [
        f"2025-03-04,A,0,t{n},{at},{stop},{stop.title()},{7 + n // 6}:{n % 6}{at}:00,20,1,1"
        for n in range(12)
        for at, stop in enumerate(
            ["ash", "bay", "cod", *(["dab", "eel"] if n % 3 else ["fox", "gnu"])], 1
        )
    ]
    header = "service_date,route_id,direction_id,trip_id,stop_sequence,stop_id,stop_name"
    folders.write(
        "counts/a.csv", "\n".join([f"{header},arrival_time,dwell_s,boardings,alightings", *rows])
    )
    assert folders.run().exit_code == 0
    write_page(folders)
    page = line_in(tmp_path / "page")
    assert [" ".join(page["stops"][n][1] for n in way["stops"]) for way in page["ways"]] == [
        "Ash Bay Cod Dab Eel",
        "Ash Bay Cod Fox Gnu",
    ]
    assert page["plan"]["trainsByDay"] == {"2025-03-04": 36}  # twelve trains at three stops


def test_writing_again_keeps_a_translation_and_makes_phones_fetch_the_page(tmp_path):
    folders, page = workspace(tmp_path), tmp_path / "page"
    write_page(folders)
    assert line_in(page)["plan"]["trains"] == 20  # min_visits
    worker = (page / "service-worker.js").read_text()
    (page / "labels.json").write_text('{"undo": "Annuler"}')
    assert "now in English: language, " in write_page(folders, "--route", "Blue").stdout
    labels = json.loads((page / "labels.json").read_text())
    assert (labels["undo"], labels["begin"]) == ("Annuler", "Begin")
    assert {way["route"] for way in line_in(page)["ways"]} == {"Blue"}
    assert (page / "service-worker.js").read_text() != worker


def test_every_label_that_the_page_asks_for_is_in_the_file():
    here = Path(survey_page.__file__).parent
    code = "".join(path.read_text() for path in here.glob("static/*") if path.suffix != ".png")
    labels = json.loads((here / "labels.json").read_text())
    assert set(re.findall(r'label[(=]"(\w+)"', code)) <= labels.keys()
    assert labels.keys() <= set(re.findall(r'"(\w+)"', code))


@pytest.mark.parametrize(
    ("name", "text", "options", "message"),
    [
        ("page/labels.json", '{\n"undo": Annuler}', (), "labels.json, line 2: not JSON"),
        ("page/labels.json", '{"annuler": "Annuler"}', (), "annuler: the page has no such label"),
        ("page/labels.json", '{"towards": "{route} vers"}', (), "towards: the label lacks {stop}"),
        ("page/labels.json", '{"door": "Porte {n} {nº}"}', (), "door: the label has {nº}, which"),
        ("page/labels.json", '{"logged": "{عدد}"}', (), "logged: the label lacks {n} and has"),
        ("page/labels.json", '{"text_direction": "droite"}', (), 'text_direction: "droite" is not'),
        ("page/index.html", "<p>Our home page", (), "index.html: this file is not of a survey"),
        ("raw_data/network.toml", "", (), "network.toml: no route lists its stops"),
        ("page/notes.txt", "", ("--route", "Rde"), "--route Rde: there is no such route"),
    ],
)
def test_a_mistake_is_explained_and_overwrites_nothing(tmp_path, name, text, options, message):
    folders = workspace(tmp_path)
    (tmp_path / "page").mkdir()
    (tmp_path / name).write_text(text)
    before = list((tmp_path / "page").iterdir())
    result = write_page(folders, *options)
    assert result.exit_code == 1 and message in result.stderr
    assert (tmp_path / name).read_text() == text
    assert list((tmp_path / "page").iterdir()) == before
