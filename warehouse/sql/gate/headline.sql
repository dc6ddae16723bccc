FROM line_capacity WHERE is_headline AND scenario_number = 1 ORDER BY route_id, direction_id
