//! Regions from a coordinator.

use bytes::Bytes;
use histone_proto::v1::{GetRegionsRequest, Interval};
use histone_sequence::region::Region;

use super::{NAME_BYTES_PER_REQUEST, Remote, wire};
use crate::regions::{EachFound, Found};
use crate::{Query, Result};

impl Remote {
    pub(super) fn get_regions(
        &self,
        regions: &[crate::Region],
        query: &Query,
        each: &mut EachFound,
    ) -> Result<()> {
        let mut regions = regions.iter().map(|region| &region.0).peekable();
        while regions.peek().is_some() {
            let mut request = GetRegionsRequest {
                sample: query.sample.clone().map(Bytes::from),
                reverse_complement: query.reverse_complement,
                ..GetRegionsRequest::default()
            };
            let mut bytes = 0;
            // A request's intervals are answered last, so text that follows one waits for the next request.
            while let Some(region) = regions.next_if(|region| {
                bytes < NAME_BYTES_PER_REQUEST
                    && (request.intervals.is_empty() || matches!(region, Region::Interval { .. }))
            }) {
                let (Region::Text(text) | Region::Interval { name: text, .. }) = region;
                bytes += text.len() + 32;
                let text = Bytes::copy_from_slice(text);
                match region {
                    Region::Text(_) => request.regions.push(text),
                    Region::Interval { range, .. } => {
                        request.intervals.push(Interval { name: text, start: range.start, end: range.end });
                    }
                }
            }
            self.ask(request, each)?;
        }
        Ok(())
    }

    fn ask(&self, request: GetRegionsRequest, each: &mut EachFound) -> Result<()> {
        let (asked, mut started) = (request.regions.len() + request.intervals.len(), 0);
        self.stream(self.archive().get_regions(request), |response| {
            if response.index as usize == started && started < asked {
                started += 1;
                let warning = response.warning.as_deref().map(wire::text);
                each(Found::Start { label: &response.label, warning: warning.as_deref() })?;
            } else if response.index as usize + 1 != started {
                return Err(self.malformed("a region out of turn"));
            }
            each(Found::Residues(&response.residues))
        })?;
        if started == asked { Ok(()) } else { Err(self.malformed("too few regions")) }
    }
}
