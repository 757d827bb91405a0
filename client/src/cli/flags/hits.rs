//! The flags that `search` and `pcr` share, and the search itself.

use std::collections::HashMap;
use std::ffi::OsStr;
use std::path::PathBuf;

use histone_search::{Method, Query, Request};

use super::archive::open_archive;
use super::selection::SelectionFlags;
use crate::Error;
use crate::cli::output::hits::{Format, HitPrinter};
use crate::cli::{Common, Failure};
use crate::error::damage_of;

#[derive(clap::Args)]
pub(crate) struct HitFlags {
    /// How to print the hits
    #[arg(long, value_enum, default_value_t = Format::Tsv)]
    format: Format,

    /// With `--format fasta` or `alleles`, take up to N more residues on each side of a hit
    #[arg(long, value_name = "N")]
    flank: Option<u32>,

    /// Print the table as a JSON array
    #[arg(long)]
    json: bool,

    #[command(flatten)]
    selection: SelectionFlags,
}

impl HitFlags {
    /// Fails if the flags do not go together. `input` has the file of queries or primers, if there is one.
    pub(crate) fn check(&self, archive: &OsStr, input: &[PathBuf]) -> Result<(), Failure> {
        if self.flank.is_some() && !self.wants_sequence() {
            return Err(Failure::Usage("--flank needs --format fasta or --format alleles"));
        } else if self.json && matches!(self.format, Format::Paf | Format::Bed | Format::Fasta) {
            return Err(Failure::Usage("--json needs a table: --format tsv, alleles or matrix"));
        }
        self.selection.check_stdin(archive, input)
    }

    fn wants_sequence(&self) -> bool {
        matches!(self.format, Format::Fasta | Format::Alleles)
    }

    /// Searches `archive`, and prints the hits.
    pub(crate) fn search(
        &self,
        archive: &OsStr,
        mut queries: Vec<Query>,
        (method, only_best): (Method, bool),
        common: &Common,
    ) -> Result<(), Failure> {
        if matches!(self.format, Format::Matrix | Format::Alleles) {
            // These tables would be ambiguous if two queries, or a query and the matrix's first column, had one name.
            let mut counts = HashMap::from([(b"sample".to_vec(), u32::from(self.format == Format::Matrix))]);
            for Query { name, .. } in &mut queries {
                // A numbered name may be taken too.
                while let count @ 2.. =
                    *counts.entry(name.clone()).and_modify(|count| *count += 1).or_insert(1)
                {
                    name.extend(format!("#{count}").bytes());
                }
            }
        }
        let flank = self.wants_sequence().then(|| self.flank.unwrap_or(0));
        let request = Request { queries, method, only_best, flank };
        request.check().map_err(Error::from)?;
        let (archive, options) = (open_archive(archive, common)?, common.options_without_progress());
        let chosen = self.selection.select(&archive, &[], &options)?;
        let mut printer = HitPrinter::new(self.format, self.json, &request.queries);
        let searched =
            archive.search(&request, chosen.as_deref(), &options, &mut |finding| printer.take(finding));
        let damage = damage_of(searched)?;
        printer.finish()?;
        Ok(damage.map_or(Ok(()), Err)?)
    }
}
