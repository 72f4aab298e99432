//! Giving the terminal to the shell whose job this is, and taking it back.

use std::time::Duration;

use nix::sys::signal::{Signal, killpg, raise};
use tokio::time::timeout;

use super::{Attached, Caught};
use crate::client::{Error, Result, terminal_size};

/// How long a signal that has been sent may take to reach its handler's stream.
const SIGNAL_TIME: Duration = Duration::from_millis(20);

impl Attached {
    /// Gives the terminal back as it was found, and stops this process until it is continued.
    pub(super) async fn suspend(&mut self) {
        self.terminal.release();
        // A script that runs this stops at once, so the job may have been continued already.
        if timeout(SIGNAL_TIME, self.signals.continued.recv()).await.is_err() {
            _ = raise(Signal::SIGSTOP);
        }
    }

    /// Takes the terminal back from a shell, whose lines are scrolled up and not painted over. A job
    /// that is killed instead has its `signal` set, and leaves the terminal alone.
    pub(super) async fn reclaim(&mut self) -> Result<()> {
        loop {
            // This also uses up the SIGCONT, which must not be taken for another interruption.
            match timeout(SIGNAL_TIME, self.signals.next()).await {
                Ok(Caught::Fatal(number)) => {
                    self.signal = Some(number);
                    return Ok(());
                }
                Ok(_) => {}
                // After `bg` the whole job stops again, as if it had touched the terminal.
                Err(_) if self.terminal.is_in_background() => {
                    _ = killpg(nix::unistd::getpgrp(), Signal::SIGTTOU)
                }
                Err(_) => break,
            }
        }
        self.terminal.make_raw().map_err(Error::other)?;
        self.terminal.queue_undo(true);
        self.terminal.queue(format!("\r{}", "\n".repeat(usize::from(terminal_size().rows) - 1)).as_bytes());
        self.resize_mirror();
        Ok(())
    }
}
