FROM stop_visits WHERE is_used
