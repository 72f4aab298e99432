//! What `send` has typed, so that `wait` can tell a command's output from its echo, and from what
//! was on the screen before it. Full-screen programs are exempt: all that they show is output.

use std::collections::VecDeque;
use std::sync::Arc;
use std::time::{Duration, Instant};

use nix::sys::termios::LocalFlags;

use crate::daemon::session::Session;
use crate::screen::{Pos, Revision, Screen};

/// Lines whose echo is looked for, and the most bytes of each.
const MAX_ECHOES: usize = 64;
const MAX_ECHO: usize = 16 << 10;

/// A line that was sent.
#[derive(Clone)]
pub(super) struct Echo {
    /// Without white space, which line editors add and drop where they wrap.
    pub text: Arc<str>,
    /// Where the cursor was; `y` is an absolute line number.
    pub at: Pos,
    /// It was typed ahead, and the kernel echoed it. A line editor that starts later shows it again.
    /// Holds the count of prompts then.
    pub typed_ahead: Option<u64>,
    /// No wait has ended since, so the echo may be only half there.
    pub recent: bool,
}

/// The screen when a command was entered.
#[derive(Clone)]
pub(super) struct Before {
    pub first_line: u64,
    pub rows: Arc<[(Revision, String)]>,
    pub cursor_row: usize,
}

#[derive(Clone, Default)]
pub(super) struct SendLog {
    echoes: VecDeque<Echo>,
    before: Option<Before>,
    /// The top of the screen at the first of the latest run of sends.
    first_line: u64,
    /// When something was last sent, if that was since the last wait ended.
    pending: Option<Instant>,
}

impl SendLog {
    /// The oldest line that a wait looks at.
    pub(super) fn first_line(&self) -> u64 {
        self.first_line
    }

    pub(super) fn echoes(&self) -> &VecDeque<Echo> {
        &self.echoes
    }

    pub(super) fn before(&self) -> Option<&Before> {
        self.before.as_ref()
    }

    /// How long ago something was sent, unless a wait has ended since.
    pub(super) fn age(&self) -> Option<Duration> {
        self.pending.map(|sent| sent.elapsed())
    }

    fn expect_echo(&mut self, line: &str, at: Pos, typed_ahead: Option<u64>) {
        let text: String = line.chars().filter(|c| !c.is_whitespace() && !c.is_control()).collect();
        if !text.is_empty() {
            self.echoes.drain(..(self.echoes.len() + 1).saturating_sub(MAX_ECHOES));
            self.echoes.push_back(Echo { text: text.into(), at, typed_ahead, recent: true });
        }
    }

    /// A wait has ended: from now on all that is shown counts again, but for echoes.
    pub(super) fn settle(&mut self) {
        self.before = None;
        self.pending = None;
        for echo in &mut self.echoes {
            echo.recent = false;
        }
    }

    pub(super) fn note_sent(&mut self, session: &Session, text: &[u8], enter: bool) {
        session.live_screen().catch_up();
        let screen = session.screen();
        let first_line = screen.history.end();
        let cursor = screen.state.cursor.pos;
        if self.pending.replace(Instant::now()).is_none() {
            self.first_line = first_line;
        }
        let Some(program) = session.program().filter(|_| !screen.state.on_alternate) else { return };
        if self.before.is_none() && (enter || text.iter().any(|byte| b"\r\n".contains(byte))) {
            let rows = screen.primary.iter().map(|row| (row.revision(), row.text())).collect();
            self.before = Some(Before { first_line, rows, cursor_row: cursor.y });
        }
        if program.process().hides_lines() {
            return;
        }
        let typed_ahead = program
            .process()
            .line_settings()
            .contains(LocalFlags::ECHO)
            .then(|| session.live_screen().prompts());
        let at = Pos { x: cursor.x, y: first_line as usize + cursor.y };
        for line in text.split(|byte| b"\r\n".contains(byte)).take(MAX_ECHOES) {
            let line = String::from_utf8_lossy(&line[..line.len().min(MAX_ECHO)]);
            self.expect_echo(&line, at, typed_ahead);
        }
    }

    /// `run` is about to show this command, which is no more output than an echo is.
    pub(super) fn note_shown(&mut self, screen: &Screen, command: &str) {
        let cursor = screen.state.cursor.pos;
        let below = Pos { x: 0, y: screen.history.end() as usize + cursor.y + 1 };
        self.expect_echo(command, below, None);
        if let Some(echo) = self.echoes.back_mut() {
            echo.recent = false;
        }
    }
}
