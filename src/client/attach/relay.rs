//! Relaying while the connection holds.

use std::time::Duration;

use scrmux_proto::{Ended, Reply, Request};
use tokio::time::{Instant, sleep_until};

use super::{Attached, Caught, mirror_of};
use crate::client::{Error, Result, terminal_size};

/// Over ssh, a link that has been quiet this long is tested, and given up after three such spells.
const HEARTBEAT: Duration = Duration::from_secs(2);
const MISSED_BEATS: u32 = 3;
/// After a signal, how long the daemon gets to draw the last frame.
const LEAVE_TIME: Duration = Duration::from_secs(1);
const READ_SIZE: usize = 16 << 10;

impl Attached {
    pub(super) async fn relay(&mut self) -> Result<Ended> {
        let mut buffer = vec![0; READ_SIZE];
        let remote = self.client.address.host().is_some();
        let (mut unacknowledged, mut missed, mut heard_at) = (0, 0, Instant::now());
        let mut leave_by = None;
        let mut escape = remote.then(|| self.escape());
        loop {
            if self.terminal.write().is_err() {
                return Ok(self.hung_up());
            }
            if self.terminal.is_written() {
                (0..std::mem::take(&mut unacknowledged))
                    .try_for_each(|_| self.client.wire.queue(Request::Ack))?;
            }
            let congested = self.client.wire.is_congested();
            tokio::select! {
                biased;
                caught = self.signals.next() => match caught {
                    Caught::Fatal(number) => {
                        self.signal = Some(number);
                        leave_by.get_or_insert(Instant::now() + LEAVE_TIME);
                        self.client.wire.queue(Request::Leave)?;
                    }
                    Caught::Resized | Caught::Continued => {
                        _ = self.terminal.make_raw();
                        self.resize_mirror();
                        self.client.wire.queue(Request::Resized { size: terminal_size() })?;
                    }
                },
                read = self.terminal.read(&mut buffer), if !congested => {
                    let Some(length) = read else { return Ok(self.hung_up()) };
                    // The link may be dead without our knowing, and the key must work all the same.
                    if escape.as_mut().is_some_and(|escape| escape.sees_detach(&buffer[..length])) {
                        leave_by.get_or_insert(Instant::now() + LEAVE_TIME * 2);
                    }
                    self.client.wire.queue(Request::Input { bytes: buffer[..length].to_vec().into() })?;
                }
                () = self.terminal.writable(), if !self.terminal.is_written() => {}
                reply = self.client.wire.receive() => {
                    (missed, heard_at) = (0, Instant::now());
                    match reply?.ok_or(Error::Disconnected)? {
                        Reply::Output(mut output) => {
                            self.terminal.queue_output(&mut output);
                            self.show_in_mirror(&output.bytes);
                            self.position = output.position.or(self.position.take());
                            unacknowledged += 1;
                        }
                        Reply::Data { bytes } => self.dump.extend_from_slice(&bytes),
                        Reply::Ended(ended) => return Ok(ended),
                        _ => {}
                    }
                    // A dump may take a while, and is no reason to give up.
                    leave_by = leave_by.filter(|_| self.dump.is_empty());
                }
                () = sleep_until(leave_by.unwrap_or(heard_at)), if leave_by.is_some() => return Ok(self.cut_short()),
                () = sleep_until(heard_at + HEARTBEAT * (missed + 1)), if remote => {
                    missed += 1;
                    if missed >= MISSED_BEATS && !congested {
                        return Err(Error::Disconnected);
                    }
                    self.client.wire.queue(Request::Ping)?;
                }
                () = tokio::time::sleep(Duration::from_millis(2)), if congested => {}
            }
        }
    }

    fn hung_up(&mut self) -> Ended {
        self.signal.get_or_insert(nix::libc::SIGHUP);
        self.cut_short()
    }

    pub(super) fn show_in_mirror(&mut self, bytes: &[u8]) {
        if let Some(mirror) = &mut self.mirror {
            mirror.feed(bytes);
            mirror.take_replies();
            mirror.take_effects();
        }
    }

    /// What a terminal shows after a resize is its own affair, until the daemon has painted it all.
    pub(super) fn resize_mirror(&mut self) {
        if self.client.address.host().is_some() {
            self.mirror = mirror_of(None);
            if self.terminal.on_alternate {
                self.show_in_mirror(b"\x1b[?1049h");
            }
            self.spoil_mirror();
        }
    }

    /// Fills the mirror with a character that no frame holds, so that a resume paints every cell.
    fn spoil_mirror(&mut self) {
        if let Some(screen) = self.mirror.as_mut().map(|mirror| mirror.screen_mut()) {
            let size = screen.size();
            screen
                .grid_mut()
                .rows_mut(0..size.rows)
                .for_each(|row| row.fill(0..size.cols, '\u{fffe}', &Default::default()));
        }
    }
}
