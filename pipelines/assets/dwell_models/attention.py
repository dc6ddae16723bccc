"""What a person should know of the current dwell model."""

from collections.abc import Iterator

from pipelines.assets.findings import Finding
from pipelines.workspace.config import Config
from warehouse.queries import sql
from warehouse.store import Store


def findings(store: Store, config: Config) -> Iterator[Finding]:
    for model in store.rows(sql("dwell/model"), {"model_id": None}):
        name = f"model {model['model_id']}"
        for note in (model["note"] or "").splitlines():
            yield Finding.from_text("note", "dwell_model", name, f"Dwell {name}: {note}")
        if model["is_pinned"]:
            message = f"Model {model['model_id']} is pinned, so newer data does not replace it."
            yield Finding("note", "dwell_model", name, message, "`dwellcap models unpin` frees it.")
    for last in store.rows(sql("dwell/last_decision")):
        if last["decision"] == "rejected":
            message = f"The newest model, {last['model_id']}, was not taken: {last['reason']}"
            remedy = "`dwellcap models compare` shows both."
            yield Finding("note", "dwell_model", f"model {last['model_id']}", message, remedy)
