-- Schema 1 left the ratio of a published equation to its macro, which took this value.
UPDATE dwell_equations SET busiest_door_ratio = 1.2 WHERE busiest_door_ratio IS NULL;
