SELECT
    is_simulated,
    excluded_reason,
    sum(n_visits) AS n_visits,
    sum(n_visits) / sum(sum(n_visits)) OVER (PARTITION BY is_simulated) AS share
FROM visit_days
GROUP BY is_simulated, excluded_reason
ORDER BY is_simulated, excluded_reason IS NOT NULL, n_visits DESC, excluded_reason
