"""The frames that outputs give."""

from typing import Annotated

import polars as pl

from calibration.columns import Columns
from calibration.dwell.schemas import PREDICTIONS
from warehouse.frames import schema_of
from warehouse.tables.simulation import SIMULATION_HEADWAYS

LabelledPredictions = Annotated[pl.DataFrame, PREDICTIONS + Columns(flag="is_simulated")]
SearchedHeadways = Annotated[pl.DataFrame, Columns.of(schema_of(SIMULATION_HEADWAYS))]
