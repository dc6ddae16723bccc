-- Only the visits whose day has another verdict now are written.
UPDATE stop_visits AS visits
SET is_used = days.is_used
FROM day_verdicts AS days
WHERE days.source = 'visits' AND visits.is_used IS DISTINCT FROM days.is_used
    AND visits.service_date = days.service_date AND visits.is_simulated = days.is_simulated
    AND visits.route_id IS NOT DISTINCT FROM days.route_id;

-- Doors are built as used, so only days that are or were set aside need be looked at.
UPDATE door_visits AS doors
SET is_used = visits.is_used
FROM stop_visits AS visits
WHERE doors.service_date = visits.service_date AND doors.visit_number = visits.visit_number
    AND doors.is_used IS DISTINCT FROM visits.is_used
    AND doors.service_date IN (
        SELECT service_date FROM day_verdicts WHERE NOT is_used
        UNION
        SELECT service_date FROM door_visits WHERE NOT is_used
    )
