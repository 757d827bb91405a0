//! The choices that the operations share.

use std::sync::Arc;

use histone_codec::chunk::Settings;
use histone_pipeline::Budget;

use crate::coding::to_settings;
use crate::{Codec, Level, Progress};

/// How to go about an operation. Each reads the fields that concern it.
///
/// ```
/// let mut options = histone::Options::default();
/// options.level = histone::Level::Max;
/// options.memory = Some(2 << 30);
/// ```
#[derive(Clone, Default)]
#[non_exhaustive]
pub struct Options {
    /// How much time to trade for size.
    pub level: Level,
    /// The method that codes the bases.
    pub codec: Codec,
    /// The bytes of memory to stay within, by using temporary files and coding fewer chunks at once.
    /// The default is 280 MiB a thread, within a control group's limit. It never changes the output.
    pub memory: Option<u64>,
    /// Whether a new sample may take the place of one with the same name and other content.
    pub replace: bool,
    /// Whether removing passes over names that the archive does not hold.
    pub ignore_missing: bool,
    /// Whether an existing output file may be replaced.
    pub overwrite: bool,
    /// Whether restored text is packed as bgzip packs it, in files whose names gain `.gz`.
    pub bgzip: bool,
    /// Whether compacting codes every sample again, which makes an archive of an older release smaller.
    pub recode: bool,
    /// Who is told of progress and warnings.
    pub progress: Option<Arc<dyn Progress>>,
}

impl Options {
    pub(crate) fn settings(&self) -> Settings {
        to_settings(self.level, self.codec)
    }

    pub(crate) fn budget(&self) -> Budget {
        Budget::new(rayon::current_num_threads(), self.memory)
    }

    pub(crate) fn start(&self, total: Option<u64>) {
        if let Some(progress) = &self.progress {
            progress.start(total);
        }
    }

    pub(crate) fn warn(&self, message: &str) {
        if let Some(progress) = &self.progress {
            progress.warn(message);
        }
    }

    pub(crate) fn advance(&self, bytes: u64) {
        if let Some(progress) = &self.progress {
            progress.advance(bytes);
        }
    }
}
