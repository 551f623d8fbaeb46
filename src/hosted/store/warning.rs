//! What is wrong with a store that still serves.

use std::fmt;

use crate::error::Error;

/// An entry of a [`Store`](crate::Store) that is left out of its gallery.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Damage {
    /// The id that it is stored under.
    pub id: String,
    /// What is wrong with it.
    pub error: Error,
}

/// A sign that a [`Store`](crate::Store)'s file was damaged, or edited without the secret. Searches go on, but may
/// miss someone or find someone who was removed. **Show it to the operator.**
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum StoreWarning {
    /// Some entries do not open, and are left out. Remove them, or enrol those people again.
    Damaged {
        /// How many there are.
        count: usize,
        /// The first five ids, at most.
        ids: Vec<String>,
    },
    /// The file has one row more than its tally counts, and it is this id's. The row is left out. Remove it.
    StrayRow(String),
    /// Rows were deleted, added or put back. Restore a backup, or [accept](crate::Store::accept) them.
    RowsDiffer {
        /// How many entries the tally counts.
        expected: u64,
        /// How many the file has.
        found: u64,
    },
    /// The tally is missing or damaged, or an older profile was put back. Restore a backup, or
    /// [accept](crate::Store::accept) the rows and the profile.
    NoTally,
    /// Someone has put this trigger on a table of the store. [Accepting](crate::Store::accept) drops it.
    ForeignTrigger(String),
    /// This trigger of the store is gone or changed. [Accepting](crate::Store::accept) puts it back.
    MissingTrigger(String),
    /// This table of the store has another definition. The store takes no change until that is undone.
    AlteredTable(String),
}

impl fmt::Display for StoreWarning {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Damaged { count, ids } => {
                f.write_str("damaged entries are left out:")?;
                for (place, id) in ids.iter().enumerate() {
                    write!(f, "{} {id:?}", if place == 0 { "" } else { "," })?;
                }
                match count.saturating_sub(ids.len()) {
                    0 => Ok(()),
                    more => write!(f, " and {more} more"),
                }
            }
            Self::StrayRow(id) => {
                write!(f, "the row of {id:?} was added or put back without the secret, and is left out")
            }
            Self::RowsDiffer { expected, found } => write!(
                f,
                "rows were deleted, changed or put back without the secret: the tally counts {expected}, and the file \
                 has {found}"
            ),
            Self::NoTally => f.write_str(
                "the tally is missing, damaged or of another profile, so a deleted row or one put back would go unseen",
            ),
            Self::ForeignTrigger(name) => write!(f, "the trigger {name:?} is not the store's"),
            Self::MissingTrigger(name) => write!(f, "the store's trigger {name:?} was dropped or changed"),
            Self::AlteredTable(name) => write!(f, "the definition of the table {name:?} was changed"),
        }
    }
}
