"""Calls the configured webhook."""

import json
import logging
from collections.abc import Sequence
from pathlib import Path
from typing import Literal

from pipelines.assets.findings import Finding

Event = Literal["run_failed", "drift", "attention"]

TIMEOUT_S = 10

logger = logging.getLogger("dwellcap")


def send_findings(url: str | None, findings: Sequence[Finding], out: Path) -> None:
    """One call for drift, and one for all other errors and warnings."""
    texts: dict[Event, list[str]] = {"drift": [], "attention": []}
    for finding in findings:
        if finding.severity != "note":
            is_drift = (finding.topic, finding.subject) == ("check", "drift")
            texts["drift" if is_drift else "attention"].append(finding.text)
    for event, own in texts.items():
        if own:
            send(url, event, "\n".join(own), out)


def send(url: str | None, event: Event, message: str, out: Path) -> None:
    """A webhook that is down never fails a run."""
    if url is None:
        return
    from http.client import HTTPException
    from urllib.request import Request, urlopen

    # Chat services show `text`, and read <...> in it as links and mentions.
    text = f"dwellcap, {event.replace('_', ' ')}: {message}"
    text = text.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")
    body = {"event": event, "message": message, "workspace": str(out.resolve()), "text": text}
    try:
        request = Request(url, json.dumps(body).encode(), {"Content-Type": "application/json"})
        urlopen(request, timeout=TIMEOUT_S).close()
    except (OSError, HTTPException, ValueError) as error:
        # The address is left out, since it often holds a secret.
        reason = getattr(error, "reason", type(error).__name__)
        logger.warning(
            "The webhook could not be called (%s). Check operations.webhook_url.", reason
        )
