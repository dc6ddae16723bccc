"""Delivers messages to the configured addresses, and keeps a record of each."""

import json
import logging
import os
import re
import time
from collections.abc import Mapping, Sequence
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Any

from pipelines.errors import UserError
from pipelines.workspace.config import NETWORK_FILE
from pipelines.workspace.settings import OperationsSettings, service_of
from pipelines.workspace.toml_files import parse_settings, read_toml
from warehouse.folder import OutputFolder

TIMEOUT_S = 10
PAUSES_S = (1, 2)  # between the first attempts; later runs make one more each
GIVE_UP_AFTER = timedelta(days=3)
KEPT_CALLS = 500
REPORT = "report"  # the event that an e-mail carries the report with
_KEYS = ("webhook_url", "notify", "notify_env")
_GRAVE = {"run_failed": "failure", "refused_file": "failure", REPORT: "info", "resolved": "success"}

Message = tuple[str, str]  # the event, and the words
Call = dict[str, Any]

logger = logging.getLogger("dwellcap")


def addresses(raw: Path, folder: OutputFolder) -> dict[str, str]:
    """By the setting that gives each. While network.toml is broken or gone, the last good ones."""
    path, settings = raw / NETWORK_FILE, None
    with suppress(UserError):
        if document := read_toml(path):
            table = document.get("operations")
            stated = {key: table[key] for key in _KEYS if isinstance(table, dict) and key in table}
            settings = parse_settings(OperationsSettings, stated, path)
    with suppress(OSError, ValueError):
        settings = settings or OperationsSettings.model_validate_json(folder.addresses.read_bytes())
    if settings is None:
        return {}
    found = {"webhook_url": settings.webhook_url} if settings.webhook_url else {}
    found |= {f"notify[{n}]": url for n, url in enumerate(settings.notify, 1)}
    if name := settings.notify_env:
        urls = os.environ.get(name, "").split() or [""]  # an unset one fails, and its messages wait
        found |= {f"notify_env {name}[{n}]": url for n, url in enumerate(urls, 1)}
    return found


def remember_addresses(folder: OutputFolder, settings: OperationsSettings) -> None:
    """Those of a network.toml which is known to work."""
    if not any(getattr(settings, key) for key in _KEYS):
        folder.addresses.unlink(missing_ok=True)
        return
    flags = os.O_WRONLY | os.O_CREAT | os.O_TRUNC
    with os.fdopen(os.open(folder.addresses, flags, 0o600), "w", encoding="utf-8") as file:
        file.write(settings.model_dump_json(include=set(_KEYS)))


def send(urls: Mapping[str, str], folder: OutputFolder, messages: Sequence[Message] = ()) -> None:
    """Each message to each address, after any that still wait. The caller holds the lock."""
    calls = _recorded(folder)
    oldest = (datetime.now(UTC) - GIVE_UP_AFTER).isoformat()
    new = [_new_call(*message, to) for message in messages for to in urls]
    due = [c for c in calls + new if not c["delivered"] and c["raised_at"] > oldest]
    if not (due := [call for call in due if call["to"] in urls]):
        return
    _record(folder, calls + new)  # first, so that a kill loses none
    away = set()
    for call in due:
        if call["to"] not in away and not _deliver(urls[call["to"]], call, folder, bool(new)):
            away.add(call["to"])
    _record(folder, calls + new)


def _new_call(event: str, message: str, to: str) -> Call:
    told = {"raised_at": datetime.now(UTC).isoformat(), "event": event, "message": message}
    return told | {"to": to, "delivered": False, "attempts": 0, "failure": None}


def _deliver(url: str, call: Call, folder: OutputFolder, is_patient: bool) -> bool:
    """False when the server is away, so that the other messages need not wait for it too."""
    for pause_s in (0, *PAUSES_S * is_patient):
        time.sleep(pause_s)
        failure, may_pass = _attempt(url, call, folder)
        call.update(delivered=failure is None, attempts=call["attempts"] + 1, failure=failure)
        if not may_pass:
            break
    if failure:
        logger.warning(
            "An alert could not be sent (%s). Check operations.%s. The message waits in %s.",
            failure,
            call["to"],
            folder.webhook_calls,
        )
    return not may_pass


def _attempt(url: str, call: Call, folder: OutputFolder) -> tuple[str | None, bool]:
    """What went wrong, and whether it may pass. The address is left out: it may hold a secret."""
    if not url:
        return "the variable is not set", False
    try:
        service = service_of(url)
    except ValueError:
        return "this is no address that Apprise knows", False
    return _notify(service, call, folder) if service else _post(url, call, folder)


def _notify(service: Any, call: Call, folder: OutputFolder) -> tuple[str | None, bool]:
    from apprise import Apprise

    is_mail = "mail" in str(service.service_name).lower() or service.service_name == "Office 365"
    has_report = is_mail and call["event"] == REPORT and folder.latest_report.exists()
    is_sent = Apprise(service).notify(
        # Chat services take <...> and @name for mentions, and a stop's name must call nobody.
        re.sub(r"([<@])", "\\1\u200b", call["message"]),
        f"dwellcap, {folder.root.resolve().parent.name}: {call['event'].replace('_', ' ')}",
        notify_type=_GRAVE.get(call["event"], "warning"),
        body_format="text",
        attach=folder.latest_report.resolve().as_uri() if has_report else None,
    )
    return (None, False) if is_sent else (f"{service.service_name} did not take it", True)


def _post(url: str, call: Call, folder: OutputFolder) -> tuple[str | None, bool]:
    import requests

    # Chat services show `text`, and read <...> in it as links and mentions.
    text = f"dwellcap, {call['event'].replace('_', ' ')}: {call['message']}"
    text = text.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")
    body = {key: call[key] for key in ("event", "message", "raised_at")}
    body |= {"workspace": str(folder.root.resolve()), "text": text}
    try:  # a followed redirect would become a GET without the message, and pass for a success
        status = requests.post(url, json=body, timeout=TIMEOUT_S, allow_redirects=False).status_code
    except requests.RequestException as error:
        return type(error).__name__, True
    may_pass = status >= 500 or status in (408, 429)
    return (
        f"{'a redirect, ' * (status < 400)}status {status}" if status >= 300 else None
    ), may_pass


def _recorded(folder: OutputFolder) -> list[Call]:
    """A damaged record is begun afresh."""
    with suppress(OSError, ValueError, TypeError):
        blank = _new_call("", "", "webhook_url") | {"raised_at": ""}
        return [blank | call for call in json.loads(folder.webhook_calls.read_bytes())]
    return []


def _record(folder: OutputFolder, calls: list[Call]) -> None:
    write_whole(folder.webhook_calls, calls[-KEPT_CALLS:])


def write_whole(path: Path, value: object) -> None:
    """A full disk must be told too, so it stops nothing here."""
    with suppress(OSError):
        partial = path.with_suffix(".partial")
        partial.write_text(json.dumps(value, indent=1), encoding="utf-8")
        partial.replace(path)
