SELECT route_id, direction_id, parameter, value, origin
FROM capacity_parameter_history
WHERE computation_id = $computation_id
