SELECT is_simulated, list_sort(list(DISTINCT service_date)) AS days, sum(n_visits) AS n_visits
FROM visit_days
WHERE service_date BETWEEN $since AND $until
GROUP BY is_simulated
ORDER BY is_simulated
