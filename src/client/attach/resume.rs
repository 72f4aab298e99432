//! Coming back after the connection was cut.

use std::time::{Duration, Instant};

use scrmux_proto::{Ended, ErrorCode, Reason, Request};

use super::{Attached, Caught};
use crate::client::daemon_process;
use crate::client::patience::silence;
use crate::client::ssh::{Redial, Setback};
use crate::client::{Address, Client, Error, Result, terminal_size};
use crate::input::{Action, Decoder, Input, Keymap, Prefix, Routed};
use crate::screen::printable;
use crate::snapshot::Snapshot;

/// A daemon on this machine is back within a second, or not at all.
const LOCAL_PATIENCE: Duration = Duration::from_secs(5);
const LOCAL_PAUSE: Duration = Duration::from_millis(20);
const FIRST_PAUSE: Duration = Duration::from_millis(250);
const LONGEST_PAUSE: Duration = Duration::from_secs(8);
/// How long a daemon that has been reached may take to attach the terminal.
const ATTEMPT_TIME: Duration = Duration::from_secs(15);
/// What ssh says is shown only if it is still at work after this long, and so may be waiting for the
/// person. A banner that needs no answer would only cover the session's rows.
const MESSAGE_DELAY: Duration = Duration::from_secs(1);

/// Finds the detach key without the daemon.
pub(super) struct Escape {
    decoder: Decoder,
    prefix: Prefix,
}

impl Escape {
    pub(super) fn sees_detach(&mut self, bytes: &[u8]) -> bool {
        let mut seen = false;
        let mut look = |input: Input, _: &[u8]| {
            seen |= matches!(input, Input::Key(event) if self.prefix.route(&event, Instant::now()) == Routed::Action(Action::Detach));
        };
        self.decoder.feed_impatiently(bytes, &mut look);
        seen
    }
}

impl Attached {
    pub(super) fn escape(&self) -> Escape {
        let settings = self.request.settings.clone().unwrap_or_default();
        let keymap = Keymap::new(&settings).unwrap_or_default();
        Escape { decoder: Decoder::default(), prefix: Prefix::new(keymap) }
    }

    /// Tries to attach again after the connection is lost. Returns `None` once attached, or else how the
    /// attachment ended.
    pub(super) async fn resume(&mut self) -> Result<Option<Ended>> {
        if self.signal.is_some() {
            return Ok(Some(self.cut_short()));
        }
        let host = self.client.address.host().map(printable);
        let address = self.client.address.clone();
        let mut escape = self.escape();
        let began = Instant::now();
        // Keys that ssh still holds must not arrive if its link revives.
        self.client.ssh = None;
        self.dump.clear();
        let undone = self.terminal.queue_undo(self.mirror.is_none());
        self.show_in_mirror(&undone);
        let keys = escape.prefix.keymap.keys_for(Action::Detach);
        let keys = keys.map_or(String::new(), |keys| format!("; {keys} detaches"));
        let notice = host.as_ref().map(|host| format!("connection to {host} lost, reconnecting{keys}"));
        if let Some(notice) = &notice {
            self.say(&format!("scrmux: {notice}"), 0);
        }
        let mut redial = Redial::default();
        let mut pause = Duration::ZERO;
        loop {
            let Some(reached) = self.reach_again(&address, began, pause, &mut redial, &mut escape).await
            else {
                return Ok(Some(self.cut_short()));
            };
            let failure = match reached {
                Ok(client) => {
                    self.client = client;
                    let shown = self.mirror.as_ref().map(|mirror| Snapshot::from(mirror.screen().clone()));
                    match tokio::time::timeout(ATTEMPT_TIME, self.begin(shown)).await {
                        Ok(Ok(())) => return self.send_typed_ahead().map(|()| None),
                        Ok(Err(error)) => error,
                        Err(_) => Error::Disconnected,
                    }
                }
                Err(Setback::Passing(error)) => error,
                Err(Setback::Lasting(error)) => {
                    self.cut_short();
                    return Err(Error::other(format_args!(
                        "{error} (the connection was lost; attach again)"
                    )));
                }
            };
            if let Some(notice) = &notice {
                // The row has room only for the innermost cause, such as "No route to host".
                let failure = printable(&failure.to_string());
                self.say(&format!("{notice}; {}", failure.rsplit(": ").next().unwrap_or_default()), 0);
            }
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
                    if daemon_process::find(&address).is_some() && !address.is_guest() {
                        return Err(silence(&address));
                    }
                    return Err(Error::other(
                        "the daemon has gone and did not come back; `scrmux list` shows what was saved",
                    ));
                }
            }
        }
    }

    fn send_typed_ahead(&mut self) -> Result<()> {
        for keys in std::mem::take(&mut self.typed_ahead) {
            self.client.wire.queue(Request::Input { bytes: keys.into() })?;
        }
        Ok(())
    }

    /// Makes one attempt, after a pause. Returns `None` if the person leaves first.
    async fn reach_again(
        &mut self,
        address: &Address,
        began: Instant,
        pause: Duration,
        redial: &mut Redial,
        escape: &mut Escape,
    ) -> Option<std::result::Result<Client, Setback>> {
        let said = redial.said.clone();
        let mut attempt = std::pin::pin!(async {
            tokio::time::sleep(pause).await;
            match address.host() {
                Some(host) => redial.attempt(address, host).await,
                None => Client::reach_unless_silent(address, false).await.map_err(Setback::Passing),
            }
        });
        let mut heard = String::new();
        let mut shown = String::new();
        loop {
            let spell = tokio::time::timeout(MESSAGE_DELAY, &mut attempt);
            let reads_keys = address.host().is_some() || began.elapsed() >= MESSAGE_DELAY;
            if let Ok(reached) = self.meanwhile(spell, reads_keys.then_some(&mut *escape)).await? {
                return Some(reached);
            }
            let before = std::mem::replace(&mut heard, said.text());
            if heard == before && heard != shown {
                self.show_messages(&heard);
                shown = before;
            }
        }
    }

    /// Writes the end of what ssh has said above the last row, wrapped so that an address stays whole.
    fn show_messages(&mut self, text: &str) {
        let size = terminal_size();
        let width = usize::from(size.cols).saturating_sub(1).max(1);
        let text: String = text.chars().filter(char::is_ascii).collect();
        let rows = text.lines().flat_map(|line| line.as_bytes().chunks(width));
        for (height, row) in (1..size.rows).zip(rows.rev()) {
            self.say(&String::from_utf8_lossy(row), height);
        }
    }

    /// Writes one line over the row that is `height` above the terminal's last.
    fn say(&mut self, text: &str, height: u16) {
        let size = terminal_size();
        let text: String = text.chars().filter(char::is_ascii).take(usize::from(size.cols) - 1).collect();
        let line = format!("\x1b[{}H\x1b[K\x1b[7m{text}\x1b[m", size.rows.saturating_sub(height));
        self.terminal.queue(line.as_bytes());
        self.show_in_mirror(line.as_bytes());
    }

    /// Runs `work`, unless the person leaves first. Without `escape`, keys wait in the terminal. With it,
    /// they are kept for a daemon on this machine, and dropped for one that may be away for hours.
    async fn meanwhile<T>(
        &mut self,
        work: impl Future<Output = T>,
        mut escape: Option<&mut Escape>,
    ) -> Option<T> {
        let mut work = std::pin::pin!(work);
        let mut buffer = [0; 1024];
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
                        if self.reclaim().await.is_err() || self.signal.is_some() {
                            return None;
                        }
                    }
                },
                read = self.terminal.read(&mut buffer), if escape.is_some() => {
                    let keys = &buffer[..read?];
                    if escape.as_mut()?.sees_detach(keys) {
                        return None;
                    }
                    if self.client.address.host().is_none() {
                        self.typed_ahead.push(keys.to_vec());
                    }
                }
                () = self.terminal.writable(), if !self.terminal.is_written() => {}
                result = &mut work => return Some(result),
            }
        }
    }
}
