"""The service as it was observed to run."""

from warehouse.declaration import Relation

RELATIONS: tuple[Relation, ...] = ()
