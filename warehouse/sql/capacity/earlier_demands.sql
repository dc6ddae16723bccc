SELECT list(DISTINCT coalesce(route_id, 'unstated')) AS routes, demand_first_date, demand_last_date
FROM service_regimes AS spells
WHERE demand_first_date IS NOT NULL AND (source = 'demand' OR EXISTS (
    FROM busiest_peak_demand AS demand
    WHERE (demand.route_id, demand.is_simulated)
        IS NOT DISTINCT FROM (spells.route_id, spells.is_simulated)
))
GROUP BY ALL
ORDER BY demand_first_date, demand_last_date
