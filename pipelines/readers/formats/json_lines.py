"""JSON Lines: one object on each line. Nested keys are named as `outer.inner`."""

import json
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from pipelines.readers.findings import Findings, RefusalError
from pipelines.readers.formats.block import Block, BrokenRow, Header, Indices, Source, frame_of
from pipelines.readers.formats.headers import check_width
from pipelines.readers.formats.lines import line_blocks
from pipelines.readers.vocabulary import plain

# Numbers stay as they are written, so that long ids keep every digit.
_DECODER = json.JSONDecoder(parse_int=str, parse_float=str, parse_constant=str, strict=False)
_INVALID = "The line is not one whole JSON object. Mend it, or wait for the file to grow."


def read_json_lines(source: Source, findings: Findings) -> Iterator[Block]:
    names: dict[str, str] = {}  # by plain form, so that `Stop ID` and `stop_id` are one column
    line = 1
    with source.open() as stream:
        for data in line_blocks(stream, findings):
            texts = data.decode().split("\n")
            records, lines, broken = [], [], []
            for at, text in enumerate(texts):
                # A JSON array with one object on each line differs only by this punctuation.
                if not (bare := text.strip().lstrip("[").rstrip(",]").strip()):
                    continue
                if (record := _record(bare)) is not None:
                    records.append(record)
                    lines.append(line + at)
                else:
                    rule = "cut_short" if at == len(texts) - 1 else "bad_json"
                    broken.append(BrokenRow(line + at, rule, _INVALID, text))
            for key in dict.fromkeys(key for record in records for key in record):
                names.setdefault(plain(key), key)
            if broken and not names:
                raise RefusalError(
                    "its lines are not JSON objects", "Write one whole object on each line."
                )
            check_width(len(names))
            if names:
                header = Header(tuple(names.values()), 1, source.name, source.part, "JSON Lines")
                keyed = ({plain(key): cell for key, cell in r.items()} for r in records)
                cells = frame_of([[r.get(name, "") for name in names] for r in keyed], len(names))
                numbers = np.array(lines, dtype=np.int64)
                yield Block(header, cells, numbers, tuple(broken), partial(_pick, texts, line))
            line += len(texts) - 1


def _record(text: str) -> dict[str, str] | None:
    try:
        value = _DECODER.decode(text)
        record = dict(_flattened(value, "")) if isinstance(value, dict) else None
        if "\\u" in text:
            str(record and "".join([*record, *record.values()])).encode()  # half a surrogate pair
    except (ValueError, RecursionError):
        return None
    return record


def _flattened(record: dict[str, Any], prefix: str) -> Iterator[tuple[str, str]]:
    for key, value in record.items():
        if isinstance(value, dict):
            yield from _flattened(value, f"{prefix}{key}.")
        elif isinstance(value, str):
            yield prefix + key, value
        else:
            yield prefix + key, "" if value is None else json.dumps(value)


def _pick(texts: list[str], first: int, lines: Indices) -> list[str]:
    return [texts[line - first] for line in lines.tolist()]
