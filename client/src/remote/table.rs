//! Calls to a coordinator's `TableService`.

use bytes::Bytes;
use histone_archive::Sample;
use histone_archive::internal::Stats;
use histone_archive::internal::metadata::{Change, ColumnBuilder, FORMER_NAMES, Metadata, Texts, Wanted};
use histone_proto::internal::v1::table_service_client::TableServiceClient;
use histone_proto::internal::v1::{
    DropColumnsRequest, GetMetadataRequest, GetMetadataResponse, GetStatsRequest, GetStatsResponse,
    MetadataRow, RenameSamplesRequest, SampleStats, SetMetadataRequest,
};
use histone_proto::transport::Channel;
use tonic::Code;

use super::{NAME_BYTES_PER_REQUEST, Remote, batch_names, retry_for};
use crate::backend::EachStats;
use crate::error::damage_of;
use crate::{Error, Result};

impl Remote {
    fn table(&self) -> TableServiceClient<Channel> {
        TableServiceClient::new(self.channel.clone()).max_decoding_message_size(1 << 30)
    }

    /// A coordinator of a release that keeps no metadata counts as having none.
    pub(super) fn get_metadata(&self, wanted: Wanted) -> Result<Metadata> {
        let headings = match wanted {
            Wanted::All => Vec::new(),
            // An empty list would ask for every column, so one column is named.
            Wanted::Only([]) => vec![FORMER_NAMES.into()],
            Wanted::Only(headings) => headings.iter().cloned().map(Bytes::from).collect(),
        };
        retry_for(self.timeout, || {
            let (mut samples, mut columns) = (Texts::default(), Vec::new());
            let answer = self
                .runtime
                .block_on(self.table().get_metadata(GetMetadataRequest { headings: headings.clone() }));
            if answer.as_ref().is_err_and(|status| status.code() == Code::Unimplemented) {
                return Ok(Metadata::default());
            }
            self.stream(std::future::ready(answer), |GetMetadataResponse { headings, rows }| {
                columns.extend(headings.iter().map(|heading| ColumnBuilder::new(heading)));
                for MetadataRow { sample, cells } in rows {
                    if cells.len() != columns.len() {
                        return Err(self.malformed("a row of the wrong length"));
                    }
                    samples.push(&sample);
                    columns.iter_mut().zip(&cells).for_each(|(column, cell)| column.push(cell));
                }
                Ok(())
            })?;
            Ok(Metadata { samples, columns: columns.into_iter().map(ColumnBuilder::finish).collect() })
        })
    }

    pub(crate) fn request_edit(&self, change: &Change) -> Result<()> {
        match change {
            Change::Set(table) => retry_for(self.timeout, || {
                self.call(self.table().set_metadata(tokio_stream::iter(set_requests(table)))).map(drop)
            }),
            Change::Drop(headings) => {
                let headings = headings.iter().cloned().map(Bytes::from).collect();
                self.call(self.table().drop_columns(DropColumnsRequest { headings })).map(drop)
            }
            Change::Rename(renames) => {
                let requests = renames.chunks(RENAMES_PER_REQUEST).map(|renames| RenameSamplesRequest {
                    old_names: renames.iter().map(|rename| rename.old.clone().into()).collect(),
                    new_names: renames.iter().map(|rename| rename.new.clone().into()).collect(),
                    is_last: false,
                });
                let last = RenameSamplesRequest { is_last: true, ..Default::default() };
                self.call(
                    self.table().rename_samples(tokio_stream::iter(Vec::from_iter(requests.chain([last])))),
                )
                .map(drop)
            }
            Change::Hide(_) | Change::Unhide(_) => unreachable!("only a store makes these changes"),
        }
    }

    /// Returns the error for the samples that are damaged, if any are.
    pub(super) fn get_stats(&self, samples: &[Sample], each: &mut EachStats) -> Result<Option<Error>> {
        let mut damage = Vec::new();
        for samples in batch_names(samples.iter().map(|sample| &sample.name[..])) {
            let counted = self.stream(
                self.table().get_stats(GetStatsRequest { samples }),
                |GetStatsResponse { stats }| {
                    stats.into_iter().try_for_each(
                        |SampleStats { sample, records, residues, longest, n50, gc, ambiguous }| {
                            each(&sample, Stats { records, residues, longest, n50, gc, ambiguous })
                        },
                    )
                },
            );
            damage.extend(damage_of(counted)?);
        }
        Ok(Error::all(damage))
    }
}

/// This many pairs of names of 4 kB each still fit in a message.
const RENAMES_PER_REQUEST: usize = 256;

/// Cuts a table into requests, as they are sent.
fn set_requests(table: &Metadata) -> impl Iterator<Item = SetMetadataRequest> + Send + use<> {
    let (Metadata { samples, columns }, mut next_row) = (table.clone(), 0);
    let headings = columns.iter().map(|column| column.heading.clone().into()).collect();
    let parts = std::iter::from_fn(move || {
        let (mut rows, mut bytes) = (Vec::new(), 0);
        while next_row < samples.len() && bytes < NAME_BYTES_PER_REQUEST {
            let sample = Bytes::copy_from_slice(samples.get(next_row));
            let cells: Vec<_> =
                columns.iter().map(|column| Bytes::copy_from_slice(column.cell(next_row))).collect();
            bytes += cells.iter().chain([&sample]).map(|text| text.len() + 4).sum::<usize>();
            rows.push(MetadataRow { sample, cells });
            next_row += 1;
        }
        (!rows.is_empty()).then(|| SetMetadataRequest { rows, ..Default::default() })
    });
    let first = SetMetadataRequest { headings, ..Default::default() };
    [first].into_iter().chain(parts).chain([SetMetadataRequest { is_last: true, ..Default::default() }])
}
