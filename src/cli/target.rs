//! Which session a command is about.

use std::ffi::OsString;
use std::fmt::Display;

use anyhow::{Context, bail};
use scrmux_proto::SessionInfo;

use super::misuse;
use crate::Client;
use crate::os::process::Process;

#[derive(Default, clap::Args)]
pub(super) struct Target {
    /// The session [default: the one that this runs in]
    #[arg(allow_negative_numbers = true)]
    name: Option<OsString>,
    /// The session, as tmux names it
    #[arg(short = 't', long = "target", value_name = "NAME")]
    flagged: Option<String>,
}

impl Target {
    /// With `-t`, the word in the name's place is the command's next argument.
    pub(super) fn take_next_argument(&mut self) -> Option<OsString> {
        self.name.take_if(|_| self.flagged.is_some())
    }

    /// The argument that follows the name. If only one word was given, it is that, and the name was left out.
    pub(super) fn last_argument(&mut self, second_word: Option<OsString>, what: &str) -> OsString {
        second_word.or_else(|| self.name.take()).unwrap_or_else(|| misuse(format_args!("{what} is missing")))
    }

    /// As [`Target::last_argument`], for one that `parse` reads.
    pub(super) fn parse_last_argument<T, E: Display>(
        &mut self,
        second_word: Option<OsString>,
        what: &str,
        parse: impl FnOnce(&str) -> Result<T, E>,
    ) -> T {
        let word = self.last_argument(second_word, what);
        let Some(text) = word.to_str() else { misuse(format_args!("{what} is not UTF-8")) };
        parse(text).unwrap_or_else(|cause| misuse(format_args!("invalid value {text:?} for {what}: {cause}")))
    }

    /// The name, if one was given.
    pub(super) fn given(&self) -> anyhow::Result<Option<String>> {
        match (&self.name, &self.flagged) {
            (Some(name), Some(flagged)) => bail!("name one session, not both {flagged:?} and {name:?}"),
            (name, flagged) => {
                Ok(flagged.clone().or(name.as_ref().map(|name| name.to_string_lossy().into())))
            }
        }
    }

    /// The name that was given, or else that of the session which this process runs in.
    pub(super) async fn resolve(&self, client: &mut Client) -> anyhow::Result<String> {
        match self.given()? {
            Some(name) => Ok(name),
            None => own_session(client).await?.context(NOT_INSIDE),
        }
    }
}

pub(super) const NOT_INSIDE: &str = "name a session; only inside one can the name be left out";

/// The name of the session that this process runs in, if it does.
pub(super) async fn own_session(client: &mut Client) -> crate::Result<Option<String>> {
    let sessions = client.list().await?;
    Ok(surrounding(client, &sessions).map(|session| session.name.clone()))
}

/// The session, among those of `client`, that this process runs in. Its program leads our process
/// session or is an ancestor of ours, which holds after a rename, when the variable does not.
pub(super) fn surrounding<'a>(client: &Client, sessions: &'a [SessionInfo]) -> Option<&'a SessionInfo> {
    if !client.is_local() {
        return None;
    }
    let leader = nix::unistd::getsid(None).ok().map(|pid| Process(pid.as_raw() as u32));
    let ancestors = std::iter::successors(Some(Process(std::process::id())), |process| process.parent());
    let run_by = |Process(pid): Process| sessions.iter().find(|session| session.pid == Some(pid));
    leader.into_iter().chain(ancestors).find_map(run_by).or_else(|| {
        let named = std::env::var("SCRMUX_SESSION").ok()?;
        sessions.iter().find(|session| session.name == named)
    })
}
