//! A running `scrmux web`, and a page's WebSocket without the page.

use std::collections::BTreeMap;
use std::io::{BufRead, BufReader, Read, Write};
use std::net::TcpStream;
use std::process::Stdio;

use serde_json::{Value, json};
use tungstenite::client::IntoClientRequest;
use tungstenite::{Message, WebSocket};

use super::{Guarded, Home, PATIENCE, words};

pub(crate) struct Web {
    pub link: String,
    pub token: String,
    /// Where it listens.
    pub address: String,
    pub process: Guarded,
}

impl Web {
    /// What it says to its owner goes to the file `web.log`.
    pub(crate) fn start(home: &Home, arguments: &str) -> Web {
        let mut command = home.command(&words(format!("web --json {arguments}").trim_end()));
        command.stdout(Stdio::piped()).stderr(std::fs::File::create(home.path("web.log")).unwrap());
        let mut process = Guarded(command.spawn().unwrap());
        let mut line = String::new();
        BufReader::new(process.0.stdout.take().unwrap()).read_line(&mut line).unwrap();
        let told: Value =
            serde_json::from_str(&line).unwrap_or_else(|_| panic!("{}", home.read("web.log").escape_ascii()));
        let link = told["url"].as_str().unwrap().to_owned();
        Web {
            token: link.split_once('#').unwrap().1.into(),
            link,
            address: told["listen"].as_str().unwrap().into(),
            process,
        }
    }

    pub(crate) fn connect(&self) -> TcpStream {
        let stream = TcpStream::connect(&self.address).unwrap();
        stream.set_read_timeout(Some(PATIENCE)).unwrap();
        stream
    }

    /// The whole response to a request with these header lines.
    pub(crate) fn get(&self, path: &str, headers: &str) -> String {
        let mut stream = self.connect();
        let mut response = Vec::new();
        _ = stream.write_all(format!("GET {path} HTTP/1.1\r\n{headers}\r\n").as_bytes());
        _ = stream.read_to_end(&mut response);
        String::from_utf8(response).unwrap()
    }

    pub(crate) fn socket(&self) -> Socket {
        self.socket_with(&self.token, Some(&format!("http://{}", self.address))).unwrap()
    }

    /// The error is the status of a refusal.
    pub(crate) fn socket_with(&self, token: &str, origin: Option<&str>) -> Result<Socket, u16> {
        let mut request = format!("ws://{}/socket", self.address).into_client_request().unwrap();
        request
            .headers_mut()
            .insert("sec-websocket-protocol", format!("scrmux, token.{token}").parse().unwrap());
        request
            .headers_mut()
            .extend(origin.map(|origin| (tungstenite::http::header::ORIGIN, origin.parse().unwrap())));
        match tungstenite::client(request, self.connect()) {
            Ok((socket, _)) => Ok(Socket { socket, panes: BTreeMap::new(), received: String::new() }),
            Err(tungstenite::HandshakeError::Failure(tungstenite::Error::Http(response))) => {
                Err(response.status().as_u16())
            }
            Err(error) => panic!("{error}"),
        }
    }
}

pub(crate) struct Socket {
    socket: WebSocket<TcpStream>,
    /// The rows of each pane, by its number.
    panes: BTreeMap<u64, Vec<String>>,
    /// Every message so far, one a line.
    pub received: String,
}

impl Socket {
    pub(crate) fn send(&mut self, message: Value) {
        _ = self.socket.send(Message::text(message.to_string()));
    }

    /// Shows and acknowledges an update. The error is the reason for which the socket was closed.
    pub(crate) fn receive(&mut self) -> Result<Value, String> {
        let text = loop {
            match self.socket.read() {
                Ok(Message::Text(text)) => break text,
                Ok(Message::Close(frame)) => {
                    return Err(frame.map(|frame| frame.reason.to_string()).unwrap_or_default());
                }
                Ok(_) => {}
                Err(error) => return Err(error.to_string()),
            }
        };
        self.received += &format!("{text}\n");
        let message: Value = serde_json::from_str(&text).unwrap();
        for update in message["panes"].as_array().into_iter().flatten() {
            self.apply(update);
        }
        if message["panes"].is_array() || message["layout"].is_object() {
            self.send(json!("ack"));
        }
        Ok(message)
    }

    fn apply(&mut self, update: &Value) {
        let number = |value: &Value| value.as_u64().unwrap_or(0) as usize;
        let rows = self.panes.entry(number(&update["pane"]) as u64).or_default();
        if update["state"].is_object() {
            rows.resize(number(&update["state"]["size"]["rows"]), String::new());
        }
        for scroll in update["scrolls"].as_array().into_iter().flatten() {
            let (top, last, up) = (number(&scroll[0]), number(&scroll[1]) - 1, scroll[2].as_i64().unwrap());
            for _ in 0..up.abs() {
                rows.remove(if up > 0 { top } else { last });
                rows.insert(if up > 0 { last } else { top }, String::new());
            }
        }
        for row in update["rows"].as_array().into_iter().flatten() {
            rows[number(&row["y"])] = row["text"].as_str().unwrap_or_default().into();
        }
    }

    /// The first pane, as `capture` prints it.
    pub(crate) fn text(&self) -> String {
        self.panes.get(&0).into_iter().flatten().map(|row| format!("{}\n", row.trim_end())).collect()
    }

    #[track_caller]
    pub(crate) fn until(&mut self, what: &str, holds: impl Fn(&Socket) -> bool) {
        let began = std::time::Instant::now();
        while !holds(self) {
            assert!(
                self.receive().is_ok() && began.elapsed() < PATIENCE,
                "never true: {what}; it got\n{:.3000}",
                self.received
            );
        }
    }

    #[track_caller]
    pub(crate) fn expect(&mut self, text: &str) {
        self.until(text, |socket| socket.received.contains(text));
    }

    /// Why it is closed, once it is.
    pub(crate) fn closing(&mut self) -> String {
        let began = std::time::Instant::now();
        loop {
            assert!(began.elapsed() < PATIENCE, "it stays open");
            if let Err(reason) = self.receive() {
                return reason;
            }
        }
    }
}
