SELECT service_date, list(DISTINCT file_id ORDER BY file_id) AS files
FROM internal.demand_rows
GROUP BY service_date
