import pytest

from tests.pipelines.readers.files import CLEAN, HEADER, ROWS, VISITS, faults, values, visits

SPELLINGS = {
    "clean": CLEAN,
    "byte order mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "utf-16 without a mark": CLEAN.encode("utf-16-be"),
    "windows-1252": CLEAN.encode("cp1252"),
    "semicolons": CLEAN.replace(",", ";"),
    "a separator line": "sep=;\n" + CLEAN.replace(",", ";"),
    "bars": CLEAN.replace(",", "|"),
    "windows line ends": CLEAN.replace("\n", "\r\n"),
    "doubled returns": CLEAN.replace("\n", "\r\r\n"),
    "mac line ends": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN.rstrip(),
    "a logger's padding": CLEAN + "\x1a\0\0\0\0",
    "spaces": CLEAN.replace(",", " , "),
    "all quoted": '"' + CLEAN.replace(",", '","').replace("\n", '"\n"')[:-1],
    "rows end in a comma": f"{HEADER}\n{ROWS[0]},\n{ROWS[1]},\n",
    "header ends in a comma": f"{HEADER},\n{ROWS[0]}\n{ROWS[1]}\n",
    "a remark beside the table": f"{HEADER},,\n{ROWS[0]},,red signal\n{ROWS[1]},,\n",
    "an index column": f",{HEADER}\n0,{ROWS[0]}\n1,{ROWS[1]}\n",
    "titles": f"Dwell survey, March 2025\n\nSurveyor: 3,,,,,,\n{CLEAN}",
    "blank rows": f"\n{HEADER}\n\n{ROWS[0]}\n,,,,,,\n   \n{ROWS[1]}\n\n",
    "a blank line after each": CLEAN.replace("\n", "\n \n"),
    "a repeated header": f"{HEADER}\n{ROWS[0]}\n{HEADER}\n{ROWS[1]}\n",
    "files joined": f"\ufeffPage\n{HEADER}\n{ROWS[0]}\n\ufeffPage\n{HEADER}\n{ROWS[1]}\n",
    "a row of units": f"{HEADER}\n,,,hh:mm:ss,hh:mm:ss,(people),pax\n{ROWS[0]}\n{ROWS[1]}\n",
    "a total": f"{CLEAN}Total,,,,,12,10\n",
    "a total under the stops": f"{CLEAN},TOTAL,,,,12,10\n",
    "two tiers": "Date,Stop,Stop name,Time,,Passengers,\n,,,Arrival,Departure,On,Off\n"
    + "\n".join(ROWS),
    "capitals": CLEAN.replace(HEADER, HEADER.upper().replace("_", " ")),
    "synonyms": CLEAN.replace(HEADER, "Date,Station,Station name,Arr.,Dep.,Ons,Offs"),
    "remarks": CLEAN.replace(
        HEADER,
        "Date (yyyy-mm-dd),Stop No.,Stop name,Arrival (hh:mm:ss),Departure,"
        "No. of passengers boarding,Alighting passengers",
    ),
    "ids guarded for Excel": CLEAN.replace("007", '"=""007"""').replace("010", "'010"),
    "decomposed accents": CLEAN.replace("ü", "u\u0308"),
    "day first": CLEAN.replace("2025-03-14", "14/03/2025"),
    "month first": CLEAN.replace("2025-03-14", "3/14/25"),
    "dotted date": CLEAN.replace("2025-03-14", "14.03.2025"),
    "month by name": CLEAN.replace("2025-03-14", "14-Mar-25"),
    "serial date": CLEAN.replace("2025-03-14", "45730"),
    "twelve hours": CLEAN.replace(":05,", ":05 AM,").replace("13:20:00", "1:20:00 p.m."),
}


@pytest.mark.parametrize("content", SPELLINGS.values(), ids=SPELLINGS)
def test_a_spelling_gives_what_the_clean_file_gives(read, content):
    result = read(content)
    assert visits(result) == VISITS
    assert result.rows_read == 2


@pytest.mark.parametrize(
    ("name", "encoding"), [("መገናኛ", "utf-8"), ("Genève", "cp1252"), ("Площадь", "utf-16")]
)
def test_names_survive_in_the_usual_encodings(read, name, encoding):
    content = f"date,stop,ons\n2025-03-14,{name},3\n".encode(encoding)
    assert values(read(content), "stop_id") == [name]


@pytest.mark.parametrize(
    ("name", "encoding"),
    [("Süd", "cp850"), ("Łódź Żabieniec", "cp1250"), ("Площадь", "cp1251"), ("Ã©", "cp1252")],
)
def test_a_stated_encoding_always_wins(read, name, encoding):
    content = f"date,stop,ons\n2025-03-14,{name},3\n".encode(encoding)
    assert values(read(content, encoding=encoding), "stop_id") == [name]


def test_another_script_needs_its_encoding(refusal):
    content = CLEAN.replace("Zürich Süd", "Площадь Ленина").replace("é", "e").encode("cp1251")
    assert 'encoding = "windows-1251"' in refusal(content)
    assert "not text in utf-8" in refusal(content, encoding="utf-8")


def test_a_file_in_two_encodings_is_not_garbled(refusal):
    content = f"{HEADER}\n{ROWS[0]}\n".encode("cp1252") + f"{ROWS[1]}\n".encode()
    assert "Save it as CSV in UTF-8" in refusal(content)


def demand(*cells, delimiter=";"):
    return f"stop{delimiter}boardings_per_h\n" + "".join(f"A{delimiter}{c}\n" for c in cells)


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        (("12,5", "1.250"), [12.5, 1250]),
        (("12.5", "1,250"), [12.5, 1250]),
        (("1.250,5", "1,250"), [1250.5, 1.25]),
        (("1 250", "1'250", "1\u00a0250"), [1250, 1250, 1250]),
        (("980", "1.250"), [980, 1250]),
        (("1.2E+03", "n/a"), [1200, None]),
    ],
)
def test_decimal_marks_and_thousands(read, cells, expected):
    assert values(read(demand(*cells), "demand"), "boardings_per_h") == expected


def test_a_number_with_two_meanings_names_the_setting_that_decides(read, refusal):
    assert 'decimal = ","' in refusal(demand("1.250", "3"), "demand")
    assert values(read(demand("1.250"), "demand", decimal=","), "boardings_per_h") == [1250]


@pytest.mark.parametrize(
    ("header", "cell", "seconds"),
    [
        ("Dwell", "25,5", 25.5),
        ("Dwell", "1:05", 65),
        ("Dwell", "00:01:05", 65),
        ("Dwell", "00:25.5", 25.5),
        ("Dwell", "1 min 5 s", 65),
        ("Dwell", "PT1M5S", 65),
        ("Dwell (min)", "0,5", 30),
        ("dwell_ms", "25500", 25.5),
        ("Dwell\n;;ms", "25500", 25.5),
    ],
)
def test_a_dwell_given_as_a_duration(read, header, cell, seconds):
    assert values(read(f"date;stop;{header}\n2025-03-14;A;{cell}\n"), "dwell_s") == [seconds]


def test_ids_stay_text(read):
    ids = ["007", "1e5", "NA", "1.10", "12345678901234567890", "true", "2025-01"]
    content = "date,stop,ons\n" + "".join(f"2025-03-14,{own},1\n" for own in ids)
    assert values(read(content), "stop_id") == ids


def test_an_id_that_a_spreadsheet_rounded_is_rejected_and_one_that_it_kept_is_restored(read):
    result = read("date,stop,ons\n2025-03-14,1.23457E+11,1\n2025-03-14,2.04E+02,1\n")
    assert (faults(result), values(result, "stop_id")) == ([(2, "damaged_id")], ["204"])


def test_a_stop_may_be_named_total(read):
    result = read("date,stop,ons\n2025-03-14,A,4\n2025-03-14,Total,9\n2025-03-14,B,2\n")
    assert values(result, "stop_id") == ["A", "Total", "B"]


def test_a_repeated_header_may_change_the_order_of_columns(read):
    result = read("date,stop,ons,offs\n2025-03-14,A,1,2\ndate,stop,offs,ons\n2025-03-14,B,3,4\n")
    assert values(result, "boardings", "alightings") == [(1, 2), (4, 3)]


def test_rows_under_a_header_of_another_width_are_not_read_by_the_first(read):
    result = read("date,stop,ons\n2025-03-14,A,1\ndate,stop,offs,ons\n2025-03-14,B,3,4\n")
    assert faults(result) == [(3, "wrong_cell_count"), (4, "wrong_cell_count")]


def test_a_field_sheet_may_state_its_stop_and_date_above_the_table(read):
    result = read(
        "Station:,Ayat,Date:,14/03/2025\n\nArrival,Departure,On,Off\n8:15:05,8:15:30,4,1\n"
    )
    assert values(result, "stop_id", "arrival_at") == [("Ayat", "2025-03-14 08:15:05")]


@pytest.mark.parametrize("title", ["Station:,{},,", "Station: {}", "Observer: 3,Stop: {}"])
def test_each_page_of_a_field_sheet_has_its_own_stop(read, title):
    page = title + "\nDate:,14/03/2025,,\nArrival,Departure,On,Off\n8:15:05,8:15:30,4,1\n\n"
    result = read(page.format("Ayat") + page.format("Meri"))
    assert (values(result, "stop_id"), faults(result)) == (["Ayat", "Meri"], [])


def test_two_columns_that_could_be_one_field_are_not_guessed_between(refusal):
    assert "could be boardings" in refusal("date,stop,ons,entries\n2025-03-14,A,1,2\n")


def test_a_column_of_stopping_times_is_not_taken_for_the_stop(refusal):
    content = "date,station,stop,start,ons\n2025-03-14,A,08:15:05,08:15:30,2\n"
    assert "holds times, not stops" in refusal(content)
