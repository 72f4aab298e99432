//! What ssh writes to its standard error. A server chooses much of it, so it is only ever text.

use std::io::Write;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use tokio::io::AsyncReadExt;
use tokio::process::ChildStderr;

use crate::screen::printable;

/// How many bytes of the latest messages are kept: a screenful or two.
const KEPT: usize = 4 << 10;
/// A pipe's capacity, so that a read seldom ends within a character.
const READ_SIZE: usize = 64 << 10;
/// How long to read on after ssh has ended. A master that it left behind may keep the pipe open.
const LAST_WORDS: Duration = Duration::from_millis(100);

/// The latest messages of one ssh, with no control character but the line feed. Clones share them.
#[derive(Clone, Default)]
pub(in crate::client) struct Transcript(Arc<Mutex<String>>);

impl Transcript {
    fn lock(&self) -> MutexGuard<'_, String> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub(in crate::client) fn text(&self) -> String {
        self.lock().clone()
    }

    pub(super) fn take(&self) -> String {
        std::mem::take(&mut self.lock())
    }

    fn push(&self, more: &str) {
        let mut text = self.lock();
        text.push_str(more);
        let excess = text.ceil_char_boundary(text.len().saturating_sub(KEPT));
        text.drain(..excess);
    }
}

pub(super) struct Messages<'a> {
    /// `None` once it has ended.
    pipe: Option<ChildStderr>,
    transcript: &'a Transcript,
    /// Whether they also go to this process's standard error.
    shown: bool,
}

impl<'a> Messages<'a> {
    pub(super) fn new(pipe: ChildStderr, transcript: &'a Transcript, shown: bool) -> Messages<'a> {
        transcript.take();
        Messages { pipe: Some(pipe), transcript, shown }
    }

    /// Takes messages as they come while `work` runs, since ssh may be waiting for a person to act on one.
    pub(super) async fn read_during<T>(&mut self, work: impl Future<Output = T>) -> T {
        let mut work = std::pin::pin!(work);
        tokio::select! {
            biased;
            () = self.read_to_end() => work.await,
            result = &mut work => result,
        }
    }

    pub(super) async fn read_last_words(&mut self) {
        _ = tokio::time::timeout(LAST_WORDS, self.read_to_end()).await;
    }

    /// From now on the terminal shows a session, but ssh must not block on a full pipe.
    pub(super) fn discard_the_rest(self) {
        if let Some(mut pipe) = self.pipe {
            tokio::spawn(async move { tokio::io::copy(&mut pipe, &mut tokio::io::sink()).await });
        }
    }

    async fn read_to_end(&mut self) {
        let mut buffer = vec![0; READ_SIZE];
        while let Some(pipe) = &mut self.pipe {
            match pipe.read(&mut buffer).await {
                Ok(length @ 1..) => self.record(&buffer[..length]),
                _ => self.pipe = None,
            }
        }
    }

    fn record(&self, bytes: &[u8]) {
        let text = String::from_utf8_lossy(bytes).replace('\r', "").replace('\t', " ");
        let text = text.split('\n').map(printable).collect::<Vec<_>>().join("\n");
        self.transcript.push(&text);
        // An old ssh is run again without the option that it rejects, so that is nothing to report.
        if self.shown && !text.contains(super::TOO_OLD) {
            _ = std::io::stderr().write_all(text.as_bytes());
        }
    }
}
