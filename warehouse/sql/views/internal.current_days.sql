SELECT days.service_date, days.route_id, days.is_simulated, days.day_type
FROM day_verdicts AS days
JOIN service_regimes AS spells
    ON (days.route_id, days.source, days.is_simulated)
        IS NOT DISTINCT FROM (spells.route_id, spells.source, spells.is_simulated)
WHERE days.source = 'visits' AND is_used AND is_current AND service_date >= first_date
