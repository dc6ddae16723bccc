CREATE OR REPLACE MACRO stop_dwell_changes(before_first, before_last, after_first, after_last) AS TABLE
WITH visits AS (
    SELECT
        route_id, direction_id, stop_id, stop_name, is_simulated, residual_s,
        coalesce(dwell_s, door_open_s) AS stood_s,
        service_date BETWEEN before_first::DATE AND before_last::DATE AS is_before,
        service_date BETWEEN after_first::DATE AND after_last::DATE AS is_after
    FROM visit_details
    WHERE service_date BETWEEN least(before_first::DATE, after_first::DATE)
            AND greatest(before_last::DATE, after_last::DATE)
        AND (is_before OR is_after) AND is_used AND excluded_reason IS NULL
), samples AS (
    -- What passengers do not explain; where none were counted, the whole dwell.
    SELECT *, if(count(residual_s) OVER (PARTITION BY is_simulated) > 0, residual_s, stood_s) AS y
    FROM visits
), platforms AS (
    SELECT
        route_id, direction_id, stop_id, max(stop_name) AS stop_name, is_simulated,
        count(y) FILTER (is_before) AS n_before, count(y) FILTER (is_after) AS n_after,
        avg(y) FILTER (is_after) - avg(y) FILTER (is_before) AS change_s,
        coalesce(var_samp(y) FILTER (is_before), 0) AS before_variance,
        coalesce(var_samp(y) FILTER (is_after), 0) AS after_variance
    FROM samples
    GROUP BY ALL
    HAVING n_before > 0 AND n_after > 0
), pooled AS (
    SELECT *, greatest(
        sum((n_before - 1) * before_variance + (n_after - 1) * after_variance) OVER kind
            / greatest(sum(n_before + n_after - 2) OVER kind, 1),
        1 / 12  -- clocks count whole seconds
    ) AS usual_variance
    FROM platforms
    WINDOW kind AS (PARTITION BY is_simulated)
), weighed AS (
    -- A few visits that happen to agree are no surer than others, so ten usual ones are mixed in.
    SELECT *, 1 / (
        (before_variance * (n_before - 1) + 10 * usual_variance) / (n_before + 9) / n_before
        + (after_variance * (n_after - 1) + 10 * usual_variance) / (n_after + 9) / n_after
    ) AS weight
    FROM pooled
), centred AS (
    SELECT *, sum(weight * change_s) OVER kind / sum(weight) OVER kind AS overall_s
    FROM weighed
    WINDOW kind AS (PARTITION BY is_simulated)
), spread AS (
    -- How much the true changes differ between platforms, after DerSimonian and Laird (1986).
    SELECT *, greatest(
        (sum(weight * (change_s - overall_s) ^ 2) OVER kind - count(*) OVER kind + 1)
            / greatest(sum(weight) OVER kind - sum(weight ^ 2) OVER kind / sum(weight) OVER kind, 1e-9),
        1e-6
    ) AS between_variance
    FROM centred
    WINDOW kind AS (PARTITION BY is_simulated)
)
SELECT
    route_id, direction_id, stop_id, stop_name, n_before, n_after, change_s,
    change_s - 1.96 / sqrt(weight) AS change_low_s,
    change_s + 1.96 / sqrt(weight) AS change_high_s,
    overall_s + (change_s - overall_s) / (1 + 1 / (weight * between_variance)) AS shrunken_change_s,
    is_simulated
FROM spread
ORDER BY is_simulated, shrunken_change_s DESC, route_id, direction_id, stop_id
