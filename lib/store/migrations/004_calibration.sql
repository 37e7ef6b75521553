-- Calibration. Every new column is null on a day that was not calibrated.

ALTER TABLE results ADD COLUMN past_days DATE[];
ALTER TABLE results ADD COLUMN past_scores DOUBLE[];  -- each past day's best standardised score
ALTER TABLE results ADD COLUMN variance_ratios DOUBLE[];  -- by area, on the days scanned

ALTER TABLE cluster_rows ADD COLUMN calibrated_score DOUBLE;
ALTER TABLE cluster_rows ADD COLUMN calibrated_p DOUBLE;
ALTER TABLE cluster_rows ADD COLUMN calibrated_recurrence_days DOUBLE;

-- What `recommend` found, as the JSON that it prints.
CREATE TABLE recommendations (run_id VARCHAR NOT NULL, recommendation JSON NOT NULL);

-- Each result's strongest cluster. Rank 1 is the textbook's best, and calibration may prefer another.
CREATE VIEW strongest_clusters AS
SELECT * FROM cluster_rows
QUALIFY row_number() OVER (PARTITION BY result_id ORDER BY calibrated_p, rank) = 1;

CREATE OR REPLACE VIEW signals AS
SELECT s.analysis, s.date, coalesce(c.llr, 0) AS llr, coalesce(c.p_value, 1) AS p_value,
    coalesce(c.recurrence_days, 1) AS recurrence_days, coalesce(b.alert, false) AS alert, s.run_id,
    s.syndrome, c.areas, c.start_date, c.observed, c.expected, c.gumbel_p, s.in_doubt, s.known_by,
    CASE WHEN r.past_days IS NOT NULL THEN coalesce(b.calibrated_p, 1) END AS calibrated_p,
    CASE WHEN r.past_days IS NOT NULL THEN coalesce(b.calibrated_recurrence_days, 1) END AS calibrated_recurrence_days,
    CASE WHEN r.past_days IS NOT NULL THEN b.areas END AS calibrated_areas
FROM newest_scans s
LEFT JOIN (SELECT * FROM cluster_rows WHERE rank = 1) c USING (result_id)
LEFT JOIN strongest_clusters b USING (result_id)
LEFT JOIN results r USING (result_id);

CREATE OR REPLACE VIEW clusters AS
SELECT s.analysis, s.date, c.rank, c.areas, c.start_date, c.end_date, c.observed, c.expected, c.llr, c.p_value,
    c.rank_p, c.gumbel_p, c.recurrence_days, c.alert, c.centre, c.radius_km, s.syndrome, s.run_id,
    c.calibrated_score, c.calibrated_p, c.calibrated_recurrence_days
FROM newest_scans s JOIN cluster_rows c USING (result_id);

CREATE OR REPLACE VIEW alerts AS
SELECT * FROM clusters WHERE alert;
