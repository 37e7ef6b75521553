-- Line lists. Their cases are worked out when asked for, so that updates, withdrawals and new code lists all apply.
-- `files` gains two kinds: visits, and grouping (the code lists and the episode length, each time that they change).

CREATE TABLE id_key (fingerprint VARCHAR NOT NULL);

CREATE TABLE visit_rows (
    file_id INTEGER NOT NULL,
    line INTEGER NOT NULL,
    visit UHUGEINT,  -- keyed hashes; the visit's is null in a file with no ids at all
    person UHUGEINT,
    date DATE NOT NULL,
    area VARCHAR NOT NULL,  -- the home, or else the facility's
    home VARCHAR,
    facility VARCHAR NOT NULL,
    facility_area VARCHAR,
    stratum VARCHAR NOT NULL,  -- such as {"age": "34", "sex": "f"}, or empty
    codes VARCHAR NOT NULL,  -- without dots, with spaces between
    categories VARCHAR NOT NULL  -- the syndromes that the file itself names, with semicolons between
);

-- What each line list holds, for the questions that need no rows.
CREATE TABLE visit_days (file_id INTEGER NOT NULL, date DATE NOT NULL, visits INTEGER NOT NULL, has_ids BOOLEAN NOT NULL);
CREATE TABLE visit_categories (file_id INTEGER NOT NULL, syndrome VARCHAR NOT NULL, first_day DATE NOT NULL);
CREATE TABLE visit_codes (file_id INTEGER NOT NULL, code VARCHAR NOT NULL);  -- those that no earlier file had

CREATE TABLE groupings (file_id INTEGER NOT NULL, episode_days INTEGER NOT NULL);
CREATE TABLE code_ranges (file_id INTEGER NOT NULL, syndrome VARCHAR NOT NULL, low VARCHAR NOT NULL, high VARCHAR NOT NULL);

CREATE OR REPLACE MACRO files_at(version, known_by) AS TABLE
SELECT * FROM files f
WHERE f.file_id <= version AND f.status = 'accepted' AND f.kind != 'withdrawal' AND f.first_reading NOT IN (
    SELECT first_reading FROM files WHERE kind = 'withdrawal' AND file_id <= version
) AND (known_by IS NULL OR f.received_at <= known_by OR f.kind NOT IN ('counts', 'figures', 'visits'));

-- The last reading of each line list in force, and its turn among them.
CREATE MACRO visit_files_at(version, known_by) AS TABLE
SELECT *, row_number() OVER (ORDER BY received_at, first_reading) AS turn, dense_rank() OVER (ORDER BY source) AS sender
FROM (
    SELECT * FROM files_at(version, known_by) WHERE kind = 'visits'
    QUALIFY file_id = max(file_id) OVER (PARTITION BY first_reading)
);

-- Within a source the last row of a visit stands. A file with no ids restates each date that it has rows for.
CREATE MACRO visits_at(version, known_by) AS TABLE
SELECT v.*, f.source, f.sender FROM visit_rows v JOIN visit_files_at(version, known_by) f USING (file_id)
LEFT JOIN (
    SELECT sender, visit, max(turn * 4294967296 + line) AS newest
    FROM visit_rows JOIN visit_files_at(version, known_by) USING (file_id)
    WHERE visit IS NOT NULL GROUP BY sender, visit HAVING count(*) > 1
) updated ON updated.sender = f.sender AND updated.visit = v.visit
WHERE v.visit IS NOT NULL AND coalesce(turn * 4294967296 + line = newest, true)
UNION ALL
SELECT v.*, f.source, f.sender FROM visit_rows v JOIN (
    SELECT file_id, date, source, sender FROM visit_days JOIN visit_files_at(version, known_by) USING (file_id)
    WHERE NOT has_ids QUALIFY turn = max(turn) OVER (PARTITION BY sender, date)
) f USING (file_id, date);

CREATE MACRO code_ranges_at(version) AS TABLE
SELECT syndrome, low, high FROM code_ranges WHERE file_id = (SELECT max(file_id) FROM groupings WHERE file_id <= version);

-- The syndromes of each stored row.
CREATE MACRO diagnoses_at(version) AS TABLE
SELECT file_id, line, syndrome FROM (SELECT file_id, line, unnest(string_split(codes, ' ')) AS code FROM visit_rows)
JOIN (SELECT code, syndrome FROM visit_codes JOIN code_ranges_at(version) ON code BETWEEN low AND high) USING (code)
UNION
SELECT file_id, line, unnest(string_split(categories, ';')) FROM visit_rows WHERE categories != '';

-- Each visit in each of its syndromes. It is a repeat if the person's last such visit was within episode_days.
CREATE MACRO cases_at(version, known_by) AS TABLE
SELECT file_id, line, source, date, area, facility_area, stratum, syndrome,
    coalesce(person IS NOT NULL AND days > 0 AND days >= date - lag(date) OVER (
        PARTITION BY syndrome, sender, person ORDER BY date, area, facility_area, stratum, file_id, line
    ), false) AS repeat
FROM visits_at(version, known_by) JOIN diagnoses_at(version) USING (file_id, line),
    (SELECT arg_max(episode_days, file_id) AS days FROM groupings WHERE file_id <= version);

-- The syndromes that each source's line lists speak for.
CREATE MACRO visit_syndromes_at(version, known_by) AS TABLE
SELECT source, syndrome, min(first_day) AS first_day FROM (
    SELECT source, syndrome, c.first_day FROM visit_categories c JOIN visit_files_at(version, known_by) USING (file_id)
    UNION ALL
    SELECT source, syndrome, first_day FROM visit_files_at(version, known_by), (SELECT DISTINCT syndrome FROM code_ranges_at(version))
    WHERE list_contains(columns, 'codes')
) GROUP BY source, syndrome;

CREATE OR REPLACE MACRO counts_at(version, known_by) AS TABLE
SELECT date, area, syndrome, CAST(sum(count) AS BIGINT) AS count FROM (
    SELECT date, area, syndrome, count FROM count_rows JOIN statements_at(version, known_by) USING (file_id, date, syndrome)
    UNION ALL
    SELECT date, area, syndrome, 1 FROM cases_at(version, known_by) WHERE NOT repeat
) GROUP BY date, area, syndrome;

CREATE VIEW visits AS
SELECT date, area, home, facility, facility_area, stratum, codes, categories, visit, person, source, file_id, line
FROM visits_at(2147483647, NULL);
