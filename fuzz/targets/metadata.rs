//! Checks that any metadata or history is either refused, or is kept as it is when it is written again.
//!
//! The first byte says what the rest is: a table, a row of history, the text of some cells, a sealed file or a
//! store.

#![no_main]

// The archive crate does not export this module, so it is compiled in from its source file.
#[path = "../../archive/src/store/history/row.rs"]
mod row;

use std::sync::{Arc, LazyLock};

use histone_archive::internal::metadata::{
    Change, Column, ColumnBuilder, Metadata, Rename, Wanted, read_columns,
};
use histone_archive::internal::{Action, HistoryEntry, Provenance, name_hash};
use histone_archive::{Destination, Reader, Store};
use histone_fuzz::{MOST_BYTES, archives, stores, write_seeds_if_asked};
use histone_pipeline::SampleInput;
use histone_reader::internal::Fields;

libfuzzer_sys::fuzz_target!(init: write_seeds_if_asked(seeds), |input: &[u8]| run(input));

const NAMES: [&str; 3] = ["v0", "v1", "v2"];

static ARCHIVE: LazyLock<Reader> =
    LazyLock::new(|| archives::open(&archives::compress(inputs(), Default::default())).unwrap());

fn run(input: &[u8]) {
    match input {
        [0, table @ ..] => check_table(table),
        [1, plain @ ..] => check_history(plain),
        [2, text @ ..] => {
            let table = table_of(text);
            let sealed = archives::seal(&ARCHIVE.edited(&Change::Set(table.clone())).unwrap()).unwrap();
            assert_eq!(
                cells(&archives::open(&sealed).unwrap().metadata(Wanted::All).unwrap()),
                cells(&table)
            );
        }
        [3, sealed @ ..] => _ = archives::open(sealed).inspect(check_archive),
        [4, store @ ..] => stores::open(store, |store| {
            store.history(false).into_iter().flatten().for_each(drop);
            check_archive(&store.reader());
        }),
        _ => {}
    }
}

/// Checks that a column that is read alone has the same cells as when all are read.
fn check_table(table: &[u8]) {
    if Fields(table).number::<usize>().is_none_or(|rows| rows > MOST_BYTES) {
        return;
    }
    let Some((rows, all)) = read_columns(&mut Fields(table), Wanted::All) else { return };
    let Some(last) = all.last() else { return };
    let wanted = Wanted::Only(std::slice::from_ref(&last.heading));
    let alone = read_columns(&mut Fields(table), wanted).unwrap().1.pop().unwrap();
    assert!((0..rows).all(|row| last.cell(row) == alone.cell(row)));
    assert!(last.values().iter().enumerate().all(|(index, value)| value.is_empty() == (index == 0)));
}

/// Takes a row of history before it is compressed, since a fuzzer cannot see through zstd.
fn check_history(plain: &[u8]) {
    let Some(entries) = Fields::parse(&zstd::bulk::compress(plain, 1).unwrap(), row::read) else { return };
    // An entry with no name counts as erased, and has no source.
    let erased = |entry: HistoryEntry| match entry.sample[..] {
        [] => HistoryEntry { path: Vec::new(), md5: None, ..entry },
        _ => entry,
    };
    let again = Fields::parse(&row::write(&entries), row::read).unwrap();
    assert_eq!(again, Vec::from_iter(entries.into_iter().map(erased)));
}

/// Checks that sealing keeps the metadata, and that a renamed sample keeps its row.
fn check_archive(reader: &Reader) {
    _ = (reader.metadata(Wanted::Only(&["town".into()])), reader.samples_in_rows(|row| row % 2 == 1));
    let Ok(before) = reader.metadata(Wanted::All) else { return };
    let Some(first) = before.samples.iter().next() else { return };
    let Ok(sealed) = archives::seal(reader) else { return };
    assert_eq!(cells(&archives::open(&sealed).unwrap().metadata(Wanted::All).unwrap()), cells(&before));

    let Ok(renamed) = reader.edited(&rename(first, b"new")) else { return };
    let after = renamed.metadata(Wanted::All).unwrap();
    // Only a forged archive has a name twice, and then either row may count.
    if before.rows_by_name().len() == before.samples.len() {
        assert_eq!(cells(&after), cells(&before));
    }
    _ = archives::seal(&renamed);
}

/// The heading and the cells of each column that users see.
fn cells(table: &Metadata) -> Vec<(Vec<u8>, Vec<Vec<u8>>)> {
    let cells = |column: &Column| (0..table.samples.len()).map(|row| column.cell(row).into()).collect();
    table.visible_columns().map(|column| (column.heading.clone(), cells(column))).collect()
}

/// A table for the [`NAMES`], from cells that are separated by commas, a column at a time.
fn table_of(text: &[u8]) -> Metadata {
    let column = |(cells, heading): (&[&[u8]], &str)| {
        let mut column = ColumnBuilder::new(heading.as_bytes());
        cells.iter().for_each(|cell| column.push(cell));
        column.finish()
    };
    let cells: Vec<_> = text.split(|&byte| byte == b',').collect();
    let columns = cells.chunks(NAMES.len()).zip(["town", "Date", "é"]).map(column).collect();
    Metadata { samples: NAMES.into_iter().collect(), columns }
}

fn rename(old: &[u8], new: &[u8]) -> Change {
    Change::Rename(vec![Rename { old: old.into(), new: new.into() }])
}

fn inputs() -> Vec<SampleInput> {
    NAMES.map(|name| archives::input(name, format!(">{name}\nGATTACA\n").into())).into()
}

/// A sealed file from the start of its table, whose first column has this heading.
fn table_in(sealed: &[u8], heading: &[u8]) -> Vec<u8> {
    let at = memchr::memmem::find(sealed, heading).unwrap();
    sealed[at - 3..].into()
}

fn seeds() -> Vec<Vec<u8>> {
    const CELLS: &[u8] = b"Lima,,Lima,2021-03-01,2021-03-02,2021-03-03,a\nb,\0";
    let set = Change::Set(table_of(CELLS));
    let mut seeds = vec![[&[2], CELLS].concat(), [&[2], &b"ACC400001 ".repeat(30)[..]].concat()];
    for inputs in [inputs, archives::viruses] {
        let plain = archives::open(&archives::compress(inputs(), Default::default())).unwrap();
        let edited = plain.edited(&set).unwrap();
        for reader in [&edited, &edited.edited(&rename(b"v1", b"other")).unwrap()] {
            let sealed = archives::seal(reader).unwrap();
            seeds.extend([[&[3], &sealed[..]].concat(), [vec![0], table_in(&sealed, b"town")].concat()]);
        }
    }
    // A table of two blocks, whose codes have high bytes.
    let block = |rows: usize| {
        let mut block = b"\x02\0a\n".to_vec();
        for codes in [[vec![0], vec![2; rows - 1]].concat(), vec![0; rows]] {
            let codec = histone_codec::Codec::ALL.iter().position(|codec| codec.name() == "zstd").unwrap();
            histone_reader::internal::write_numbers(&mut block, [rows as u64, codec as u64]);
            histone_sequence::varint::write_bytes(
                &mut block,
                &histone_codec::Codec::ALL[codec].encode(&codes),
            );
        }
        block.resize(block.len().max(rows / 256), 0);
        block
    };
    let mut table = b"\0\xeb\xfb\x03\x01\x01x".to_vec();
    [65_000, 3].into_iter().for_each(|rows| histone_sequence::varint::write_bytes(&mut table, &block(rows)));
    assert!(read_columns(&mut Fields(&table[1..]), Wanted::All).is_some());
    seeds.push(table);

    let steps: [&dyn Fn(&Store); 5] = [
        &|store| store.edit(&set).unwrap(),
        &|store| store.edit(&rename(b"v1", b"other")).unwrap(),
        &|store| store.remove(&["v0".into()]).unwrap(),
        &|store| store.undo(&["v0".into()]).unwrap(),
        &|store| store.edit(&Change::Drop(vec!["DATE".into()])).unwrap(),
    ];
    for count in [1, 2, 5] {
        let store = stores::seed(|store| {
            let provenances = store.provenances();
            provenances.insert(b"v1", Arc::new(Provenance { path: "/v1.fa.gz".into(), md5: [7; 16].into() }));
            stores::add(store, inputs(), Default::default());
            steps[..count].iter().for_each(|step| step(store));
            let mut entries: Vec<_> = store.history(false).unwrap().map(Result::unwrap).collect();
            (entries[0].sample, entries[0].action) = (Vec::new(), Action::Removed);
            seeds.push([vec![1], zstd::decode_all(&row::write(&entries)[..]).unwrap()].concat());
        });
        seeds.push([vec![4], store].concat());
    }
    seeds
}
