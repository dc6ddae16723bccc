-- Times by their median, which a hold does not move; passengers by their mean, as many are 0.
SELECT
    series, service_date, platform, band, measure, count(*) AS n,
    if(ends_with(measure, '_s'), median(value), avg(value)) AS value
FROM recent_rows
UNPIVOT (
    value FOR measure IN (dwell_s, door_open_s, running_s, boardings, alightings, load, demand)
)
GROUP BY series, service_date, platform, band, measure
