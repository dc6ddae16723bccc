ALTER TABLE IF EXISTS dwell_rates RENAME boarding_s TO boarding_per_train_s;
ALTER TABLE IF EXISTS dwell_rates RENAME alighting_s TO alighting_per_train_s;
