-- Stacked and grouped, not joined: any of the ids may be null, and any of the parts missing.
WITH parts AS (
    SELECT route_id, direction_id, stop_id, call_number, period, day_type, is_simulated,
        n_dwells, mean_dwell_s, dwell_p90_s, mean_door_open_s
    FROM observed_dwells
    UNION ALL BY NAME
    SELECT route_id, direction_id, stop_id, call_number, period, day_type, is_simulated,
        mean_boardings, mean_alightings, mean_load
    FROM observed_loads
    UNION ALL BY NAME
    SELECT route_id, direction_id, stop_id, call_number, period, day_type, is_simulated,
        mean_headway_s, headway_cv, load_per_h
    FROM observed_headways
), figures AS (
    SELECT route_id, direction_id, stop_id, call_number, period, day_type, is_simulated,
        max(COLUMNS(* EXCLUDE (route_id, direction_id, stop_id, call_number, period, day_type, is_simulated)))
    FROM parts
    GROUP BY route_id, direction_id, stop_id, call_number, period, day_type, is_simulated
), stops AS (
    SELECT [route_id, direction_id, stop_id] AS platform, call_number AS call,
        min(stop_sequence) AS stop_sequence, min(stop_name) AS stop_name
    FROM observed_route_stops
    GROUP BY ALL
), effects AS (
    SELECT [route_id, direction_id, stop_id] AS platform, is_simulated,
        first(total_effect_s ORDER BY model_group = 'all', n_visits DESC) AS stop_effect_s
    FROM dwell_effects
    WHERE level = 'platform' AND model_id IN (SELECT model_id FROM dwell_models WHERE is_current)
    GROUP BY ALL
)
SELECT
    route_id, direction_id, stop_sequence, stop_id, stop_name, period,
    n_dwells, mean_dwell_s, dwell_p90_s, mean_door_open_s, stop_effect_s,
    mean_boardings, mean_alightings, mean_load, mean_headway_s, headway_cv, figures.is_simulated,
    day_type, load_per_h
FROM figures
LEFT JOIN stops ON stops.platform = [route_id, direction_id, stop_id]
    AND call IS NOT DISTINCT FROM call_number
LEFT JOIN effects
    ON effects.platform = [route_id, direction_id, stop_id]
    AND effects.is_simulated = figures.is_simulated
ORDER BY length(route_id), route_id, direction_id, day_type <> 'working', day_type, period,
    stop_sequence, stop_id
