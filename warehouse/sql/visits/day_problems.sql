-- The latest case of each problem that bends the figures of whole days.
SELECT
    problem,
    arg_max(path, (service_date, path, detail)) AS path,
    arg_max(detail, (service_date, path, detail)) AS detail,
    arg_max_null(remedy, (service_date, path, detail)) AS remedy,
    count(DISTINCT service_date) AS n_days,
    problem IN ('not_rail', 'cancelled', 'wrong_direction', 'bad_load', 'bad_count', 'bad_times')
    OR problem = 'no_counter' AND (
        -- The other trains stand in for a few.
        SELECT sum(n_uncounted) FILTER (excluded_reason IS NULL) < 0.05 * sum(n_visits)
        FROM visit_days
    ) AS is_corrected
FROM visit_problems
WHERE problem IN (
    'not_rail', 'cancelled', 'wrong_direction', 'bad_load', 'no_counter',
    'clock_offset', 'torn_trip', 'uncounted_doors', 'bad_count', 'bad_times',
    'unknown_route', 'unknown_direction', 'surveyors_disagree'
) OR problem = 'ambiguous' AND remedy IS NOT NULL  -- of a phone, which may lose a whole ride
GROUP BY is_simulated, problem
ORDER BY is_simulated, problem
