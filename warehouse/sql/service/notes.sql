SELECT
    is_simulated,
    note,
    list(DISTINCT coalesce(route_id, 'unstated') ORDER BY coalesce(route_id, 'unstated')) AS routes,
    max(n_complete_days) > 0 AND bool_or(n_complete_days < n_days) AS is_partial
FROM service_coverage
WHERE note IS NOT NULL
GROUP BY is_simulated, note
ORDER BY is_simulated, note
