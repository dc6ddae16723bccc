"""A thing that a person should look at. Assets find them, and the view `attention` shows them."""

import re
from collections.abc import Iterable, Sequence
from typing import Literal, NamedTuple, Self

Severity = Literal["error", "warning", "note"]  # a note moves no headline figure by over 5%

MOST_NAMED = 5
_LAST_SENTENCE = re.compile(r"(.*[.!?])\s+([A-Z`].*)", re.DOTALL)


class Finding(NamedTuple):
    severity: Severity
    topic: str
    subject: str  # the file, key, route or check
    message: str
    remedy: str | None

    @classmethod
    def from_text(cls, severity: Severity, topic: str, subject: str, text: str) -> Self:
        """Of a text whose last sentence, if it has several, is the remedy."""
        parts = _LAST_SENTENCE.fullmatch(text)
        return cls(severity, topic, subject, parts[1] if parts else text, parts and parts[2])

    @property
    def text(self) -> str:
        return f"{self.message} {self.remedy}" if self.remedy else self.message


def some(names: Sequence[str]) -> str:
    more = f" and {len(names) - MOST_NAMED} more" if len(names) > MOST_NAMED else ""
    return ", ".join(names[:MOST_NAMED]) + more


def some_routes(route_ids: Iterable[str]) -> str:
    """Empty for none."""
    names = list(dict.fromkeys(route_ids))
    return f"route{'s' * (len(names) > 1)} {some(names)}" if names else ""
