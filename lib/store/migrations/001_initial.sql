-- Rows are only ever added. No table has a key: DuckDB's indexes make large tables several times larger.

-- Runs

CREATE TABLE run_starts (
    run_id VARCHAR NOT NULL,
    kind VARCHAR NOT NULL,
    started_at TIMESTAMPTZ NOT NULL,
    code_version VARCHAR NOT NULL,
    libraries JSON NOT NULL,
    prefect_run_id VARCHAR,
    parameters JSON NOT NULL
);

CREATE TABLE run_ends (
    run_id VARCHAR NOT NULL,
    ended_at TIMESTAMPTZ NOT NULL,
    status VARCHAR NOT NULL,
    message VARCHAR,
    data_version INTEGER,
    seal VARCHAR NOT NULL  -- a digest of its scans and their models
);

-- Inputs. A data version is a file_id: it stands for the files up to and including that one.

CREATE TABLE files (
    file_id INTEGER NOT NULL,
    run_id VARCHAR NOT NULL,
    kind VARCHAR NOT NULL,  -- areas, polygons, adjacency, counts, figures, withdrawal; unknown if unreadable
    name VARCHAR NOT NULL,
    sha256 VARCHAR NOT NULL,
    source VARCHAR NOT NULL,
    status VARCHAR NOT NULL,  -- accepted, refused
    message VARCHAR,
    received_at TIMESTAMPTZ NOT NULL,
    loaded_at TIMESTAMPTZ NOT NULL,
    first_reading INTEGER NOT NULL,  -- its own id, unless the same bytes are read again to confirm or to admit more rows
    confirmed BOOLEAN NOT NULL,
    first_day DATE,
    last_day DATE,
    range_stated BOOLEAN NOT NULL,
    columns VARCHAR[] NOT NULL,  -- those that were read
    rows_read INTEGER NOT NULL,
    rows_rejected INTEGER NOT NULL
);

-- A digest of all that is stored of a file, taken when it was saved.
CREATE TABLE seals (file_id INTEGER NOT NULL, seal VARCHAR NOT NULL);

CREATE TABLE validation_results (
    file_id INTEGER NOT NULL,
    rule VARCHAR NOT NULL,
    expectation VARCHAR NOT NULL,
    checked INTEGER NOT NULL,
    failed INTEGER NOT NULL
);

CREATE TABLE rejected_rows (
    file_id INTEGER NOT NULL,
    line INTEGER NOT NULL,
    rule VARCHAR NOT NULL,
    reason VARCHAR NOT NULL,
    date DATE,
    cells JSON NOT NULL
);

CREATE TABLE area_rows (
    file_id INTEGER NOT NULL,
    line INTEGER NOT NULL,
    area VARCHAR NOT NULL,
    name VARCHAR NOT NULL,
    lat DOUBLE,
    lon DOUBLE,
    x DOUBLE,
    y DOUBLE,
    population DOUBLE,
    eligible DOUBLE
);

CREATE TABLE polygon_rows (file_id INTEGER NOT NULL, area VARCHAR NOT NULL, wkb BLOB NOT NULL);

CREATE TABLE adjacency_rows (
    file_id INTEGER NOT NULL,
    line INTEGER NOT NULL,
    area VARCHAR NOT NULL,
    neighbor VARCHAR NOT NULL
);

-- Populations (named eligible), the user's expected counts (named expected), and covariates.
CREATE TABLE figure_rows (
    file_id INTEGER NOT NULL,
    line INTEGER NOT NULL,
    date DATE,  -- null for every day
    area VARCHAR,  -- null for every area
    syndrome VARCHAR NOT NULL,  -- empty for every syndrome
    stratum VARCHAR NOT NULL,
    name VARCHAR NOT NULL,
    value DOUBLE NOT NULL
);

CREATE TABLE count_rows (
    file_id INTEGER NOT NULL,
    line INTEGER NOT NULL,
    date DATE NOT NULL,
    area VARCHAR NOT NULL,
    syndrome VARCHAR NOT NULL,
    stratum VARCHAR NOT NULL,  -- such as {"age_group": "0-4", "sex": "f"}, or empty
    count BIGINT NOT NULL
);

-- What one file says of one date and syndrome.
CREATE TABLE statements (
    file_id INTEGER NOT NULL,
    date DATE NOT NULL,
    syndrome VARCHAR NOT NULL,
    total BIGINT NOT NULL,
    previous_total BIGINT,
    stray BOOLEAN NOT NULL,  -- the date lies far from the file's others, as a mistyped one would
    held BOOLEAN NOT NULL
);

-- Analyses. Settings, models and results are stored once, under a hash of their content.

CREATE TABLE settings (
    settings_id VARCHAR NOT NULL,
    settings JSON NOT NULL,
    holidays DATE[] NOT NULL,
    retired_sources VARCHAR[] NOT NULL,
    adjacency VARCHAR[][]  -- the pairs in the file that the settings name, if they name one
);

CREATE TABLE models (model_id VARCHAR NOT NULL, run_id VARCHAR NOT NULL, model JSON NOT NULL);

CREATE TABLE results (
    result_id VARCHAR NOT NULL,
    areas_file_id INTEGER NOT NULL,  -- lists by area are in the order of that file's codes
    study_start DATE NOT NULL,
    study_cases BIGINT NOT NULL,
    scanned_days DATE[] NOT NULL,
    expected DOUBLE[] NOT NULL,  -- scanned day by area, a day at a time
    expected_by_area DOUBLE[] NOT NULL,  -- over the study period
    expected_by_day DOUBLE[] NOT NULL,  -- on each covered day of the study period
    dispersion DOUBLE NOT NULL,  -- of the region's total
    thresholds BIGINT[] NOT NULL,  -- of the per-area test: coming day by area, a day at a time
    null_maxima DOUBLE[] NOT NULL  -- not FLOAT: ranks count ties to within 1e-9
);

CREATE TABLE cluster_rows (
    result_id VARCHAR NOT NULL,
    rank INTEGER NOT NULL,
    areas VARCHAR[] NOT NULL,
    start_date DATE NOT NULL,
    end_date DATE NOT NULL,
    observed BIGINT NOT NULL,
    expected DOUBLE NOT NULL,
    llr DOUBLE NOT NULL,
    p_value DOUBLE NOT NULL,
    rank_p DOUBLE,
    gumbel_p DOUBLE,
    recurrence_days DOUBLE NOT NULL,
    alert BOOLEAN NOT NULL,
    centre VARCHAR,
    radius_km DOUBLE
);

-- One analysis of one day in one run, whether or not it could be scanned.
CREATE TABLE scans (
    scan_id BIGINT NOT NULL,
    run_id VARCHAR NOT NULL,
    analysis VARCHAR NOT NULL,
    date DATE NOT NULL,
    status VARCHAR NOT NULL,  -- scanned, missing, failed
    syndrome VARCHAR,
    data_version INTEGER NOT NULL,
    known_by TIMESTAMPTZ,  -- in a replay as known, when the last file that the day saw was received
    settings_id VARCHAR NOT NULL,
    input_id VARCHAR NOT NULL,  -- a hash of all that the detector saw
    seed BIGINT NOT NULL,
    model_id VARCHAR,
    result_id VARCHAR,
    notes VARCHAR[] NOT NULL,
    in_doubt BOOLEAN NOT NULL  -- a note says that the data may be incomplete
);

-- The scans that make up a run. A replay also lists those of earlier runs that still stand.
CREATE TABLE run_scans (run_id VARCHAR NOT NULL, scan_id BIGINT NOT NULL);

-- A daily run that got as far as its report. Days without one are caught up.
CREATE TABLE daily_reports (run_id VARCHAR NOT NULL, date DATE NOT NULL);

-- The day that a run took from the schedule, noted as it starts.
CREATE TABLE scheduled_days (run_id VARCHAR NOT NULL, date DATE NOT NULL);

-- The volume of a source on a scanned day, or of an area gone quiet, and the rule that it broke if any.
CREATE TABLE feed_checks (
    run_id VARCHAR NOT NULL,
    analysis VARCHAR NOT NULL,
    unit VARCHAR NOT NULL,
    day DATE NOT NULL,
    cases BIGINT,
    usual DOUBLE,
    share DOUBLE,
    heard DATE,
    overdue DOUBLE,
    failed_rule VARCHAR
);

CREATE TABLE power_studies (
    run_id VARCHAR NOT NULL,
    scenario JSON NOT NULL,
    power DOUBLE NOT NULL,
    standard_error DOUBLE NOT NULL,
    critical_score DOUBLE NOT NULL
);

-- The outbox: a notice for each recipient, and each attempt to deliver it.

CREATE TABLE notices (
    notice_id VARCHAR NOT NULL,
    run_id VARCHAR NOT NULL,
    kind VARCHAR NOT NULL,  -- alert, outage, failure
    analysis VARCHAR,
    date DATE,
    recipient VARCHAR NOT NULL,
    subject VARCHAR NOT NULL,
    body VARCHAR NOT NULL,
    facts JSON NOT NULL,
    created_at TIMESTAMPTZ NOT NULL
);

CREATE TABLE deliveries (notice_id VARCHAR NOT NULL, attempted_at TIMESTAMPTZ NOT NULL, error VARCHAR);

-- Views

CREATE VIEW outbox AS
SELECT n.* EXCLUDE (facts), coalesce(delivered, false) AS delivered, coalesce(attempts, 0) AS attempts, last_error
FROM notices n LEFT JOIN (
    SELECT notice_id, bool_or(error IS NULL) AS delivered, count(*) AS attempts, last(error ORDER BY attempted_at) AS last_error
    FROM deliveries GROUP BY notice_id
) USING (notice_id);

-- The files in force at a data version; unless known_by is null, only the counts and figures received by then.
-- A withdrawal cancels the earlier readings of the file whose first_reading it has.
CREATE MACRO files_at(version, known_by) AS TABLE
SELECT * FROM files f
WHERE f.file_id <= version AND f.status = 'accepted' AND f.kind != 'withdrawal' AND f.first_reading NOT IN (
    SELECT first_reading FROM files WHERE kind = 'withdrawal' AND file_id <= version
) AND (known_by IS NULL OR f.received_at <= known_by OR f.kind NOT IN ('counts', 'figures'));

-- Within a source the newest statement of a date and syndrome stands, unless it is held back.
CREATE MACRO statements_at(version, known_by) AS TABLE
SELECT s.file_id, s.date, s.syndrome, s.total, f.source, f.received_at, f.first_reading
FROM statements s JOIN files_at(version, known_by) f USING (file_id)
WHERE NOT s.held
QUALIFY row_number() OVER (
    PARTITION BY f.source, s.date, s.syndrome ORDER BY f.received_at DESC, f.first_reading DESC, f.file_id DESC
) = 1;

-- Sources add up. Rows that state a zero are included.
CREATE MACRO counts_at(version, known_by) AS TABLE
SELECT date, area, syndrome, CAST(sum(count) AS BIGINT) AS count
FROM count_rows JOIN statements_at(version, known_by) USING (file_id, date, syndrome)
GROUP BY date, area, syndrome;

CREATE VIEW counts AS
SELECT date, area, syndrome, count FROM counts_at(2147483647, NULL) WHERE count > 0;

CREATE VIEW areas AS
SELECT area, name, lat, lon, x, y, population, eligible
FROM area_rows WHERE file_id = (SELECT max(file_id) FROM area_rows);

CREATE VIEW rejected AS
SELECT f.name AS file, r.line, r.reason, r.rule, r.date, r.cells, f.source, f.status AS file_status, f.file_id
FROM rejected_rows r JOIN files f USING (file_id)
WHERE f.file_id IN (SELECT max(file_id) FROM files GROUP BY source, sha256);

CREATE MACRO held_at(version, known_by) AS TABLE
SELECT f.name AS file, f.source, s.date, s.syndrome, s.previous_total, s.total, s.stray, f.file_id
FROM statements s JOIN files_at(version, known_by) f USING (file_id)
JOIN statements_at(version, known_by) standing
    ON standing.source = f.source AND standing.date = s.date AND standing.syndrome = s.syndrome
WHERE s.held
    AND (standing.received_at, standing.first_reading) < (f.received_at, f.first_reading)
    AND f.file_id IN (SELECT max(file_id) FROM files WHERE file_id <= version GROUP BY first_reading);

CREATE VIEW held AS
SELECT * FROM held_at(2147483647, NULL);

CREATE VIEW runs AS
SELECT run_id, kind, coalesce(status, 'running') AS status, started_at, ended_at, message, data_version,
    code_version, prefect_run_id, parameters, libraries
FROM run_starts LEFT JOIN run_ends USING (run_id);

-- Newest goes by the data first: a long replay may finish a day after a daily run has scanned it on later data.
CREATE VIEW latest_attempts AS
SELECT * FROM scans
QUALIFY row_number() OVER (PARTITION BY analysis, date ORDER BY data_version DESC, scan_id DESC) = 1;

-- A result stands until there is a newer one, or until its day has gone missing, as when a file is withdrawn.
CREATE VIEW newest_scans AS
SELECT * FROM (
    SELECT * FROM scans WHERE status = 'scanned' OR (status = 'missing' AND known_by IS NULL)
    QUALIFY row_number() OVER (PARTITION BY analysis, date ORDER BY data_version DESC, scan_id DESC) = 1
) WHERE status = 'scanned';

CREATE VIEW signals AS
SELECT s.analysis, s.date, coalesce(c.llr, 0) AS llr, coalesce(c.p_value, 1) AS p_value,
    coalesce(c.recurrence_days, 1) AS recurrence_days, coalesce(c.alert, false) AS alert, s.run_id,
    s.syndrome, c.areas, c.start_date, c.observed, c.expected, c.gumbel_p, s.in_doubt, s.known_by
FROM newest_scans s LEFT JOIN (SELECT * FROM cluster_rows WHERE rank = 1) c USING (result_id);

CREATE VIEW clusters AS
SELECT s.analysis, s.date, c.* EXCLUDE (result_id), s.syndrome, s.run_id
FROM newest_scans s JOIN cluster_rows c USING (result_id);

CREATE VIEW alerts AS
SELECT * FROM clusters WHERE alert;

CREATE VIEW expected_counts AS
SELECT s.analysis, s.date, r.scanned_days[1 + r.cell // len(a.codes)] AS day, a.codes[1 + r.cell % len(a.codes)] AS area,
    r.expected, s.run_id
FROM newest_scans s
JOIN (
    SELECT result_id, areas_file_id, scanned_days, unnest(expected) AS expected, unnest(range(len(expected))) AS cell
    FROM results
) r USING (result_id)
JOIN (SELECT file_id, list(area ORDER BY area) AS codes FROM area_rows GROUP BY file_id) a ON a.file_id = r.areas_file_id;
