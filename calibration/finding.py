"""A thing that a person should look at."""

from collections.abc import Iterable
from typing import Literal, NamedTuple, Self

# An error means that some input is not used. A note moves no headline figure by over 5%.
Severity = Literal["error", "warning", "note"]
REFUSED_FILE = "refused_file"  # the topic of all that keeps a file out; its subject is the path


class Finding(NamedTuple):
    severity: Severity
    code: str  # a topic, and perhaps a dot and a kind
    subject: str  # the file, key, route or check
    message: str
    remedy: str | None = None

    @classmethod
    def of_network(cls, kind: str, message: str, remedy: str | None = None) -> Self:
        return cls("warning", f"network.{kind}", "network.toml", message, remedy)

    @classmethod
    def of_model(cls, kind: str, message: str, remedy: str | None = None) -> Self:
        return cls("note", f"dwell_model.{kind}", "model", message, remedy)

    @classmethod
    def refusal(cls, kind: str, path: str, message: str, remedy: str) -> Self:
        return cls("error", f"{REFUSED_FILE}.{kind}", path, message, remedy)

    @property
    def topic(self) -> str:
        return self.code.partition(".")[0]

    @property
    def text(self) -> str:
        return f"{self.message} {self.remedy}" if self.remedy else self.message

    def as_warning(self) -> Self:
        """Of a refusal that is not carried out. Any other finding stays as it is."""
        if self.topic != REFUSED_FILE:
            return self
        return self._replace(severity="warning", code=self.code.replace(REFUSED_FILE, "files"))

    def after(self, words: str) -> Self:
        """With these words before its message."""
        return self._replace(message=words + self.message)


def listed(names: Iterable[str], most: int = 6) -> str:
    """Names in a sentence: "a, b and c", or "a, b and 4 more" if they are many."""
    shown = list(dict.fromkeys(names))
    if len(shown) > most:
        shown[most - 1 :] = [f"{len(shown) - most + 1:,} more"]
    comma = "; " if any("," in name for name in shown) else ", "
    return " and ".join(filter(None, (comma.join(shown[:-1]), *shown[-1:])))


def routes_named(route_ids: Iterable[str | None], most: int = 6) -> str:
    """Empty for none."""
    names = list(dict.fromkeys(route_id or "not stated" for route_id in route_ids))
    return f"route{'s' * (len(names) > 1)} {listed(names, most)}" if names else ""
