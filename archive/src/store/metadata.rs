//! A store's metadata: a numbered row for each change to it, and one that counts those. Reading applies the changes
//! in turn, and compaction leaves a single one.

use histone_reader::internal::metadata::{
    Change, ColumnBuilder, Editor, Metadata, Rename, Wanted, read_columns,
};
use histone_reader::internal::{Fields, write_numbers};
use histone_sequence::varint::write_bytes;

use super::database::{Changes, METADATA};
use super::generation::Generation;
use super::rows::numbered_key;
use crate::Result;
use crate::metadata::write_columns;

/// The first byte of a row, which says what kind of [`Change`] it is.
const SET: u8 = 0;
const DROP: u8 = 1;
const HIDE: u8 = 2;
const UNHIDE: u8 = 3;
const RENAME: u8 = 4;

/// The row for a change. Coding a table runs on rayon's pool, so that must not be done during a commit.
pub(super) fn row_of(change: &Change) -> Vec<u8> {
    let (kind, names): (u8, Vec<_>) = match change {
        Change::Set(Metadata { samples, columns }) => {
            let (mut row, mut names) = (vec![SET], ColumnBuilder::new(b""));
            samples.iter().for_each(|name| names.push(name));
            write_columns(&mut row, samples.len(), &[names.finish()]);
            write_columns(&mut row, samples.len(), columns);
            return row;
        }
        Change::Drop(headings) => (DROP, headings.iter().collect()),
        Change::Hide(names) => (HIDE, names.iter().collect()),
        Change::Unhide(names) => (UNHIDE, names.iter().collect()),
        Change::Rename(renames) => {
            (RENAME, renames.iter().flat_map(|Rename { old, new }| [old, new]).collect())
        }
    };
    let mut row = vec![kind];
    write_numbers(&mut row, [names.len() as u64]);
    names.into_iter().for_each(|name| write_bytes(&mut row, name));
    row
}

fn read_change(fields: &mut Fields, wanted: Wanted) -> Option<Change> {
    let [kind] = fields.array()?;
    if kind == SET {
        let ((rows, names), (count, columns)) =
            (read_columns(fields, Wanted::All)?, read_columns(fields, wanted)?);
        let names = names.first().filter(|_| rows == count)?;
        return Some(Change::Set(Metadata {
            samples: (0..rows).map(|row| names.cell(row)).collect(),
            columns,
        }));
    }
    let names = fields.list(|fields| fields.bytes().map(Vec::from))?;
    let rename = |[old, new]: &[Vec<u8>; 2]| Rename { old: old.clone(), new: new.clone() };
    match kind {
        DROP => Some(Change::Drop(names)),
        HIDE => Some(Change::Hide(names)),
        UNHIDE => Some(Change::Unhide(names)),
        RENAME => Some(Change::Rename(names.as_chunks().0.iter().map(rename).collect())),
        _ => None,
    }
}

impl Generation {
    /// How many changes the metadata has had.
    pub(super) fn metadata_changes(&self) -> Result<u64> {
        Ok(self
            .database
            .or_from_log(|| self.database.parse(METADATA, |fields| fields.number()))?
            .unwrap_or(0))
    }

    /// Adds the [row of a change](row_of) to a commit's `changes`.
    pub(super) fn append_metadata(&self, row: Vec<u8>, changes: &mut Changes) -> Result<()> {
        let (number, mut count) = (self.metadata_changes()?, Vec::new());
        write_numbers(&mut count, [number.saturating_add(1)]);
        changes.extend([(METADATA.into(), Some(count)), (numbered_key(METADATA, number), Some(row))]);
        self.folder.upgrade()
    }

    /// Adds to a commit's `changes` the hiding or unhiding of samples' rows, unless the store has no metadata.
    pub(super) fn append_metadata_if_any(&self, change: &Change, changes: &mut Changes) -> Result<()> {
        if self.metadata_changes()? == 0 { Ok(()) } else { self.append_metadata(row_of(change), changes) }
    }

    pub(super) fn read_metadata(&self, wanted: Wanted) -> Result<Metadata> {
        let (database, mut editor) = (&self.database, Editor::default());
        let count = self.metadata_changes()?;
        for number in 0..count {
            let lost = || database.damaged("it has lost metadata");
            let row =
                database.or_from_log(|| database.get(&numbered_key(METADATA, number))?.ok_or_else(lost))?;
            match Fields::parse(&row, |fields| read_change(fields, wanted)).ok_or_else(lost)? {
                Change::Set(table) if count == 1 => return Ok(table),
                change => editor.apply(&change),
            }
        }
        Ok(editor.finish())
    }
}
