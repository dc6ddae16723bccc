"""One block's cells by field, as values. A cell that cannot be read marks its row."""

import re
from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property

import numpy as np
import polars as pl

from pipelines.readers import fields
from pipelines.readers.findings import AmbiguityError, Findings, NoZoneError, RefusalError
from pipelines.readers.formats.block import TELLING_ROWS, Block, Floats, Mask
from pipelines.readers.layout import SURVEY, TIDES, Layout
from pipelines.readers.rejections import Rejections
from pipelines.readers.values import dates, identifiers, numbers, typed_times
from pipelines.readers.values.timestamps import DAY, Stamps, parse_stamps
from pipelines.readers.values.typed_times import off_the_dial
from pipelines.readers.vocabulary import SECONDS_PER_UNIT, TOTAL_WORDS, is_whole, plain, unit_named

_NUMERIC = (*fields.FLOWS, *fields.RATES, *fields.DURATIONS, "load", "count")
_TIMES = (*fields.VISIT_TIMES, "timestamp", "period_start", "period_end")
_CLOCK_IN_DATE = re.compile(r"[T ,]*(?<!\d)\d{1,2}:\d\d(?::\d\d(?:[.,]\d+)?)?.*?(?=\s\d{4}$|$)")
_STAMP_AS_DATE = re.compile(
    r"^((?:19|20)\d{6})[T _]?(?:[0-2]\d[0-5]\d(?:[0-5]\d(?:\.?\d{3}|\.0)?)?)Z?$"
)
_SAYS_UTC = re.compile(r"(?:(?i:(?<![a-z])(?:utc|gmt))|UTC|Utc)(?![a-z]| ?[+-] ?\d)")
_TOTAL = re.compile(TOTAL_WORDS + r"\s*:?")
_BAD_DATE = "is not a date. Write it as 2025-03-14, or see `date_order`, `year` and `calendar`."


class Cells:
    def __init__(self, block: Block, layout: Layout, findings: Findings) -> None:
        self.block, self.layout, self.findings = block, layout, findings
        self.settings = findings.settings
        self.height = block.cells.height
        self.rejections = Rejections(block, layout, findings.line.covariates)
        self.says_total = np.zeros(self.height, dtype=bool)  # in a column of ids
        self.stop_says_total = self.says_total.copy()
        self.says_whole = self.says_total.copy()  # all doors, gates or kinds of passenger
        self.whole_numbers: dict[str, pl.Series] = {}  # those read so far
        self._texts: dict[str, pl.Series] = {}

    def nowhere(self) -> Floats:
        return np.full(self.height, np.nan)

    def column(self, name: str) -> pl.Series:
        """The text of a column that source.toml names by its header, or by its field."""
        if (at := self.layout.position(name)) is not None:
            return self.block.cells.to_series(at).cast(pl.String).str.strip_chars()
        if self.layout.has(name):
            return self.text(name)
        for key, value in self.findings.line.folder_values:
            if plain(key) == plain(name):
                return pl.Series([value], dtype=pl.String).new_from_index(0, self.height)
        raise RefusalError(
            f"it has no column {name!r}, which source.toml names",
            f"Use one of: {', '.join(filter(None, self.layout.header.names))}.",
            self.layout.header.part,
        )

    def written(self, name: str) -> pl.Series:
        """A field's cells as they stand."""
        return _joined(self._pieces(name), " ").cast(pl.String).str.strip_chars()

    def text(self, name: str) -> pl.Series:
        """An id or a name. The pieces of a composite id are joined by a hyphen."""
        if name not in self._texts:
            pieces = [self._identifier(name, piece) for piece in self._pieces(name)]
            text = self._completed(name, _joined(pieces, "-")).alias(name)
            if self._is_part(name) and (wholes := [t for t in _distinct(text) if is_whole(t)]):
                self.says_whole |= _is_in(text, wholes)
                text = text.replace(dict.fromkeys(wholes))
            self._texts[name] = text
        return self._texts[name]

    def _is_part(self, name: str) -> bool:
        is_line = name in ("route_id", "direction_id")
        return name in fields.PARTS or (is_line and self.layout.kind == "demand")

    def number(self, name: str, position: int | None = None) -> Floats:
        """Several columns are added up. `position` picks one door's column."""
        pieces = self._pieces(name, position)
        values = [self._number(name, self._prepared(name, piece)) for piece in pieces]
        if len(values) == 1:
            return values[0]
        return np.where(np.isnan(values).all(axis=0), np.nan, np.nansum(values, axis=0))

    def whole_number(self, name: str, least: int, most: int) -> pl.Series:
        values = self.number(name)
        is_bad = (values < least) | (values > most) | (values > np.floor(values))
        why = f"is not a whole number from {least} to {most}. Correct it."
        self.reject(is_bad, "bad_number", name, why)
        kept = pl.Series(name, np.where(is_bad, np.nan, values), nan_to_null=True).cast(pl.Int32)
        self.whole_numbers[name] = kept
        return kept

    def stamps(self, name: str, days: Floats | None) -> Stamps:
        pieces = self._pieces(name)
        cells = self._prepared(name, _joined(pieces, " "))
        if self.block.may_be_typed and cells.dtype == pl.String:
            cells = self._with_colons(cells, days)
        stamps = parse_stamps(cells, self.findings, self._place(name, cells), days)
        if _SAYS_UTC.search(self.layout.title_of(name)):
            stated = self.nowhere() if stamps.offset is None else stamps.offset
            stamps = replace(stamps, offset=np.nan_to_num(stated))
        if not self.findings.line.has_timezone:
            stamps = self._on_their_own_clock(stamps, self._place(name, cells))
        is_observed = name not in fields.SCHEDULED_TIMES
        stamps = off_the_dial(stamps, cells, self.findings, self.block, is_observed)
        for piece in pieces if len(pieces) > 1 and cells.has_nulls() else ():
            is_part = piece.cast(pl.String).str.contains(":") & cells.is_null()
            detail = f"One of {self.layout.title_of(name)} is empty. Fill it in."
            self.rejections.add(is_part.fill_null(False).to_numpy(), "bad_time", detail)
        why = "is not a time. Write it as 17:05:09 or 2025-03-14 17:05:09, or see `date_order`."
        self._reject_unread(stamps.wall, cells, "bad_time", name, why)
        return stamps

    def _on_their_own_clock(self, stamps: Stamps, place: str) -> Stamps:
        """With no zone stated, an offset still shows the local clock. UTC does not."""
        if (
            stamps.offset is not None
            and (stamps.offset == 0).any()
            and self.layout.standard != SURVEY
        ):
            raise NoZoneError("UTC", "Europe/Zurich", place)
        return replace(stamps, offset=None)

    def _with_colons(self, cells: pl.Series, days: Floats | None) -> pl.Series:
        if days is None and self.layout.kind != "demand":
            return cells

        def typed(own: pl.Series) -> pl.Series:
            own = own.cast(pl.String)
            return typed_times.as_typed(own, days) if self.layout.header.sheet else own

        cells = typed(cells)
        if (
            self.settings.time_numbers
            or not cells.head(TELLING_ROWS).str.contains(typed_times.COLONLESS).any()
        ):
            return cells
        # All of a row's times are typed by one hand, so they are judged together.
        others = (
            piece for name in _TIMES if name in self.layout.columns for piece in self._pieces(name)
        )
        texts = {text for own in (cells, *others) for text in _distinct(typed(own))}
        if not (clocks := typed_times.with_colons(texts)):
            return cells
        self.findings.note(
            "colonless_times",
            "Times without colons were read as hours, minutes and seconds.",
            "`time_numbers` in source.toml decides.",
        )
        return cells.replace(clocks)

    def days(self, name: str) -> Floats:
        cells = self._prepared(name, _joined(self._pieces(name), "-"))
        if cells.dtype == pl.Datetime:
            cells = cells.dt.to_string("%Y-%m-%d")
        texts = {text: _CLOCK_IN_DATE.sub("", numbers.tidy(text)) for text in _distinct(cells)}
        texts = {cell: _STAMP_AS_DATE.sub(r"\1", text) for cell, text in texts.items()}
        known = dates.days_of(texts.values(), self.findings, self._place(name, cells))
        for text in texts.values():
            if re.fullmatch(r"\d{10}(?:000)?", text) and int(text[:10]) % 86400 == 0:
                known[text] = int(int(text[:10]) * 1e6 // DAY)  # how pandas writes dates in JSON
        days = _looked_up(cells, {cell: known.get(text) for cell, text in texts.items()})
        self._reject_unread(days, cells, "bad_date", name, _BAD_DATE)
        return days

    def reject(
        self, is_bad: Mask, rule: str, name: str, why: str, position: int | None = None
    ) -> None:
        """Marks rows, quoting the cell of the field at fault."""
        if is_bad.any():
            cells = (
                _joined(self._pieces(name, position), " ")
                .cast(pl.String)
                .str.head(60)
                .fill_null("")
            )
            self.rejections.add(
                is_bad, rule, f"{self.layout.title_of(name)} '" + cells + f"' {why}"
            )

    def _pieces(self, name: str, position: int | None = None) -> list[pl.Series]:
        if position is not None:
            return [self.block.cells.to_series(position)]
        if name not in self.layout.columns:
            constant = pl.Series([self.layout.constants.get(name)], dtype=pl.String)
            return [constant.new_from_index(0, self.height)]
        return [self.block.cells.to_series(at) for at in self.layout.columns[name]]

    def _completed(self, name: str, cells: pl.Series) -> pl.Series:
        if replacements := self.settings.values.get(name):
            by_word = {word.strip().casefold(): new or None for word, new in replacements.items()}
            words = {text: text.strip().casefold() for text in _distinct(cells)}
            cells = cells.replace({text: by_word[w] for text, w in words.items() if w in by_word})
        if name in self.layout.constants and cells.has_nulls():
            cells = cells.fill_null(self.layout.constants[name])
        return cells

    def _prepared(self, name: str, cells: pl.Series) -> pl.Series:
        if cells.dtype != pl.String:
            return cells
        if self.settings.missing:
            is_missing = cells.str.strip_chars().is_in(self.settings.missing).fill_null(False)
            cells = cells.set(is_missing, None)
        return self._completed(name, cells)

    def _identifier(self, name: str, cells: pl.Series) -> pl.Series:
        cells = cells.cast(pl.String)
        texts = cells.unique().drop_nulls().to_list()
        if identifiers.are_clean(texts):
            return cells
        texts = sorted(filter(None, texts))
        is_code = name in (*fields.STOP_IDS, "route_id") and self.layout.standard != TIDES
        if broken := identifiers.damaged(texts):
            why = (
                "was damaged by a spreadsheet or an encoding. Export it as text, or set `encoding`."
            )
            self.reject(_is_in(cells, broken), "damaged_id", name, why)
        totals = [text for text in texts if text[0] > "9" and _TOTAL.fullmatch(text.strip())]
        if totals and not self._is_part(name):
            self.says_total |= _is_in(cells, totals)
            self.stop_says_total |= _is_in(cells, totals) & (name in fields.STOP_IDS)
        changes = identifiers.respellings(texts, na_is_null=not is_code)
        if name == "event":  # a logger's key may be a dash
            stated = {word for words in self.settings.events.values() for word in words}
            changes = {text: new for text, new in changes.items() if text not in stated}
        return cells.replace(changes) if changes else cells

    def _number(self, name: str, cells: pl.Series) -> Floats:
        cells = cells.cast(pl.String)
        unit_s = 1.0
        if name in fields.DURATIONS:
            unit_s = SECONDS_PER_UNIT[self._unit(name)]
        plain = cells.cast(pl.Int64, strict=False)
        is_typed = self.layout.header.delimiter is None
        is_dotted = is_typed or ((self.settings.decimal or ".") == "." and name in fields.DURATIONS)
        if plain.null_count() > cells.null_count() and (is_dotted or self.settings.decimal == "."):
            plain = cells.cast(pl.Float64, strict=False)
        values = plain.to_numpy().astype(np.float64)
        if np.count_nonzero(~np.isfinite(values)) == cells.null_count():
            return values * unit_s
        if name in fields.DURATIONS and numbers.are_minutes_and_seconds(_distinct(cells)):
            self.findings.note(
                "minutes_and_seconds",
                f"Excel took {self.layout.title_of(name)} for hours and minutes."
                " It was read as it was typed, in minutes and seconds.",
            )
            cells = cells.str.replace(r"^(?:\S+ )?(\d+:\d\d):00$", "$1")
        spelt: dict[str, float | None] = {}
        for cell in _distinct(cells.filter(~np.isfinite(values))):
            text = numbers.tidy(cell)
            value = self._chosen(name, text, cells)
            is_duration = value is None and name in fields.DURATIONS
            spelt[cell] = numbers.duration_s(text) if is_duration else value and value * unit_s
        values = np.where(np.isfinite(values), values * unit_s, _looked_up(cells, spelt))
        why = "is not a number. Correct it, or list it under `missing` in source.toml."
        self._reject_unread(values, cells, "bad_number", name, why)
        return values

    def _unit(self, name: str) -> str:
        header, positions = self.layout.header, self.layout.columns.get(name, ())
        below = [header.units[at] for at in positions if at < len(header.units)]
        stated = filter(None, map(unit_named, (*below, self.layout.title_of(name))))
        return next(stated, self.settings.duration_unit)

    def _chosen(self, name: str, text: str, cells: pl.Series) -> float | None:
        found = numbers.readings(text)
        if self.settings.decimal:
            return found.get(self.settings.decimal)
        if len(set(found.values())) < 2:
            return next(iter(found.values()), None)
        mark = "." if "." in text else ","
        if name in fields.DURATIONS and self._unit(name) != "ms":
            return found[mark]  # far likelier than a dwell of thousands of seconds
        if len(self._decimal_marks) == 1:
            return found[min(self._decimal_marks)]
        if self._decimal_marks or not (decided := self._guessed_mark(mark)):
            choices = {f'decimal = "{m}"': f"for {value:g}" for m, value in found.items()}
            row = cells.str.contains(text, literal=True).arg_max() or 0
            cause = f"{self.layout.title_of(name)} {text!r} is ambiguous"
            raise AmbiguityError(cause, choices, self.block.place(row))
        return found[decided]

    def _guessed_mark(self, mark: str) -> str | None:
        """For `1,234` or `1.234` in a block that shows no decimal mark beyond doubt."""
        other = "," if mark == "." else "."
        if self._has_only_zero_decimals:
            return mark
        delimiter = self.layout.header.delimiter
        if delimiter == "," and (mark == "," or not self._has_hundreds):
            return "."
        if self._has_hundreds:
            self.findings.note(
                "thousands",
                f"Numbers with {mark!r} before three digits were read as thousands, since all"
                " others are whole.",
                "`decimal` in source.toml decides.",
            )
            return other
        return None

    @cached_property
    def _numeric_texts(self) -> set[str]:
        at = [at for name in _NUMERIC for at in self.layout.columns.get(name, ())]
        at += [at for flows in self.layout.door_columns.values() for at in flows.values()]
        columns = (self.block.cells.to_series(own).cast(pl.String) for own in at)
        texts = {text for column in columns for text in _distinct(column)}
        if self.layout.header.delimiter is None:
            # A number that is stored as one says nothing of how those stored as text are spelt.
            texts = {text for text in texts if not re.fullmatch(r"-?\d+\.\d+", text)}
        return set(map(numbers.tidy, texts))

    @cached_property
    def _decimal_marks(self) -> set[str]:
        self.findings.decimal_marks |= numbers.certain_marks(self._numeric_texts)
        return self.findings.decimal_marks

    @cached_property
    def _has_hundreds(self) -> bool:
        return any(len(text) == 3 and text.isdigit() for text in self._numeric_texts)

    @cached_property
    def _has_only_zero_decimals(self) -> bool:
        marked = [text for text in self._numeric_texts if re.search("[.,]", text)]
        return (
            len(marked) > 2
            and all(re.fullmatch(r"\d+[.,]000", t) for t in marked)
            and (not self._has_hundreds)
        )

    def _reject_unread(
        self, values: Floats, cells: pl.Series, rule: str, name: str, why: str
    ) -> None:
        is_unread = np.isnan(values)
        if np.count_nonzero(is_unread) > cells.null_count():
            cells = cells.cast(pl.String)
            texts = _distinct(cells.filter(is_unread))
            bad = [text for text in texts if numbers.tidy(text).lower() not in numbers.NULL_WORDS]
            title = self.layout.title_of(name)
            detail = f"{title} '" + cells.str.head(60) + f"' {why}"
            self.rejections.add(is_unread & _is_in(cells, bad), rule, detail)

    def _place(self, name: str, cells: pl.Series) -> str:
        row = (cells.is_not_null().arg_max() or 0) if cells.has_nulls() else 0
        return f"{self.block.place(row)}, column {self.layout.title_of(name)}"


def _distinct(cells: pl.Series) -> list[str]:
    return sorted(text for text in cells.unique().to_list() if text)


def _is_in(cells: pl.Series, texts: list[str]) -> Mask:
    return cells.is_in(texts).fill_null(False).to_numpy()


def _looked_up(cells: pl.Series, values: Mapping[str, float | None]) -> Floats:
    if len(values) == 1 and not cells.has_nulls() and (cells == next(iter(values))).all():
        return np.full(len(cells), next(iter(values.values())), dtype=np.float64)
    codes = cells.cast(pl.Enum(list(values)), strict=False).to_physical().cast(pl.Int32)
    return np.array([*values.values(), None], dtype=np.float64).take(codes.fill_null(-1).to_numpy())


def _joined(pieces: list[pl.Series], separator: str) -> pl.Series:
    """Null where any piece is: half an id could be taken for another's."""
    joined = pieces[0]
    for piece in pieces[1:]:
        joined = joined.cast(pl.String) + separator + piece.cast(pl.String)
    return joined
