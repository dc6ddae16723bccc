"""The train that runs on a route: its size, its performance and the people it holds."""

import math
from dataclasses import dataclass
from typing import Literal

from calibration.description.network import Network
from calibration.description.parameters import MODE_DEFAULTS, Parameters
from calibration.description.parts import CarSection, Vehicle
from calibration.errors import InputError
from calibration.sourced import Origin, Sourced

KMH = 1 / 3.6  # in m/s
DOOR_SETBACK_M = 0.2
SEAT_PITCH_M = {"transverse": 0.69, "longitudinal": 0.43}
SEAT_AREA_M2 = {"transverse": 0.5, "longitudinal": 0.4}
_ROUNDING = 1e-9  # keeps 2.07 m of wall from holding 2.999... rows of 0.69 m

CapacityBasis = Literal["given", "layout", "length", "seats"]


@dataclass(frozen=True)
class Train:
    """Figures are for the whole train, unless named per car."""

    vehicle_type: str | None
    cars: int
    car_doors: Sourced[int]
    length_m: float
    seats: int
    places: Sourced[float]
    is_hourly_average: bool  # the capacity allows for uneven loading, so no PHF applies
    max_speed_m_s: float
    acceleration_m_s2: float
    braking_m_s2: float

    @property
    def capacity(self) -> float:
        return self.places.value

    @property
    def doors(self) -> int:
        return self.cars * self.car_doors.value

    def achievable(self, peak_hour_factor: float) -> float:
        """Passengers a train, averaged over the peak hour."""
        return self.capacity * (1 if self.is_hourly_average else peak_hour_factor)


def section_places(section: CarSection, standing_per_m2: float) -> tuple[int, int]:
    """Seats and standing places of one section (TCQSM, Part 5)."""
    seats = section.seats
    if seats is None:
        doorways_m = section.doors * (section.door_width_m + 2 * DOOR_SETBACK_M)
        free_wall_m = max((section.length_m or 0) - doorways_m, 0)
        pitch_m = section.seat_pitch_m or SEAT_PITCH_M[section.seating]
        seats = section.seats_abreast * math.floor(free_wall_m / pitch_m + _ROUNDING)
    floor_m2 = section.floor_m2 or (section.length_m or 0) * (section.width_m or 0)
    usable_m2 = floor_m2 / 2 if section.half_usable else floor_m2
    free_m2 = usable_m2 - seats * (section.seat_area_m2 or SEAT_AREA_M2[section.seating])
    return seats, math.floor(max(free_m2, 0) * standing_per_m2 + _ROUNDING)


def train_in_service(
    network: Network,
    route_id: str | None = None,
    vehicle_id: str | None = None,
    vehicle_type: str | None = None,
) -> Train:
    """Today's train: of the vehicle type if described, else of the vehicle, else of the route."""
    if vehicle_type not in network.vehicles:
        listing = (name for name, kind in network.vehicles.items() if vehicle_id in kind.ids)
        vehicle_type = next(listing, None)
    return assemble_train(Parameters(network, route_id), vehicle_type)


def assemble_train(given: Parameters, vehicle_type: str | None = None) -> Train:
    vehicles = given.network.vehicles
    only_type = next(iter(vehicles)) if len(vehicles) == 1 else None
    vehicle_type = vehicle_type or given.service("vehicle") or only_type
    vehicle = vehicles[vehicle_type] if vehicle_type else Vehicle()
    cars = given.service("cars")
    length_m = given.pick("length_m", vehicle, label="car_length_m").value
    seats, capacity, basis = _car_places(given, vehicle, length_m)
    if capacity.value <= 0:
        raise InputError(f"Vehicle {vehicle_type}: it holds nobody. Give it seats or a capacity.")
    return Train(
        vehicle_type=vehicle_type,
        cars=cars,
        car_doors=given.pick("doors", vehicle, label="doors_per_car"),
        length_m=cars * length_m,
        seats=cars * seats,
        places=capacity.times(cars),
        is_hourly_average=basis in ("length", "seats") and not given.stated("peak_hour_factor"),
        max_speed_m_s=given.pick("max_speed_kmh", vehicle).value * KMH,
        acceleration_m_s2=given.pick("acceleration_m_s2", vehicle).value,
        braking_m_s2=given.pick("braking_m_s2", vehicle).value,
    )


def _car_places(
    given: Parameters, vehicle: Vehicle, length_m: float
) -> tuple[int, Sourced[float], CapacityBasis]:
    defaults = MODE_DEFAULTS[given.mode]
    density = given.pick("standing_per_m2", vehicle).value if vehicle.sections else 0.0
    layout = [section_places(section, density) for section in vehicle.sections]
    seats = vehicle.seats
    if seats is None and layout:
        seats = sum(seated for seated, _ in layout)
    has_seats = seats is not None
    if seats is None:
        seats = min(round(length_m * defaults["seats_per_m"]), vehicle.capacity or 100_000)
    given.note("seats_per_car", seats, "configured" if has_seats else "default")

    basis: CapacityBasis
    if vehicle.capacity is not None:
        capacity, basis, is_stated = float(vehicle.capacity), "given", True
    elif layout:
        capacity, basis, is_stated = seats + sum(n for _, n in layout), "layout", True
    elif given.mode == "ropeway":
        capacity, basis, is_stated = seats, "given", has_seats
    elif given.mode == "commuter_rail" and vehicle.passengers_per_m is None:
        capacity, basis, is_stated = seats * defaults["seated_share"], "seats", has_seats
    else:
        capacity, basis = length_m * given.pick("passengers_per_m", vehicle).value, "length"
        is_stated = bool(vehicle.length_m and vehicle.passengers_per_m)
    origin: Origin = "configured" if is_stated else "default"
    given.note("car_capacity_basis", basis, origin)
    return seats, given.note("car_capacity", capacity, origin), basis
