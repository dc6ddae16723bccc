-- Of the routes that were busier in the last year than in their latest days.
SELECT DISTINCT days.service_date, days.route_id, direction_id, day_type
FROM day_verdicts AS days
JOIN service_regimes AS spells
    ON (days.route_id, days.source, days.is_simulated)
        IS NOT DISTINCT FROM (spells.route_id, spells.source, spells.is_simulated)
JOIN visit_days
    ON (visit_days.service_date, visit_days.route_id, visit_days.is_simulated)
        IS NOT DISTINCT FROM (days.service_date, days.route_id, days.is_simulated)
WHERE days.source = 'visits' AND days.is_simulated = $is_simulated AND is_used
    AND days.service_date BETWEEN demand_first_date AND demand_last_date
