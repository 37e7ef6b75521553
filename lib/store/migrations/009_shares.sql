-- Denominators for the Bernoulli model, distances along a network, and clusters of low rates or of several syndromes.
-- The new columns are null in rows that were stored before, so the seals and hashes of those rows hold.

ALTER TABLE count_rows ADD COLUMN denominator BIGINT;  -- all who were tested or seen, cases included; null if unknown
ALTER TABLE adjacency_rows ADD COLUMN km DOUBLE;

ALTER TABLE cluster_rows ADD COLUMN direction VARCHAR;  -- 'low', or null for a high rate
ALTER TABLE cluster_rows ADD COLUMN denominator BIGINT;  -- these three only under the Bernoulli model
ALTER TABLE cluster_rows ADD COLUMN share_inside DOUBLE;
ALTER TABLE cluster_rows ADD COLUMN share_outside DOUBLE;
ALTER TABLE cluster_rows ADD COLUMN by_syndrome JSON;  -- a list of each one's figures, if several were scanned together

CREATE OR REPLACE VIEW clusters AS
SELECT s.analysis, s.date, c.rank, c.areas, c.start_date, c.end_date, c.observed, c.expected, c.llr, c.p_value,
    c.rank_p, c.gumbel_p, c.recurrence_days, c.alert, c.centre, c.radius_km, s.syndrome, s.run_id,
    c.calibrated_score, c.calibrated_p, c.calibrated_recurrence_days,
    coalesce(c.direction, 'high') AS direction, c.denominator, c.share_inside, c.share_outside, c.by_syndrome
FROM newest_scans s JOIN cluster_rows c USING (result_id);

CREATE OR REPLACE VIEW alerts AS
SELECT * FROM clusters WHERE alert;

CREATE OR REPLACE VIEW strongest_clusters AS
SELECT * FROM cluster_rows
QUALIFY row_number() OVER (PARTITION BY result_id ORDER BY calibrated_p, rank) = 1;

CREATE OR REPLACE VIEW signals AS
SELECT s.analysis, s.date, coalesce(c.llr, 0) AS llr, coalesce(c.p_value, 1) AS p_value,
    coalesce(c.recurrence_days, 1) AS recurrence_days, coalesce(b.alert, false) AS alert, s.run_id,
    s.syndrome, c.areas, c.start_date, c.observed, c.expected, c.gumbel_p, s.in_doubt, s.known_by,
    CASE WHEN r.past_days IS NOT NULL THEN coalesce(b.calibrated_p, 1) END AS calibrated_p,
    CASE WHEN r.past_days IS NOT NULL THEN coalesce(b.calibrated_recurrence_days, 1) END AS calibrated_recurrence_days,
    CASE WHEN r.past_days IS NOT NULL THEN b.areas END AS calibrated_areas,
    CASE WHEN c.rank IS NOT NULL THEN coalesce(c.direction, 'high') END AS direction
FROM newest_scans s
LEFT JOIN (SELECT * FROM cluster_rows WHERE rank = 1) c USING (result_id)
LEFT JOIN strongest_clusters b USING (result_id)
LEFT JOIN results r USING (result_id);
