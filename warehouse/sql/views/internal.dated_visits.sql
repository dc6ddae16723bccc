WITH clock AS (
    -- As Network.period_at, for each second of the day: the first period that holds it.
    SELECT second, coalesce(arg_min(period, day_periods.rowid), 'off_peak') AS period
    FROM range(86400) AS seconds(second)
    LEFT JOIN day_periods ON (second - start_s + 86400) % 86400 < end_s - start_s
    GROUP BY second
)
SELECT visits.*, period, day_type
FROM stop_visits AS visits
LEFT JOIN clock ON second = (service_time_s + 86400) % 86400
LEFT JOIN (
    SELECT service_date, min(day_type) AS day_type FROM day_verdicts GROUP BY ALL
) USING (service_date)
