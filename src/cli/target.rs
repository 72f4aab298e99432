//! Which session a command is about.

use std::ffi::OsString;
use std::fmt::Display;

use anyhow::bail;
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
    #[arg(short = 't', short_alias = 's', long = "target", value_name = "NAME")]
    flagged: Option<String>,
    /// The only word that was given, if that was taken for the argument after the name.
    #[arg(skip)]
    lone_word: Option<OsString>,
}

impl Target {
    /// With `-t`, the word in the name's place is the command's next argument.
    pub(super) fn take_next_argument(&mut self) -> Option<OsString> {
        self.name.take_if(|_| self.flagged.is_some())
    }

    /// The argument that follows the name. If only one word was given, it is that, and the name was left out.
    pub(super) fn last_argument(&mut self, second_word: Option<OsString>, what: &str) -> OsString {
        if second_word.is_none() {
            self.lone_word = self.name.take();
        }
        second_word.or(self.lone_word.clone()).unwrap_or_else(|| misuse(format_args!("{what} is missing")))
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
        if let Some(name) = self.given()? {
            return Ok(name);
        }
        let sessions = client.list().await?;
        let names = |session: &&SessionInfo| self.lone_word.as_deref() == Some(session.name.as_ref());
        if let Some(SessionInfo { name, .. }) = sessions.iter().find(names) {
            misuse(format_args!("{name:?} is a session, so the argument after its name is missing"));
        }
        Ok(enclosing(client, &sessions).unwrap_or_else(|| misuse(NOT_INSIDE)).name.clone())
    }
}

const NOT_INSIDE: &str = "name a session; only inside one can the name be left out";

/// The session, among those of `client`, that this process runs in. Its program leads our process
/// session or is an ancestor of ours, which holds after a rename.
pub(super) fn enclosing<'a>(client: &Client, sessions: &'a [SessionInfo]) -> Option<&'a SessionInfo> {
    let leader = nix::unistd::getsid(None).ok().map(|pid| Process(pid.as_raw() as u32));
    let ancestors = std::iter::successors(Some(Process(std::process::id())), |process| process.parent());
    let run_by = |Process(pid): Process| sessions.iter().find(|session| session.pid == Some(pid));
    leader.into_iter().chain(ancestors).find_map(run_by).filter(|_| client.is_own())
}

/// As [`enclosing`], or else the session that our environment names. That may be stale, or another
/// daemon's, so nothing is destroyed on its word.
pub(super) fn probably_enclosing<'a>(
    client: &Client,
    sessions: &'a [SessionInfo],
) -> Option<&'a SessionInfo> {
    let named = std::env::var("SCRMUX_SESSION").ok().filter(|_| client.is_own());
    enclosing(client, sessions)
        .or_else(|| sessions.iter().find(|session| Some(&session.name) == named.as_ref()))
}
