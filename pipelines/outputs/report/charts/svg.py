"""SVG elements and axes."""

import math
import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import lru_cache
from html import escape

from markupsafe import Markup

from pipelines.outputs.plain_text import inert
from pipelines.outputs.report.blocks import Key

LETTER_PX = 7.1  # generous for 12 px text, as the reader's font is unknown
MOST_STEPS = 4  # more ticks would collide on a phone


def element(tag: str, content: str = "", /, **attributes: object) -> Markup:
    """Content is escaped unless it is markup. In names, `_` is a hyphen, and dropped if last."""
    pairs = "".join([_attribute(name, value) for name, value in attributes.items()])
    if not content:
        return Markup(f"<{tag}{pairs}/>")
    inner = content if isinstance(content, Markup) else escape(inert(content), quote=False)
    return Markup(f"<{tag}{pairs}>{inner}</{tag}>")


@lru_cache(maxsize=10_000, typed=True)  # a report repeats a few thousand of them
def _attribute(name: str, value: object) -> str:
    return f' {name.rstrip("_").replace("_", "-")}="{escape(inert(str(value)))}"'


def joined(parts: Iterable[Markup]) -> Markup:
    return Markup("".join(parts))


def told(values: str, *parts: Markup) -> Markup:
    """Marks that tell their values on hover, and with scripts on focus too."""
    return element("g", joined((element("title", values), *parts)))


def chart(label: str, parts: Iterable[Markup], height: float, left: float, right: float) -> Markup:
    """0% to 100% spans the plot. Labels stand in the padding, `left` and `right` pixels wide."""
    return element(
        "svg",
        joined(parts),
        role="img",
        aria_label=label,
        height=round(height),
        style=f"padding:0 {right:.0f}px 0 {left:.0f}px",
    )


def stretched(
    parts: Iterable[Markup], box: tuple[int, int], y: float, height: float, css: str = ""
) -> Markup:
    """For paths, which take no percentages: a grid of `box` units, drawn over the plot."""
    view = {"viewBox": f"0 0 {box[0]} {box[1]}", "preserveAspectRatio": "none"}
    return element("svg", joined(parts), y=y, width="100%", height=height, class_=css, **view)


def point(key: Key, x: str, y: float) -> Markup:
    if key.shape in ("dot", "ring"):
        return element("circle", cx=x, cy=round(y, 1), r=3.5, class_=key.css)
    half = 7 if key.shape == "tick" else 3.5
    return element("line", x1=x, x2=x, y1=round(y - half), y2=round(y + half), class_=key.css)


def text_px(text: str) -> float:
    if text.isascii():
        return LETTER_PX * (len(text) + 0.25 * sum(map(str.isupper, text)))
    return LETTER_PX * sum(map(_letters, text))


def _letters(character: str) -> float:
    if unicodedata.combining(character):
        return 0
    # Ethiopic, the Indic scripts and CJK are about twice as wide as Latin.
    return 1.8 if ord(character) >= 0x900 else 1.25 if character.isupper() else 1


@dataclass(frozen=True)
class Axis:
    label: str  # with its unit
    low: float
    high: float
    ticks: Sequence[tuple[float, str]]
    names: Sequence[str] = ()  # of the places 0, 1, 2 and so on, where it counts such places

    def share(self, value: float) -> float:
        return min(max((value - self.low) / (self.high - self.low), 0.0), 1.0)

    def percent(self, value: float) -> str:
        return f"{round(100 * self.share(value), 1):g}%"


def axis_over(label: str, values: Iterable[float | None], most_steps: int = MOST_STEPS) -> Axis:
    """Covers zero and the values, with round ticks."""
    known = [0.0, *(value for value in values if value is not None)]
    low, high = min(known), max(known)
    if high - low < 1e-6:
        high = low + 1
    if most_steps == MOST_STEPS and high >= 1000:
        most_steps -= 1  # longer labels
    power = 10.0 ** math.floor(math.log10((high - low) / most_steps))
    step = next(power * n for n in (1, 2, 5, 10) if (high - low) / (power * n) < most_steps + 1)
    digits = max(0, -math.floor(math.log10(step)))
    ticks = [
        (n * step, f"{n * step:,.{digits}f}".replace("-", "−"))
        for n in range(math.ceil(low / step), math.floor(high / step + 1e-9) + 1)
    ]
    room = 0.03 * (high - low)
    return Axis(label, low - room if low else 0.0, high + room, ticks)


def axis_of_names(label: str, names: Sequence[str], room_px: int = 260) -> Axis:
    """Places 0, 1, 2 and so on, with as many of their names as a phone has room for."""
    most = max(2, int(room_px // (max(map(text_px, names)) + 8)))
    places = range(len(names) - 1, -1, -math.ceil(len(names) / most))
    return Axis(label, -0.5, len(names) - 0.5, [(place, names[place]) for place in places], names)
