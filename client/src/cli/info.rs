//! `histone info`

use std::ffi::OsString;

use histone::Info;
use indicatif::HumanCount;
use serde_json::json;

use super::Failure;
use super::streams::{open_archive, print};

const EXAMPLES: &str = "\
Dictionary bases are stored as new text, and copied bases as pointers to it.

Example:
  histone info genomes.hst --json | jq .stored_bytes";

/// Show what an archive holds and what takes its room
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub(crate) struct Args {
    /// A sealed file, a store or a coordinator's URL; `-` is standard input
    archive: OsString,

    /// Print a JSON object
    #[arg(long)]
    json: bool,
}

pub(crate) fn run(args: Args) -> Result<(), Failure> {
    let info = open_archive(&args.archive)?.info()?;
    print(if args.json { as_json(&info) } else { as_table(&info) })
}

fn as_json(info: &Info) -> String {
    let object = json!({
        "format_version": info.format_version,
        "samples": info.samples,
        "input_bytes": info.input_bytes,
        "stored_bytes": info.stored_bytes,
        "removed_bytes": info.removed_bytes,
        "chunks": info.chunks,
        "residues": info.residues,
        "dictionary_bases": info.dictionary_bases,
        "copied_bases": info.copied_bases,
        "codecs": info.codecs,
    });
    format!("{object:#}\n")
}

fn as_table(info: &Info) -> String {
    let row = |label: &str, value: String| format!("{label:<20}{value:>18}\n");
    let count = |label: &str, count: u64| row(label, HumanCount(count).to_string());
    let mut rows = vec![
        count("Format version", info.format_version.into()),
        count("Samples", info.samples),
        count("Chunks", info.chunks),
        count("Dictionary bases", info.dictionary_bases),
        count("Copied bases", info.copied_bases),
        count("Input bytes", info.input_bytes),
        count("Stored bytes", info.stored_bytes),
    ];
    rows.extend(info.codecs.iter().map(|(codec, &bytes)| count(&format!("  {codec}"), bytes)));
    if info.removed_bytes > 0 {
        rows.push(count("Removed bytes", info.removed_bytes));
    }
    let stored_bytes = info.stored_bytes.max(1) as f64;
    rows.push(row("Ratio", format!("{:.2}", info.input_bytes as f64 / stored_bytes)));
    if info.residues > 0 {
        rows.push(row("Bits a base", format!("{:.3}", 8.0 * stored_bytes / info.residues as f64)));
    }
    rows.concat()
}
