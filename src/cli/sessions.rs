//! Small commands about one session.

use anyhow::Context;
use scrmux_proto::{SessionInfo, Size};

use super::{Globals, Status, example, print, values};
use crate::Client;

/// The session that this process runs in. Its program leads our process session, which holds after
/// a rename, when the variable does not.
pub(super) fn surrounding(sessions: &[SessionInfo]) -> Option<&SessionInfo> {
    let leader = nix::unistd::getsid(None).ok().map(|pid| pid.as_raw() as u32);
    let named = std::env::var("SCRMUX_SESSION").ok();
    let by_leader = sessions.iter().find(|session| session.pid.is_some() && session.pid == leader);
    by_leader.or_else(|| sessions.iter().find(|session| Some(&session.name) == named.as_ref()))
}

/// Detach terminals from a session
#[derive(clap::Args)]
#[command(after_help = example("scrmux detach work\nscrmux detach --others"))]
pub(super) struct Detach {
    /// The session [default: the one that this runs in, or the only one attached]
    name: Option<String>,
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
        let only = attached.first().copied().filter(|_| attached.len() == 1);
        let session = surrounding(&sessions).filter(|_| self.client.is_none()).or(only);
        Ok(session.context("cannot tell which session to detach; name it")?.name.clone())
    }

    pub(super) async fn run(self, globals: &Globals) -> Status {
        let mut client = globals.connect().await?;
        let name = match &self.name {
            Some(name) => name.clone(),
            None => self.session(&mut client).await?,
        };
        client
            .detach(scrmux_proto::Detach::default().name(name).client(self.client).others(self.others))
            .await?;
        Ok(0)
    }
}

/// End a session and its program, or forget a saved one
#[derive(clap::Args)]
#[command(after_help = example("scrmux kill work"))]
pub(super) struct Kill {
    /// The session
    name: String,
}

impl Kill {
    pub(super) async fn run(self, globals: &Globals) -> Status {
        globals.connect().await?.kill(&self.name).await?;
        Ok(0)
    }
}

/// Rename a session
#[derive(clap::Args)]
#[command(after_help = example("scrmux rename 1 work"))]
pub(super) struct Rename {
    /// Its name now
    old: String,
    /// Its new name
    new: String,
}

impl Rename {
    pub(super) async fn run(self, globals: &Globals) -> Status {
        globals.connect().await?.rename(&self.old, &self.new).await?;
        Ok(0)
    }
}

/// Change a session's size
#[derive(clap::Args)]
#[command(after_help = example("scrmux resize work 120x40"))]
pub(super) struct Resize {
    /// The session
    name: String,
    /// The new size
    #[arg(value_name = "COLSxROWS", value_parser = values::size)]
    size: Size,
}

impl Resize {
    pub(super) async fn run(self, globals: &Globals) -> Status {
        globals.connect().await?.resize(&self.name, self.size).await?;
        Ok(0)
    }
}

/// Let another user of this machine watch a session, or type in it
#[derive(clap::Args)]
#[command(after_help = example("scrmux share pairing bob --write"))]
pub(super) struct Share {
    /// The session
    name: String,
    /// A user name or a uid
    user: String,
    /// Let them type, which gives them a shell as you
    #[arg(long)]
    write: bool,
}

impl Share {
    pub(super) async fn run(self, globals: &Globals) -> Status {
        globals.connect().await?.share(&self.name, &self.user, self.write).await?;
        let owner = crate::os::users::own_name();
        let target = crate::os::shell::Dialect::Posix.quote_if_needed(&format!("{owner}/{}", self.name));
        let command = format!("scrmux attach {target}");
        if globals.json {
            return super::print_json(
                &serde_json::json!({"user": self.user, "write": self.write, "command": command}),
            );
        }
        print(format_args!(
            "{} can now {} with: {command}",
            self.user,
            if self.write { "type, as you," } else { "watch" }
        ))
    }
}

/// Stop sharing a session, and cut the guests off
#[derive(clap::Args)]
#[command(after_help = example("scrmux unshare pairing bob"))]
pub(super) struct Unshare {
    /// The session
    name: String,
    /// A user name or a uid [default: everybody]
    user: Option<String>,
}

impl Unshare {
    pub(super) async fn run(self, globals: &Globals) -> Status {
        globals.connect().await?.unshare(&self.name, self.user.as_deref()).await?;
        Ok(0)
    }
}
