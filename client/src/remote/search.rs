//! Calls to a coordinator's `SearchService`.

use histone_archive::Sample;
use histone_proto::internal::v1::search_finding::Finding as Sent;
use histone_proto::internal::v1::search_request::Method as Asked;
use histone_proto::internal::v1::search_service_client::SearchServiceClient;
use histone_proto::internal::v1::{
    FindNearestRequest, GappedSearch, NearSample, PcrSearch, SampleNames, SearchHit, SearchQuery,
    SearchRequest, SketchedGenome,
};
use histone_proto::transport::Channel;
use histone_search::{Finding, Genome, Hit, Method, Neighbour, Outcome, Query, Ranking, Request};

use super::Remote;
use crate::backend::EachFinding;
use crate::error::damage_of;
use crate::{Error, Result};

/// The sketches of this many genomes take at most 35 MB.
const GENOMES_PER_REQUEST: usize = 256;

impl Remote {
    fn searches(&self) -> SearchServiceClient<Channel> {
        SearchServiceClient::new(self.channel.clone()).max_decoding_message_size(64 << 20)
    }

    pub(super) fn request_search(
        &self,
        request: &Request,
        samples: Option<&[Sample]>,
        each: &mut EachFinding,
    ) -> Result<Outcome<Error>> {
        let method = match request.method {
            Method::Gapped { min_identity, min_coverage } => {
                Asked::Gapped(GappedSearch { min_identity, min_coverage })
            }
            Method::Mismatches(most) => Asked::Mismatches(most),
            Method::Pcr { mismatches, max_length } => Asked::Pcr(PcrSearch { mismatches, max_length }),
        };
        let queries =
            request.queries.iter().cloned().map(|Query { name, sequence, reverse_primer }| SearchQuery {
                name: name.into(),
                sequence: sequence.into(),
                reverse_primer: reverse_primer.into(),
            });
        let (samples, queries, &Request { only_best, flank, .. }) =
            (samples.map(names), queries.collect(), request);
        let asked = SearchRequest { samples, queries, method: Some(method), only_best, flank };
        let mut passed_over = 0;
        let streamed = self.stream(self.searches().search(asked), |response| {
            passed_over = response.passed_over;
            response.findings.into_iter().try_for_each(|finding| match finding.finding {
                Some(Sent::Sample(name)) => each(Finding::Sample(&name)),
                Some(Sent::Hit(hit))
                    if (hit.query as usize) < request.queries.len() && hit.start < hit.end =>
                {
                    each(Finding::Hit(&hit_of(hit)))
                }
                _ => Err(self.malformed("a hit that is not of this search")),
            })
        });
        Ok(Outcome { passed_over, damage: damage_of(streamed)? })
    }

    pub(super) fn request_nearest(
        &self,
        genomes: &[Genome],
        count: u32,
        samples: Option<&[Sample]>,
    ) -> Result<(Vec<Ranking>, Outcome<Error>)> {
        let (mut all, mut outcome) =
            (vec![Vec::new(); genomes.len()], Outcome { passed_over: 0, damage: None });
        for (genomes, rankings) in
            genomes.chunks(GENOMES_PER_REQUEST).zip(all.chunks_mut(GENOMES_PER_REQUEST))
        {
            let genomes = genomes.iter().cloned().map(|Genome { bases, kmers, grouping_sketch }| {
                SketchedGenome { bases, kmers, grouping_sketch: grouping_sketch.into() }
            });
            let asked = FindNearestRequest { samples: samples.map(names), genomes: genomes.collect(), count };
            let streamed = self.stream(self.searches().find_nearest(asked), |response| {
                outcome.passed_over = outcome.passed_over.max(response.passed_over);
                response.samples.into_iter().try_for_each(
                    |NearSample { genome, sample, identity, shared }| {
                        let ranking = rankings
                            .get_mut(genome as usize)
                            .ok_or_else(|| self.malformed("an unknown genome"))?;
                        ranking.push(Neighbour { sample: sample.into(), identity, shared });
                        Ok(())
                    },
                )
            });
            outcome.damage = outcome.damage.or(damage_of(streamed)?);
        }
        Ok((all, outcome))
    }
}

fn names(samples: &[Sample]) -> SampleNames {
    SampleNames { names: samples.iter().map(|sample| sample.name.clone().into()).collect() }
}

fn hit_of(hit: SearchHit) -> Hit {
    let SearchHit { query, record_len, start, end, is_reverse, query_start, query_end, query_len, .. } = hit;
    Hit {
        query,
        record: hit.record.into(),
        record_len,
        start,
        end,
        is_reverse,
        query_start,
        query_end,
        query_len,
        matches: hit.matches,
        mismatches: hit.mismatches,
        gaps: hit.gaps,
        sequence: hit.sequence.into(),
    }
}
