//! A position of BED, as programs and spreadsheets write numbers.

const NOT_A_POSITION: &str = "is not a position";

/// Reads `1200`, `1200.0`, `1.2e+03` or `1,200`. Where `decimal_commas` may be in use, it also reads `1200,0` and `1.200`.
pub(super) fn read(text: &[u8], decimal_commas: bool) -> Result<u64, &'static str> {
    let text = str::from_utf8(text).ok().filter(|text| !text.ends_with(',')).ok_or(NOT_A_POSITION)?;
    if let Ok(number) = text.parse() {
        return Ok(number);
    }
    match (whole_number(text, ',', '.'), whole_number(text, '.', ',')) {
        (Some(one), Some(other)) if one != other && (decimal_commas || text.contains('.')) => {
            Err("is ambiguous, since its mark may set off thousands or a fraction; write only its digits")
        }
        (Some(number), _) => Ok(number),
        // `1.200` alone is more likely a fraction.
        (None, Some(number)) if decimal_commas || text.matches('.').count() != 1 => Ok(number),
        _ => Err(NOT_A_POSITION),
    }
}

/// The digits of groups such as `12`, `345` and `678`.
pub(super) fn grouped<'a>(mut groups: impl Iterator<Item = &'a str>) -> Option<String> {
    let mut digits = groups.next()?.to_owned();
    let may_lead = (1..=3).contains(&digits.len()) && !digits.starts_with('0');
    for group in groups {
        digits += (may_lead && group.len() == 3).then_some(group)?;
    }
    (!digits.is_empty() && digits.bytes().all(|digit| digit.is_ascii_digit())).then_some(digits)
}

fn whole_number(text: &str, thousands: char, decimal: char) -> Option<u64> {
    let (number, exponent) = text.split_once(['e', 'E']).unwrap_or((text, "0"));
    let (whole, fraction) = number.split_once(decimal).unwrap_or((number, ""));
    if number != text && whole.contains(thousands) {
        return None;
    }
    let fraction = fraction.trim_end_matches('0');
    let digits = grouped(whole.split([thousands, ' ', '\'', '\u{2019}', '\u{a0}', '\u{202f}']))? + fraction;
    let zeros = exponent.parse::<u32>().ok()?.checked_sub(fraction.len() as u32)?;
    digits.parse::<u64>().ok()?.checked_mul(10u64.checked_pow(zeros)?)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_one_whole_number_will_do() {
        for text in [
            "120000",
            "120000.0",
            "1.2e+05",
            "1.200E+05",
            "1,2e5",
            "120,000",
            "120,000.00",
            "120 000",
            "120000,0",
        ] {
            assert_eq!(read(text.as_bytes(), false), Ok(120_000), "{text}");
        }
        assert_eq!(["1,200", "1.200", "1200,0"].map(|text| read(text.as_bytes(), true)), [Ok(1200); 3]);
        for text in ["", "-1", "1.5", "1.200", "1.000", "12,00,1", "1e-1", "1e30", "NA", "e5", "1.2x"] {
            assert!(read(text.as_bytes(), false).is_err(), "{text}");
        }
        assert!(read(b"1,000", true).unwrap_err().contains("ambiguous"));
    }
}
