//! A condition on one column of metadata, such as `date>=2021-03`.

use histone_storage::printable;

use super::value::{Days, Value};
use crate::{Error, ErrorKind, Result};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Operator {
    Equal,
    NotEqual,
    Less,
    AtMost,
    Greater,
    AtLeast,
}

/// Signs of two characters come first, so that `<=` is not read as `<`.
const OPERATORS: [(&str, Operator); 7] = [
    ("!=", Operator::NotEqual),
    ("<=", Operator::AtMost),
    (">=", Operator::AtLeast),
    ("==", Operator::Equal),
    ("=", Operator::Equal),
    ("<", Operator::Less),
    (">", Operator::Greater),
];

/// Whether a condition holds for a value.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Verdict {
    Holds,
    Fails,
    /// It depends on how the value is read.
    Unclear,
}

impl From<Option<bool>> for Verdict {
    fn from(holds: Option<bool>) -> Self {
        holds.map_or(Self::Unclear, |holds| if holds { Self::Holds } else { Self::Fails })
    }
}

/// `COLUMN=VALUE`, or the same with `!=`, `<`, `<=`, `>` or `>=`.
#[derive(Clone, Debug)]
pub struct Condition {
    heading: String,
    operator: Operator,
    bound: String,
}

impl std::str::FromStr for Condition {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let invalid = |reason: &str| {
            Error::new(ErrorKind::InvalidInput, format!("{}: {reason}", printable(text.as_bytes())))
        };
        let split_at = |(at, _)| {
            OPERATORS
                .iter()
                .find_map(|&(sign, operator)| Some((&text[..at], operator, text[at..].strip_prefix(sign)?)))
        };
        let Some((heading, operator, bound)) = text.char_indices().skip(1).find_map(split_at) else {
            return Err(invalid(
                "write COLUMN=VALUE, or use !=, <, <=, > or >=, in quotes so that the shell leaves them alone",
            ));
        };
        let condition = Self { heading: heading.trim().into(), operator, bound: bound.trim().into() };
        match (operator, Value::of(&condition.bound)) {
            (Operator::Equal | Operator::NotEqual, _) | (_, Value::Number(_) | Value::Date(_)) => {
                Ok(condition)
            }
            _ => Err(invalid("only numbers and dates have an order; write a date as 2021-03-31 or 2021-03")),
        }
    }
}

impl Condition {
    /// The condition that a column has this value.
    pub fn equal(heading: &str, value: &str) -> Self {
        Self { heading: heading.into(), operator: Operator::Equal, bound: value.into() }
    }

    pub(super) fn heading(&self) -> &[u8] {
        self.heading.as_bytes()
    }

    pub(super) fn evaluate(&self, cell: &[u8]) -> Verdict {
        let cell = &*String::from_utf8_lossy(cell);
        Verdict::from(match self.operator {
            Operator::Equal => self.equals(cell),
            Operator::NotEqual => self.equals(cell).map(|is_equal| !is_equal),
            _ => self.is_in_order(cell),
        })
    }

    /// Values are compared as text, so that lineage `1.10` is not `1.1`, nor `007` `7`. The exceptions are what pandas
    /// and spreadsheets add: `.0` after a whole number, and a time after a date.
    fn equals(&self, cell: &str) -> Option<bool> {
        if cell == self.bound
            || cell.strip_suffix(".0") == Some(&self.bound) && self.bound.parse::<i64>().is_ok()
        {
            return Some(true);
        }
        match Value::of(&self.bound) {
            Value::Date(bound) if bound.first == bound.last && self.bound.len() == "2021-03-31".len() => {
                match Value::of(cell) {
                    Value::Date(days) => Some(days == bound),
                    Value::Missing => Some(false),
                    Value::Number(_) if Value::of(cell).days().is_some() => Some(false),
                    // Anything else with digits may be the same day, written as 31 Jan 2021 or as a spreadsheet's
                    // serial number.
                    _ => (!cell.contains(|letter: char| letter.is_ascii_digit())).then_some(false),
                }
            }
            _ => Some(false),
        }
    }

    /// Whether `cell` passes a `<`, `<=`, `>` or `>=`. A missing value never does. For a year or a month the answer is
    /// `None` unless it is the same for all its days.
    fn is_in_order(&self, cell: &str) -> Option<bool> {
        let (value, bound) = match (Value::of(cell), Value::of(&self.bound)) {
            (Value::Missing, _) => return Some(false),
            (Value::Number(value), Value::Number(bound)) if !self.is_of_years() => {
                ((value, value), (bound, bound))
            }
            (value, bound) => {
                [value.days()?, bound.days()?].map(|Days { first, last }| (first.into(), last.into())).into()
            }
        };
        let holds_for = |value: f64| match self.operator {
            Operator::Less => value < bound.0,
            Operator::AtMost => value <= bound.1,
            Operator::Greater => value > bound.1,
            _ => value >= bound.0,
        };
        Some(holds_for(value.0)).filter(|&holds| holds == holds_for(value.1))
    }

    /// Whether the bound is a year in a column of dates. Cells are then compared as dates, so that a spreadsheet's
    /// serial number such as 44259, or a day such as 20190304, is not taken for a later year.
    fn is_of_years(&self) -> bool {
        let heading = self.heading.to_ascii_lowercase();
        let is_of_dates =
            heading.split(|letter: char| !letter.is_ascii_alphabetic()).any(|word| word == "date");
        is_of_dates && Value::of(&self.bound).days().is_some()
    }

    /// The error for a sample whose `cell` is [unclear](Verdict::Unclear).
    pub(super) fn unclear(&self, sample: &[u8], cell: &[u8]) -> Error {
        let why = match Value::of(&String::from_utf8_lossy(cell)) {
            Value::AmbiguousDate => "is an ambiguous date; write dates as 2021-03-31".into(),
            Value::Text => "is neither a number nor a date such as 2021-03-31".into(),
            value if value.days().is_some() && Value::of(&self.bound).days().is_some() => {
                format!("is ambiguous, since it may be before or after {}", self.bound)
            }
            _ => format!("cannot be compared with {}", self.bound),
        };
        let [sample, heading, cell] = [sample, self.heading(), cell].map(printable);
        let advice = format!(
            "mend it with `histone metadata --set`, or leave it out with --where '{heading}!={cell}'"
        );
        Error::new(
            ErrorKind::InvalidInput,
            format!("the {heading} of the sample {sample}, {cell}, {why}; {advice}"),
        )
    }
}

#[cfg(test)]
mod tests {
    use super::Verdict::*;
    use super::*;

    #[test]
    fn values_are_compared_as_what_they_are() {
        for (condition, cell, verdict) in [
            ("x=007", "007", Holds),
            ("x=7", "007", Fails),
            ("x=1.1", "1.10", Fails),
            ("x=1901", "1901.0", Holds),
            ("x=a=b", "a=b", Holds),
            ("x=", "", Holds),
            ("x != a", "", Holds),
            ("x<10", "9", Holds),
            ("x>=1e3", "999.5", Fails),
            ("x<10", "NA", Fails),
            ("x<10", "1,5", Unclear),
            ("x<2021-03-04", "2021-03-03T23:00:00", Holds),
            ("x=2021-03-04", "2021-03-04 00:00:00", Holds),
            ("x<2021-03-04", "2020", Holds),
            ("x<2021-03-04", "2021-03", Unclear),
            ("x<2021-03-04", "2021-XX-XX", Unclear),
            ("x>=2021-03-01", "2021-03", Holds),
            ("x<=2021-02-28", "2021-02", Holds),
            ("x<=2021", "2021-12-31", Holds),
            ("x>2021-03", "2021-03-31", Fails),
            ("x>2021-03", "03/04/2021", Unclear),
            ("x=2021-03-04", "03/04/2021", Unclear),
            ("x!=03/04/2021", "03/04/2021", Fails),
            ("x>2021-03", "2021-02-30", Unclear),
            ("x>2021-03", "44259", Unclear),
        ] {
            assert_eq!(
                condition.parse::<Condition>().unwrap().evaluate(cell.as_bytes()),
                verdict,
                "{condition} {cell}"
            );
        }
        for text in ["x", "=a", "x<abc", "x>03/04/2021"] {
            assert!(text.parse::<Condition>().is_err(), "{text}");
        }
    }
}
