-- The latest case of each problem that bends the figures of whole days.
SELECT
    problem,
    arg_max(path, (service_date, path, detail)) AS path,
    arg_max(detail, (service_date, path, detail)) AS detail,
    count(DISTINCT service_date) AS n_days,
    problem IN ('not_rail', 'cancelled', 'no_counter', 'bad_load') AS is_corrected
FROM visit_problems
WHERE is_corrected OR problem IN (
    'clock_offset', 'torn_trip', 'uncounted_doors', 'running_totals', 'late_counts',
    'unknown_route', 'unknown_direction', 'surveyors_disagree'
)
GROUP BY is_simulated, problem
ORDER BY is_simulated, problem
