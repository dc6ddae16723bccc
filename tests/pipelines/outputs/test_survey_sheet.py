import io
import re
import zipfile

import fastexcel

from pipelines.outputs.survey_sheet import write_survey_sheet
from pipelines.readers.reading import read_file
from pipelines.readers.source_settings import SourceSettings
from tests.pipelines.readers.files import values, zipped
from tests.workspaces import run_cli


def typed_into(sheet, cells):
    """As Excel saves a second row: each cell takes the style of its column."""
    with zipfile.ZipFile(io.BytesIO(sheet)) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    markup = members["xl/worksheets/sheet1.xml"].decode()
    spans = re.findall(r'<col min="(\d+)" max="(\d+)"[^>]* style="(\d+)"', markup)
    styles = [style for low, high, style in spans for _ in range(int(low), int(high) + 1)]
    row = "".join(
        f'<c r="{chr(65 + at)}2" s="{styles[at]}"'
        + (f' t="inlineStr"><is><t>{v}</t></is></c>' if isinstance(v, str) else f"><v>{v}</v></c>")
        for at, v in enumerate(cells)
        if v is not None
    )
    markup = markup.replace("</sheetData>", f'<row r="2">{row}</row></sheetData>')
    return zipped({**members, "xl/worksheets/sheet1.xml": markup})


def test_the_blank_sheet_reads_as_no_rows_and_without_remark(tmp_path):
    write_survey_sheet(path := tmp_path / "survey.xlsx")
    result = read_file(path, "counts", SourceSettings())
    assert (result.rows_read, result.notes) == (0, ())


def test_a_filled_sheet_reads_back_as_it_is(tmp_path):
    write_survey_sheet(path := tmp_path / "survey.xlsx")
    times = [(17 * 3600 + seconds) / 86400 for seconds in (9, 11, 37, 40)]
    row = [45730, "007", "EW", "0", "0204", None, None, *times, 12, 0, 150, "red signal"]
    path.write_bytes(typed_into(path.read_bytes(), row))
    result = read_file(path, "counts", SourceSettings(timezone="Africa/Addis_Ababa"))
    assert (result.rows_read, result.notes) == (1, ())
    found = values(result, "stop_id", "vehicle_id", "boardings", "alightings", "load")
    assert found == [("007", "0204", 12, 0, 150)]
    assert values(result, "arrival_at", "door_open_at", "door_close_at", "departure_at") == [
        tuple(f"2025-03-14 14:00:{seconds:02}" for seconds in (9, 11, 37, 40))
    ]


def test_a_sheet_for_a_network_offers_its_names_and_reads_as_blank(tmp_path):
    (tmp_path / "network.toml").write_text(
        '[routes.EW]\nstops = ["1", "2", "3"]\n[stops]\n1.name = "=Ayat"\n3.name = "Meri"\n'
    )
    path = tmp_path / "survey.xlsx"
    assert run_cli("sheet", path, "--raw", tmp_path).exit_code == 0
    lists = fastexcel.read_excel(path).load_sheet("Lists", dtypes="string").to_polars()
    offered = {own.name.split()[-1]: own.drop_nulls().to_list() for own in lists}
    assert offered["stop_id"] == ["=Ayat", "2", "Meri"]
    assert offered["direction_id"] == ["to Meri", "to =Ayat"]
    with zipfile.ZipFile(path) as archive:
        markup = archive.read("xl/worksheets/sheet1.xml").decode()
    assert re.search(r'type="list"[^>]* sqref="B2:B2001"><formula1>Lists!\$A\$2:\$A\$4<', markup)
    assert markup.count('type="time"') == 4
    result = read_file(path, "counts", SourceSettings())
    assert (result.rows_read, result.notes) == (0, ())
    assert "exists already" in run_cli("sheet", path, "--raw", tmp_path).stderr
