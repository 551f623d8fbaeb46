//! The store's tables and triggers, and checking that a file still has them.

use rusqlite::Connection;
use rusqlite::types::ValueRef;
use sha2::{Digest, Sha256};

use super::error::{Sql, StoreError};
use super::file::number;
use super::warning::StoreWarning;

/// "TLGS".
const APPLICATION_ID: i64 = 0x544c_4753;
/// It keeps older releases, which would not update the tally, from opening the file.
const VERSION: i64 = 2;

const TABLES: [(&str, &str); 3] = [
    ("settings", "CREATE TABLE settings(name TEXT PRIMARY KEY, value BLOB NOT NULL)"),
    ("entries", "CREATE TABLE entries(id TEXT PRIMARY KEY, entry BLOB NOT NULL)"),
    (
        "changes",
        "CREATE TABLE changes(number INTEGER PRIMARY KEY, row INTEGER NOT NULL, \
         token INTEGER NOT NULL DEFAULT (random()))",
    ),
];

/// These write other programs' edits to the [log](super::log). Our own connections run no triggers.
const TRIGGERS: [(&str, &str); 3] = [
    (
        "inserted",
        "CREATE TRIGGER inserted AFTER INSERT ON entries BEGIN INSERT INTO changes(row) VALUES (new.rowid); END",
    ),
    (
        "updated",
        "CREATE TRIGGER updated AFTER UPDATE ON entries BEGIN INSERT INTO changes(row) VALUES (new.rowid); END",
    ),
    (
        "deleted",
        "CREATE TRIGGER deleted AFTER DELETE ON entries BEGIN INSERT INTO changes(row) VALUES (old.rowid); END",
    ),
];

#[derive(Clone, Copy, Default, PartialEq)]
enum Contents {
    /// No tables, as after an interrupted creation.
    #[default]
    Nothing,
    Gallery,
    Foreign,
}

/// What a file's schema and marks say.
#[derive(Default)]
pub(super) struct Schema {
    /// A hash of them all. It also changes whenever SQLite may have given the rows new numbers.
    pub(super) signature: [u8; 32],
    contents: Contents,
    has_current_marks: bool,
    pub(super) warnings: Vec<StoreWarning>,
}

/// Shows `each` the type, name, table, SQL and root page of everything in the schema.
fn for_each_object(db: &Connection, mut each: impl FnMut([&[u8]; 5])) -> Result<(), StoreError> {
    let query = "SELECT type, name, tbl_name, sql, CAST(rootpage AS TEXT) FROM sqlite_schema";
    let mut query = db.prepare_cached(query).sql()?;
    let mut rows = query.query([]).sql()?;
    while let Some(row) = rows.next().sql()? {
        each(std::array::from_fn(|column| match row.get_ref(column) {
            Ok(ValueRef::Text(bytes) | ValueRef::Blob(bytes)) => bytes,
            _ => &[],
        }));
    }
    Ok(())
}

/// Compares two definitions apart from the spaces, quotes and capitals, which tools change when they dump a database.
fn is_same_sql(found: &[u8], expected: &str) -> bool {
    fn letters(sql: &[u8]) -> impl Iterator<Item = u8> {
        sql.iter().filter(|byte| !b" \t\r\n\"`[]".contains(byte)).map(u8::to_ascii_lowercase)
    }
    letters(found).eq(letters(expected.as_bytes()))
}

impl Schema {
    /// Reads the schema at the start of a transaction, and checks it if it has changed. SQLite's own counter of changes
    /// to the schema is not enough: a file that is copied over ours may have the same.
    pub(super) fn refresh(&mut self, db: &Connection) -> Result<(), StoreError> {
        let marks = (number(db, "PRAGMA application_id")?, number(db, "PRAGMA user_version")?);
        let mut hash = Sha256::new();
        for value in [marks.0, marks.1, number(db, "PRAGMA schema_version")?] {
            hash.update(value.to_le_bytes());
        }
        for_each_object(db, |fields| {
            fields.iter().for_each(|field| hash.update(field.len().to_le_bytes()));
            fields.iter().for_each(|field| hash.update(field));
        })?;
        let signature = hash.finalize().into();
        if signature != self.signature {
            db.flush_prepared_statement_cache();
            db.execute_batch("PRAGMA writable_schema = RESET").sql()?;
            let (contents, has_current_marks) = (contents_of(db, marks)?, marks == (APPLICATION_ID, VERSION));
            *self = Self { signature, contents, has_current_marks, warnings: warnings_of(db)? };
        }
        Ok(())
    }

    /// Checks that the file is a store.
    pub(super) fn check_format(&self) -> Result<(), StoreError> {
        match self.contents {
            Contents::Gallery => Ok(()),
            Contents::Nothing => Err(StoreError::Missing),
            Contents::Foreign => Err(StoreError::Format),
        }
    }

    /// Checks that our statements will do what they say. A table of another definition might drop or keep a row.
    pub(super) fn check_tables(&self) -> Result<(), StoreError> {
        let altered = self.warnings.iter().find(|warning| matches!(warning, StoreWarning::AlteredTable(_)));
        altered.map_or(Ok(()), |warning| Err(StoreError::Inconsistent(warning.clone())))
    }

    /// Gives the file the marks of the current version.
    pub(super) fn mark(&self, db: &Connection) -> Result<(), StoreError> {
        if self.has_current_marks {
            return Ok(());
        }
        db.execute_batch(&format!(
            "PRAGMA application_id = {APPLICATION_ID}; PRAGMA user_version = {VERSION}"
        ))
        .sql()
    }

    /// Drops the triggers that are not ours, and puts back those that are missing.
    pub(super) fn repair_triggers(&self, db: &Connection) -> Result<(), StoreError> {
        for warning in &self.warnings {
            if let StoreWarning::ForeignTrigger(name) | StoreWarning::MissingTrigger(name) = warning {
                db.execute(&format!("DROP TRIGGER IF EXISTS \"{}\"", name.replace('"', "\"\"")), []).sql()?;
            }
        }
        for (name, sql) in TRIGGERS {
            if self.warnings.contains(&StoreWarning::MissingTrigger(name.into())) {
                db.execute(sql, []).sql()?;
            }
        }
        Ok(())
    }
}

pub(super) fn create(db: &Connection) -> Result<(), StoreError> {
    TABLES.iter().chain(&TRIGGERS).try_for_each(|(_, sql)| db.execute_batch(sql).sql())
}

fn contents_of(db: &Connection, marks: (i64, i64)) -> Result<Contents, StoreError> {
    // An SQL dump keeps neither mark, so what it restores is known by its settings.
    let columns = "SELECT count(*) FROM pragma_table_info('settings') WHERE name IN ('name', 'value')";
    let profile = "SELECT count(*) FROM settings WHERE name = 'profile' AND substr(value, 1, 3) = x'544c50'";
    Ok(match marks {
        (APPLICATION_ID, 0..=VERSION) => Contents::Gallery,
        (0, 0) if number(db, "SELECT count(*) FROM sqlite_schema")? == 0 => Contents::Nothing,
        (0, 0..=VERSION) if number(db, columns)? == 2 && number(db, profile)? == 1 => Contents::Gallery,
        _ => Contents::Foreign,
    })
}

/// Other people's tables and indexes are harmless, and so are the triggers on their tables.
fn warnings_of(db: &Connection) -> Result<Vec<StoreWarning>, StoreError> {
    let (mut warnings, mut intact) = (Vec::new(), Vec::new());
    for_each_object(db, |[kind, name, table, sql, _]| {
        let ours = TABLES.iter().chain(&TRIGGERS).find(|(_, expected)| is_same_sql(sql, expected));
        let is_on_our_table = TABLES.iter().any(|(ours, _)| table.eq_ignore_ascii_case(ours.as_bytes()));
        if let Some((name, _)) = ours.filter(|(ours, _)| name.eq_ignore_ascii_case(ours.as_bytes())) {
            intact.push(name);
        } else if kind.eq_ignore_ascii_case(b"trigger") && is_on_our_table {
            warnings.push(StoreWarning::ForeignTrigger(String::from_utf8_lossy(name).into_owned()));
        }
    })?;
    let lacking = |all: [(&'static str, _); 3]| {
        all.into_iter().map(|(name, _)| name).filter(|it| !intact.contains(&it))
    };
    warnings.extend(lacking(TABLES).map(|name| StoreWarning::AlteredTable(name.into())));
    warnings.extend(lacking(TRIGGERS).map(|name| StoreWarning::MissingTrigger(name.into())));
    Ok(warnings)
}
