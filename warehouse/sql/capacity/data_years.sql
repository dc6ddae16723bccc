-- The year that today's demand belongs to. Counts with no date are taken to be current.
WITH latest AS (
    SELECT
        (SELECT max(last_date) FROM service_coverage) AS observed,
        (SELECT max(service_date) FROM internal.demand_rows WHERE forecast_year IS NULL) AS counted
)
SELECT
    year(coalesce(observed, current_date)) AS observed,
    year(coalesce(counted, current_date)) AS counted
FROM latest
