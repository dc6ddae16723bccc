-- TIDES needs a trip and a vehicle for every visit, and reads NA and NaN as missing.
-- It cannot carry excluded_reason, so the values that were found impossible are left empty.
CREATE OR REPLACE TEMP TABLE tides_visits AS
SELECT
    * REPLACE (
        if(excluded_reason = 'counter_glitch', NULL, boardings) AS boardings,
        if(excluded_reason = 'counter_glitch', NULL, alightings) AS alightings,
        if(excluded_reason = 'counter_glitch' OR load < 0, NULL, load) AS load
    ),
    excluded_reason IS DISTINCT FROM 'impossible_times' AS is_timed_well,
    coalesce('run-' || run_number, 'visit-' || visit_number) AS trip,
    row_number() OVER (whole_trip ORDER BY visit_number) AS place,
    coalesce(
        min(vehicle_id) FILTER (vehicle_id NOT IN ('', 'NA', 'NaN')) OVER whole_trip,
        'unknown-' || coalesce('run-' || run_number, 'visit-' || visit_number)
    ) AS train
FROM stop_visits
WHERE service_date BETWEEN $first AND $last AND is_simulated = $is_simulated
WINDOW whole_trip AS (PARTITION BY service_date, coalesce(run_number, -visit_number))
