//! The calls that are open, and to whom. Each is named, so a new one is closed until it is added here.

/// Who may make a call, beside the holder of the full token.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Audience {
    Anyone,
    Readers,
    Workers,
    NoOther,
}

/// The audience of the call at `path`, unless it is closed.
pub(super) fn audience(path: &str) -> Option<Audience> {
    Some(match path.strip_prefix('/')?.split_once('/')? {
        // Probes have no token, and learn only that the process is up.
        ("grpc.health.v1.Health", "Check" | "Watch") => Audience::Anyone,
        (
            "grpc.reflection.v1.ServerReflection" | "grpc.reflection.v1alpha.ServerReflection",
            "ServerReflectionInfo",
        )
        | ("histone.v1.ArchiveService", "ListSamples" | "FindSamples" | "ListRecords" | "GetInfo")
        | ("histone.v1.RegionService", "ReadRegions")
        | ("histone.v1.ArchiveService", "ReadSamples" | "GetRegions" | "Verify" | "Export") => {
            Audience::Readers
        }
        ("histone.v1.WorkerService", "Work" | "Fetch")
        | ("histone.v1.InPlaceService", "GetOrders" | "GetChunk") => Audience::Workers,
        ("histone.v1.JobService", "CreateJob" | "Upload" | "WatchJob" | "ListJobs" | "CancelJob")
        | ("histone.v1.JobService", "RemoveSamples" | "Compact")
        | ("histone.v1.InPlaceService", "SubmitInPlace")
        | ("histone.v1.UpkeepService", "Recode") => Audience::NoOther,
        _ => return None,
    })
}
