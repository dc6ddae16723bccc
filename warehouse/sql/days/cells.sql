-- Times by their median, which a hold does not move; passengers by their mean, as many are 0.
INSERT INTO internal.day_cells BY NAME
SELECT
    service_date, route_id, source, is_simulated, platform, band, measure, count(*) AS n,
    if(ends_with(measure, '_s'), median(value), avg(value)) AS value
FROM new_rows
UNPIVOT (
    value FOR measure IN (dwell_s, door_open_s, running_s, boardings, alightings, load, demand)
)
GROUP BY service_date, route_id, source, is_simulated, platform, band, measure
