"""Delivers messages to the configured webhook, and keeps a record of each."""

import json
import logging
import os
import re
import time
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Any

from filelock import FileLock

from pipelines.errors import UserError
from pipelines.workspace.config import NETWORK_FILE
from pipelines.workspace.inputs import was_just_written
from pipelines.workspace.toml_files import read_toml
from warehouse.folder import OutputFolder

TIMEOUT_S = 10
PAUSES_S = (1, 2)  # between the first attempts; later runs make one more each
RESEND_S = 600
GIVE_UP_AFTER = timedelta(days=3)
KEPT_CALLS = 500

Call = dict[str, Any]

logger = logging.getLogger("dwellcap")


def address_of(raw: Path, folder: OutputFolder) -> str | None:
    """While network.toml is broken, empty or gone, this is the last address that worked."""
    with suppress(UserError):
        if document := read_toml(raw / NETWORK_FILE):
            operations = document.get("operations")
            url = operations.get("webhook_url") if isinstance(operations, dict) else None
            if url is None or re.match("(?i)https?://", str(url)):
                return url
    kept = folder.webhook_address
    return kept.read_text("utf-8", "replace") if kept.exists() else None


def remember_address(folder: OutputFolder, url: str | None) -> None:
    """That of a network.toml which is known to work."""
    if url is None:
        folder.webhook_address.unlink(missing_ok=True)
        return
    flags = os.O_WRONLY | os.O_CREAT | os.O_TRUNC
    with os.fdopen(os.open(folder.webhook_address, flags, 0o600), "w", encoding="utf-8") as file:
        file.write(url)


def send(url: str | None, folder: OutputFolder, *messages: tuple[str, str]) -> None:
    """Posts each event and message, after any that still wait. It never fails a run."""
    if url is None or not (messages or folder.webhook_calls.exists()):
        return
    try:
        folder.root.mkdir(parents=True, exist_ok=True)
        with FileLock(folder.root / ".webhook.lock"):
            _send(url, folder, messages)
    except OSError:  # a full disk must be told too
        for event, message in messages:
            _deliver(url, _new_call(event, message), folder, PAUSES_S)


def resend(raw: Path, folder: OutputFolder) -> None:
    """What still waits, unless it was tried a short while ago."""
    if folder.webhook_calls.exists() and not was_just_written(folder.webhook_calls, RESEND_S):
        send(address_of(raw, folder), folder)


def _send(url: str, folder: OutputFolder, messages: tuple[tuple[str, str], ...]) -> None:
    calls = _recorded(folder)
    oldest = (datetime.now(UTC) - GIVE_UP_AFTER).isoformat()
    waiting = [call for call in calls if not call["delivered"] and call["raised_at"] > oldest]
    known = {(call["event"], call["message"]) for call in waiting}
    new = [_new_call(*message) for message in messages if message not in known]
    if not (waiting or new):
        return
    _record(folder, calls + new)  # first, so that a kill loses none
    for call in waiting + new:
        if not _deliver(url, call, folder, PAUSES_S if new else ()):
            break
    with suppress(OSError):
        _record(folder, calls + new)


def _new_call(event: str, message: str) -> Call:
    now = datetime.now(UTC).isoformat()
    told = {"raised_at": now, "event": event, "message": message}
    return told | {"delivered": False, "attempts": 0, "failure": None}


def _deliver(url: str, call: Call, folder: OutputFolder, pauses_s: tuple[float, ...]) -> bool:
    """False when the server is away, so that the other messages need not wait for it too."""
    # Chat services show `text`, and read <...> in it as links and mentions.
    text = f"dwellcap, {call['event'].replace('_', ' ')}: {call['message']}"
    text = text.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")
    body = {key: call[key] for key in ("event", "message", "raised_at")}
    body |= {"workspace": str(folder.root.resolve()), "text": text}
    for pause_s in (0, *pauses_s):
        time.sleep(pause_s)
        failure, may_pass = _post(url, body)
        call.update(delivered=failure is None, attempts=call["attempts"] + 1, failure=failure)
        if not may_pass:
            break
    if failure:
        logger.warning(
            "The webhook could not be called (%s). Check operations.webhook_url. The message waits"
            " in %s.",
            failure,
            folder.webhook_calls,
        )
    return not may_pass


def _post(url: str, body: Call) -> tuple[str | None, bool]:
    """What went wrong, and whether it may pass. The address is left out: it may hold a secret."""
    import requests

    try:  # a followed redirect would become a GET without the message, and pass for a success
        status = requests.post(url, json=body, timeout=TIMEOUT_S, allow_redirects=False).status_code
    except requests.RequestException as error:
        return type(error).__name__, True
    if status < 300:
        return None, False
    return f"{'a redirect, ' * (status < 400)}status {status}", status >= 500 or status in (
        408,
        429,
    )


def _recorded(folder: OutputFolder) -> list[Call]:
    """A damaged record is begun afresh."""
    with suppress(FileNotFoundError, ValueError, TypeError, KeyError):
        calls = json.loads(folder.webhook_calls.read_bytes())
        return [{key: call[key] for key in _new_call("", "")} for call in calls]
    return []


def _record(folder: OutputFolder, calls: list[Call]) -> None:
    partial = folder.webhook_calls.with_suffix(".partial")
    partial.write_text(json.dumps(calls[-KEPT_CALLS:], indent=1), encoding="utf-8")
    partial.replace(folder.webhook_calls)
