//! Watching a session as rows of text.

use scrmux_proto::{
    Ended, Failure, History, Picture, ReadHistory, Reply, Request, Update, Watch, WatchInput,
};

use super::{Client, Error, Result};

/// A message of a [`Watching`].
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Watched {
    /// Something has changed. Call [`Watching::acknowledge`] once it is shown.
    Update(Update),
    /// The answer to [`Watching::read_history`].
    History(History),
    /// Rows are about to show it. It comes only to a watch that has asked for `pictures`.
    Picture(Picture),
    /// Some input or a request for history was refused. The watch goes on.
    Refused(Failure),
    /// The watch is over.
    Ended(Ended),
}

/// A session that is being watched. A reader that is slow to acknowledge skips frames, and holds nobody up.
///
/// What its methods send is written while [`Watching::next`] is awaited.
pub struct Watching {
    client: Client,
}

impl Client {
    /// Watches a session, or its layout, as rows of text. The first update has all that it shows.
    pub async fn watch(mut self, watch: Watch) -> Result<Watching> {
        self.require("watch", "watching")?;
        self.call(Request::Watch(watch)).await?;
        Ok(Watching { client: self })
    }
}

impl Watching {
    /// The next message. Cancelling this loses nothing. After a crash or an upgrade of the daemon it fails
    /// with [`Error::Disconnected`], and a new watch starts afresh.
    pub async fn next(&mut self) -> Result<Watched> {
        loop {
            return Ok(match self.client.wire.receive().await?.ok_or(Error::Disconnected)? {
                Reply::Update(update) => Watched::Update(update),
                Reply::History(history) => Watched::History(history),
                Reply::Picture(picture) => Watched::Picture(picture),
                Reply::Error(failure) => Watched::Refused(failure),
                Reply::Ended(ended) => Watched::Ended(ended),
                _ => continue,
            });
        }
    }

    /// Says that the oldest update has been shown, which lets another come.
    pub fn acknowledge(&mut self) -> Result<()> {
        Ok(self.client.wire.queue(Request::Ack)?)
    }

    /// Asks for lines of a pane's history.
    pub fn read_history(&mut self, request: ReadHistory) -> Result<()> {
        Ok(self.client.wire.queue(Request::ReadHistory(request))?)
    }

    /// Types, pastes, clicks or asks for a size, in a watch that may write.
    pub fn input(&mut self, input: WatchInput) -> Result<()> {
        Ok(self.client.wire.queue(Request::WatchInput(input))?)
    }

    /// Whether so much waits to be written that no more should be sent for now.
    pub fn is_congested(&self) -> bool {
        self.client.wire.is_congested()
    }
}
