from calibration.description.network import Network
from calibration.description.parts import CarSection
from calibration.description.trains import section_places, train_in_service


def train(vehicle, **service):
    return train_in_service(Network(vehicles={"car": vehicle}, service=service))


def test_the_addis_tram_layout_holds_289():
    floors = {8.67: 16, 14.70: 10, 8.925: 16, 14.945: 7, 8.2875: 16, 2.96: 0}
    sections = [{"floor_m2": m2, "seats": n, "seat_area_m2": 0.32} for m2, n in floors.items()]
    tram = train({"sections": sections})
    assert (tram.seats, tram.capacity, tram.is_hourly_average) == (65, 289, False)


def test_seats_follow_from_the_wall_that_doors_leave_free():
    # 10 m less two doors of 1.3 + 0.4 m holds 9 rows; 25 m² less 36 seats leaves 7 m².
    section = CarSection(length_m=10, width_m=2.5, doors=2, seats_abreast=4)
    assert section_places(section, 6) == (36, 42)
    assert section_places(CarSection(floor_m2=3, half_usable=True), 6) == (0, 9)


def test_capacity_by_length_depends_on_the_mode_and_takes_no_peak_hour_factor():
    assert train({"length_m": 28}, cars=2).capacity == 280
    metro = train({"length_m": 20}, mode="heavy_rail", cars=10)
    assert (metro.capacity, metro.is_hourly_average) == (1200, True)


def test_a_vehicle_is_known_by_its_type_then_its_id_then_its_route():
    vehicles = {"old": {"doors": 3, "ids": ["007"]}, "new": {"doors": 6}}
    network = Network(vehicles=vehicles, routes={"A": {"vehicle": "new"}})
    assert train_in_service(network, "A").doors == 6
    assert train_in_service(network, "A", "007").doors == 3
    assert train_in_service(network, "A", "007", "new").doors == 6
    unknown = train_in_service(network, "B")
    assert (unknown.doors, unknown.car_doors.origin) == (4, "default")
