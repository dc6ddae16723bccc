SELECT service_date, days.route_id, direction_id, days.is_simulated
FROM internal.current_days AS days
JOIN service_coverage AS lines
    ON (days.route_id, days.is_simulated, days.day_type)
        IS NOT DISTINCT FROM (lines.route_id, lines.is_simulated, lines.day_type)
WHERE service_date >= first_date
