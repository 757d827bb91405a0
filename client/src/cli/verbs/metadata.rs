//! `histone metadata` prints and sets the table of the samples' metadata.

use std::collections::HashSet;
use std::ffi::OsString;
use std::path::{Path, PathBuf};

use histone_archive::internal::metadata::{Change, ColumnBuilder, Metadata, Wanted};
use histone_storage::{printable, printable_path};

use crate::cli::flags::archive::{open_archive, open_archive_to_change};
use crate::cli::flags::selection::SelectionFlags;
use crate::cli::output::escape::cell;
use crate::cli::output::meter::samples;
use crate::cli::output::table::Table;
use crate::cli::{Common, Failure};
use crate::selection::find_column;
use crate::sheet::{Headings, Sheet};
use crate::{Archive, Options};

const EXAMPLES: &str = "\
The table has a heading line, and its first column is `sample`. Values are text, and come back as they were typed.

The sheet for --set is a TSV or CSV file with a column `sample`. It sets its other columns for the samples that it \
names, and an empty cell deletes a value. All else stays.

Examples:
  histone metadata genomes.hst --set typing.csv
  histone metadata genomes.hst --where country=Peru > peru.tsv
  histone metadata genomes.hst --drop patient";

/// Print or set the samples' metadata
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub(crate) struct Args {
    /// A sealed file or its URL, a store, or a coordinator's URL; `-` is standard input
    archive: OsString,

    /// Set the columns of this sheet; `-` is standard input
    #[arg(long, value_name = "SHEET", conflicts_with = "json")]
    set: Option<PathBuf>,

    /// With --set: skip the rows of samples that are not in the archive
    #[arg(long, requires = "set")]
    ignore_missing: bool,

    /// Delete this column; may be repeated
    #[arg(long, value_name = "COLUMN", conflicts_with_all = ["set", "json"], conflicts_with_all = SelectionFlags::IDS)]
    drop: Vec<OsString>,

    /// Print a JSON array
    #[arg(long)]
    json: bool,

    #[command(flatten)]
    selection: SelectionFlags,
}

pub(crate) fn run(args: Args, common: &Common) -> Result<(), Failure> {
    args.selection.check_stdin(&args.archive, args.set.as_slice())?;
    let (options, meter) = common.options("Writing");
    if let Some(path) = &args.set {
        let table = read_table(path, &options)?;
        let mut archive = open_archive_to_change(&args.archive, common)?;
        let table = with_escapes_undone(rows_to_set(table, path, &archive, &args, &options)?, &archive)?;
        meter.summarize(format!(
            "the metadata of {} changed",
            samples(archive.set_metadata(table, &options)? as u64)
        ));
        return Ok(());
    }
    if !args.drop.is_empty() {
        let mut archive = open_archive_to_change(&args.archive, common)?;
        // Asking for the cells of no column gives just the headings.
        let columns = archive.backend.metadata(Wanted::Only(&[]))?.columns;
        let headings = args
            .drop
            .iter()
            .map(|heading| Ok(find_column(&columns, heading.as_encoded_bytes())?.heading.clone()));
        archive.edit(&Change::Drop(headings.collect::<crate::Result<_>>()?), &options)?;
        if archive.keeps_removed() {
            meter.note("histone: the values stay on the disk until `histone compact` erases them");
        }
        return Ok(());
    }
    meter.hide_bar();
    let archive = open_archive(&args.archive, common)?;
    let metadata = archive.metadata(args.selection.select(&archive, &[], &options)?.as_deref())?;
    let columns = metadata.visible_columns();
    let mut table = Table::new(
        [&b"sample"[..]].into_iter().chain(columns.clone().map(|column| &column.heading[..])),
        args.json,
    );
    for (row, name) in metadata.samples.iter().enumerate() {
        table.row([name].into_iter().chain(columns.clone().map(|column| column.cell(row))))?;
    }
    Ok(table.finish()?)
}

/// Reads the sheet for `--set`. If it is a samplesheet, its paths are left out.
fn read_table(path: &Path, options: &Options) -> Result<Metadata, Failure> {
    let read = Sheet::read(path, &Headings { keys: &["sample"], assumed: &[] })?;
    let Some((names, mut sheet)) = read.and_then(|(mut sheet, _)| Some((sheet.take("sample")?, sheet)))
    else {
        return Err(Failure::new(format!(
            "{}: it must have a heading line, with a column `sample`",
            printable_path(path)
        )));
    };
    sheet.warning().inspect(|warning| options.warn(warning));
    crate::samplesheet::drop_own_columns(&mut sheet);
    let rows = (0..sheet.rows()).map(|row| (row, names.cell(row)));
    let unnamed = rows
        .clone()
        .filter(|(_, name)| name.is_empty())
        .map(|(row, _)| format!("line {} has no sample", sheet.line(row)));
    sheet.refuse(unnamed.chain(sheet.repeated_names(rows.clone())).collect())?;
    if sheet.columns.is_empty() || sheet.rows() == 0 {
        return Err(sheet.error("it has no metadata to set").into());
    }
    Ok(Metadata { samples: rows.map(|(_, name)| name).collect(), columns: sheet.columns })
}

/// The rows of `table` whose samples are selected. Fails if some are not in the archive, unless that is allowed.
fn rows_to_set(
    table: Metadata,
    path: &Path,
    archive: &Archive,
    args: &Args,
    options: &Options,
) -> Result<Metadata, Failure> {
    let mut stored = HashSet::new();
    archive.backend.each_sample(&mut |sample| Ok(_ = stored.insert(sample.name)))?.map_or(Ok(()), Err)?;
    let missing: Vec<_> =
        table.samples.iter().filter(|&name| !stored.contains(name)).map(printable).collect();
    if !missing.is_empty() && !args.ignore_missing {
        return Err(Failure::new(format!(
            "{}: the archive has no sample named {}; pass --ignore-missing to skip such rows",
            printable_path(path),
            missing.join(", ")
        )));
    }
    let chosen = args
        .selection
        .select_some(archive, &[], options)?
        .map_or(stored, |chosen| chosen.into_iter().map(|sample| sample.0.name).collect());
    let kept = table.samples.iter().filter(|&name| chosen.contains(name)).collect();
    Ok(table.for_samples(kept))
}

/// Gives the stored value to each cell that is only that value as we print it, with `\t` for a tab. So a table that is
/// printed, edited and set again keeps its tabs and line ends.
fn with_escapes_undone(mut table: Metadata, archive: &Archive) -> crate::Result<Metadata> {
    if !table
        .columns
        .iter()
        .any(|column| (0..table.samples.len()).any(|row| column.cell(row).contains(&b'\\')))
    {
        return Ok(table);
    }
    let stored = archive.backend.metadata(Wanted::All)?.for_samples(table.samples.clone());
    for column in &mut table.columns {
        let Some(old) = stored.column(&column.heading) else { continue };
        let mut restored = ColumnBuilder::new(&column.heading);
        for (old, new) in (0..table.samples.len()).map(|row| (old.cell(row), column.cell(row))) {
            restored.push(if cell(old) == new { old } else { new });
        }
        *column = restored.finish();
    }
    Ok(table)
}
