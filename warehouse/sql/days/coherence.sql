WITH steps AS (
    SELECT
        *,
        abs(load - load_before - boardings + alightings)
            > greatest(5, 0.25 * (boardings + alightings)) AS is_unbalanced,
        -- A train that stands with nobody getting on or off is waiting for something else.
        if(is_fit AND boardings + alightings > 0, coalesce(dwell_s, door_open_s), NULL) AS stood_s
    FROM recent_rows
)
SELECT
    series, service_date,
    count(is_unbalanced) AS n_steps,
    avg(is_unbalanced::INTEGER) AS imbalance,
    count(stood_s) AS n_timed,
    -- A root and a logarithm keep a few crowds and long stands from deciding it.
    corr(ln(1 + abs(stood_s)), sqrt(abs(boardings + alightings))) AS correlation,
    sum(content)::VARCHAR AS content_hash
FROM steps
GROUP BY series, service_date
