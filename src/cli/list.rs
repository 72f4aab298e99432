//! `list`.

use std::time::SystemTime;

use scrmux_proto::{SessionInfo, State};

use super::{Globals, Status, complain, example, print, print_json};
use crate::os::shell::Dialect;
use crate::screen::{printable, text_width};

/// The most characters shown of a command.
const MAX_COMMAND: usize = 40;

/// List the sessions, and who is attached
#[derive(clap::Args)]
#[command(after_help = example("scrmux list\nscrmux list --json"))]
pub(super) struct List {
    /// Only the names, one a line; this starts no daemon
    #[arg(long)]
    names: bool,
}

impl List {
    pub(super) async fn run(self, globals: &Globals) -> Status {
        if self.names {
            let Ok(mut client) = globals.connect_to_running().await else { return Ok(0) };
            return client.list().await?.iter().try_fold(0, |_, session| print(&session.name));
        }
        let mut client = globals.connect().await?;
        let sessions = client.list().await?;
        for warning in client.status().await?.warnings {
            complain(warning);
        }
        match sessions[..] {
            _ if globals.json => print_json(&sessions),
            [] => {
                complain("no sessions; `scrmux new` starts one");
                Ok(0)
            }
            _ => print(table(&sessions).trim_end()),
        }
    }
}

fn age(since: u64) -> String {
    match SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default().as_secs().saturating_sub(since) {
        seconds @ ..60 => format!("{seconds}s"),
        seconds @ ..3600 => format!("{}m", seconds / 60),
        seconds @ ..172_800 => format!("{}h", seconds / 3600),
        seconds => format!("{}d", seconds / 86_400),
    }
}

fn columns(session: &SessionInfo) -> [String; 7] {
    let state = match (session.state, session.status) {
        (State::Exited, Some(status)) => format!("exited {status}"),
        (State::Exited, None) => "exited, status unknown".into(),
        (state, _) => format!("{state:?}").to_lowercase(),
    };
    let mut command =
        session.command.iter().map(|word| Dialect::Posix.quote_if_needed(word)).collect::<Vec<_>>().join(" ");
    if command.chars().count() > MAX_COMMAND {
        command = command.chars().take(MAX_COMMAND - 1).chain(['…']).collect();
    }
    let home = crate::os::paths::home();
    let directory = match std::path::Path::new(&session.cwd).strip_prefix(&home) {
        Ok(rest) if home.parent().is_some() => {
            format!("~/{}", rest.display()).trim_end_matches('/').to_owned()
        }
        _ => session.cwd.clone(),
    };
    let size = format!("{}x{}", session.cols, session.rows);
    [session.name.clone(), state, size, session.clients.to_string(), age(session.created), command, directory]
        .map(|text| printable(&text))
}

fn table(sessions: &[SessionInfo]) -> String {
    let heading = ["NAME", "STATE", "SIZE", "CLIENTS", "AGE", "COMMAND", "DIRECTORY"].map(String::from);
    let rows: Vec<[String; 7]> = sessions.iter().map(columns).collect();
    let widths: [usize; 7] = std::array::from_fn(|n| {
        rows.iter().chain([&heading]).map(|row| text_width(&row[n])).max().unwrap_or(0)
    });
    let line = |row: &[String; 7]| {
        let padded: String = row
            .iter()
            .zip(widths)
            .map(|(text, width)| text.clone() + &" ".repeat(width + 2 - text_width(text)))
            .collect();
        format!("{}\n", padded.trim_end())
    };
    let mut table = line(&heading);
    for (row, session) in rows.iter().zip(sessions) {
        table += &line(row);
        for client in &session.attached {
            let id = client.id;
            let user = &client.user;
            let tty = &client.tty;
            let role = if client.read_only { ", read-only" } else { "" };
            table += &(printable(&format!(
                "  client {id}: {user} on {tty}, {}x{}{role}",
                client.cols, client.rows
            )) + "\n");
        }
        for grant in &session.shared {
            table += &(printable(&format!(
                "  shared with {} ({})",
                grant.user,
                if grant.write { "write" } else { "watch" }
            )) + "\n");
        }
    }
    table
}
