"""Puts the report's page together."""

from datetime import datetime

from jinja2 import Template

from pipelines.capacity.wording import capacity_summary
from warehouse.store import Store

_PAGE = '<!doctype html><meta charset="utf-8"><h1>Capacity, {{ day }}</h1><pre>{{ text }}</pre>'


def render(store: Store, now: datetime) -> str:
    text = "\n".join(capacity_summary(store))
    return Template(_PAGE, autoescape=True).render(day=now.date(), text=text)
