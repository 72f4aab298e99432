//! Coming back after the connection was cut.

use std::time::{Duration, Instant};

use scrmux_proto::{Ended, ErrorCode, Reason};

use super::{Attached, Caught};
use crate::client::{Client, Error, Result, terminal_size};
use crate::input::{Decoder, Input};
use crate::screen::printable;
use crate::snapshot::Snapshot;
use crate::view::{Action, Keymap, Prefix, Routed};

/// A daemon on this machine is back within a second, or not at all.
const LOCAL_PATIENCE: Duration = Duration::from_secs(5);
const LOCAL_PAUSE: Duration = Duration::from_millis(20);
const FIRST_PAUSE: Duration = Duration::from_millis(250);
const LONGEST_PAUSE: Duration = Duration::from_secs(8);
/// How long one attempt over ssh may take.
const ATTEMPT_TIME: Duration = Duration::from_secs(15);

/// Finds the detach key without the daemon.
pub(super) struct Escape {
    decoder: Decoder,
    prefix: Prefix,
}

impl Escape {
    pub(super) fn sees_detach(&mut self, bytes: &[u8]) -> bool {
        let mut seen = false;
        let mut look = |input: Input, _: &[u8]| {
            seen |= matches!(input, Input::Key(event) if self.prefix.route(&event) == Routed::Action(Action::Detach));
        };
        self.decoder.feed(bytes, &mut look);
        if self.decoder.patience() == Some(crate::input::Patience::Brief) {
            self.decoder.flush(&mut look);
        }
        seen
    }
}

impl Attached {
    pub(super) fn escape(&self) -> Escape {
        let settings = self.request.settings.clone().unwrap_or_default();
        let keymap = Keymap::new(settings.prefix.as_deref(), &settings.bindings).unwrap_or_default();
        Escape { decoder: Decoder::default(), prefix: Prefix::new(keymap) }
    }

    /// Returns `None` once attached again.
    pub(super) async fn resume(&mut self) -> Result<Option<Ended>> {
        if self.signal.is_some() {
            return Ok(Some(self.cut_short()));
        }
        let host = self.client.address.host().map(printable);
        let (address, mut escape, began) = (self.client.address.clone(), self.escape(), Instant::now());
        // Keys that ssh still holds must not arrive if its link revives.
        self.client.ssh = None;
        self.dump.clear();
        let undone = self.terminal.queue_undo(self.mirror.is_none());
        self.show_in_mirror(&undone);
        if let Some(host) = &host {
            let keys = escape
                .prefix
                .keymap
                .keys_for(Action::Detach)
                .map_or(String::new(), |keys| format!("; {keys} detaches"));
            self.say(&format!("scrmux: connection to {host} lost, reconnecting{keys}"));
        }
        let mut pause = Duration::ZERO;
        loop {
            let attempt = async {
                tokio::time::sleep(pause).await;
                tokio::time::timeout(ATTEMPT_TIME, Client::reach(&address, false))
                    .await
                    .unwrap_or(Err(Error::Disconnected))
            };
            let Some(reached) = self.meanwhile(attempt, host.is_some().then_some(&mut escape)).await else {
                return Ok(Some(self.cut_short()));
            };
            let failure = match reached {
                Ok(client) => {
                    self.client = client;
                    let shown = self.mirror.as_ref().map(|mirror| Snapshot::from(mirror.screen().clone()));
                    match tokio::time::timeout(ATTEMPT_TIME, self.begin(shown)).await {
                        Ok(Ok(())) => return Ok(None),
                        Ok(Err(error)) => error,
                        Err(_) => Error::Disconnected,
                    }
                }
                Err(error) => error,
            };
            match failure.code() {
                Some(ErrorCode::NotFound) => {
                    let status =
                        self.client.wait(&self.request.name, Default::default(), Some(Duration::ZERO)).await;
                    return Ok(Some(self.cut_short().reason(Reason::Exited).status(status.ok().flatten())));
                }
                // A guest may have reached another daemon of the owner's, while its own is away.
                Some(_) if !address.is_guest() || began.elapsed() >= LOCAL_PATIENCE => return Err(failure),
                None if host.is_some() => pause = (pause * 2).clamp(FIRST_PAUSE, LONGEST_PAUSE),
                _ if began.elapsed() < LOCAL_PATIENCE => pause = LOCAL_PAUSE,
                _ => {
                    self.cut_short();
                    return Err(Error::other(
                        "the daemon has gone and did not come back; `scrmux list` shows what was saved",
                    ));
                }
            }
        }
    }

    /// Writes one line over the terminal's last row.
    fn say(&mut self, text: &str) {
        let size = terminal_size();
        let text: String = text.chars().filter(char::is_ascii).take(usize::from(size.cols) - 1).collect();
        let line = format!("\x1b[{}H\x1b[K\x1b[7m{text}\x1b[m", size.rows);
        self.terminal.queue(line.as_bytes());
        self.show_in_mirror(line.as_bytes());
    }

    /// Runs `work`, unless the person leaves first. With `escape`, all other keys are dropped;
    /// without, they wait in the terminal.
    async fn meanwhile<T>(
        &mut self,
        work: impl Future<Output = T>,
        mut escape: Option<&mut Escape>,
    ) -> Option<T> {
        let (mut work, mut buffer) = (std::pin::pin!(work), [0; 1024]);
        loop {
            self.terminal.write().ok()?;
            tokio::select! {
                biased;
                caught = self.signals.next() => match caught {
                    Caught::Fatal(number) => {
                        self.signal = Some(number);
                        return None;
                    }
                    Caught::Resized | Caught::Continued => self.resize_mirror(),
                    Caught::Suspend => {
                        self.suspend().await;
                        self.reclaim().ok()?;
                    }
                },
                read = self.terminal.read(&mut buffer), if escape.is_some() => {
                    if escape.as_mut()?.sees_detach(&buffer[..read?]) {
                        return None;
                    }
                }
                () = self.terminal.writable(), if !self.terminal.is_written() => {}
                result = &mut work => return Some(result),
            }
        }
    }
}
