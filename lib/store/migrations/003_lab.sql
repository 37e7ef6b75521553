-- The evaluation lab

CREATE TABLE studies (
    run_id VARCHAR NOT NULL,
    kind VARCHAR NOT NULL,
    description VARCHAR NOT NULL,
    design JSON NOT NULL,  -- with the defaults filled in
    data_version INTEGER NOT NULL,
    warnings VARCHAR[] NOT NULL,
    report VARCHAR NOT NULL  -- its folder in reports/
);

-- The rows of a study's tables, as in its CSV files.
CREATE TABLE study_rows (run_id VARCHAR NOT NULL, name VARCHAR NOT NULL, line INTEGER NOT NULL, cells JSON NOT NULL);

-- The result of one job, as NumPy's npz, under a hash of all that it depends on. Any later study can use it.
CREATE TABLE study_parts (part_id VARCHAR NOT NULL, run_id VARCHAR NOT NULL, arrays BLOB NOT NULL);
