//! Checks the names of the inputs of one task of a plan. The pipeline takes them to be new, as they are when
//! `histone partition` writes them, but a samplesheet can be edited, or run with the wrong reference.

use std::collections::HashMap;

use histone_pipeline::internal::Grouping;
use histone_pipeline::{self as pipeline, SampleInput};
use histone_storage::printable;

use crate::{Archive, Result};

/// The inputs whose names neither `reference` nor an earlier input has, and the grouping that makes them one
/// task. `landmarks` has an entry for each input. Fails if a name stands for two different contents.
pub(super) fn new_inputs(
    inputs: Vec<SampleInput>,
    landmarks: &[Vec<u8>],
    reference: Option<&Archive>,
) -> Result<(Vec<SampleInput>, Grouping)> {
    let names: Vec<_> = inputs.iter().map(|input| &input.header.name[..]).collect();
    let stored = reference.map(|reference| reference.backend.find(&names)).transpose()?.unwrap_or_default();
    let (mut firsts, mut is_new) = (HashMap::new(), Vec::new());
    for (index, (input, name)) in inputs.iter().zip(names).enumerate() {
        let first = *firsts.entry(name).or_insert(index);
        let existing = match stored.get(index) {
            Some(Some(sample)) => Some(sample.content),
            _ if first < index => inputs[first].content()?,
            _ => {
                is_new.push(true);
                continue;
            }
        };
        // A pipe's content is not known, so it counts as different.
        if existing.is_none() || input.content()? != existing {
            return Err(pipeline::Error::Held(printable(name)).into());
        }
        is_new.push(false);
    }
    let with_landmarks = inputs.into_iter().zip(landmarks.iter().cloned()).zip(is_new);
    let (inputs, landmarks): (Vec<_>, _) =
        with_landmarks.filter_map(|(input, is_new)| is_new.then_some(input)).unzip();
    let grouping = if inputs.is_empty() { Grouping::AsArchive } else { Grouping::OneTask(landmarks) };
    Ok((inputs, grouping))
}
