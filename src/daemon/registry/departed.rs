//! What is remembered of a session that has ended, for a `wait` or a terminal that comes late.

use std::time::Instant;

use scrmux_proto::{Activity, Exit, Reason};

use crate::daemon::session::Session;
use crate::screen::Screen;

/// How many rows of history are remembered, besides those of the screen.
const HISTORY_ROWS: u64 = 200;

pub(crate) struct Departed {
    pub id: u64,
    pub name: String,
    /// A later session has had its name.
    pub is_superseded: bool,
    pub reason: Reason,
    pub ended_at: Instant,
    pub exit: Exit,
    pub activity: Activity,
    pub last_lines: LastLines,
}

impl Departed {
    pub(crate) fn of(session: &Session, reason: Reason) -> Departed {
        session.live_screen().catch_up();
        Departed {
            id: session.id(),
            name: session.name(),
            is_superseded: false,
            reason,
            ended_at: Instant::now(),
            exit: session.meta().exit.clone().unwrap_or_default(),
            activity: session.activity().get().clone(),
            last_lines: LastLines::of(&session.screen()),
        }
    }
}

/// The end of a session's output, as text.
pub(crate) struct LastLines {
    /// The number of the first row's line.
    first: u64,
    /// Each ends with a line feed, unless it wraps into the next.
    rows: Vec<String>,
}

impl LastLines {
    pub(crate) fn of(screen: &Screen) -> LastLines {
        let first = screen.history.end().saturating_sub(HISTORY_ROWS).max(screen.history.span().start);
        let text = |row: &crate::screen::Row| row.text() + if row.is_wrapped() { "" } else { "\n" };
        let history = screen.history.rows_from(first).map(|row| text(&row));
        LastLines { first, rows: history.chain(screen.grid().iter().map(text)).collect() }
    }

    pub(crate) fn text(&self) -> String {
        self.rows.concat()
    }

    /// What to print on a terminal whose screen began with `line` when it last showed the session.
    pub(crate) fn for_terminal(&self, line: u64) -> String {
        let mut text = match self.first.saturating_sub(line) {
            0 => String::new(),
            lost => format!("[{lost} earlier lines ended with the session]\n"),
        };
        text.extend(self.rows.iter().skip(line.saturating_sub(self.first) as usize).map(String::as_str));
        format!("\r\n\x1b[J{}\r\n", text.trim_end().replace('\n', "\r\n"))
    }
}
