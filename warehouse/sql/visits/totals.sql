SELECT
    is_simulated,
    excluded_reason,
    sum(n_visits)::BIGINT AS n_visits,
    sum(n_uncounted) AS n_uncounted,
    any_value(n_days) AS n_days
FROM (
    SELECT *, count(DISTINCT service_date) OVER (PARTITION BY is_simulated) AS n_days
    FROM visit_days
)
GROUP BY is_simulated, excluded_reason
ORDER BY is_simulated, n_visits DESC, excluded_reason
