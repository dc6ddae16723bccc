-- Both versions are asked about the same visits: the samples that the two of them keep.
WITH visits AS (
    SELECT route_id, direction_id, stop_id, boardings_per_door, alightings_per_door
    FROM dwell_held_out_visits
    WHERE model_id IN ($1, $2)
),

flows AS (
    SELECT
        visits.route_id,
        direction_id,
        stop_id,
        boardings_per_door * trains.doors AS ons,
        alightings_per_door * trains.doors AS offs
    FROM visits
    LEFT JOIN dwell_trains AS own ON own.route_id = visits.route_id
    JOIN dwell_trains AS trains ON trains.route_id IS NOT DISTINCT FROM own.route_id
)

SELECT
    f.route_id,
    f.direction_id,
    f.stop_id,
    avg(one.dwell_s) AS one_s,
    avg(other.dwell_s) AS other_s,
    other_s - one_s AS change_s
FROM flows AS f,
    predict_dwell(f.route_id, f.direction_id, f.stop_id, f.ons, f.offs, model_id := $1) AS one,
    predict_dwell(f.route_id, f.direction_id, f.stop_id, f.ons, f.offs, model_id := $2) AS other
GROUP BY f.route_id, f.direction_id, f.stop_id
HAVING abs(change_s) >= 0.05
ORDER BY abs(change_s) DESC, f.route_id, f.direction_id, f.stop_id
LIMIT $3
