-- One row for each way of writing a call, from the first and the last file that have it.
SELECT
    route_id, direction_id, stop_id, stop_name, min(service_date) AS service_date,
    unnest([min(file_id), max(file_id)]) AS file_id, count(*) AS n_rows
FROM {table}
GROUP BY route_id, direction_id, stop_id, stop_name
