"""Chooses what people are told: each thing once, the most important first, and when it ends."""

import json
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

from filelock import FileLock

from calibration.finding import REFUSED_FILE, Finding
from pipelines.assets.findings import attention
from pipelines.errors import UserError
from pipelines.orchestration import delivery
from pipelines.orchestration.delivery import Message
from pipelines.outputs import news
from pipelines.outputs.summary.answer import headlines
from pipelines.workspace.config import NETWORK_FILE
from pipelines.workspace.folders import Workspace
from pipelines.workspace.inputs import was_just_written
from pipelines.workspace.settings import OperationsSettings
from warehouse.folder import OutputFolder
from warehouse.store import Store

RESEND_S = 600
MOST_TEXTS = 3  # in one message
FRESHNESS = "check.freshness"
_EVENTS = {"check.drift": "drift", FRESHNESS: "freshness"}
# Warnings that are told by default, since a figure has moved far, or would, or no longer can.
_TOLD_WARNINGS = ("held_day", "headline_move", *_EVENTS)
_OF_ONE_FILE = ("doubtful_day", "held_day", "headline_move", REFUSED_FILE)

# `findings`: by identity, the words that were sent, or None if it was only seen.
# `computation`: the last whose move was told. `failure`: the last one told, while it lasts.
Told = dict[str, Any]


def tell_news(workspace: Workspace) -> None:
    """Of the published warehouse."""
    store, settings = workspace.store(), workspace.config.operations
    delivery.remember_addresses(workspace.folder, settings)
    with _telling(workspace.raw, workspace.folder) as (told, messages):
        messages += _moves(store, told, settings)
        messages += _findings(attention(store), told, settings)


def tell_failure(raw: Path, folder: OutputFolder, why: str) -> None:
    with _telling(raw, folder) as (told, messages):
        if told.get("failure") != why:
            told["failure"] = why
            messages.append(("run_failed", why))


def tell_recovery(raw: Path, folder: OutputFolder) -> None:
    with _telling(raw, folder) as (told, messages):
        if told.pop("failure", None):
            messages.append(("resolved", "Runs succeed again."))


def tell_report(raw: Path, folder: OutputFolder, store: Store) -> None:
    with _telling(raw, folder) as (_, messages):
        cause = news.news(store) or f"No figure moved by {news.LEAST_SHARE:.0%} this week."
        messages.append((delivery.REPORT, "\n".join([*headlines(store), cause])))


def send_report(raw: Path, folder: OutputFolder, store: Store) -> None:
    """When someone asks for it, having nowhere to send it is a fault."""
    if not delivery.addresses(raw, folder):
        remedy = "Give `notify` or `webhook_url` under [operations]."
        raise UserError(raw / NETWORK_FILE, "it names no address to send the report to", remedy)
    tell_report(raw, folder, store)


def resend(raw: Path, folder: OutputFolder) -> None:
    """What still waits, unless it was tried a short while ago."""
    if folder.webhook_calls.exists() and not was_just_written(folder.webhook_calls, RESEND_S):
        with _telling(raw, folder):
            pass


@contextmanager
def _telling(raw: Path, folder: OutputFolder) -> Iterator[tuple[Told, list[Message]]]:
    """Sends the messages that the block adds, and keeps what was told. It never fails a run."""
    told: Told = {}
    messages: list[Message] = []
    if not (urls := delivery.addresses(raw, folder)):
        yield told, messages
        return
    with ExitStack() as held:
        with suppress(OSError, ValueError, TypeError):
            folder.root.mkdir(parents=True, exist_ok=True)
            held.enter_context(FileLock(folder.root / ".webhook.lock"))
            told |= json.loads(folder.alerts_told.read_bytes())
        yield told, messages
        delivery.send(urls, folder, messages)
        delivery.write_whole(folder.alerts_told, told)


def _moves(store: Store, told: Told, settings: OperationsSettings) -> Iterator[Message]:
    """Since the last one that was told, so that a slow slide is told too."""
    latest: int = store.value(news.LATEST_COMPUTATION) or 0
    since = min(told.setdefault("computation", latest - 1), latest)
    if sentence := news.news(store, latest, since, settings.alert_move):
        told["computation"] = latest
        yield "capacity_change", sentence


def _findings(
    findings: Sequence[Finding], told: Told, settings: OperationsSettings
) -> Iterator[Message]:
    before, now = told.get("findings", {}), dict[str, str | None]()
    texts = defaultdict(list)
    for finding in (own for own in findings if own.severity != "note"):
        name = _identity(finding)
        if name in now:
            continue
        now[name] = before.get(name)
        is_wanted = finding.severity == "error" or finding.code in _TOLD_WARNINGS
        if finding.code == FRESHNESS:  # an old survey is no feed that has stopped
            is_wanted = "findings" in told and name not in before
        if now[name] is None and (is_wanted or settings.alert_level == "warning"):
            now[name] = finding.message
            texts[_event(finding)].append(finding.text)
    told["findings"] = now
    for name, words in before.items():
        if words and name not in now and not name.startswith("headline_move"):  # a move has no end
            texts["resolved"].append(f"No longer so: {words}")
    for event, own in texts.items():
        more = [f"And {len(own) - MOST_TEXTS} more like these."] * (len(own) > MOST_TEXTS)
        yield event, "\n".join([*own[:MOST_TEXTS], *more])


def _identity(finding: Finding) -> str:
    """A warning whose figures or routes shift with each day's data is still the same warning."""
    return f"{finding.code} {finding.subject}" if finding.topic in _OF_ONE_FILE else finding.code


def _event(finding: Finding) -> str:
    return REFUSED_FILE if finding.topic == REFUSED_FILE else _EVENTS.get(finding.code, "attention")
