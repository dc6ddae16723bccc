"""Views that answer common questions without joins."""

from warehouse.declaration import Relation

RELATIONS: tuple[Relation, ...] = ()
