-- What a verdict rests on besides the data: the holds, and today's date.
SELECT
    (SELECT sum(hash(held))::VARCHAR FROM internal.held_days AS held) AS holds,
    (SELECT count(*) FROM day_verdicts WHERE service_date > current_date + 1) AS in_future
