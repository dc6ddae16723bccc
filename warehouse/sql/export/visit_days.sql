SELECT
    is_simulated,
    list_sort(list(DISTINCT service_date) FILTER (is_used)) AS days,
    count(*) FILTER (is_used) AS n_visits,
    count(*) FILTER (is_used AND is_sample) AS n_sampled,
    count(doors_counted) FILTER (is_used) AS n_scaled,
    count(*) FILTER (NOT is_used) AS n_set_aside
FROM stop_visits
WHERE service_date BETWEEN $since AND $until
GROUP BY is_simulated
HAVING n_visits > 0
ORDER BY is_simulated
