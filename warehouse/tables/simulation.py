"""Simulated service, beside the analytical headway."""

from warehouse.declaration import Relation

RELATIONS: tuple[Relation, ...] = ()
