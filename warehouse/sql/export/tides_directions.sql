CREATE OR REPLACE TEMP MACRO tides_time(instant) AS
    strftime(instant::TIMESTAMP, '%Y-%m-%dT%H:%M:%SZ');

-- TIDES allows 0 and 1. A route's two directions under other names are numbered in the order of
-- their names, over all days, so that every export numbers them alike.
CREATE OR REPLACE TEMP TABLE tides_directions AS
SELECT
    route_id,
    direction_id,
    CASE
        -- Where all routes use the same two names, a route seen one way follows the others.
        WHEN count(DISTINCT direction_id) OVER () = 2 THEN dense_rank() OVER (ORDER BY direction_id) - 1
        WHEN count(*) OVER route = 2 THEN row_number() OVER (route ORDER BY direction_id) - 1
        WHEN direction_id IN ('0', '1') THEN direction_id::INTEGER
    END AS number
FROM (SELECT DISTINCT route_id, direction_id FROM visit_days WHERE direction_id IS NOT NULL)
WINDOW route AS (PARTITION BY route_id)
