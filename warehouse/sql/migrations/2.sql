-- Schema 1 left the ratio of a published equation to its macro, which took this value.
UPDATE dwell_equations SET busiest_door_ratio = 1.2 WHERE busiest_door_ratio IS NULL;

-- Schema 1 kept no record that network.toml described the line, but its results show it.
INSERT INTO internal.fingerprints (stage, fingerprint)
SELECT DISTINCT 'description', 'line'
FROM capacity_parameters
WHERE origin = 'configured'
    AND parameter NOT IN ('demand', 'demand_period', 'forecast_year');
