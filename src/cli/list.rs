//! `list`.

use std::path::Path;
use std::time::SystemTime;

use anyhow::ensure;
use scrmux_proto::{Activity, ClientInfo, SessionInfo, State};

use super::{Globals, Status, complain, example, print, print_json};
use crate::client::are_in_one_layout;
use crate::os::paths;
use crate::os::shell::Dialect;
use crate::screen::{printable, text_width};
use crate::view::shorten;
use crate::{Client, activity};

/// The most columns shown of a command, and of a message.
const MAX_COMMAND: usize = 40;
const MAX_MESSAGE: usize = 200;
const HEADINGS: [&str; 9] =
    ["NAME", "STATE", "ACTIVITY", "SIZE", "CLIENTS", "AGE", "OUTPUT", "COMMAND", "DIRECTORY"];

/// List the sessions: what each is doing, and who is attached
#[derive(clap::Args)]
#[command(after_help = example("scrmux list\nscrmux list --json\nscrmux list --shared"))]
pub(super) struct List {
    /// List what this user has shared with you
    #[arg(value_name = "OWNER/")]
    owner: Option<String>,
    /// List what any user has shared with you
    #[arg(long, conflicts_with = "owner")]
    shared: bool,
    /// Only the names, one a line; this starts no daemon on this machine
    #[arg(long)]
    names: bool,
}

impl List {
    pub(super) async fn run(self, globals: &Globals) -> Status {
        let is_guest = self.shared || self.owner.is_some();
        let sessions = if is_guest {
            ensure!(
                globals.host.is_none(),
                "other users' sessions cannot be reached with --host; use `ssh HOST scrmux list --shared`"
            );
            Client::list_shared(self.owner.as_deref().map(|owner| owner.trim_end_matches('/'))).await?
        } else if self.names {
            match globals.connect_to_running().await {
                Ok(mut client) => client.list().await?,
                Err(_) if globals.host.is_none() => Vec::new(),
                Err(error) => return Err(error.into()),
            }
        } else {
            let mut client = globals.connect().await?;
            let sessions = client.list().await?;
            for warning in client.status().await?.warnings {
                complain(warning);
            }
            sessions
        };
        match sessions[..] {
            _ if self.names => sessions.iter().try_fold(0, |_, session| print(printable(&session.name))),
            _ if globals.json => print_json(&sessions),
            [] => {
                complain(if is_guest {
                    "nothing is shared with you"
                } else {
                    "no sessions; `scrmux new` starts one"
                });
                Ok(0)
            }
            _ if is_guest => {
                let rows =
                    sessions.iter().map(|session| [printable(&session.name), state(session), size(session)]);
                print(align(["NAME", "STATE", "SIZE"], rows.collect()).join("\n"))
            }
            _ => print(table(&sessions, globals.host.is_none().then(paths::home).as_deref()).join("\n")),
        }
    }
}

fn time_since(seconds: u64) -> String {
    activity::brief_time(
        SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default().as_secs().saturating_sub(seconds),
    )
}

fn state(session: &SessionInfo) -> String {
    match (session.state, session.status) {
        (State::Exited, Some(status)) => format!("exited {status}"),
        (State::Exited, None) => "exited, status unknown".into(),
        (state, _) => format!("{state:?}").to_lowercase(),
    }
}

fn size(session: &SessionInfo) -> String {
    format!("{}x{}", session.cols, session.rows)
}

fn columns(session: &SessionInfo, home: Option<&Path>) -> [String; 9] {
    let words = || {
        session.command.iter().map(|word| Dialect::Posix.quote_if_needed(word)).collect::<Vec<_>>().join(" ")
    };
    let activity = session.activity.as_ref().map(activity::label).filter(|label| !label.is_empty());
    [
        session.name.clone(),
        state(session),
        activity.unwrap_or("-".into()),
        size(session),
        session.clients.to_string(),
        time_since(session.created),
        session.output_ms.map_or("-".into(), |ms| time_since(ms / 1000)),
        shorten(&session.foreground.clone().unwrap_or_else(words), MAX_COMMAND),
        paths::abbreviate(Path::new(&session.cwd), home),
    ]
    .map(|text| printable(&text))
}

/// The lines of a table, of which the headings are the first.
fn align<const N: usize>(headings: [&str; N], mut rows: Vec<[String; N]>) -> Vec<String> {
    rows.insert(0, headings.map(String::from));
    let widths: [usize; N] =
        std::array::from_fn(|n| rows.iter().map(|row| text_width(&row[n])).max().unwrap_or(0));
    let line = |row: &[String; N]| {
        let pad = |(text, width): (&String, usize)| text.clone() + &" ".repeat(width + 2 - text_width(text));
        row.iter().zip(widths).map(pad).collect::<String>().trim_end().to_owned()
    };
    rows.iter().map(line).collect()
}

/// The lines below a session's own.
fn notes(session: &SessionInfo, all: &[SessionInfo]) -> Vec<String> {
    let mut notes = Vec::new();
    let is_beside = |other: &&SessionInfo| are_in_one_layout(session, other) && other.name != session.name;
    let names: Vec<&str> = all.iter().filter(is_beside).map(|other| other.name.as_str()).collect();
    if !names.is_empty() {
        notes.push(format!("beside {}", shorten(&names.join(", "), MAX_COMMAND)));
    }
    if let Some(Activity { state, message: Some(message), .. }) = &session.activity {
        notes.push(format!("{}: {}", state.name(), shorten(message, MAX_MESSAGE)));
    }
    // A terminal is attached to all its panes, and is listed where it has its focus.
    let clients = session.attached.iter().filter(|client| client.focused || session.pane.is_none());
    for ClientInfo { id, user, tty, cols, rows, read_only, .. } in clients {
        let role = if *read_only { ", read-only" } else { "" };
        notes.push(format!("client {id}: {user} on {tty}, {cols}x{rows}{role}"));
    }
    for grant in &session.shared {
        notes.push(format!("shared with {} ({})", grant.user, if grant.write { "write" } else { "watch" }));
    }
    notes
}

fn table(sessions: &[SessionInfo], home: Option<&Path>) -> Vec<String> {
    let mut rows =
        align(HEADINGS, sessions.iter().map(|session| columns(session, home)).collect()).into_iter();
    let mut lines = Vec::from_iter(rows.next());
    for (row, session) in rows.zip(sessions) {
        lines.push(row);
        lines.extend(notes(session, sessions).iter().map(|note| format!("  {}", printable(note))));
    }
    lines
}
