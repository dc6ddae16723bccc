"""Numbers such as 9999, which a counter writes when it does not know."""

import numpy as np

from pipelines.readers.cells import Cells
from pipelines.readers.formats.block import Floats

# Rows of nines, and the largest numbers that one, two and four bytes hold.
_MARKS = (99, 255, 999, 9999, 32767, 65535, 99_999, 999_999, 9_999_999, 2**31 - 1, 2**32 - 1)
_NEGATIVE_MARKS = (-1, -9, -99, -999, -9999, -32768)
_MOST_PLAUSIBLE = 999  # up to this, a mark may also be a true count
_LEAST_TIMES = 3  # that a smaller one must be written
_APART = 2  # times the largest other value


def without_marks(cells: Cells, name: str, values: Floats) -> Floats:
    """A mark stands far from all other values. A true 999 has neighbours."""
    if not ((values >= _MARKS[0]) | (values < 0)).any():
        return values
    is_mark = np.isin(values, (*_MARKS, *_NEGATIVE_MARKS))
    others = values[~is_mark & ~np.isnan(values)]
    for mark, times in zip(*np.unique(values[is_mark], return_counts=True), strict=True):
        if mark < 0:
            is_apart = not (others < 0).any()
        elif cells.layout.kind == "demand":  # rates have no natural limit
            is_apart = len(others) > 1 and mark > _MOST_PLAUSIBLE and mark > _APART * others.max()
        else:
            is_apart = mark > _APART * others.max(initial=0)
        is_telling = len(others) > times >= (1 if mark == _MOST_PLAUSIBLE else _LEAST_TIMES)
        if is_apart and (abs(mark) >= _MOST_PLAUSIBLE + (mark > 0) or is_telling):
            values = np.where(values == mark, np.nan, values)
            title = cells.layout.title_of(name).replace("{", "{{").replace("}", "}}")
            cells.findings.tally(
                "marks",
                f"Cells under {title} with {mark:.0f}, taken as a mark for unknown: {{:,}}.",
                int(times),
                f'missing = ["{mark:.0f}"] in source.toml says so for all columns.',
            )
    return values
