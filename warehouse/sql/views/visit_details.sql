SELECT
    visits.*,
    floor(service_time_s / 3600)::INTEGER AS local_hour,
    boardings / doors AS boardings_per_door,
    alightings / doors AS alightings_per_door,
    headway_s
FROM stop_visits AS visits
LEFT JOIN train_headways USING (service_date, visit_number, is_simulated)
