"""What the counts say of a route's train, where the description is silent."""

from dataclasses import replace

from calibration.network.description import Network
from calibration.network.evidence import ObservedLine
from calibration.network.parameters import Parameter, Parameters
from calibration.network.trains import Train, assemble_train


def observed_train(base: Network, observed: ObservedLine) -> dict[str, Parameter]:
    is_a_choice = len(base.vehicles) > 1 and observed.vehicle_type in base.vehicles
    seen = {"cars": observed.cars, "vehicle": observed.vehicle_type if is_a_choice else None}
    return {
        name: Parameter(value, "observed", observed.is_simulated)
        for name, value in seen.items()
        if value
    }


def with_observed_doors(
    train: Train, given: Parameters, before: Parameters, observed: ObservedLine
) -> Train:
    """The dwell model was fitted per door of the observed trains, so they beat a default."""
    if observed.doors is None or train.doors_origin != "default":
        return train
    per_car = max(round(observed.doors / (observed.cars or before.service("cars"))), 1)
    if per_car == train.doors_per_car:
        return train
    given.note("doors_per_car", per_car, "observed", observed.is_simulated)
    return replace(train, doors_per_car=per_car, doors_origin="observed")


def with_observed_places(
    train: Train,
    given: Parameters,
    before: Parameters,
    observed: ObservedLine,
    peak_hour_factor: float,
) -> Train:
    """A train holds at least as many people as the peak's trains were seen to carry."""
    as_is = assemble_train(before)
    factor = (observed.peak_train_load or 0) / as_is.achievable(peak_hour_factor)
    if factor <= 1 or "configured" in (train.capacity_origin, as_is.capacity_origin):
        return train
    capacity = factor * train.capacity
    given.note("car_capacity", capacity / train.cars, "observed", observed.is_simulated)
    return replace(train, capacity=capacity, capacity_origin="observed")
