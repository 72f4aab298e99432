//! Small commands about one session.

use std::ffi::OsString;

use anyhow::Context;
use scrmux_proto::{ErrorCode, SessionInfo};

use super::target::{self, Target};
use super::{Globals, Status, complain, example, misuse, print, print_json, values};
use crate::client::{are_in_one_layout, is_typed_at_prompt};
use crate::{Client, Error};

/// Detach terminals from a session
///
/// Outside a session, the name may be left out if only one has terminals.
#[derive(clap::Args)]
#[command(after_help = example("scrmux detach work\nscrmux detach --others"))]
pub(super) struct Detach {
    #[command(flatten)]
    target: Target,
    /// Only the client with this number, as `list` shows it
    #[arg(long, value_name = "ID")]
    client: Option<u64>,
    /// All but the terminal that typed last
    #[arg(long, conflicts_with = "client")]
    others: bool,
}

impl Detach {
    async fn session(&self, client: &mut Client) -> anyhow::Result<String> {
        let sessions = client.list().await?;
        let concerned = |session: &&SessionInfo| {
            session.attached.iter().any(|client| self.client.is_none_or(|id| id == client.id))
        };
        let attached: Vec<_> = sessions.iter().filter(concerned).collect();
        let is_beside = |a: &SessionInfo, b: &SessionInfo| a.name == b.name || are_in_one_layout(a, b);
        let only =
            attached.first().copied().filter(|first| attached.iter().all(|other| is_beside(first, other)));
        let session =
            target::probably_enclosing(client, &sessions).filter(|_| self.client.is_none()).or(only);
        Ok(session.context("cannot tell which session to detach; name it")?.name.clone())
    }

    pub(super) async fn run(self, globals: &Globals) -> Status {
        let mut client = globals.connect().await?;
        let name = match self.target.given()? {
            Some(name) => name,
            None => self.session(&mut client).await?,
        };
        client
            .detach(scrmux_proto::Detach::default().name(name).client(self.client).others(self.others))
            .await?;
        Ok(0)
    }
}

/// Exit with 0 if a session exists, and with 1 if it does not
#[derive(clap::Args)]
#[command(after_help = example("scrmux has work || scrmux new work -d"))]
pub(super) struct Has {
    #[command(flatten)]
    target: Target,
}

impl Has {
    pub(super) async fn run(self, globals: &Globals) -> Status {
        let (mut client, name) = globals.connect_to(&self.target).await?;
        let exists = client.list().await?.iter().any(|session| session.name == name);
        if globals.json {
            print_json(&serde_json::json!({"session": name, "exists": exists}))?;
        }
        Ok(u8::from(!exists))
    }
}

/// End sessions and their programs, or forget saved ones
#[derive(clap::Args)]
#[command(after_help = example("scrmux kill work\nscrmux kill --all"))]
pub(super) struct Kill {
    /// The sessions, by their whole names [default: the one at whose prompt this is typed]
    name: Vec<String>,
    /// A session, as tmux names it
    #[arg(short = 't', long = "target", value_name = "NAME")]
    flagged: Vec<String>,
    /// Every session, saved ones too
    #[arg(long, conflicts_with_all = ["name", "flagged"])]
    all: bool,
}

impl Kill {
    pub(super) async fn run(self, globals: &Globals) -> Status {
        let mut client = globals.connect().await?;
        let mut names = [self.name, self.flagged].concat();
        if self.all || names.len() != 1 {
            let sessions = client.list().await?;
            let own = target::enclosing(&client, &sessions).map(|session| session.name.clone());
            if self.all {
                names = sessions.into_iter().map(|session| session.name).collect();
            } else if names.is_empty() {
                // In a script, a missing name is more likely an empty variable.
                let meant = own.clone().filter(|_| is_typed_at_prompt());
                names.push(meant.unwrap_or_else(|| {
                    misuse("name a session; only at its own prompt can the name be left out")
                }));
            }
            // This process may end with its own session.
            names.sort_by_key(|name| Some(name) == own.as_ref());
        }
        let mut status = 0;
        for name in names {
            match client.kill(&name).await {
                Err(error) if self.all && error.code() == Some(ErrorCode::NotFound) => {}
                Err(refusal @ Error::Refused(_)) => {
                    complain(refusal);
                    status = 1;
                }
                killed => killed?,
            }
        }
        Ok(status)
    }
}

/// Rename a session
#[derive(clap::Args)]
#[command(after_help = example("scrmux rename 1 work"))]
pub(super) struct Rename {
    #[command(flatten)]
    target: Target,
    /// Its new name
    new: Option<OsString>,
}

impl Rename {
    pub(super) async fn run(mut self, globals: &Globals) -> Status {
        let new: String = self.target.parse_last_argument(self.new, "the new name", str::parse);
        let (mut client, name) = globals.connect_to(&self.target).await?;
        client.rename(&name, &new).await?;
        Ok(0)
    }
}

/// Change a session's size; a pane's, by moving its borders
#[derive(clap::Args)]
#[command(after_help = example("scrmux resize work 120x40"))]
pub(super) struct Resize {
    #[command(flatten)]
    target: Target,
    /// The new size
    #[arg(value_name = "COLSxROWS")]
    size: Option<OsString>,
}

impl Resize {
    pub(super) async fn run(mut self, globals: &Globals) -> Status {
        let size = self.target.parse_last_argument(self.size, "COLSxROWS", values::size);
        let (mut client, name) = globals.connect_to(&self.target).await?;
        client.resize(&name, size).await?;
        Ok(0)
    }
}

/// Let another user of this machine watch a session, or type in it
#[derive(clap::Args)]
#[command(after_help = example("scrmux share pairing bob --write"))]
pub(super) struct Share {
    #[command(flatten)]
    target: Target,
    /// A user name or a uid
    user: Option<OsString>,
    /// Let them type, which gives them a shell as you
    #[arg(long)]
    write: bool,
    /// All the panes that its layout has now
    #[arg(long)]
    layout: bool,
}

async fn with_panes(client: &mut Client, name: &str, is_wanted: bool) -> crate::Result<Vec<String>> {
    if is_wanted { client.panes(name).await } else { Ok(vec![name.into()]) }
}

impl Share {
    pub(super) async fn run(mut self, globals: &Globals) -> Status {
        let user: String = self.target.parse_last_argument(self.user, "the user", str::parse);
        let (mut client, name) = globals.connect_to(&self.target).await?;
        for pane in with_panes(&mut client, &name, self.layout).await? {
            client.share(&pane, &user, self.write).await?;
        }
        // The account on another machine is ssh's choice.
        let owner = if client.is_own() { crate::os::users::own_name() } else { "OWNER".into() };
        let target = crate::os::shell::Dialect::Posix.quote_if_needed(&format!("{owner}/{name}"));
        let command = format!("scrmux attach {target}");
        if globals.json {
            return print_json(&serde_json::json!({"user": user, "write": self.write, "command": command}));
        }
        print(format_args!(
            "{} can now {} with: {command}",
            user,
            if self.write { "type, as you," } else { "watch" }
        ))
    }
}

/// Stop sharing a session, and cut the guests off
#[derive(clap::Args)]
#[command(after_help = example("scrmux unshare pairing bob"))]
pub(super) struct Unshare {
    #[command(flatten)]
    target: Target,
    /// A user name or a uid [default: everybody]
    user: Option<String>,
    /// All the panes of its layout
    #[arg(long)]
    layout: bool,
}

impl Unshare {
    pub(super) async fn run(mut self, globals: &Globals) -> Status {
        if let Some(user) = self.target.take_next_argument()
            && self.user.replace(user.to_string_lossy().into()).is_some()
        {
            anyhow::bail!("name one user at a time, or none for everybody");
        }
        let user = self.user;
        let (mut client, name) = globals.connect_to(&self.target).await?;
        for pane in with_panes(&mut client, &name, self.layout).await? {
            client.unshare(&pane, user.as_deref()).await?;
        }
        Ok(0)
    }
}
