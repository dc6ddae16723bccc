SELECT
    count(DISTINCT route_id) AS routes,
    min(trains_per_h) AS lowest_trains_per_h,
    min(passengers_per_h) AS lowest_passengers_per_h,
    max(passengers_per_h) AS highest_passengers_per_h,
    min(dependable_passengers_per_h) AS lowest_dependable_passengers_per_h,
    (
        SELECT sum(trains)::BIGINT
        FROM (
            SELECT max(needed_trains) AS trains
            FROM line_capacity
            WHERE is_headline AND scenario_number = 1
            GROUP BY route_id
        )
    ) AS trains_needed,
    any_value(dwell_source) AS dwell_source,
    bool_or(is_simulated) AS is_simulated
FROM line_capacity
WHERE is_headline AND scenario_number = 1
