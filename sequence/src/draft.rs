#![allow(missing_docs, unused)]
use crate::*;
use std::{io::Read, ops::Range, path::Path};
pub struct Splitter<R>(R);
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Warning {
    #[error("not a sequence file")]
    NotSequence,
}
impl<R: Read> Splitter<R> {
    pub fn new(reader: R, chunk_bases: usize) -> Self {
        Self(reader)
    }
    pub fn warnings(&self) -> Vec<Warning> {
        todo!()
    }
    pub fn finish(self) -> Content {
        todo!()
    }
}
impl<R: Read> Iterator for Splitter<R> {
    type Item = Result<Piece>;
    fn next(&mut self) -> Option<Self::Item> {
        todo!()
    }
}
/// Appends to `out`.
pub fn join(piece: &Piece, out: &mut Vec<u8>) -> Result<()> {
    todo!()
}
pub fn join_parts(summary: &Summary, bases: &Bases, streams: &[Stream], out: &mut Vec<u8>) -> Result<()> {
    todo!()
}
pub struct Records;
pub struct Record<'a> {
    pub name: &'a [u8],
    pub residues: Range<u64>,
    pub continues: bool,
}
impl Records {
    pub const STREAMS: &[StreamKind] = &[];
    pub fn new(summary: &Summary, streams: &[Stream]) -> Result<Self> {
        todo!()
    }
    pub fn iter(&self) -> impl ExactSizeIterator<Item = Record<'_>> {
        std::iter::empty()
    }
}
pub struct Residues;
impl Residues {
    pub const STREAMS: &[StreamKind] = &[];
    pub fn new(summary: &Summary, streams: &[Stream]) -> Result<Self> {
        todo!()
    }
    pub fn bases_for(&self, range: Range<u64>) -> Result<Range<usize>> {
        todo!()
    }
    pub fn text(&self, range: Range<u64>, bases: &Bases, out: &mut Vec<u8>) -> Result<()> {
        todo!()
    }
}
pub mod input {
    use super::*;
    #[derive(Clone, Copy, Debug, thiserror::Error)]
    pub enum Packing {
        #[error("gzip")]
        Gzip,
    }
    pub struct Input<R = std::fs::File>(R);
    impl<R: Read> Read for Input<R> {
        fn read(&mut self, out: &mut [u8]) -> std::io::Result<usize> {
            todo!()
        }
    }
    pub fn open(path: impl AsRef<Path>) -> Result<Input> {
        todo!()
    }
    pub fn unpack<R: Read>(reader: R) -> Result<Input<R>> {
        todo!()
    }
}
pub mod names {
    use super::*;
    #[derive(Clone, Debug, PartialEq, Eq)]
    pub struct SampleName {
        pub name: Vec<u8>,
        pub file_name: Vec<u8>,
    }
    pub fn from_paths(paths: &[impl AsRef<Path>]) -> Vec<SampleName> {
        todo!()
    }
    pub fn from_name(name: &[u8]) -> SampleName {
        todo!()
    }
    pub fn safe_path(file_name: &[u8]) -> Option<std::path::PathBuf> {
        todo!()
    }
}
