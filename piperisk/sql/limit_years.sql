-- When a defect takes its kilometre over the limit: alone, or as the largest in the year that the kilometre crosses.

CREATE VIEW limit_years AS
WITH crossing AS (
    SELECT unit AS km, first_year_over - year(as_of) AS year FROM results, review
    WHERE level = 'km' AND first_year_over > year(as_of)
), largest AS (
    SELECT arg_max(c.feature, (c.large_leak[x.year + 1] + c.rupture[x.year + 1], -c.feature)) AS feature, x.year
    FROM crossing x JOIN pieces USING (km) JOIN anomalies USING (piece) JOIN curves c USING (feature)
    GROUP BY x.km, x.year
)
SELECT feature, least(o.remaining_life_yr, l.year) AS over_limit_yr FROM outlooks o LEFT JOIN largest l USING (feature);
