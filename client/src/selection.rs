//! Selects samples by their names and their metadata.

mod condition;
mod value;

use std::collections::HashSet;

use histone_archive::internal::metadata::{Column, Metadata, StoredMetadata, Wanted, is_same_heading};
use histone_storage::printable;

pub use self::condition::Condition;
use self::condition::Verdict;
use crate::backend::Local;
use crate::{Archive, Error, ErrorKind, Options, Result, Sample};

/// A pattern for names, with the `*`, `?` and `[...]` of a shell. Here `*` matches `/` too.
#[derive(Clone, Debug)]
pub struct NamePattern(glob::Pattern);

impl std::str::FromStr for NamePattern {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        // The `glob` crate gives `**` a meaning that only paths have.
        let mut letters: Vec<_> = text.chars().collect();
        letters.dedup_by(|a, b| (*a, *b) == ('*', '*'));
        glob::Pattern::new(&String::from_iter(letters)).map(Self).map_err(|_| {
            let message = format!(
                "the pattern {} has a [ that is not closed; write [[] for that letter",
                printable(text.as_bytes())
            );
            Error::new(ErrorKind::InvalidInput, message)
        })
    }
}

impl NamePattern {
    fn matches(&self, name: &[u8]) -> bool {
        self.0.as_str().as_bytes() == name || self.0.matches(&String::from_utf8_lossy(name))
    }
}

/// Which samples a command is to take. The default is all.
#[derive(Clone, Default)]
pub struct Selection {
    /// If set, only these are considered, in this order.
    pub among: Option<Vec<Sample>>,
    /// If there are any, a sample's name must match one.
    pub patterns: Vec<NamePattern>,
    /// Its metadata must meet all of these.
    pub conditions: Vec<Condition>,
}

/// Tests rows of metadata. It has each condition with its column, and with its verdict on each distinct value of that
/// column.
struct RowFilter<'a>(Vec<(&'a Condition, &'a Column, Vec<Verdict>)>);

impl<'a> RowFilter<'a> {
    fn new(conditions: &'a [Condition], columns: &'a [Column]) -> Result<Self> {
        let with_verdicts = |condition: &'a Condition| {
            let column = find_column(columns, condition.heading())?;
            Ok((condition, column, column.values().iter().map(|value| condition.evaluate(value)).collect()))
        };
        conditions.iter().map(with_verdicts).collect::<Result<_>>().map(Self)
    }

    /// Whether no condition fails for a row. `None` is the row of a sample that has no metadata.
    fn may_hold(&self, row: Option<usize>) -> bool {
        self.0.iter().all(|(_, column, verdicts)| {
            verdicts[row.map_or(0, |row| column.value_index(row))] != Verdict::Fails
        })
    }

    /// Fails if a condition cannot tell whether it holds for the `row` of the sample `name`.
    fn check_clear(&self, row: usize, name: &[u8]) -> Result<()> {
        let unclear =
            self.0.iter().find(|(_, column, verdicts)| verdicts[column.value_index(row)] == Verdict::Unclear);
        unclear.map_or(Ok(()), |(condition, column, _)| Err(condition.unclear(name, column.cell(row))))
    }
}

/// Drops each sample that has the name of an earlier one.
pub(crate) fn distinct(mut samples: Vec<Sample>) -> Vec<Sample> {
    let mut seen = HashSet::new();
    samples.retain(|sample| seen.insert(sample.name().to_vec()));
    samples
}

/// The column with this heading, or an error that lists those that there are.
pub(crate) fn find_column<'a>(columns: &'a [Column], heading: &[u8]) -> Result<&'a Column> {
    let visible = columns.iter().filter(|column| !column.heading.is_empty());
    visible.clone().find(|column| is_same_heading(&column.heading, heading)).ok_or_else(|| {
        let known: Vec<_> = visible.map(|column| printable(&column.heading)).collect();
        let advice = match &known[..] {
            _ if is_same_heading(heading, b"sample") => "select names with --match".into(),
            [] => "it has no metadata, and `histone metadata --set` gives it some".into(),
            known => format!("its columns are {}", known.join(", ")),
        };
        Error::new(
            ErrorKind::InvalidInput,
            format!("the archive has no column named {}; {advice}", printable(heading)),
        )
    })
}

impl Archive {
    /// The samples that `selection` takes, each once. They are in the archive's order, unless it has its own.
    #[doc(hidden)]
    pub fn select(&self, selection: &Selection) -> Result<Vec<Sample>> {
        let Selection { among, patterns, conditions } = selection;
        let headings: Vec<_> = conditions.iter().map(|condition| condition.heading().to_vec()).collect();
        let stored = match self.backend.reader() {
            _ if conditions.is_empty() => StoredMetadata::ByName(Metadata::default()),
            Some(reader) if among.is_none() => reader.catalog().metadata(Wanted::Only(&headings))?,
            _ => StoredMetadata::ByName(self.backend.metadata(Wanted::Only(&headings))?),
        };
        let (filter, mut selected) = (RowFilter::new(conditions, stored.columns())?, Vec::new());
        let mut consider = |row: Option<usize>, sample: Sample| {
            if (patterns.is_empty() || patterns.iter().any(|pattern| pattern.matches(sample.name())))
                && filter.may_hold(row)
            {
                row.map_or(Ok(()), |row| filter.check_clear(row, sample.name()))?;
                selected.push(sample);
            }
            Ok::<_, Error>(())
        };
        match (&stored, self.backend.reader()) {
            (StoredMetadata::InOrder(_), Some(reader)) => {
                let chosen = reader.samples_in_rows(|row| filter.may_hold(Some(row)))?;
                chosen.into_iter().try_for_each(|(row, sample)| consider(Some(row), Sample(sample)))?;
            }
            (StoredMetadata::InOrder(_), None) => unreachable!("only a reader gives its metadata in order"),
            (StoredMetadata::ByName(metadata), _) => {
                let rows = metadata.rows_by_name();
                let mut by_name = |sample: Sample| consider(rows.get(sample.name()).copied(), sample);
                match among {
                    Some(among) => distinct(among.clone()).into_iter().try_for_each(by_name)?,
                    None => self.each_sample(&mut by_name)?.map_or(Ok(()), Err)?,
                }
            }
        }
        Ok(selected)
    }

    /// A view of the archive that has only `samples`, or all if that is `None`. A coordinator's archive is first
    /// exported to a temporary file.
    pub(crate) fn view(
        &self,
        samples: Option<&[Sample]>,
        has_metadata: bool,
        options: &Options,
    ) -> Result<Self> {
        let reader = self.to_reader(options)?;
        let reader = if has_metadata { reader } else { reader.without_metadata() };
        let reader =
            samples.map_or_else(|| reader.clone(), |samples| reader.only(samples.iter().map(Sample::name)));
        Ok(Self { backend: Box::new(Local::view(reader, self.access())) })
    }
}
