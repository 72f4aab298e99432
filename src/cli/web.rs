//! `web`.

use std::io::{IsTerminal, Write};
use std::net::{IpAddr, Ipv4Addr, SocketAddr};
use std::path::PathBuf;
use std::time::{Duration, SystemTime};

use anyhow::Context;
use qrcodegen::{QrCode, QrCodeEcc};
use scrmux_proto::{Capture, SessionInfo};

use super::{Globals, Status, complain, example, interrupt, print_json, values};
use crate::Client;
use crate::client::are_in_one_layout;
use crate::web::{Ending, Options, PublicUrl, Server};

/// Show sessions in a browser, to whoever has the link that this prints
///
/// It runs until you press Ctrl-C, which cuts everybody off.
#[derive(clap::Args)]
#[command(after_help = example("scrmux web work\nscrmux web work --write --expires 1h --listen 8080 --public-url https://example.org/work"))]
pub(super) struct Web {
    /// The sessions that the link opens [default: all of yours, later ones too]
    name: Vec<String>,
    /// Also the other panes that their layouts have now
    #[arg(long, requires = "name")]
    layout: bool,
    /// Let browsers type, which gives them a shell as you
    #[arg(long)]
    write: bool,
    /// A port, an address, or both; one that is not loopback needs TLS [default: 127.0.0.1, any free port]
    #[arg(long, value_name = "ADDRESS", value_parser = listen_address)]
    listen: Option<SocketAddr>,
    /// End the link after this long, such as 30m
    #[arg(long, value_name = "TIME", value_parser = values::time)]
    expires: Option<Duration>,
    /// Where a proxy or a tunnel shows the page
    #[arg(long, value_name = "URL")]
    public_url: Option<PublicUrl>,
    /// The certificate and its chain, in PEM form
    #[arg(long, value_name = "FILE", requires = "tls_key")]
    tls_cert: Option<PathBuf>,
    /// The certificate's private key, in PEM form
    #[arg(long, value_name = "FILE", requires = "tls_cert")]
    tls_key: Option<PathBuf>,
}

fn on_loopback(port: u16) -> SocketAddr {
    (Ipv4Addr::LOCALHOST, port).into()
}

fn listen_address(text: &str) -> Result<SocketAddr, &'static str> {
    let text = if text == "localhost" { "0" } else { text };
    let port = text.strip_prefix("localhost:").unwrap_or(text).parse().map(on_loopback).ok();
    let address = || text.parse().map(|ip: IpAddr| (ip, 0).into()).ok();
    port.or_else(address)
        .or_else(|| text.parse().ok())
        .ok_or("write it as 8080, 127.0.0.1:8080 or [::1]:8080")
}

/// Two rows of modules to a line. Blocks are the light ones, which is right on a dark terminal even where no
/// colours are set.
fn qr_code(text: &str, has_colors: bool) -> Option<String> {
    const QUIET_ZONE: i32 = 2;
    let code = QrCode::encode_text(text, QrCodeEcc::Low).ok()?;
    let span = -QUIET_ZONE..code.size() + QUIET_ZONE;
    let (start, end) = if has_colors { ("\x1b[97;40m", "\x1b[m") } else { ("", "") };
    let line = |y: i32| {
        let block = |x: i32| match (code.get_module(x, y), code.get_module(x, y + 1)) {
            (false, false) => '█',
            (false, true) => '▀',
            (true, false) => '▄',
            (true, true) => ' ',
        };
        format!("{start}{}{end}", String::from_iter(span.clone().map(block)))
    };
    Some(Vec::from_iter(span.clone().step_by(2).map(line)).join("\n"))
}

impl Web {
    /// The sessions that were named, and with `--layout` their fellow panes.
    async fn chosen(&self, client: &mut Client) -> anyhow::Result<Vec<SessionInfo>> {
        let mut sessions = client.list().await?;
        sessions.retain(|session| session.id.is_some());
        if let Some(missing) =
            self.name.iter().find(|name| sessions.iter().all(|session| session.name != **name))
        {
            // The daemon knows best what is wrong with the name.
            client.capture(Capture::default().name(missing).layout(true), &mut std::io::sink()).await?;
            anyhow::bail!("the session {missing:?} is only just starting; try again");
        }
        let is_named = |session: &SessionInfo| self.name.contains(&session.name);
        let named: Vec<SessionInfo> = sessions.iter().filter(|session| is_named(session)).cloned().collect();
        let is_beside = |session: &SessionInfo| named.iter().any(|other| are_in_one_layout(session, other));
        sessions.retain(|session| is_named(session) || self.layout && is_beside(session));
        Ok(sessions)
    }

    fn explain(&self, names: &[&str], address: SocketAddr) {
        let what =
            if names.is_empty() { "ALL your sessions, later ones too".into() } else { names.join(", ") };
        let lasts = self
            .expires
            .map_or(String::new(), |time| format!("for {}, or ", humantime::format_duration(time)));
        complain(format_args!(
            "whoever has this link can {} {what}",
            if self.write { "type in" } else { "watch" }
        ));
        if self.write {
            complain(
                "WARNING: this link is a shell as you; give it only to somebody whom you would give your password",
            );
        }
        if address.ip().is_loopback() && self.public_url.is_none() {
            let port = address.port();
            complain(format_args!(
                "it works on this machine alone; from another, run `ssh -L {port}:{address} HOST` first"
            ));
        } else {
            complain(format_args!("listening on {address}"));
        }
        complain(format_args!("it lasts {lasts}until you press Ctrl-C"));
    }

    pub(super) async fn run(self, globals: &Globals) -> Status {
        anyhow::ensure!(
            self.expires != Some(Duration::ZERO),
            "--expires 0 would end the link at once; leave it out for no limit"
        );
        let mut client = globals.connect().await?;
        client.require("watch", "`web`")?;
        let chosen = self.chosen(&mut client).await?;
        if globals.host.is_some() {
            let need = "each browser takes a login of its own, so ssh needs a key or a ControlMaster";
            client.reconnect().await.context(need)?;
        }
        drop(client);
        let expires =
            self.expires.map(|time| SystemTime::now().checked_add(time).context("--expires is too far off"));
        let server = Server::bind(Options {
            daemon: globals.address(),
            sessions: (!self.name.is_empty())
                .then(|| chosen.iter().filter_map(|session| session.id.clone()).collect()),
            may_write: self.write,
            listen: self.listen.unwrap_or(on_loopback(0)),
            public_url: self.public_url.clone(),
            tls: self.tls_cert.clone().zip(self.tls_key.clone()),
            expires: expires.transpose()?,
        })
        .await?;
        let stop = interrupt::until_told_to_stop()?;
        let names: Vec<&str> = chosen.iter().map(|session| session.name.as_str()).collect();
        let link = server.link();
        if globals.json {
            let sessions = Some(&names).filter(|names| !names.is_empty());
            print_json(
                &serde_json::json!({"url": link, "listen": server.address()?, "sessions": sessions, "write": self.write}),
            )?;
        } else {
            let code = qr_code(&link, std::io::stdout().is_terminal()).unwrap_or_default();
            // One write, since a reader may want only the first line and then close the pipe.
            std::io::stdout().write_all(format!("{link}\n{code}\n").as_bytes())?;
        }
        self.explain(&names, server.address()?);
        match server.run(stop).await {
            Ending::Stopped => {}
            ending => complain(ending.describe()),
        }
        Ok(0)
    }
}
