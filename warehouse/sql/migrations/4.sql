-- Findings lay in several tables, of which schema 1 had only some, and with fewer columns.
CREATE TABLE IF NOT EXISTS internal.findings (
    place INTEGER, severity VARCHAR, topic VARCHAR, subject VARCHAR, message VARCHAR, remedy VARCHAR
);
CREATE TABLE IF NOT EXISTS internal.file_warnings (file_id INTEGER, message VARCHAR, remedy VARCHAR);
ALTER TABLE capacity_notes ADD COLUMN IF NOT EXISTS severity VARCHAR;
ALTER TABLE capacity_notes ADD COLUMN IF NOT EXISTS topic VARCHAR;
ALTER TABLE capacity_notes ADD COLUMN IF NOT EXISTS subject VARCHAR;

INSERT INTO findings (source, source_id, scenario, place, severity, code, subject, message, remedy)
SELECT
    'computation', computation_id::VARCHAR, scenario, note_number,
    coalesce(severity, 'warning'), coalesce(topic, 'network'), coalesce(subject, 'network.toml'),
    note, NULL
FROM capacity_notes
UNION ALL
SELECT
    'model', model_id, NULL, place, 'note', 'dwell_model', 'model ' || model_id,
    'Dwell model ' || model_id || ': ' || sentence, NULL
FROM dwell_models, unnest(string_split(note, chr(10))) WITH ORDINALITY AS notes(sentence, place)
UNION ALL
SELECT 'file', file_id::VARCHAR, NULL, 1, 'error', 'refused_file', path, message, NULL
FROM source_files
WHERE status = 'refused'
UNION ALL
SELECT 'file', file_id::VARCHAR, NULL, 1, 'warning', 'files', path, warnings.message, remedy
FROM internal.file_warnings AS warnings JOIN source_files USING (file_id)
UNION ALL
SELECT 'run', NULL, NULL, place, severity, topic, subject, message, remedy
FROM internal.findings AS old
WHERE topic NOT IN ('refused_file', 'files') AND message NOT LIKE 'Dwell model v%'
    AND NOT EXISTS (
        FROM capacity_notes WHERE ends_with(concat_ws(' ', old.message, old.remedy), note)
    );

DROP TABLE internal.findings;
DROP TABLE internal.file_warnings;
DROP TABLE capacity_notes;

UPDATE source_files SET is_moved_away = false;

-- Columns that nobody asked for leave the public tables. The rows as read keep them.
INSERT INTO internal.rejected_texts SELECT file_id, part, line, raw_text FROM rejected_rows;
UPDATE rejected_rows SET raw_text = NULL;
UPDATE stop_visits
SET covariates = nullif(
    '{' || array_to_string(
        list_filter(
            regexp_extract_all(covariates, '"[^"]*":"[^"]*"'),
            lambda pair: list_contains(names, split_part(pair, '"', 2))
        ),
        ','
    ) || '}',
    '{}'
)
FROM (
    SELECT list_concat(list(DISTINCT covariate), ['ramp', 'lift', 'kneel', 'bicycle']) AS names
    FROM dwell_covariates
)
WHERE covariates IS NOT NULL;

-- Each reader of the visits masked impossible values, and looked up the day's verdict.
UPDATE stop_visits
SET boardings = NULL, alightings = NULL, load = NULL
WHERE excluded_reason = 'counter_glitch';
UPDATE stop_visits
SET departure_at = NULL, door_open_at = NULL, door_close_at = NULL, dwell_s = NULL, door_open_s = NULL
WHERE excluded_reason = 'impossible_times';
UPDATE stop_visits AS visits
SET is_used = NOT EXISTS (
    FROM day_verdicts AS days
    WHERE source = 'visits' AND NOT days.is_used
        AND (days.service_date, days.route_id, days.is_simulated)
            IS NOT DISTINCT FROM (visits.service_date, visits.route_id, visits.is_simulated)
);
UPDATE door_visits AS doors
SET is_used = visits.is_used
FROM stop_visits AS visits
WHERE (doors.service_date, doors.visit_number) = (visits.service_date, visits.visit_number)
    AND doors.is_used IS DISTINCT FROM visits.is_used;

-- Schema 1 had no dependable figure. Its headline was what the track allows.
UPDATE capacity_history
SET dependable_passengers_per_h = passengers_per_h, dependable_limit = 'track',
    dependable_passengers_per_h_low = passengers_per_h_low,
    dependable_passengers_per_h_high = passengers_per_h_high
WHERE is_headline AND dependable_passengers_per_h IS NULL;

ALTER TABLE internal.held_days DROP COLUMN IF EXISTS moved_route_id;
ALTER TABLE internal.held_days DROP COLUMN IF EXISTS direction_id;
ALTER TABLE internal.held_days DROP COLUMN IF EXISTS figure;
ALTER TABLE internal.held_days DROP COLUMN IF EXISTS value_before;
ALTER TABLE internal.held_days DROP COLUMN IF EXISTS value_after;

INSERT INTO internal.fingerprints (stage, fingerprint) VALUES ('purge', 'due');

-- A timed visit without counts is fit for calibration.
UPDATE stop_visits SET excluded_reason = NULL WHERE excluded_reason = 'missing_counts';
CREATE TEMP TABLE tallies AS
SELECT
    service_date, route_id, direction_id, nullif(excluded_reason, 'missing_counts') AS excluded_reason,
    is_simulated, sum(n_visits) AS n_visits,
    coalesce(sum(n_visits) FILTER (excluded_reason = 'missing_counts'), 0) AS n_uncounted
FROM visit_days
GROUP BY ALL;
DELETE FROM visit_days;
INSERT INTO visit_days BY NAME FROM tallies;

-- Seconds per passenger now name their unit.
UPDATE dwell_parameters SET parameter = replace(parameter, '_s', '_per_door_s')
WHERE parameter IN ('boarding_s', 'alighting_s');

UPDATE dwell_form_coefficients AS own
SET published_source = if(own.form LIKE 'tcrp13%', 'TCRP 13', forms.source)
FROM (SELECT form, min(source) AS source FROM dwell_leaderboard GROUP BY ALL) AS forms
WHERE own.form = forms.form AND published_estimate IS NOT NULL;
UPDATE dwell_coefficients AS own
SET published_source = coalesce(
    (
        SELECT min(published_source)
        FROM dwell_form_coefficients JOIN dwell_equations USING (model_id, model_group, form)
        WHERE (model_id, model_group, term) = (own.model_id, own.model_group, own.term)
    ),
    'TCRP 13'
)
WHERE published_estimate IS NOT NULL;

-- It only repeated the latest rows of capacity_history.
DROP TABLE line_capacity;
