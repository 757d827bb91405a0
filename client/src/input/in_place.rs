//! The inputs of a *job in place*, which a coordinator's workers read themselves. The client sends only their
//! addresses and names.

use std::ffi::OsStr;
use std::path::{Path, PathBuf};

use histone_pipeline::{SampleInput, SampleSpec};
use histone_sequence::ContentDigest;
use histone_sequence::names::{self, SampleName};
use histone_storage::objects::Address;

use super::stored_names::NamedByPath;
use crate::location::address;
use crate::{Options, Result};

/// A file on a shared disk, or an object at a URL, to be stored as one sample.
pub(crate) struct InPlace {
    address: Address,
    name: SampleName,
    /// The path that the sample's name is derived from. `None` if the name is settled.
    naming_path: Option<PathBuf>,
    is_named_by_user: bool,
    metadata_row: Option<usize>,
}

impl NamedByPath for InPlace {
    fn path(&self) -> Option<&Path> {
        self.naming_path.as_deref()
    }

    fn name(&self) -> SampleName {
        self.name.clone()
    }

    fn set_name(&mut self, name: SampleName) {
        self.name = name;
    }

    fn fix_name(&mut self, name: SampleName) {
        (self.name, self.naming_path) = (name, None);
    }

    fn is_named_by_user(&self) -> bool {
        self.is_named_by_user
    }

    fn metadata_row(&self) -> Option<usize> {
        self.metadata_row
    }

    fn set_metadata_row(&mut self, row: Option<usize>) {
        self.metadata_row = row;
    }

    fn label(&self) -> String {
        self.address.to_string()
    }

    /// The digest is known only for a file that this machine can read too.
    fn content(&self) -> Result<Option<ContentDigest>> {
        Ok(self.local().and_then(|input| input.content().ok()?))
    }

    fn history_path(&self) -> Vec<u8> {
        match &self.address {
            Address::Path(_) => self.address.as_bytes().into(),
            url => url.to_string().into(),
        }
    }
}

impl InPlace {
    /// Makes an input of each path or URL, named as [`Input::files`](crate::Input::files) names files. They need not be readable
    /// on this machine.
    pub(crate) fn all(locations: &[impl AsRef<OsStr>]) -> Result<Vec<Self>> {
        let addresses: Vec<_> =
            locations.iter().map(|text| address(text.as_ref().as_encoded_bytes())).collect::<Result<_>>()?;
        let names = names::from_paths(&addresses.iter().map(Address::naming_path).collect::<Vec<_>>());
        Ok(addresses
            .into_iter()
            .zip(names)
            .map(|(address, name)| Self {
                naming_path: Some(address.naming_path()),
                address,
                name,
                is_named_by_user: false,
                metadata_row: None,
            })
            .collect())
    }

    /// The input as this machine would read it, if it is a file that this machine can read too.
    pub(crate) fn local(&self) -> Option<SampleInput> {
        let Address::Path(path) = &self.address else { return None };
        let SampleName { name, file_name } = self.name.clone();
        SampleInput::file(SampleSpec { name, file_name, settings: Default::default() }, path).ok()
    }

    /// Gives the sample this name, and a file name to match.
    pub(crate) fn rename(&mut self, name: impl AsRef<[u8]>) {
        self.fix_name(names::from_name(name.as_ref()));
        self.is_named_by_user = true;
    }

    /// Where the workers read the file, and the name and settings that its sample is to have.
    pub(crate) fn into_parts(self, options: &Options) -> (Address, SampleSpec) {
        let SampleName { name, file_name } = self.name;
        (self.address, SampleSpec { name, file_name, settings: options.settings() })
    }
}
