-- TIDES needs a trip and a vehicle for every visit, and reads NA and NaN as missing.
-- It cannot mark a count as an estimate, nor a trip as simulated but by its name.
CREATE OR REPLACE TEMP TABLE tides_visits AS
SELECT
    * REPLACE (
        if(doors_counted IS NULL, boardings, NULL) AS boardings,
        if(doors_counted IS NULL, alightings, NULL) AS alightings,
        if(is_load_rebuilt AND count(doors_counted) OVER whole_trip > 0, NULL, load) AS load
    ),
    if(is_simulated, 'simulated-', '')
        || coalesce('run-' || run_number, 'visit-' || visit_number) AS trip,
    row_number() OVER (whole_trip ORDER BY visit_number) AS place,
    coalesce(
        min(vehicle_id) FILTER (vehicle_id NOT IN ('', 'NA', 'NaN')) OVER whole_trip,
        'unknown-' || coalesce('run-' || run_number, 'visit-' || visit_number)
    ) AS train
FROM internal.used_visits
WHERE service_date BETWEEN $first AND $last AND is_simulated = $is_simulated
WINDOW whole_trip AS (PARTITION BY service_date, coalesce(run_number, -visit_number))
