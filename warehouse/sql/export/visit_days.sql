SELECT
    is_simulated,
    list_sort(list(DISTINCT service_date)) AS days,
    count(*) AS n_visits,
    count(*) FILTER (is_sample) AS n_sampled
FROM stop_visits
WHERE service_date BETWEEN $since AND $until
GROUP BY is_simulated
ORDER BY is_simulated
