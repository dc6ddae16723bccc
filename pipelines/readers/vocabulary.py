"""The everyday words for columns and events that need no source.toml."""

import re
import unicodedata
from functools import lru_cache

from pipelines.readers.fields import ALL_FIELDS

# Best first: of two columns that could give an id, the earlier word is taken.
_COLUMN_WORDS = {
    "service_date": "service_day operating_date operating_day operation_date business_date oday"
    " betriebstag",
    "date": "survey_date count_date calendar_date trip_date datum fecha day ቀን",
    "route_id": "route line_id line route_no route_number line_no line_number route_code"
    " route_short_name route_name line_name linie ligne linea መስመር",
    "direction_id": "direction dir direction_code richtung sens sentido አቅጣጫ",
    "trip_id": "trip_id_performed trip trip_no trip_number journey_id journey trip_id_scheduled",
    "stop_sequence": "trip_stop_sequence stop_seq stop_order scheduled_stop_sequence sequence seq",
    "stop_id": "station_id stop_code station_code stop station stop_no stop_number station_no"
    " haltestelle arret parada estacion ጣቢያ ፌርማታ",
    "stop_name": "station_name",
    "vehicle_id": "vehicle veh veh_id train_id tram_id vehicle_no vehicle_number train tram"
    " train_no train_number tram_no tram_number fleet_no fleet_number unit_id fahrzeug ባቡር",
    "vehicle_type": "train_type tram_type",
    "door_id": "door door_no door_number በር",
    "doors": "number_of_doors n_doors door_count",
    "cars": "number_of_cars n_cars car_count",
    "arrival_time": "actual_arrival_time service_arrival_time actual_arrival arrival arrival_at"
    " arrive arrived arrive_time arr arr_time time_arrival time_of_arrival time_arrived"
    " wheels_stop ankunft arrivee llegada",
    "departure_time": "actual_departure_time service_departure_time actual_departure departure"
    " departure_at depart departed depart_time dep dep_time time_departure time_of_departure"
    " time_departed wheels_start abfahrt",
    "door_open": "doors_open door_opened doors_opened door_open_time doors_open_time door_open_at"
    " door_opening door_opening_time open_time open opened",
    "door_close": "doors_close door_closed doors_closed door_close_time doors_close_time"
    " door_closed_time door_close_at door_closing door_closing_time close_time close closed",
    "scheduled_arrival_time": "schedule_arrival_time scheduled_arrival scheduled_arrival_at"
    " planned_arrival planned_arrival_time",
    "scheduled_departure_time": "schedule_departure_time scheduled_departure"
    " scheduled_departure_at planned_departure planned_departure_time",
    "timepoint": "is_timepoint timing_point is_timing_point",
    "dwell_s": "dwell dwell_time dwell_duration stop_duration",
    "door_open_s": "door_open_duration doors_open_duration",
    "flow_time_s": "flow_time passenger_flow_time",
    "boardings": "ons on in ins board boarding boarded boarders boards entries entry entering"
    " got_on einsteiger montees subidas ተሳፋሪ",
    "alightings": "offs off out outs alight alighting alighted alighters alights exits exit"
    " exiting got_off aussteiger descentes bajadas ወራጅ",
    "load": "departure_load load_count passenger_load departing_load leaving_load on_board"
    " passengers_on_board pax_on_board load_on_departure besetzung",
    "timestamp": "event_timestamp event_time date_time event_at time ts tst zeit ሰዓት",
    "event": "event_type event_name event_code action activity type ereignis",
    "count": "event_count passenger_count passengers pax people persons quantity qty",
    "forecast_year": "year design_year horizon_year",
    "period": "time_period period_name time_band time_slot interval",
    "period_start": "time_period_start interval_start start_time start from time_from",
    "period_end": "time_period_end interval_end end_time end to time_to",
    "period_minutes": "period_min interval_minutes interval_min duration_minutes duration_min"
    " minutes",
    "days": "number_service_days number_of_service_days service_days number_of_days number_days"
    " n_days num_days no_of_days day_count days_counted days_in_period operating_days weekdays"
    " number_of_weekdays anzahl_tage",
    "hour": "hour_of_day hour_beginning hour_starting",
    "passenger_type": "passenger_category passenger_kind rider_type rider_category pax_type",
    "gate_id": "gate gate_no gate_number turnstile turnstile_id entrance entrance_id",
    "day_type": "type_of_day day_of_week weekday day_category service_day_type tagesart",
    "exclude": "exclude_reason exclusion_reason reason_to_exclude exclusion_note",
    "simulated": "is_simulated",
    "current_status": "vehicle_status",
    "latitude": "lat stop_lat",
    "longitude": "lon lng stop_lon",
}
# The ends of GTFS-realtime's field paths, best first. Archives put `entity.vehicle.` before them.
_REALTIME_WORDS = {
    "route_id": "trip.route_id route_id",
    "direction_id": "trip.direction_id direction_id",
    "trip_id": "trip.trip_id trip_id",
    "vehicle_id": "vehicle.id vehicle.label",
    "stop_id": "stop_id",
    "stop_sequence": "current_stop_sequence",
    "current_status": "current_status",
    "latitude": "position.latitude",
    "longitude": "position.longitude",
    "timestamp": "timestamp feed_timestamp header.timestamp",
}
_EVENT_WORDS = {
    "arrive": "arrival arrived arr stop stopped train_stop train_stopped tram_stop vehicle_stop"
    " wheels_stop train_arrival train_arrived vehicle_arrived vehicle_arrived_at_stop",
    "door_open": "doors_open door_opened doors_opened door_opens door_opening open opened",
    "alight": "alighting alightings alighted alights off out exit passenger_alighting"
    " passenger_alighted passenger_alight passenger_off passenger_out",
    "board": "boarding boardings boarded boards on in entry passenger_boarding passenger_boarded"
    " passenger_board passenger_on passenger_in",
    "door_close": "doors_close door_closed doors_closed door_closes door_closing close closed",
    "depart": "departure departed dep start started train_start train_started tram_start"
    " vehicle_start wheels_start train_departure train_departed vehicle_departed"
    " vehicle_departed_stop",
    "ramp": "ramp_was_deployed ramp_was_raised ramp_deployment_failed ramp_deployed",
    "lift": "lift_was_deployed lift_was_raised lift_deployed",
    "kneel": "kneel_was_engaged kneel_was_disengaged",
    "bicycle": "individual_bike_boarded individual_bike_alighted bike_rack_deployed bike",
}
SECONDS_PER_UNIT = {"ms": 0.001, "s": 1.0, "min": 60.0}
_UNIT = re.compile(
    r"(?i)(?:^|[\W_])(?:(?P<ms>ms|msec|millis(?:econds)?)|(?P<s>s|secs?|seconds?)"
    r"|(?P<min>mins?|minutes?))\W*$"
)
_BRACKETS = re.compile(r"[(\[].*?[)\]]")
# What may stand in brackets after a name without changing its meaning.
_PLAIN_REMARK = re.compile(
    r"(?i)[(\[]\s*(?:[hmsdy:/. -]+|pax|passengers|persons|people|no\.?|n|#|local(?: time)?|24 ?h"
    r"|utc|gmt|optional|required|[^\x00-\u024f]+)\s*[)\]]"
)
_PER_HOUR = re.compile(r"^hourly|(?:perh(?:our|r)?|ph|paxh|hour|hr|h)$")
_FLOW_DRESSING = re.compile(
    r"^(?:total|no(?:of)?|num(?:berof)?|count)?(?:passengers?|pax)?"
    r"|(?:passengers?|pax)?(?:count|total)?$"
)
_AVERAGE = re.compile(r"(?:daily|weekday)?(?:average|avg|mean)(?:daily|weekday)?|daily|perday$")
_DOOR_COLUMN = re.compile(
    r"(?:door|dr|d)(?P<a>\d{1,2})(?P<b>\D+)|(?P<d>\D+?)(?:door|dr)?(?P<c>\d{1,2})"
    r"|(?P<e>front|middle|centre|center|rear|back)(?:door)?(?P<f>\D+)"
    r"|(?P<h>\D+?)(?P<g>front|middle|centre|center|rear|back)(?:door)?"
)
TOTAL_WORDS = (
    r"(?i)(?:(?:grand|sub|daily|day) ?-?)?"
    r"(?:totals?|totale|totaal|sum|summe|gesamt|suma|somme|average|mean|итого|ድምር|ጠቅላላ)"
)

# In a column of doors, gates or kinds of passenger: all of them together.
_WHOLE = re.compile(
    rf"{TOTAL_WORDS}\s*:?|\*|σ|(?:all|both|whole|entire|total)(?:[ _-]\w+)?"
    r"|train|tram|vehicle|combined|alle|beide|tous|toutes|todos|todas|ሁሉም"
)


@lru_cache(maxsize=4096)
def plain(text: str) -> str:
    """The letters and digits of a name, without case or accents."""
    return "".join(c for c in unicodedata.normalize("NFKD", text.casefold()) if c.isalnum())


def _ranked(name: str) -> list[str]:
    paths = (
        start + path
        for path in _REALTIME_WORDS.get(name, "").split()
        for start in ("", "vehicle.", "entity.vehicle.")
    )
    words = map(plain, (name, *_COLUMN_WORDS.get(name, "").split(), *paths))
    return list(dict.fromkeys(words))


_FIELD_AND_RANK = {
    word: (name, rank) for name in ALL_FIELDS for rank, word in enumerate(_ranked(name))
}
EVENT_OF_WORD = {
    plain(word): event for event, words in _EVENT_WORDS.items() for word in (event, *words.split())
}
LAST_RANK = 99


@lru_cache(maxsize=4096)
def field_named(header: str) -> tuple[str, int] | None:
    """The field that a header stands for, and the rank of the word: 0 for the field's own name."""
    word = plain(header)
    if "%" in header:
        return None
    if word == "dooropens" and not unit_named(header):
        return "door_open", LAST_RANK  # "Door opens", which is not "door open (s)"
    if word == "doors" and unit_named(header):
        return None
    if word in _FIELD_AND_RANK:
        return _FIELD_AND_RANK[word]
    if unit := _UNIT.search(header):
        stem = _FIELD_AND_RANK.get(plain(header[: unit.start()].removesuffix(" in")), ("", 0))[0]
        if stem in ("door_open", "door_open_s", "dwell_s", "flow_time_s"):
            return stem.removesuffix("_s") + "_s", LAST_RANK
    if flow := _flow_named(word):
        return flow, LAST_RANK
    if flow := _flow_named(_PER_HOUR.sub("", word)):
        return f"{flow}_per_h", LAST_RANK
    bare = re.sub(r"(?i)[ _](?:utc|gmt|local)$", "", _PLAIN_REMARK.sub("", header))
    return field_named(bare) if bare != header else None


def door_named(header: str) -> tuple[str, str] | None:
    """The flow and the door of a header such as `Door 2 on` or `alightings_3`."""
    found = _DOOR_COLUMN.fullmatch(plain(_BRACKETS.sub("", header)))
    if not found or not (flow := _flow_named(found["b"] or found["d"] or found["f"] or found["h"])):
        return None
    return flow, found["a"] or found["c"] or found["e"] or found["g"]


def average_named(header: str) -> str | None:
    """The flow of a header such as `average_ons` or `Entries (daily mean)`."""
    word, count = _AVERAGE.subn("", plain(header))
    return _flow_named(word) if count else None


def is_whole(text: str) -> bool:
    return bool(_WHOLE.fullmatch(text.strip()))


def unit_named(header: str) -> str | None:
    found = _UNIT.search(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", header))
    return found.lastgroup if found else None


def _flow_named(word: str) -> str | None:
    name = _FIELD_AND_RANK.get(_FLOW_DRESSING.sub("", word), ("", 0))[0]
    return name if name in ("boardings", "alightings") else None
