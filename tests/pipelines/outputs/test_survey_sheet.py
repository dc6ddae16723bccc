import io
import re
import zipfile

from pipelines.outputs.survey_sheet import write_survey_sheet
from pipelines.readers.reading import read_file
from pipelines.readers.source_settings import SourceSettings
from tests.pipelines.readers.files import values, zipped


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
