SELECT rule, count(*) AS n, min({path: path, line: line, detail: detail}) AS first
FROM rejected_rows
GROUP BY rule
ORDER BY n DESC, rule
