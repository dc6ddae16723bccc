-- On the days that a line is sized for: around its peak hour, or else over the whole day.
SELECT links.route_id, links.direction_id, links.is_simulated, from_stop_id, to_stop_id,
    round(coalesce(
        weighted_avg(if(abs(hour - peak_hour_start_s / 3600) <= 1.5, sd_s, NULL), n_trains),
        weighted_avg(sd_s, n_trains)
    ), 3) AS sd_s
FROM observed_link_hours AS links
SEMI JOIN service_coverage AS days
    ON (links.route_id, links.direction_id, links.is_simulated, links.day_type)
        IS NOT DISTINCT FROM (days.route_id, days.direction_id, days.is_simulated, days.day_type)
LEFT JOIN observed_peaks AS peaks
    ON (links.route_id, links.direction_id, links.is_simulated)
        IS NOT DISTINCT FROM (peaks.route_id, peaks.direction_id, peaks.is_simulated)
WHERE sd_s IS NOT NULL
GROUP BY ALL
ORDER BY ALL
