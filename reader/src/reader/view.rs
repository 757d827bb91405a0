//! Views: readers that show only some of an archive's samples, and treat the others as removed.

use std::sync::Arc;

use rustc_hash::FxHashSet;

use super::table_cache::TableCache;
use crate::{Reader, Result, Sample};

/// Which samples a reader shows.
#[derive(Clone, Default)]
pub(crate) struct View {
    hidden: FxHashSet<Vec<u8>>,
    /// If set, no other sample is shown.
    only: Option<FxHashSet<Vec<u8>>>,
}

impl View {
    pub(crate) fn shows(&self, name: &[u8]) -> bool {
        !self.hidden.contains(name) && self.only.as_ref().is_none_or(|only| only.contains(name))
    }

    /// Whether an item of a listing is shown. An error always is, since it may stand for a sample that is.
    pub(crate) fn shows_listed(&self, listed: &Result<Sample>) -> bool {
        listed.as_ref().map_or(true, |sample| self.shows(&sample.name))
    }
}

impl Reader {
    /// A reader of the archive as it would be if these samples were removed. Fails if one of them does not
    /// exist.
    pub fn without(&self, names: &[Vec<u8>]) -> Result<Self> {
        let (unhashed, mut view) = (self.unhashed(), View::clone(&self.view));
        names.iter().try_for_each(|name| unhashed.find(name).map(drop))?;
        view.hidden.extend(names.iter().cloned());
        Ok(self.with_view(view))
    }

    /// A reader of the archive as it would be if all other samples were removed.
    #[doc(hidden)]
    pub fn only<'a>(&self, names: impl Iterator<Item = &'a [u8]>) -> Self {
        let only = names.filter(|name| self.view.shows(name)).map(Vec::from).collect();
        self.with_view(View { hidden: FxHashSet::default(), only: Some(only) })
    }

    fn with_view(&self, view: View) -> Self {
        Self { tables: TableCache::new(self.tables.budget()).into(), view: Arc::new(view), ..self.clone() }
    }
}
