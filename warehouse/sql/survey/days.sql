-- The latest days with real visits that a model can be fitted on.
SELECT service_date, sum(n_visits)::INTEGER AS n_visits
FROM visit_days
WHERE excluded_reason IS NULL AND NOT is_simulated
GROUP BY service_date
ORDER BY service_date DESC
LIMIT 30
