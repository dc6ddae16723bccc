SELECT
    current_date - max(service_date) AS age_days,
    count(DISTINCT service_date) AS days_with_data,
    max(service_date) - min(service_date) + 1 - days_with_data AS days_without_data
FROM visit_days
WHERE NOT is_simulated AND service_date <= current_date + 1
