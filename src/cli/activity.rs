//! `report`.

use std::fs::File;
use std::io::Write;

use anyhow::{Context, anyhow, ensure};
use scrmux_proto::Activity;

use super::{Globals, Status, example, target, values};
use crate::activity::{self, MAX_MESSAGE};

/// Say what the program in this session is at, as OSC 7501 does
///
/// Outside a session the report goes to the terminal, which may be a session at the other end of ssh.
#[derive(clap::Args)]
#[command(after_help = example("scrmux report blocked 'may I deploy?' --kind permission\nmake && scrmux report done built"))]
pub(super) struct Report {
    /// The state; clear takes a report back
    #[arg(value_parser = ["blocked", "error", "done", "working", "idle", "clear"])]
    state: String,
    /// One line for a person
    message: Option<String>,
    /// The session [default: the one that this runs in]
    #[arg(short = 't', long = "target", value_name = "NAME")]
    session: Option<String>,
    /// What a blocked program needs
    #[arg(long, value_parser = ["permission", "question", "auth"])]
    kind: Option<String>,
    /// How far a working or blocked program has come
    #[arg(long, value_name = "PERCENT", value_parser = clap::value_parser!(u8).range(..=100))]
    progress: Option<u8>,
    /// The program's name
    #[arg(long, value_name = "NAME")]
    app: Option<String>,
    /// Which of several things this is about, as a path such as build/test
    #[arg(long)]
    id: Option<String>,
}

impl Report {
    fn body(&self) -> anyhow::Result<String> {
        let message = self.message.as_deref().unwrap_or_default();
        ensure!(message.len() <= MAX_MESSAGE, "a message can have {MAX_MESSAGE} bytes at most");
        let activity = values::state(&self.state).ok().map(|state| {
            let message = Some(message.replace(char::is_control, " ")).filter(|message| !message.is_empty());
            Activity::default()
                .state(state)
                .message(message)
                .kind(self.kind.clone())
                .progress(self.progress)
                .app(self.app.clone())
        });
        let report = activity::Report { id: self.id.clone().unwrap_or_default(), activity };
        let read = activity::Report::parse(&report.body())
            .map_err(|cause| anyhow!("cannot report that: {cause}"))?;
        // A colon in a name would have begun another pair.
        let is_whole =
            read.id == report.id && read.activity.as_ref().is_none_or(|activity| activity.app == self.app);
        ensure!(is_whole, "an app and each part of an id may hold only letters, digits and _ . + -");
        Ok(read.body())
    }

    pub(super) async fn run(self, globals: &Globals) -> Status {
        let body = self.body()?;
        if let Some(name) = &self.session {
            globals.connect().await?.report(name, &body).await?;
            return Ok(0);
        }
        ensure!(globals.host.is_none(), "name the session on that host with -t");
        if let Ok(mut client) = globals.connect_to_running().await
            && let sessions = client.list().await?
            && let Some(session) = target::probably_enclosing(&client, &sessions)
        {
            client.report(&session.name, &body).await?;
            return Ok(0);
        }
        let terminal = File::options().write(true).open("/dev/tty");
        write!(
            terminal.context("this runs in no session and on no terminal; name a session with -t")?,
            "\x1b]7501;{body}\x1b\\"
        )?;
        Ok(0)
    }
}
