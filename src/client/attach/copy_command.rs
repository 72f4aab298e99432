//! Running the person's `copy_command` on what they copy. The client does it, since the daemon may be
//! on another machine or another user's.

use tokio::task::JoinSet;

use crate::os::helper;

pub(super) struct CopyCommand {
    words: Vec<String>,
    running: JoinSet<Result<(), String>>,
    is_failing: bool,
}

impl CopyCommand {
    pub(super) fn new(words: Vec<String>) -> CopyCommand {
        CopyCommand { words, running: JoinSet::new(), is_failing: false }
    }

    pub(super) fn start(&mut self, text: String) {
        /// No person copies faster than commands end, but a daemon might claim so.
        const MAX_RUNNING: usize = 8;
        let words = self.words.clone();
        if self.running.len() < MAX_RUNNING {
            self.running.spawn_blocking(move || helper::run(&words, &[], text.into_bytes()));
        }
    }

    /// Waits for a failure that the person has not been told of. Cancelling this loses nothing.
    pub(super) async fn failure(&mut self) -> String {
        while let Some(ended) = self.running.join_next().await {
            let cause = ended.unwrap_or_else(|panic| Err(panic.to_string())).err();
            if !std::mem::replace(&mut self.is_failing, cause.is_some())
                && let Some(cause) = cause
            {
                return format!("copy_command has failed: {cause}");
            }
        }
        std::future::pending().await
    }
}
