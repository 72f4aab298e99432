//! Several sessions as the panes of one layout.

use scrmux_proto::{
    Arrange, Arrangement, Dump, Focus, Reply, Request, SessionInfo, Split, State, Swap, Unsplit,
};

use super::{Client, Error, Result};
use crate::snapshot::Snapshot;

/// A daemon that has no panes gives no session a layout.
pub(crate) fn are_in_one_layout(a: &SessionInfo, b: &SessionInfo) -> bool {
    a.layout.is_some() && a.layout == b.layout
}

impl Client {
    /// An older daemon would pass over a field about layouts, and answer for one session.
    pub(super) fn require_layouts(&self) -> Result<()> {
        self.require("split", "panes")
    }

    /// Gives a part of a session's room to a new session, or to one that runs. Describes that one.
    pub async fn split(&mut self, split: Split) -> Result<SessionInfo> {
        let Reply::Session(info) = self.call(Request::Split(Box::new(split))).await? else {
            return Err(Error::unexpected());
        };
        Ok(*info)
    }

    /// Takes a session out of its layout. It runs on, alone.
    pub async fn unsplit(&mut self, name: &str) -> Result<()> {
        self.call(Request::Unsplit(Unsplit::default().name(name))).await.map(drop)
    }

    /// Moves a terminal's focus within a layout.
    pub async fn focus(&mut self, focus: Focus) -> Result<()> {
        self.call(Request::Focus(focus)).await.map(drop)
    }

    /// Lays a session's layout out afresh.
    pub async fn arrange(&mut self, name: &str, arrangement: Arrangement) -> Result<()> {
        self.call(Request::Arrange(Arrange::default().name(name).arrangement(arrangement))).await.map(drop)
    }

    /// Has two panes of one layout change places.
    pub async fn swap(&mut self, name: &str, with: &str) -> Result<()> {
        self.call(Request::Swap(Swap::default().name(name).with(with))).await.map(drop)
    }

    /// Takes the composed screen of a session's layout.
    pub async fn dump_layout(&mut self, name: &str) -> Result<Snapshot> {
        self.dump(Dump::default().name(name).layout(true)).await
    }

    /// The names of the live sessions in a session's layout, with `name` first.
    pub async fn panes(&mut self, name: &str) -> Result<Vec<String>> {
        let sessions = self.list().await?;
        let named = sessions.iter().find(|session| session.name == name).cloned();
        let is_fellow = |other: &SessionInfo| {
            named.as_ref().is_some_and(|named| are_in_one_layout(named, other))
                && other.name != name
                && other.state != State::Saved
        };
        Ok([name.to_owned()]
            .into_iter()
            .chain(sessions.into_iter().filter(is_fellow).map(|other| other.name))
            .collect())
    }
}
