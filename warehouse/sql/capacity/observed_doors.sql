SELECT route_id, doors FROM dwell_trains WHERE origin = 'visits'
