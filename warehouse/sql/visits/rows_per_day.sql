-- An event is half as wide as a count row, and many events make one visit.
SELECT service_date, sum(weight)::BIGINT AS n_rows
FROM (
    SELECT service_date, 1.0 AS weight FROM internal.count_rows
    WHERE service_date BETWEEN $first AND $last
    UNION ALL
    SELECT service_date, 0.5 FROM internal.event_rows
    WHERE service_date BETWEEN $first AND $last
    UNION ALL
    SELECT service_date, 0.25 FROM internal.position_rows
    WHERE service_date BETWEEN $first AND $last
)
GROUP BY service_date
