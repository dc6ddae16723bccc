-- TIDES needs a trip and a vehicle for every visit, and reads NA and NaN as missing.
-- It cannot mark a count as an estimate, nor a trip as simulated but by its name.
CREATE OR REPLACE TEMP TABLE tides_visits AS
SELECT
    * REPLACE (
        if(doors_counted IS NULL, boardings, NULL) AS boardings,
        if(doors_counted IS NULL, alightings, NULL) AS alightings,
        if(is_load_rebuilt AND count(doors_counted) OVER whole_trip > 0, NULL, load) AS load
    ),
    if(is_simulated AND NOT starts_with(coalesce(own_trip, ''), 'simulated-'), 'simulated-', '')
        || coalesce(own_trip, 'run-' || run_number, 'visit-' || visit_number) AS trip,
    if(has_performed_ids, scheduled_trip_id, trip_id) AS gtfs_trip,
    if(has_performed_ids, scheduled_stop_sequence, stop_sequence) AS gtfs_sequence,
    row_number() OVER (whole_trip ORDER BY visit_number) AS place,
    coalesce(
        min(vehicle_id) FILTER (vehicle_id NOT IN ('', 'NA', 'NaN')) OVER whole_trip,
        'unknown-' || coalesce('run-' || run_number, 'visit-' || visit_number)
    ) AS train
FROM (
    -- Performed trips keep their ids on a day when each is one run, and all have one.
    SELECT *, if(bool_and(is_one_run) OVER (PARTITION BY service_date), trip_id, NULL) AS own_trip
    FROM (
        SELECT *, coalesce(
            has_performed_ids AND min(run_number) OVER named = max(run_number) OVER named
                AND min(trip_id) OVER run = max(trip_id) OVER run,
            false
        ) AS is_one_run
        FROM internal.used_visits
        WHERE service_date BETWEEN $first AND $last AND is_simulated = $is_simulated
        WINDOW named AS (PARTITION BY service_date, trip_id),
            run AS (PARTITION BY service_date, run_number)
    )
)
WINDOW whole_trip AS (PARTITION BY service_date, coalesce(run_number, -visit_number))
