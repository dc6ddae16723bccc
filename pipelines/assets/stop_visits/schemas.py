"""The frames that this asset gives: each has the columns of its table."""

from typing import Annotated

import polars as pl

from calibration.columns import Columns
from warehouse.frames import schema_of
from warehouse.tables.visits import DOOR_VISITS, STOP_VISITS, VISIT_PROBLEMS

StopVisits = Annotated[pl.DataFrame, Columns.of(schema_of(STOP_VISITS))]
DoorVisits = Annotated[pl.DataFrame, Columns.of(schema_of(DOOR_VISITS))]
VisitProblems = Annotated[pl.DataFrame, Columns.of(schema_of(VISIT_PROBLEMS))]
