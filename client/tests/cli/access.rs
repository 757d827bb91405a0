//! Tokens, TLS and what an operator watches, with real processes on loopback.

mod monitoring;
mod roles;
mod tls;

use std::fs::File;
use std::io::{BufRead, BufReader, Lines};
use std::process::{Child, ChildStdout, Command};
use std::time::Duration;

use crate::support::{Sandbox, failed, succeeded, three_relatives};

/// The names of the token files. Every token contains [`SECRET`], so that a test can search the logs for
/// leaks.
const TOKENS: [&str; 4] = ["full", "reader", "worker", "wrong"];
const SECRET: &str = "-5e5a3e";

const COORDINATOR: &str = "coordinator --archive store --listen 127.0.0.1:0";
const ALL_TOKENS: &str = "--token-file full --reader-token-file reader --worker-token-file worker";

fn sandbox() -> Sandbox {
    let sandbox = three_relatives();
    TOKENS.iter().for_each(|name| sandbox.write(name, format!("{name}{SECRET}\n")));
    sandbox
}

/// A process that logs to a file, and ends with the test.
struct Server(Child, Lines<BufReader<ChildStdout>>);

impl Server {
    fn start(sandbox: &Sandbox, log: &str, command: &mut Command) -> Self {
        let mut child = command.stderr(File::create(sandbox.path(log)).unwrap()).spawn().unwrap();
        let lines = BufReader::new(child.stdout.take().unwrap()).lines();
        Self(child, lines)
    }

    /// Runs `line`, with its log in the file of the verb's name and `.log`.
    fn run(sandbox: &Sandbox, line: &str) -> Self {
        Self::start(sandbox, &format!("{}.log", line.split(' ').next().unwrap()), &mut sandbox.command(line))
    }

    /// The next URL that it prints.
    fn url(&mut self) -> String {
        self.1.next().unwrap().unwrap().rsplit(' ').next().unwrap().to_owned()
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        let _ = self.0.kill();
        let _ = self.0.wait();
    }
}

fn log(sandbox: &Sandbox, verb: &str) -> String {
    String::from_utf8_lossy(&sandbox.read(format!("{verb}.log"))).into_owned()
}

/// Waits for `condition`. The limit only keeps a broken test from hanging.
#[track_caller]
fn eventually(condition: impl Fn() -> bool) {
    assert!((0..6000).any(|_| condition() || (std::thread::sleep(Duration::from_millis(20)), false).1));
}

#[test]
fn each_token_does_its_part_and_none_is_ever_printed() {
    let sandbox = sandbox();
    let traced = |verb: &str, flags: &str| {
        let mut command = sandbox.command(flags);
        Server::start(&sandbox, &format!("{verb}.log"), command.env("HISTONE_LOG", "trace"))
    };
    let mut coordinator = traced("coordinator", &format!("{COORDINATOR} {ALL_TOKENS}"));
    let url = coordinator.url();
    let _worker = traced("worker", &format!("worker --coordinator {url} -t 1 --token-file worker"));
    let mut submit = sandbox.command(&format!("submit {url} a.fa"));
    succeeded(submit.env("HISTONE_TOKEN", format!("full{SECRET}")).output().unwrap());
    assert!(sandbox.ok(&format!("decompress {url} a -c --token-file reader")) == sandbox.read("a.fa"));
    sandbox.ok(&format!("verify {url} --token-file reader --against a.fa"));

    let join = format!("worker --coordinator {url}");
    for (line, why) in [
        (format!("list {url}"), "a token is needed"),
        (format!("list {url} --token-file wrong"), "the token is wrong"),
        (format!("list {url} --token-file worker"), "can only take tasks"),
        (format!("list {url} --token-file full{SECRET}"), "cannot read --token-file"),
        (format!("submit {url} b.fa --token-file reader"), "can only read"),
        (format!("remove {url} a --token-file reader"), "can only read"),
        (join.clone(), "a token is needed"),
        (format!("{join} --token-file wrong"), "the token is wrong"),
        (format!("{join} --token-file reader"), "can only read"),
    ] {
        let output = sandbox.feed(&line, b"");
        assert!(!String::from_utf8_lossy(&output.stderr).contains(SECRET), "{line}");
        failed(output, &[why]);
    }
    assert_eq!(sandbox.samples(&format!("{url} --token-file full")), ["a"]);
    for (verb, event) in [("coordinator", "refused a call"), ("worker", "joined")] {
        let log = log(&sandbox, verb);
        assert!(log.contains("TRACE") && log.contains(event) && !log.contains(SECRET), "{verb}");
    }

    let mut help = sandbox.command("coordinator --help");
    for role in ["", "READER_", "WORKER_"] {
        help.env(format!("HISTONE_{role}TOKEN"), SECRET).env(format!("HISTONE_{role}TOKEN_FILE"), SECRET);
    }
    assert!(!String::from_utf8(succeeded(help.output().unwrap())).unwrap().contains(SECRET));
}

#[test]
fn tokens_that_would_guard_nothing_are_refused_before_anything_is_made() {
    let sandbox = sandbox();
    sandbox.write("empty", "\n");
    sandbox.fails(&format!("{COORDINATOR} --token-file empty"), &["--token-file", "empty"]);
    sandbox.fails(&format!("{COORDINATOR} --reader-token-file reader"), &["needs a full one"]);
    sandbox.fails(&format!("{COORDINATOR} --token-file full --worker-token-file full"), &["same token"]);
    let output = sandbox.command(COORDINATOR).env("HISTONE_TOKEN", "").output().unwrap();
    failed(output, &["HISTONE_TOKEN", "empty"]);
    assert!(!sandbox.path("store").exists());
}
