//! Metrics, probes and logs.

use std::io::{Read, Write};
use std::net::TcpStream;

use serde_json::Value;

use super::{COORDINATOR, Server, eventually, log, sandbox};

/// The whole response to a request for `path` at the host of `url`.
fn get(url: &str, path: &str) -> String {
    let (mut stream, mut response) =
        (TcpStream::connect(url.split('/').nth(2).unwrap()).unwrap(), String::new());
    stream.write_all(format!("GET {path} HTTP/1.1\r\nHost: localhost\r\n\r\n").as_bytes()).unwrap();
    stream.read_to_string(&mut response).unwrap();
    response
}

fn metric(url: &str, name: &str) -> u64 {
    let (text, name) = (get(url, "/metrics"), format!("histone_{name} "));
    text.lines().find_map(|line| line.strip_prefix(&name)?.parse().ok()).expect(&text)
}

#[test]
fn metrics_and_probes_follow_a_job() {
    let sandbox = sandbox();
    let mut coordinator = Server::run(&sandbox, &format!("{COORDINATOR} --metrics 127.0.0.1:0"));
    let (url, metrics) = (coordinator.url(), coordinator.url());
    let value = |name| metric(&metrics, name);
    let gauges = || ["queue_depth", "workers", "jobs"].map(value);
    assert_eq!(gauges(), [0, 0, 0]);
    assert_eq!(["stored_bytes_total", "task_retries_total", "task_seconds_count"].map(value), [0, 0, 0]);
    assert!(get(&metrics, "/healthz").starts_with("HTTP/1.1 200"));
    assert!(get(&metrics, "/other").starts_with("HTTP/1.1 404"));

    let mut submit = Server::run(&sandbox, &format!("submit {url} a.fa"));
    eventually(|| gauges() == [1, 0, 1]);
    let mut worker = Server::run(&sandbox, &format!("worker -t 1 --coordinator {url} --metrics 127.0.0.1:0"));
    let probes = worker.url();
    assert!(submit.0.wait().unwrap().success());
    eventually(|| gauges() == [0, 1, 0]);
    assert_eq!(value("task_seconds_count"), 1);
    assert!(value("received_bytes_total") > 100_000 && value("sent_bytes_total") > 20_000);
    assert!((10_000..30_000).contains(&value("stored_bytes_total")));

    assert!(get(&probes, "/readyz").starts_with("HTTP/1.1 200"));
    assert_eq!(metric(&probes, "worker_joined"), 1);
    drop(coordinator);
    eventually(|| get(&probes, "/readyz").starts_with("HTTP/1.1 503"));
    assert!(get(&probes, "/healthz").starts_with("HTTP/1.1 200"));
}

#[test]
fn every_line_of_a_json_log_is_json_and_a_name_stays_text() {
    let sandbox = sandbox();
    let mut coordinator = Server::run(&sandbox, &format!("{COORDINATOR} --log json --token-file full"));
    let join = format!("worker -t 1 --log json --coordinator {}", coordinator.url());
    let name = "x\",\"level\":\"ERROR\"}\n\u{1b}[2J\\";
    let mut command = sandbox.command(&format!("{join} --token-file full"));
    let _worker = Server::start(&sandbox, "worker.log", command.args(["--name", name]));
    eventually(|| log(&sandbox, "coordinator").ends_with('\n'));
    let event: Value = serde_json::from_str(&log(&sandbox, "coordinator")).unwrap();
    assert_eq!([&event["level"], &event["message"]], ["INFO", "a worker joined"]);
    assert_eq!(event["worker"], name.replace(char::is_control, " "));

    let refused = sandbox.feed(&join, b"");
    let last_words: Value = serde_json::from_slice(&refused.stderr).unwrap();
    assert_eq!(refused.status.code(), Some(1));
    assert!(last_words["message"].as_str().unwrap().contains("a token is needed"));
}
