-- What a verdict rests on besides the data: the holds, and today's date.
SELECT
    (SELECT sum(hash(held))::VARCHAR FROM internal.held_days AS held) AS holds,
    -- A day of visits that is built again loses its mark.
    (SELECT count(*) FROM stop_visits WHERE NOT is_used) AS visits_set_aside,
    (SELECT count(*) FROM day_verdicts WHERE service_date > current_date + 1) AS in_future
