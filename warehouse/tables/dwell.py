"""Dwell models, their coefficients and their validation."""

from warehouse.declaration import Relation

RELATIONS: tuple[Relation, ...] = ()
