//! Relaying while the connection holds.

use std::time::Duration;

use nix::unistd::{getpgrp, getpid};
use scrmux_proto::{Ended, Notice, Output, Reason, Reply, Request};
use tokio::time::{Instant, sleep_until};

use super::{Attached, Caught, mirror_of};
use crate::client::{Error, Result, terminal_size};
use crate::local_echo::UNKNOWN_CELL;

/// Over ssh, a link that has been quiet this long is tested, and given up after three such spells.
const HEARTBEAT: Duration = Duration::from_secs(2);
const MISSED_BEATS: u32 = 3;
/// After a signal, how long the daemon gets to draw the last frame.
const LEAVE_TIME: Duration = Duration::from_secs(1);
/// After the detach key, how long it gets to show that it is there.
const DETACH_TIME: Duration = Duration::from_secs(2);
const READ_SIZE: usize = 16 << 10;
/// While the daemon takes nothing, the terminal is read for this much more, so that the detach key
/// is seen behind any paste.
const MAX_UNSENT: usize = 64 << 20;

/// Why relaying has stopped, when the connection was not cut.
pub(super) enum Stop {
    Ended(Ended),
    /// This process was asked to suspend itself.
    Suspending,
    /// It was stopped without warning, and a shell has had the terminal since.
    Interrupted,
}

impl Attached {
    pub(super) async fn relay(&mut self) -> Result<Stop> {
        let mut buffer = vec![0; READ_SIZE];
        let remote = self.client.address.host().is_some();
        let mut unacknowledged = 0;
        let mut missed = 0;
        let mut heard_at = Instant::now();
        let mut unsent = 0;
        let mut leave_by = None;
        let mut suspending = false;
        let mut escape = self.escape();
        let ended = loop {
            if self.terminal.write().is_err() {
                break self.hung_up();
            }
            if self.terminal.is_written() {
                (0..std::mem::take(&mut unacknowledged))
                    .try_for_each(|_| self.client.wire.queue(Request::Ack))?;
            }
            let congested = self.client.wire.is_congested();
            if !congested {
                unsent = 0;
            }
            tokio::select! {
                biased;
                caught = self.signals.next() => match caught {
                    Caught::Fatal(number) => {
                        self.signal = Some(number);
                        if self.terminal.is_in_background() {
                            break self.cut_short();
                        }
                        leave_by.get_or_insert(Instant::now() + LEAVE_TIME);
                        self.client.wire.queue(Request::Leave)?;
                    }
                    // The shell waits for no member of a job but its leader, and would get the
                    // terminal's answer to a last frame.
                    Caught::Suspend if getpgrp() != getpid() => return Ok(Stop::Suspending),
                    Caught::Suspend => {
                        suspending = true;
                        leave_by.get_or_insert(Instant::now() + LEAVE_TIME);
                        self.client.wire.queue(Request::Leave)?;
                    }
                    Caught::Continued if self.terminal.is_under_job_control() => return Ok(Stop::Interrupted),
                    Caught::Resized | Caught::Continued => self.report_size()?,
                },
                read = self.terminal.read(&mut buffer), if unsent < MAX_UNSENT => {
                    let Some(length) = read else { break self.hung_up() };
                    // Keys and answers can outrun the signal of a resize, and must not.
                    if terminal_size() != self.request.size {
                        self.report_size()?;
                    }
                    self.client.wire.queue(Request::Input { bytes: buffer[..length].to_vec().into() })?;
                    unsent += length;
                    if let Some(local_echo) = &mut self.local_echo {
                        local_echo.type_in(&buffer[..length], Instant::now().into(), self.terminal.pending());
                    }
                    // The daemon may be stopped or the link dead, and the key must work all the same.
                    if escape.sees_detach(&buffer[..length]) {
                        leave_by.get_or_insert(Instant::now() + DETACH_TIME);
                        self.client.wire.queue(Request::Ping)?;
                    }
                }
                () = self.terminal.writable(), if !self.terminal.is_written() => {}
                text = self.copy_command.failure() => self.client.wire.queue(Request::Notice(Notice::default().text(text)))?,
                reply = self.client.wire.receive() => {
                    missed = 0;
                    heard_at = Instant::now();
                    match reply?.ok_or(Error::Disconnected)? {
                        Reply::Output(output) => {
                            self.show(output);
                            unacknowledged += 1;
                        }
                        Reply::Copied(copied) => self.copy_command.start(copied.text),
                        Reply::Data { bytes } => self.dump.extend_from_slice(&bytes),
                        Reply::Ended(ended) => break ended,
                        // It has seen the key, and will end the attach if its own keymap says so.
                        Reply::Pong if self.signal.is_none() && !suspending => leave_by = None,
                        _ => {}
                    }
                    // A dump may take a while, and is no reason to give up.
                    leave_by = leave_by.filter(|_| self.dump.is_empty());
                }
                () = sleep_until(leave_by.unwrap_or(heard_at)), if leave_by.is_some() => break self.cut_short(),
                () = sleep_until(heard_at + HEARTBEAT * (missed + 1)), if remote => {
                    missed += 1;
                    if missed >= MISSED_BEATS && !congested {
                        return Err(Error::Disconnected);
                    }
                    self.client.wire.queue(Request::Ping)?;
                }
                () = tokio::time::sleep(Duration::from_millis(2)), if unsent >= MAX_UNSENT => {}
            }
        };
        let suspends = suspending && self.signal.is_none() && ended.reason == Reason::Detached;
        Ok(if suspends { Stop::Suspending } else { Stop::Ended(ended) })
    }

    fn show(&mut self, mut output: Output) {
        self.take_back_guesses();
        self.terminal.queue_output(&mut output);
        self.show_in_mirror(&output.bytes);
        self.position = output.position.or(self.position.take());
        if let (Some(local_echo), Some(mirror), Some(echo)) =
            (&mut self.local_echo, &self.mirror, &output.echo)
        {
            local_echo.end_frame(mirror.screen(), echo, Instant::now().into(), self.terminal.pending());
        }
    }

    pub(super) fn take_back_guesses(&mut self) {
        if let Some(local_echo) = &mut self.local_echo {
            local_echo.take_back(self.terminal.pending());
        }
    }

    fn report_size(&mut self) -> Result<()> {
        self.take_back_guesses();
        self.resize_mirror();
        self.request.size = terminal_size();
        Ok(self.client.wire.queue(Request::Resized { size: self.request.size })?)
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

    /// Marks all of the mirror as unknown, so that a resume paints every cell.
    fn spoil_mirror(&mut self) {
        if let Some(screen) = self.mirror.as_mut().map(|mirror| mirror.screen_mut()) {
            let size = screen.size();
            for row in screen.grid_mut().rows_mut(0..size.rows) {
                row.fill(0..size.cols, UNKNOWN_CELL, &Default::default());
            }
        }
    }
}
