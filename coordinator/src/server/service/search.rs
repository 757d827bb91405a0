//! `SearchService`: searches of the archive, which run here so that only the hits travel.

use histone_proto::internal::v1::search_finding::Finding as Sent;
use histone_proto::internal::v1::search_request::Method as Asked;
use histone_proto::internal::v1::search_service_server::SearchService;
use histone_proto::internal::v1::{
    FindNearestRequest, FindNearestResponse, GappedSearch, NearSample, PcrSearch, SampleNames, SearchFinding,
    SearchHit, SearchRequest, SearchResponse, SketchedGenome,
};
use histone_reader::{Error, Reader, Sample};
use histone_search::{Finding, Genome, Hit, Method, Neighbour, Query, Search, nearest};
use tonic::{Code, Request, Response, Status};

use super::{ArchiveEndpoint, FRAME_BYTES, Responses, send_in_groups, short_status, status, stream};

/// It shares the archive service's memory for reads.
pub(crate) struct SearchEndpoint(pub(crate) ArchiveEndpoint);

impl SearchEndpoint {
    /// It is enough for the longest queries and the names of some millions of samples.
    pub(crate) const MAX_REQUEST_BYTES: usize = 256 << 20;
}

/// The samples that a request names, or `None` if it is for all.
fn chosen(reader: &Reader, names: Option<SampleNames>) -> Result<Option<Vec<Sample>>, Status> {
    let found = names.map(|SampleNames { names }| names.iter().map(|name| reader.find(name)).collect());
    found.transpose().map_err(status)
}

fn prepared(request: SearchRequest) -> Result<Search, Status> {
    let method = match request.method.ok_or_else(|| Status::invalid_argument("the request has no method"))? {
        Asked::Gapped(GappedSearch { min_identity, min_coverage }) => {
            Method::Gapped { min_identity, min_coverage }
        }
        Asked::Mismatches(most) => Method::Mismatches(most),
        Asked::Pcr(PcrSearch { mismatches, max_length }) => Method::Pcr { mismatches, max_length },
    };
    let queries = request.queries.into_iter().map(|query| Query {
        name: query.name.into(),
        sequence: query.sequence.into(),
        reverse_primer: query.reverse_primer.into(),
    });
    let (queries, only_best, flank) = (queries.collect(), request.only_best, request.flank);
    Search::new(&histone_search::Request { queries, method, only_best, flank })
        .map_err(|fault| short_status(Code::InvalidArgument, fault.to_string()))
}

/// A finding as it is sent, and about how many bytes that takes.
fn message(finding: Finding) -> (SearchFinding, usize) {
    let (sent, text_bytes) = match finding {
        Finding::Sample(name) => (Sent::Sample(name.to_vec().into()), name.len()),
        Finding::Hit(hit) => {
            let Hit { query, record_len, start, end, is_reverse, query_start, query_end, query_len, .. } =
                *hit;
            let sent = SearchHit {
                query,
                record: hit.record.clone().into(),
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
                sequence: hit.sequence.clone().into(),
            };
            (Sent::Hit(sent), hit.record.len() + hit.sequence.len())
        }
    };
    (SearchFinding { finding: Some(sent) }, text_bytes + size_of::<SearchFinding>())
}

#[tonic::async_trait]
impl SearchService for SearchEndpoint {
    type SearchStream = Responses<SearchResponse>;
    type FindNearestStream = Responses<FindNearestResponse>;

    async fn search(&self, request: Request<SearchRequest>) -> Result<Response<Self::SearchStream>, Status> {
        let (reader, (mut decoding, charge)) = (self.0.reader().unhashed(), self.0.decoding());
        let mut request = request.into_inner();
        Ok(stream(move |sink| {
            let _charge = charge;
            decoding.is_wanted = Some(sink.is_wanted());
            let (samples, search) = (chosen(&reader, request.samples.take())?, prepared(request)?);
            let (mut findings, mut bytes) = (Vec::new(), 0);
            let searched = search.run(&reader, samples.as_deref(), &decoding, &mut |finding| {
                let (finding, more) = message(finding);
                findings.push(finding);
                bytes += more;
                if bytes < FRAME_BYTES {
                    return Ok(());
                }
                bytes = 0;
                let sent =
                    sink.send(SearchResponse { findings: std::mem::take(&mut findings), passed_over: 0 });
                sent.map_err(|_| Error::Write(std::io::ErrorKind::BrokenPipe.into()))
            });
            let outcome = searched.map_err(status)?;
            sink.send(SearchResponse { findings, passed_over: outcome.passed_over })?;
            outcome.damage.map_or(Ok(()), |damage| Err(status(damage)))
        }))
    }

    async fn find_nearest(
        &self,
        request: Request<FindNearestRequest>,
    ) -> Result<Response<Self::FindNearestStream>, Status> {
        let (reader, (mut decoding, charge)) = (self.0.reader().unhashed(), self.0.decoding());
        let FindNearestRequest { samples, genomes, count } = request.into_inner();
        let genomes =
            Vec::from_iter(genomes.into_iter().map(|SketchedGenome { bases, kmers, grouping_sketch }| {
                Genome { bases, kmers, grouping_sketch: grouping_sketch.into() }
            }));
        if !genomes.iter().all(Genome::is_valid) {
            return Err(Status::invalid_argument(
                "each genome must have bases, and from 1 to 16,384 21-mers",
            ));
        }
        Ok(stream(move |sink| {
            let _charge = charge;
            decoding.is_wanted = Some(sink.is_wanted());
            let samples = chosen(&reader, samples)?;
            let (rankings, outcome) =
                nearest(&reader, samples.as_deref(), (&genomes, count as usize), &decoding)
                    .map_err(status)?;
            let near = (0..).zip(rankings).flat_map(|(genome, ranking)| {
                ranking.into_iter().map(move |Neighbour { sample, identity, shared }| {
                    Ok(NearSample { genome, sample: sample.into(), identity, shared })
                })
            });
            send_in_groups(near, |samples| sink.send(FindNearestResponse { samples, passed_over: 0 }))?;
            sink.send(FindNearestResponse { samples: Vec::new(), passed_over: outcome.passed_over })?;
            outcome.damage.map_or(Ok(()), |damage| Err(status(damage)))
        }))
    }
}
