//! Checks that any sheet is either refused with one-line messages or gives usable rows, and that the sheets of a
//! plan are read as they were written.
//!
//! An input with a NUL byte is no sheet. It is cut there into the path, name, file name and landmark of a sample.

#![no_main]

// The client crate does not export these modules, so they are compiled in from their source files.
#[path = "../../client/src"]
mod client {
    pub mod hex;
    pub mod samplesheet;
    pub mod sheet;
}

// They ask `histone_storage` whether a path is a URL, which it can tell only with its whole network stack.
extern crate histone_storage as storage;
extern crate self as histone_storage;

use std::collections::HashSet;
use std::path::Path;

use client::hex;
use client::samplesheet::{self, Row, Samplesheet};
use client::sheet::{self, Headings, Sheet};
use histone_archive::internal::metadata::{Column, is_same_heading};
use histone_fuzz::client::{Error, ErrorKind, Result};
use histone_fuzz::write_seeds_if_asked;
use histone_sequence::names::safe_path;
use storage::{printable, printable_path};

libfuzzer_sys::fuzz_target!(init: write_seeds_if_asked(seeds), |input: &[u8]| run(input));

mod objects {
    pub fn is_url(text: &[u8]) -> bool {
        text.starts_with(b"s3://")
    }
}

mod input {
    pub mod lists {
        use std::io::{self, Cursor};
        use std::path::{Path, PathBuf};
        use std::{cell::RefCell, ffi::OsStr, os::unix::ffi::OsStrExt};

        thread_local! {
            /// What every file has in it.
            pub static TEXT: RefCell<Vec<u8>> = RefCell::default();
        }

        pub fn open(_: &Path) -> io::Result<Cursor<Vec<u8>>> {
            Ok(Cursor::new(TEXT.take()))
        }

        pub fn path_from(bytes: &[u8]) -> PathBuf {
            OsStr::from_bytes(bytes).into()
        }
    }
}

struct Options;

impl Options {
    fn warn(&self, warning: &str) {
        assert!(!warning.contains(char::is_control));
    }
}

fn run(input: &[u8]) {
    if let [path, sample, file_name, landmark] = input.splitn(4, |&byte| byte == 0).collect::<Vec<_>>()[..]
        && (file_name.is_empty() || safe_path(file_name).is_some())
    {
        let (path, sample, file_name) = ([b"/", path].concat(), sample.into(), file_name.into());
        check_plan(&[Row { path, sample, file_name, landmark: landmark.into(), ..Row::default() }], &[]);
    }
    // `metadata`, `rename` and `pcr` read sheets too, with other headings.
    let headings = Headings { keys: &["sample"], assumed: &["name", "forward", "reverse"] };
    if let Ok(Some((mut sheet, _))) = Sheet::parse("sheet".as_ref(), input, &headings) {
        check_headings(&sheet.columns);
        assert!((1..sheet.rows()).all(|row| sheet.line(row - 1) < sheet.line(row)));
        samplesheet::drop_own_columns(&mut sheet);
    }
    let Ok(Samplesheet { rows, metadata, .. }) = read(input) else { return };
    check_headings(&metadata);
    let mut names = HashSet::new();
    assert!(!rows.is_empty());
    for Row { path, sample, file_name, .. } in &rows {
        assert!(!path.is_empty() && [path, sample, file_name].iter().all(|cell| !cell.contains(&0)));
        assert!(sample.is_empty() || names.insert(sample));
        assert!(file_name.is_empty() || safe_path(file_name).is_some());
    }
    check_plan(&rows, &metadata);
}

fn read(text: &[u8]) -> Result<Samplesheet> {
    input::lists::TEXT.set(text.into());
    samplesheet::read(Path::new("/no-such-folder/sheet"), &Options)
}

fn check_headings(columns: &[Column]) {
    for (index, Column { heading, .. }) in columns.iter().enumerate() {
        assert!(!heading.is_empty());
        assert!(columns[..index].iter().all(|earlier| !is_same_heading(&earlier.heading, heading)));
    }
}

/// Writes rows as `histone partition` does, and checks that they come back.
fn check_plan(rows: &[Row], metadata: &[Column]) {
    let mut text = Vec::new();
    samplesheet::write(rows.iter().cloned(), metadata, &mut text).unwrap();
    let again = read(&text).unwrap();
    assert!(again.is_partition && again.rows.len() == rows.len());
    assert!(metadata.iter().map(|old| &old.heading).eq(again.metadata.iter().map(|new| &new.heading)));
    for (old, new) in rows.iter().zip(&again.rows) {
        // A path with backslashes is taken for one from Windows if that finds a file.
        let path = if old.path.contains(&b'\\') { &new.path } else { &old.path }.clone();
        assert_eq!(*new, Row { path, metadata_row: new.metadata_row, ..old.clone() });
        for (before, after) in metadata.iter().zip(&again.metadata) {
            assert_eq!(before.cell(old.metadata_row.unwrap()), after.cell(new.metadata_row.unwrap()));
        }
    }
}

fn seeds() -> Vec<Vec<u8>> {
    let sheets: [&[u8]; _] = [
        b"path\tsample\tfile_name\tlandmark\tparent_partition\n/a\\x09.fa\ta\tx/a.fa\t01aabbccdd\tpartition-001\n",
        b"Sample,FASTQ_1,fastq_2,fasta,town\na,1.fq,2.fq,,S\xe3o Paulo\nb,3.fq,NA,b.fa,\"x\n\"\"y\"\"\"\n",
        b"s3://b/a.fa\t007\t11\nb.fa\n",
        b"sep=;\r\npath;sample\r\na,1.fa;007\r\nb.fa;",
        b"Isolates; path\t\n\t\n#path\tsample\n# a comment\na,1.fa\t007\npath\tsample\nb.fa\t\n",
        b"Unnamed: 0,path,sample\r0,\"a,1.fa\",007\xc2\xa0\r1,dir\\b.fa,\r",
        b"\"path\" \"sample\" \"note\"\n\"1\" \"a.fa\" \"007\" \"a \\\"b\\\" c\"\n",
        b"path\tnote\na.fa\t\"x\nb.fa\ty\"\n",
        "path,sample,Straße,É\n\u{feff}a.fa,é\u{2003},1,2".as_bytes(),
        b"16S,AGAGTTTGATCMTGGCTCAG,TACGGYTACCTTGTTACGACTT\n",
        b"PK\x03\x04",
        b"data/\"a\" \xff.fa\0 \xc3\xa9 \0x/a.fa\0\x01abcd",
    ];
    sheets.map(Vec::from).into()
}
