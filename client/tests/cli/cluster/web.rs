//! A web server of a folder's files, which misbehaves as a request's query asks.

use std::collections::HashSet;
use std::io::{BufRead, BufReader, Write};
use std::net::{TcpListener, TcpStream};
use std::path::{Path, PathBuf};
use std::sync::{Arc, Condvar, Mutex};

#[derive(Default)]
struct State {
    is_open: bool,
    /// Each path and query that has been asked for.
    asked: HashSet<String>,
}

/// `?gate` waits for [`open`](Self::open), and `?to=PATH` redirects. The first time that they are asked for, `?busy` is
/// answered with 503, `?cut` with half of the file, and `?stall` with half and then silence.
pub(super) struct Web {
    pub(super) url: String,
    shared: Arc<(Mutex<State>, Condvar)>,
}

impl Web {
    pub(super) fn new(folder: PathBuf) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let web = Self { url: format!("http://{}", listener.local_addr().unwrap()), shared: Arc::default() };
        let shared = web.shared.clone();
        std::thread::spawn(move || {
            for stream in listener.incoming().flatten() {
                let (folder, shared) = (folder.clone(), shared.clone());
                std::thread::spawn(move || answer(stream, &folder, &shared));
            }
        });
        web
    }

    pub(super) fn open(&self) {
        self.shared.0.lock().unwrap().is_open = true;
        self.shared.1.notify_all();
    }

    pub(super) fn was_asked_for(&self, target: &str) -> bool {
        self.shared.0.lock().unwrap().asked.contains(target)
    }
}

fn answer(
    mut stream: TcpStream,
    folder: &Path,
    (state, changed): &(Mutex<State>, Condvar),
) -> std::io::Result<()> {
    let lines: Vec<_> =
        BufReader::new(&stream).lines().map_while(Result::ok).take_while(|line| !line.is_empty()).collect();
    let Some(target) = lines.first().and_then(|line| line.split(' ').nth(1)) else { return Ok(()) };
    let (path, query) = target.split_once('?').unwrap_or((target, ""));
    let is_first = state.lock().unwrap().asked.insert(target.into());
    drop(changed.wait_while(state.lock().unwrap(), |state| query == "gate" && !state.is_open));
    let from = lines
        .iter()
        .find_map(|line| line.strip_prefix("range: bytes=")?.split('-').next()?.parse::<usize>().ok());
    let (head, body) = match (std::fs::read(folder.join(&path[1..])), query.strip_prefix("to="), from) {
        (_, Some(to), _) => (format!("302 Found\r\nlocation: {to}"), Vec::new()),
        _ if query == "busy" && is_first => ("503 Service Unavailable".into(), Vec::new()),
        _ if query == "token=sesame" => ("400 Bad Request".into(), b"invalid token=sesame".into()),
        (Err(_), ..) => ("404 Not Found".into(), Vec::new()),
        (Ok(file), _, None) => ("200 OK".into(), file),
        (Ok(file), _, Some(from)) => (
            format!("206 Partial Content\r\ncontent-range: bytes {from}-{}/{}", file.len() - 1, file.len()),
            file[from..].into(),
        ),
    };
    write!(
        stream,
        "HTTP/1.1 {head}\r\ncontent-length: {}\r\nlast-modified: Tue, 01 Dec 2026 00:00:00 GMT\r\nconnection: close\r\n\r\n",
        body.len()
    )?;
    stream.write_all(
        &body[..if is_first && ["cut", "stall"].contains(&query) { body.len() / 2 } else { body.len() }],
    )?;
    if is_first && query == "stall" {
        std::io::copy(&mut stream, &mut std::io::sink())?;
    }
    Ok(())
}
