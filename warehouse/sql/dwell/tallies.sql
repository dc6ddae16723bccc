INSERT INTO internal.dwell_tallies BY NAME
SELECT
    service_date,
    is_simulated,
    boardings IS NOT NULL AS has_boardings,
    alightings IS NOT NULL AS has_alightings,
    count(*) AS n_timed,
    count(dwell_s) AS n_dwell,
    count(door_open_s) AS n_door_open,
    polling_s IS NOT NULL AS is_polled
FROM internal.used_visits
WHERE service_date BETWEEN $first AND $last
    AND service_date IN (SELECT unnest($days::DATE[]))
    AND excluded_reason IS NULL
GROUP BY ALL
