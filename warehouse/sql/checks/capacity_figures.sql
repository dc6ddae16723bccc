SELECT max(trains_per_h) AS most_trains_per_h, max(passengers_per_h) AS most_passengers_per_h
FROM line_capacity
