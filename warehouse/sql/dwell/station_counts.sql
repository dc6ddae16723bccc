SELECT
    coalesce(bool_or(service_date BETWEEN $first AND $last), false) AS is_of_these_days,
    coalesce(median(period_end_s - period_start_s) <= 3600, false) AS is_hourly
FROM internal.demand_rows
WHERE forecast_year IS NULL
HAVING count(*) > 0
