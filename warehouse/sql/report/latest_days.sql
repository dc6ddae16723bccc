SELECT is_simulated, service_date
FROM visit_days
GROUP BY is_simulated, service_date
QUALIFY row_number() OVER (PARTITION BY is_simulated ORDER BY service_date DESC) <= $days
