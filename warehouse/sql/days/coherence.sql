INSERT INTO internal.day_coherence BY NAME
WITH steps AS (
    SELECT
        *,
        abs(load - load_before - boardings + alightings)
            > greatest(5, 0.25 * (boardings + alightings)) AS is_unbalanced,
        -- A train that stands with nobody getting on or off is waiting for something else.
        if(is_fit AND boardings + alightings > 0, coalesce(dwell_s, door_open_s), NULL) AS stood_s
    FROM new_rows
)
SELECT
    service_date, route_id, source, is_simulated,
    count(is_unbalanced) AS n_steps,
    avg(is_unbalanced::INTEGER) AS imbalance,
    count(stood_s) AS n_timed,
    -- A root and a logarithm keep a few crowds and long stands from deciding it.
    nullif(corr(ln(1 + abs(stood_s)), sqrt(abs(boardings + alightings))), 'NaN') AS correlation,
    sum(content)::VARCHAR AS content_hash
FROM steps
GROUP BY service_date, route_id, source, is_simulated
