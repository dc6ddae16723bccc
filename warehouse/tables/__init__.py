"""Every table, view and macro, by subject. Views and macros are created in this order."""

from warehouse.declaration import Relation
from warehouse.tables import (
    analysis,
    capacity,
    days,
    dwell,
    network,
    observations,
    runs,
    service,
    simulation,
    sources,
    visits,
)

SUBJECTS = (
    sources,
    observations,
    visits,
    days,
    dwell,
    capacity,
    service,
    network,
    simulation,
    runs,
    analysis,
)
RELATIONS: tuple[Relation, ...] = tuple(
    relation for subject in SUBJECTS for relation in subject.RELATIONS
)
