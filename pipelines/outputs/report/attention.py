"""What needs attention, the gravest first."""

from pipelines.assets import attention as view
from pipelines.assets.line_capacity.attention import notes_of
from pipelines.outputs.report.subject import Subject


def attention(subject: Subject) -> list[str]:
    if not subject.is_earlier:
        return [finding.text for finding in view.attention(subject.store)]
    # The view is as of now, and says nothing of an earlier model.
    if computation_id := subject.computation.get("computation_id"):
        return [finding.text for finding in notes_of(subject.store, computation_id)]
    return []
