//! Screens as values, and drawing.

use std::io::Write;
use std::time::{Duration, Instant};

use scrmux_proto::{Call, Capture, Dump, EventKind, Region, Reply, Request, Restore};

use super::{Client, Error, QUERY_ATTEMPTS, Result};
use crate::snapshot::{ColorPairs, Snapshot};

pub(super) fn parse(dump: &[u8]) -> Result<Snapshot> {
    Snapshot::from_bytes(dump, &ColorPairs::default())
        .map_err(|cause| Error::other(format_args!("cannot read the daemon's dump: {cause}")))
}

pub(crate) fn milliseconds(time: Duration) -> u64 {
    time.as_millis().try_into().unwrap_or(u64::MAX)
}

impl Client {
    /// Renders a session's screen into `out`, as it comes.
    pub async fn capture(&mut self, what: Capture, out: &mut impl Write) -> Result<()> {
        if what.layout {
            self.require_layouts()?;
        }
        if !what.history {
            return out.write_all(&self.query(Request::Capture(what)).await?.1).map_err(Error::Output);
        }
        // A history is too long to hold back, so the next daemon is asked only until some is written.
        let mut has_written = false;
        for _ in 0..QUERY_ATTEMPTS {
            let write = |piece: &[u8]| {
                has_written = true;
                out.write_all(piece)
            };
            match self.stream(Request::Capture(what.clone()), write).await {
                Err(Error::Disconnected) if !has_written => {}
                result => return result.map(drop),
            }
        }
        Err(Error::Disconnected)
    }

    pub(crate) async fn dump(&mut self, what: Dump) -> Result<Snapshot> {
        if what.layout {
            self.require_layouts()?;
        }
        parse(&self.query(Request::Dump(what)).await?.1)
    }

    /// Takes a session's whole screen.
    pub async fn scr_dump(&mut self, name: &str) -> Result<Snapshot> {
        self.dump(Dump::default().name(name)).await
    }

    /// Makes a snapshot the session's screen, cropped or padded to its size.
    pub async fn scr_restore(&mut self, name: &str, snapshot: &Snapshot) -> Result<()> {
        self.upload(snapshot).await?;
        self.call(Request::Restore(Restore::default().name(name))).await.map(drop)
    }

    /// Takes a rectangle of what a session shows.
    pub async fn putwin(&mut self, name: &str, region: Region) -> Result<Snapshot> {
        self.dump(Dump::default().name(name).region(region)).await
    }

    /// Lays a snapshot's cells over a session's screen, from row `y` and column `x`.
    pub async fn getwin(&mut self, name: &str, snapshot: &Snapshot, y: u16, x: u16) -> Result<()> {
        self.upload(snapshot).await?;
        self.call(Request::Restore(Restore::default().name(name).at((y, x)))).await.map(drop)
    }

    /// Makes curses calls, up to the first that fails. Returns the window's cursor as row and column,
    /// and the dump if one of the calls is `Putwin`.
    pub async fn draw(
        &mut self,
        name: &str,
        calls: impl Into<Vec<Call>>,
    ) -> Result<((u16, u16), Option<Snapshot>)> {
        let request = Request::Draw { name: name.into(), calls: calls.into() };
        let mut dump = Vec::new();
        let Reply::Drawn { y, x } = self.stream(request, |piece| dump.write_all(piece)).await? else {
            return Err(Error::unexpected());
        };
        Ok(((y, x), (!dump.is_empty()).then(|| parse(&dump)).transpose()?))
    }

    /// Takes the oldest unread key, paste or resize of a blank session, waiting for one if need be.
    pub async fn getch(&mut self, name: &str, timeout: Option<Duration>) -> Result<EventKind> {
        let began = Instant::now();
        let mut left = timeout;
        loop {
            match self.call(Request::Getch { name: name.into(), timeout_ms: left.map(milliseconds) }).await {
                Ok(Reply::Event(event)) => return Ok(event.kind),
                Ok(_) => return Err(Error::unexpected()),
                // The next daemon is asked, for the time that is left.
                Err(Error::Disconnected) => {
                    left = timeout.map(|timeout| timeout.saturating_sub(began.elapsed()))
                }
                Err(error) => return Err(error),
            }
        }
    }
}
