"""Tells a plain webhook from an address that Apprise sends to."""

import re
from typing import Any
from urllib.parse import urlsplit

# Google Chat refuses our JSON, and Teams Workflows takes it and shows nothing.
_OWN_FORM = re.compile(r"chat\.googleapis\.com$|\.logic\.azure\.|\.(power|apps)platform\.")


def service_of(url: str) -> Any:
    """None for a plain webhook. The error never repeats the address, which may hold a password."""
    try:
        parts = urlsplit(url)
        host = parts.hostname if parts.scheme in ("http", "https") else None
    except ValueError:
        host = None
    if host and not _OWN_FORM.search(host):
        return None

    from apprise import Apprise

    if (service := Apprise.instantiate(url)) is None:
        raise ValueError(
            "this is no web address, nor one that Apprise knows. Start it with https://, or write"
            " it as Apprise's manual does, such as mailtos://mail.example.org?to=team@example.org."
        )
    return service
