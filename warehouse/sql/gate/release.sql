DELETE FROM internal.held_days
WHERE route_id IS NOT DISTINCT FROM ? AND source = ? AND is_simulated = ? AND service_date = ?
