//! Rendering, dumping and drawing screens.

use scrmux_proto::{Call, Capture, Dump, Reply};

use crate::daemon::common::{Fallible, invalid};
use crate::daemon::registry::Found;
use crate::daemon::server::connection::Connection;
use crate::snapshot::{DumpFormat, Snapshot, render};

/// A screen of up to this many cells is rendered at once, and not on a thread.
const SMALL_SCREEN: usize = 32 << 10;

impl Connection {
    async fn snapshot(&self, name: &str) -> Fallible<Snapshot> {
        match self.find(name)? {
            Found::Live(session) => Ok(session.scr_dump()),
            Found::Saved(id) => {
                Ok(Snapshot { notes: Default::default(), ..self.daemon.saved.load(id).await? })
            }
        }
    }

    pub(super) async fn capture(
        &mut self,
        Capture { name, format, history, join, .. }: Capture,
    ) -> Fallible<()> {
        let snapshot = self.snapshot(&name).await?;
        let size = snapshot.screen.size();
        if history || size.cols * size.rows > SMALL_SCREEN {
            self.stream(move |mut out| render(&snapshot.screen, format, history, join, &mut out)).await
        } else {
            self.send_pieces(snapshot.render(format, history, join).as_bytes()).await
        }
    }

    pub(super) async fn dump(&mut self, Dump { name, region, .. }: Dump) -> Fallible<()> {
        let mut snapshot = self.snapshot(&name).await?;
        if let Some(region) = region {
            snapshot = Snapshot::of_region(&snapshot.screen, region).map_err(invalid)?;
        }
        self.send_dump(snapshot).await
    }

    pub(crate) async fn send_dump(&mut self, snapshot: Snapshot) -> Fallible<()> {
        self.stream(move |out| out.write_all(&snapshot.to_bytes(DumpFormat::Native))).await
    }

    pub(super) async fn draw(&mut self, name: &str, calls: &[Call]) -> Fallible<Reply> {
        if calls.iter().filter(|call| matches!(call, Call::Putwin { .. })).count() > 1 {
            return Err(invalid("a request may hold one putwin"));
        }
        let mut dump = None;
        let cursor = self.session(name)?.draw(calls, |snapshot| dump = Some(snapshot)).await?;
        if let Some(snapshot) = dump {
            self.send_dump(snapshot).await?;
        }
        let (y, x) = cursor.to_yx();
        Ok(Reply::Drawn { y, x })
    }
}
