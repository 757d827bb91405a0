//! A sample's entry in the catalog.

use histone_codec::chunk::Settings;
use histone_sequence::{ContentDigest, varint};

use crate::ChunkId;
use crate::catalog::fields::{Fields, common_prefix};
use crate::catalog::filter::NameFilter;
use crate::catalog::table::RecordTable;

/// A bit of the stored level byte: the entry has a [coded name](Sample::coded_name).
pub const HAS_CODED_NAME: u8 = 0x80;

/// A bit of the level byte in a page: the file name is stored as its difference from the
/// [flat](histone_sequence::names::flat) form of the name, and not from the name itself.
pub const FLAT_FILE_NAME: u8 = 0x40;

/// One stored file.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Sample {
    /// The sample's name, which is unique in the archive.
    pub name: Vec<u8>,
    /// The relative path to which the file is restored.
    pub file_name: Vec<u8>,
    /// The size and hash of the file.
    pub content: ContentDigest,
    /// The level and method with which the file was coded.
    pub settings: Settings,
    /// The coded size of the sample's own chunks, without their sources. For a member of a bundle, it is an
    /// equal share of the bundle's size.
    pub stored_bytes: u64,
    /// The sample's chunks, in the order of the file.
    pub chunks: Vec<ChunkId>,
    #[doc(hidden)]
    pub filter: NameFilter,
    #[doc(hidden)]
    pub table: RecordTable,
    /// The name that a member of a bundle had when it was coded, if it has been renamed since and its headers contain
    /// that name. The bundle leaves the name out of the headers, so they cannot be decoded without it.
    #[doc(hidden)]
    pub coded_name: Option<Vec<u8>>,
}

impl Sample {
    /// A sample that has no chunks yet.
    pub fn new(name: Vec<u8>, file_name: Vec<u8>, content: ContentDigest, settings: Settings) -> Self {
        Self {
            name,
            file_name,
            content,
            settings,
            stored_bytes: 0,
            chunks: Vec::new(),
            filter: NameFilter::default(),
            table: RecordTable::default(),
            coded_name: None,
        }
    }

    /// Whether the hash in [`content`](Self::content) is known. It may not be if the sample came from an
    /// [unhashed](crate::Reader::unhashed) reader.
    pub fn has_hash(&self) -> bool {
        self.content.hash != u128::from(histone_sequence::internal::UNCHECKED)
    }

    /// The name that a bundle leaves out of this member's headers.
    #[doc(hidden)]
    pub fn name_in_bundle(&self) -> &[u8] {
        self.coded_name.as_ref().unwrap_or(&self.name)
    }

    /// Takes the filter that its bundle gives this member. A member with a coded name gets none,
    /// since that filter was made for its old name.
    #[doc(hidden)]
    pub fn set_member_filter(&mut self, filter: NameFilter) {
        self.filter = if self.coded_name.is_some() { NameFilter::default() } else { filter };
    }

    /// Whether the sample may have a record of this name, judging by its filter. The sample's own name always
    /// may, because residues before any header form a record of that name.
    pub(crate) fn may_have(&self, record: &[u8]) -> bool {
        self.filter.admits(histone_sequence::internal::record_name(record), &self.name) || self.name == record
    }

    /// Appends the *head* of the sample's entry: its name, file name, size, hash, settings and coded name. Each kind of
    /// catalog stores the other fields in its own way.
    #[doc(hidden)]
    pub fn write_head(&self, out: &mut Vec<u8>) {
        let common = common_prefix(&self.name, &self.file_name);
        varint::write_bytes(out, &self.name);
        varint::write(out, common as u64);
        varint::write_bytes(out, &self.file_name[common..]);
        varint::write(out, self.content.bytes);
        out.extend(self.content.hash.to_le_bytes());
        let [level, method] = self.settings.to_bytes();
        out.extend([level | self.coded_name.as_ref().map_or(0, |_| HAS_CODED_NAME), method]);
        self.coded_name.iter().for_each(|name| varint::write_bytes(out, name));
    }

    /// Reads what [`write_head`](Self::write_head) wrote, as a sample with no chunks. `None` means that the
    /// bytes are malformed.
    #[doc(hidden)]
    pub fn read_head(fields: &mut Fields) -> Option<Self> {
        let name = fields.bytes()?.to_vec();
        let file_name = [name.get(..fields.number::<usize>()?)?, fields.bytes()?].concat();
        let content = ContentDigest { bytes: fields.number()?, hash: u128::from_le_bytes(fields.array()?) };
        let [level, method] = fields.array()?;
        let settings = Settings::from_bytes([level & !HAS_CODED_NAME, method]).ok()?;
        let coded_name = if level & HAS_CODED_NAME == 0 { None } else { Some(fields.bytes()?.into()) };
        Some(Self { coded_name, ..Self::new(name, file_name, content, settings) })
    }
}
