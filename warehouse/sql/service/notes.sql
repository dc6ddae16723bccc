SELECT
    is_simulated,
    doubt,
    list(DISTINCT coalesce(route_id, 'unstated') ORDER BY coalesce(route_id, 'unstated')) AS routes,
    max(n_complete_days) > 0 AND bool_or(n_complete_days < n_days) AS is_partial
FROM (SELECT *, unnest(string_split(doubts, ',')) AS doubt FROM service_coverage)
GROUP BY is_simulated, doubt
ORDER BY is_simulated, doubt
