//! `histone mount` shows an archive as a read-only folder, through FUSE.

mod filesystem;
mod tree;

use std::ffi::OsString;
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use fuser::{Config, MountOption, Session, SessionACL};
use histone_storage::{ReadAccess, printable_path};
use signal_hook::consts::{SIGHUP, SIGINT, SIGTERM};
use signal_hook::iterator::Signals;

use self::filesystem::Mounted;
use self::tree::Tree;
use crate::cli::flags::archive::open_archive;
use crate::cli::flags::selection::SelectionFlags;
use crate::cli::process::signals::is_ignored;
use crate::cli::{Common, Failure};

const EXAMPLES: &str = "\
It stays in the foreground until Ctrl-C or SIGTERM unmounts it. Only you can read the folder, unless you pass \
--allow-other.

Examples:
  histone mount genomes.hst mnt/ &
  samtools faidx mnt/isolate7.fa chr1:1001-2000";

/// Show an archive as a read-only folder of its files, with a .fai beside each FASTA file
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub(crate) struct Args {
    /// A sealed file or its URL, a store, or a coordinator's URL
    archive: OsString,

    /// The folder to mount it on
    #[arg(value_name = "DIR")]
    folder: PathBuf,

    /// Let other users read the folder, if the archive's own permissions let them read it
    #[arg(long)]
    allow_other: bool,

    #[command(flatten)]
    selection: SelectionFlags,
}

pub(crate) fn run(
    Args { archive, folder, allow_other, selection }: Args,
    common: &Common,
) -> Result<(), Failure> {
    selection.check_stdin(&archive, &[])?;
    let failed = |cause| Failure::file("mount on", &folder, cause);
    let target =
        folder.canonicalize().and_then(|target| target.read_dir().map(|_| target)).map_err(failed)?;
    if Path::new(&archive).canonicalize().is_ok_and(|store| store.is_dir() && store.starts_with(&target)) {
        return Err(failed(io::Error::other("that would hide the store")));
    }
    let (archive, (options, meter)) = (open_archive(&archive, common)?, common.options("Fetching"));
    let chosen = selection.select_some(&archive, &[], &options)?;
    let reader = archive.view(chosen.as_deref(), true, &options)?.to_reader(&options)?;
    crate::regions::set_cache_for_memory(&reader, options.budget().memory());
    let tree = Tree::of(&reader, &|warning| options.warn(warning))?;
    if allow_other && archive.access() == ReadAccess::Owner {
        options.warn("other users cannot read the archive, so they cannot read the folder either; see chmod");
    }
    drop(meter);

    let mut config = Config::default();
    config.mount_options =
        vec![MountOption::RO, MountOption::FSName("histone".into()), MountOption::Subtype("histone".into())];
    // Use at least two threads, since one may be blocked waiting for a web server.
    config.n_threads = Some(rayon::current_num_threads().clamp(2, 16));
    if allow_other {
        // The kernel then checks each user against the modes of the files.
        config.acl = SessionACL::All;
        config.mount_options.push(MountOption::DefaultPermissions);
    }
    // `nohup` starts a command with SIGHUP ignored, and a handler would undo that.
    let hang_up = (!is_ignored(SIGHUP)).then_some(SIGHUP);
    let mut signals = Signals::new([SIGINT, SIGTERM].into_iter().chain(hang_up)).map_err(failed)?;
    let mounted = Mounted::new(reader, tree, archive.access(), common.quiet);
    let mut session = Session::new(mounted, &target, &config).map_err(|cause| {
        let advice = if allow_other && cause.to_string().contains("allow_other") {
            "--allow-other needs the line user_allow_other in /etc/fuse.conf"
        } else {
            "it needs FUSE: install the package fuse3, or macFUSE on macOS, and give a container /dev/fuse and the right \
             to mount"
        };
        Failure::new(format!("cannot mount on {}: {}; {advice}", printable_path(&folder), cause.to_string().trim_end()))
    })?;
    if !common.quiet {
        let _ = writeln!(io::stderr(), "mounted on {}; Ctrl-C unmounts", printable_path(&folder));
    }
    let (mut unmounter, listening) = (session.unmount_callable(), signals.handle());
    let serving = std::thread::Builder::new().spawn(move || {
        let served = session.run();
        listening.close();
        served
    });
    let serving = serving.map_err(failed)?;
    match signals.forever().next() {
        // A program that still has a file open gets errors once this process has gone.
        Some(_) => unmounter.unmount().map_err(|cause| Failure::file("unmount", &folder, cause)),
        None => serving.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)).map_err(failed),
    }
}
