//! What a coordinator tells Prometheus. No metric has a label, so none can carry a sample's name.

use std::sync::Arc;

use histone_codec::Level;
use prometheus_client::metrics::counter::ConstCounter;
use prometheus_client::metrics::gauge::ConstGauge;
use prometheus_client::registry::Registry;

use crate::cluster::Cluster;
use crate::job::Jobs;
use crate::metrics::Metrics;

/// A view of a coordinator's metrics.
#[derive(Clone)]
pub struct Monitor {
    pub(crate) cluster: Arc<Cluster>,
    pub(crate) jobs: Arc<Jobs>,
}

impl Monitor {
    /// The metrics as they now stand. It may wait for a write to the disk.
    pub fn read(&self) -> Registry {
        let (census, (jobs, spooled)) = (self.cluster.census(), self.jobs.backlog());
        let Metrics { received_bytes, sent_bytes, refused_calls, stored_bytes, task_seconds } =
            self.cluster.metrics.clone();
        let mut registry = Registry::with_prefix("histone");
        // The spool holds four bases a byte.
        let spooled = (spooled * 4).div_ceil(Level::default().chunk_bases() as u64);
        let depth = census.waiting as u64 + spooled + self.jobs.inputs_left();
        for (name, help, value) in [
            (
                "queue_depth",
                "Tasks that wait for a worker, with those that the spool and listed inputs will make",
                depth,
            ),
            ("workers", "Connected workers", census.workers as u64),
            ("jobs", "Jobs that have not ended", jobs as u64),
        ] {
            registry.register(name, help, ConstGauge::new(value as i64));
        }
        registry.register("received_bytes", "Bytes of messages from clients and workers", received_bytes);
        registry.register("sent_bytes", "Bytes of messages to clients and workers", sent_bytes);
        registry.register("stored_bytes", "Bytes of coded chunks accepted from workers", stored_bytes);
        registry.register("refused_calls", "Calls refused for their token", refused_calls);
        let retries = ConstCounter::new(census.retries);
        registry.register("task_retries", "Tasks queued again after a failure or a lost worker", retries);
        registry.register("task_seconds", "Time from queueing a task to its result", task_seconds);
        registry
    }
}
