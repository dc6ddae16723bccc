WITH latest AS (
    FROM capacity_computations ORDER BY computation_id DESC LIMIT 1
), compared AS (
    SELECT
        runs.*,
        nullif(concat_ws(
            ', ',
            CASE WHEN runs.dwell_source IN ('local', 'borrowed') AND runs.model_id IS DISTINCT FROM latest.model_id
                THEN 'another dwell model' END,
            CASE WHEN runs.settings_hash IS DISTINCT FROM latest.settings_hash
                THEN 'other settings' END,
            CASE WHEN runs.evidence_hash IS DISTINCT FROM latest.evidence_hash
                THEN 'other demand or observations' END
        ), '') AS stale_reason
    FROM simulation_runs AS runs
    LEFT JOIN latest ON true
)
SELECT scenario, dwell_source, stale_reason IS NOT NULL AS is_stale, stale_reason, is_simulated
FROM compared
