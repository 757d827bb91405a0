//! The faults of a bucket, from a small imitation of S3.

use std::collections::BTreeMap;
use std::os::unix::fs::PermissionsExt;
use std::process::{Command, Output};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use super::write_random;
use crate::servers::{Request, Scripted, reply};
use crate::support::{Sandbox, failed, succeeded, three_relatives};

/// Objects and the parts of uploads, by the target of the request that wrote them.
type Objects = Mutex<BTreeMap<String, Vec<u8>>>;

fn error(status: u16, code: &str) -> Vec<u8> {
    reply(status, "", format!("<Error><Code>{code}</Code><Message>sesame</Message></Error>").as_bytes())
}

/// The reply of a bucket that works.
fn answer(request: &Request, objects: &Objects) -> Vec<u8> {
    let (mut objects, tag) = (objects.lock().unwrap(), "etag: \"1\"\r\n");
    let (key, query) = request.target.split_once('?').unwrap_or((&request.target, ""));
    match &request.method[..] {
        "GET" => {
            objects.get(key).map_or(error(404, "NoSuchKey"), |object| request.serve(object, usize::MAX, tag))
        }
        "PUT" if request.header("if-none-match") == "*" && objects.contains_key(key) => {
            error(412, "PreconditionFailed")
        }
        "PUT" => {
            objects.insert(request.target.clone(), request.body.clone());
            reply(200, tag, b"")
        }
        "POST" if query.starts_with("uploads") => reply(200, "", b"<Result><UploadId>1</UploadId></Result>"),
        "POST" => {
            let parts: Vec<_> =
                objects.extract_if(.., |key, _| key.contains('?')).map(|part| part.1).collect();
            if parts.is_empty() {
                return error(404, "NoSuchUpload");
            }
            objects.insert(key.into(), parts.concat());
            reply(200, "", b"<Result><ETag>1</ETag></Result>")
        }
        _ => reply(204, "", b""),
    }
}

struct Imitation {
    server: Scripted,
    objects: Arc<Objects>,
}

impl Imitation {
    /// `fault` gives the reply to a request, or `None` to have it answered as usual.
    fn new(fault: impl Fn(&Request, &Objects) -> Option<Vec<u8>> + Send + Sync + 'static) -> Self {
        let objects = Arc::<Objects>::default();
        let shared = objects.clone();
        let server =
            Scripted::new(move |request| fault(request, &shared).unwrap_or_else(|| answer(request, &shared)));
        Self { server, objects }
    }

    /// A command with no credentials, for which every cloud and every metadata service is this server.
    fn anonymous(&self, sandbox: &Sandbox, line: &str) -> Command {
        let (mut command, url) = (sandbox.command(line), &self.server.url[..]);
        let host = url.trim_start_matches("http://");
        command.env_clear().env("TMPDIR", sandbox.path("")).env("HISTONE_RETRY_SECONDS", "2");
        command.envs(["GCE_METADATA_HOST", "GCE_METADATA_IP"].map(|name| (name, host)));
        let endpoints = [
            "AWS_ENDPOINT",
            "AWS_METADATA_ENDPOINT",
            "GOOGLE_BASE_URL",
            "AZURE_STORAGE_ENDPOINT",
            "IDENTITY_ENDPOINT",
        ];
        command.envs(endpoints.map(|name| (name, url)));
        command
    }

    fn run(&self, sandbox: &Sandbox, line: &str) -> Output {
        self.anonymous(sandbox, line)
            .envs([("AWS_ACCESS_KEY_ID", "a"), ("AWS_SECRET_ACCESS_KEY", "b")])
            .output()
            .unwrap()
    }

    fn object(&self, target: &str) -> Vec<u8> {
        self.objects.lock().unwrap()[target].clone()
    }
}

#[test]
fn the_code_of_an_error_is_shown_and_a_bad_bucket_is_found_before_compressing() {
    let sandbox = Sandbox::new();
    // Compressing this would fail with another message.
    sandbox.write("cut.fa.gz", [0x1f, 0x8b, 8, 0, 0, 0, 0, 0, 0, 3]);
    for (status, code, meaning) in [
        (400, "ExpiredToken", "expired"),
        (403, "InvalidAccessKeyId", "not valid"),
        (403, "AccessDenied", "denied"),
        (404, "NoSuchBucket", "no such bucket"),
        (403, "InvalidObjectState", "restore it"),
    ] {
        let bucket = Imitation::new(move |_, _| Some(error(status, code)));
        let lines =
            ["list s3://lab/x.hst", "compress s3://lab/x.fa -c", "compress cut.fa.gz -o s3://lab/x.hst"];
        for line in &lines[..if code == "InvalidObjectState" { 2 } else { 3 }] {
            let output = bucket.run(&sandbox, line);
            assert!(!String::from_utf8_lossy(&output.stderr).contains("sesame"));
            failed(output, &["s3://lab/x.", code, meaning]);
        }
    }
    let read_only =
        Imitation::new(|request, _| (request.method != "GET").then(|| error(403, "AccessDenied")));
    failed(
        read_only.run(&sandbox, "compress cut.fa.gz -f -o s3://lab/x.hst"),
        &["cannot write", "AccessDenied"],
    );
    let cold = Imitation::new(|_, _| Some(error(403, "InvalidObjectState")));
    failed(cold.run(&sandbox, "compress cut.fa.gz -o s3://lab/x.hst"), &["already exists"]);
}

#[test]
fn a_put_is_retried_and_a_lost_reply_is_not_taken_for_another_object() {
    let sandbox = three_relatives();
    sandbox.ok("compress a.fa");
    let bucket = Imitation::new(|request, objects| {
        match (&request.method[..], &request.target[..], request.repeats) {
            ("POST", ..) => Some(error(501, "NotImplemented")),
            ("PUT", "/lab/dropped", 0) => Some(Vec::new()),
            ("PUT", "/lab/conflict", 0) => Some(error(409, "ConditionalRequestConflict")),
            ("PUT", "/lab/idle", 0) => Some(error(400, "RequestTimeout")),
            ("PUT", "/lab/unanswered", 0) => Some(answer(request, objects)[..0].into()),
            _ => None,
        }
    });
    for key in ["dropped", "conflict", "idle", "unanswered"] {
        succeeded(bucket.run(&sandbox, &format!("compress a.fa -o s3://lab/{key}")));
        assert!(bucket.object(&format!("/lab/{key}")) == sandbox.read("a.hst"), "{key}");
    }
    assert!(
        bucket
            .server
            .take_requests()
            .iter()
            .all(|put| put.method != "PUT" || put.header("if-none-match") == "*")
    );
    assert_eq!(sandbox.names(), ["a.fa", "a.hst", "b.fa", "c.fa"]);
}

#[test]
fn an_archive_whose_upload_fails_is_kept() {
    let sandbox = three_relatives();
    sandbox.ok("compress a.fa");
    let bucket = Imitation::new(|request, objects| match (&request.method[..], &request.target[..]) {
        ("PUT", "/lab/expired") => Some(error(400, "ExpiredToken")),
        ("PUT", "/lab/conflict") => Some(error(409, "ConditionalRequestConflict")),
        ("PUT", raced) => objects.lock().unwrap().insert(raced.into(), b"theirs".into()).and(None),
        _ => None,
    });
    for (key, why) in
        [("expired", "ExpiredToken"), ("conflict", "ConditionalRequestConflict"), ("raced", "already exists")]
    {
        let output = bucket.run(&sandbox, &format!("compress a.fa -o s3://lab/{key}"));
        let kept = sandbox.names().pop().unwrap();
        assert_eq!(String::from_utf8_lossy(&output.stderr).contains("exists"), key == "raced");
        failed(output, &[why, "the archive is kept as", &kept]);
        assert!(sandbox.read(&kept) == sandbox.read("a.hst"));
        assert_eq!(sandbox.path(&kept).metadata().unwrap().permissions().mode() & 0o777, 0o600);
        std::fs::remove_file(sandbox.path(kept)).unwrap();
    }
    assert_eq!(bucket.object("/lab/raced"), b"theirs");
}

#[test]
fn parts_are_retried_and_are_sent_only_if_no_object_would_be_replaced() {
    let sandbox = Sandbox::new();
    write_random(&sandbox, "big", 36_000_000);
    let bucket = Imitation::new(|request, objects| match (&request.method[..], request.repeats) {
        ("PUT", 0) => Some(error(503, "SlowDown")),
        ("POST", 0) if request.target.contains("uploadId") => Some(error(200, "InternalError")),
        ("POST", 1) if request.target.contains("uploadId") => Some(answer(request, objects)[..0].into()),
        _ => None,
    });
    succeeded(bucket.run(&sandbox, "export big.hst -o s3://lab/big.hst"));
    assert!(bucket.object("/lab/big.hst") == sandbox.read("big.hst"));

    let write_only =
        Imitation::new(|request, _| (request.method == "GET").then(|| error(403, "AccessDenied")));
    failed(write_only.run(&sandbox, "export -q big.hst -o s3://lab/big.hst"), &["pass -f"]);
    assert!(write_only.server.take_requests().iter().all(|request| request.body.is_empty()));
    succeeded(write_only.run(&sandbox, "export -f big.hst -o s3://lab/big.hst"));
    assert!(write_only.object("/lab/big.hst") == sandbox.read("big.hst"));
}

#[test]
fn an_upload_may_take_longer_than_a_download_may_be_silent() {
    let sandbox = Sandbox::new();
    write_random(&sandbox, "a", 1_500_000);
    // To the client, this is like a slow link that is still draining the system's buffers.
    let bucket = Imitation::new(|request, _| {
        std::thread::sleep(Duration::from_secs(if request.method == "PUT" { 17 } else { 0 }));
        None
    });
    succeeded(bucket.run(&sandbox, "export a.hst -o s3://lab/a.hst"));
    assert_eq!(bucket.server.take_requests().iter().filter(|request| request.method == "PUT").count(), 1);
}

#[test]
fn the_region_that_a_bucket_names_is_used() {
    let sandbox = three_relatives();
    let hints = [
        reply(301, "x-amz-bucket-region: eu-west-2\r\n", b""),
        reply(400, "", b"<Error><Code>AuthorizationHeaderMalformed</Code><Region>eu-west-2</Region></Error>"),
    ];
    for hint in hints {
        let bucket = Imitation::new(move |request, _| {
            (!request.header("authorization").contains("/eu-west-2/s3/")).then(|| hint.clone())
        });
        succeeded(bucket.run(&sandbox, "compress a.fa -o s3://lab/a.hst"));
        assert!(succeeded(bucket.run(&sandbox, "decompress s3://lab/a.hst -c")) == sandbox.read("a.fa"));
    }
    let restless = Imitation::new(|request, _| {
        Some(reply(301, &format!("x-amz-bucket-region: r{}\r\n", request.repeats), b""))
    });
    failed(restless.run(&sandbox, "list s3://lab/a.hst"), &["301"]);
}

#[test]
fn keys_are_sent_as_they_are_written() {
    let (sandbox, bucket) = (three_relatives(), Imitation::new(|_, _| None));
    for (key, sent) in [("a%20b", "a%2520b"), ("run#1/why?", "run%231/why%3F"), ("a+b//é", "a%2Bb//%C3%A9")]
    {
        bucket.objects.lock().unwrap().insert(format!("/lab/{sent}.fa"), sandbox.read("a.fa"));
        succeeded(bucket.run(&sandbox, &format!("compress s3://lab/{key}.fa -o s3://lab/{key}.hst")));
        sandbox.write("x.hst", bucket.object(&format!("/lab/{sent}.hst")));
        assert_eq!(sandbox.samples("x.hst"), [key.rsplit('/').next().unwrap()]);
    }
    // No object has this key as it is written, so it is read as 0.1.0 read it.
    assert!(
        succeeded(bucket.run(&sandbox, "decompress s3://lab/run%231/why%3F.hst -c")) == sandbox.read("a.fa")
    );
    failed(bucket.run(&sandbox, "list s3://lab/run%232.hst"), &["run%232.hst", "404"]);
    let output = bucket.run(&sandbox, "list s3://lab/a.hst?X-Amz-Signature=sesame");
    assert!(!String::from_utf8_lossy(&output.stderr).contains("sesame"));
    failed(output, &["s3://lab/a.hst", "https://"]);
}

#[test]
fn each_cloud_is_written_and_read_with_its_usual_variables() {
    let sandbox = three_relatives();
    let bucket = Imitation::new(|request, objects| match &request.method[..] {
        // An object's own headers need not be ASCII.
        "GET" => objects.lock().unwrap().get(&request.target).map(|object| {
            request.serve(object, 5000, "content-disposition: attachment; filename=é\r\nx-amz-meta-by: é\r\n")
        }),
        _ => None,
    });
    let connection = format!("AccountName=two;AccountKey=a2V5;BlobEndpoint={}/two/", bucket.server.url);
    for (url, variables, authorization) in [
        (
            "az://lab/1",
            &[("AZURE_STORAGE_ACCOUNT", "one"), ("AZURE_STORAGE_KEY", "a2V5")][..],
            "SharedKey one:",
        ),
        ("az://lab/2", &[("AZURE_STORAGE_CONNECTION_STRING", &connection[..])], "SharedKey two:"),
        ("gs://lab/3", &[("GOOGLE_BEARER_TOKEN", "three")], "Bearer three"),
        ("s3://lab/4", &[("AWS_ACCESS_KEY_ID", "four"), ("AWS_SECRET_ACCESS_KEY", "b")], "Credential=four/"),
    ] {
        let run = |line: String| {
            succeeded(bucket.anonymous(&sandbox, &line).envs(variables.to_vec()).output().unwrap())
        };
        run(format!("compress a.fa -o {url}"));
        assert!(run(format!("decompress {url} -c")) == sandbox.read("a.fa"), "{url}");
        let requests = bucket.server.take_requests();
        assert!(
            requests.iter().all(|request| request.header("authorization").contains(authorization)),
            "{url}"
        );
    }
}

#[test]
fn the_role_of_the_machine_is_used_only_for_what_is_not_public() {
    let sandbox = three_relatives();
    sandbox.ok("compress a.fa");
    for has_role in [true, false] {
        let bucket = Imitation::new(move |request, _| {
            match &request.target[..] {
            "/lab/private" => request.header("authorization").is_empty().then(|| error(403, "AccessDenied")),
            "/lab/public" => None,
            _ if !has_role => Some(reply(404, "", b"")),
            path if path.ends_with("/role") => Some(reply(
                200,
                "",
                br#"{"AccessKeyId":"a","SecretAccessKey":"b","Token":"c","Expiration":"2999-01-01T00:00:00Z"}"#,
            )),
            _ => Some(reply(200, "", b"role")),
        }
        });
        bucket
            .objects
            .lock()
            .unwrap()
            .extend(["/lab/public", "/lab/private"].map(|key| (key.into(), sandbox.read("a.hst"))));
        let list = |key| bucket.anonymous(&sandbox, &format!("list s3://lab/{key}")).output().unwrap();
        assert_eq!(succeeded(list("public")), sandbox.ok("list a.hst"));
        assert_eq!(bucket.server.take_requests().len(), 1);
        if has_role {
            assert_eq!(succeeded(list("private")), sandbox.ok("list a.hst"));
        } else {
            failed(list("private"), &["access is denied", "no credentials"]);
        }
    }
}
