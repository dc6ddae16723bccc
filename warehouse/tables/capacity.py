"""The network, its headway constraints and its capacity."""

from warehouse.declaration import Relation

RELATIONS: tuple[Relation, ...] = ()
