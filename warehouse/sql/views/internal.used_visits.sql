SELECT visits.*
FROM stop_visits AS visits
ANTI JOIN (FROM day_verdicts WHERE source = 'visits' AND NOT is_used) AS aside
    ON visits.service_date = aside.service_date
    AND visits.is_simulated = aside.is_simulated
    AND visits.route_id IS NOT DISTINCT FROM aside.route_id
