//! The first queries to a terminal, and taking it over once they are answered.

use std::time::{Duration, Instant};

use scrmux_proto::{CodecError, Position};

use super::panes::Panes;
use super::terminal::Terminal;
use crate::daemon::session::Hold;
use crate::refresh::Cap;
use crate::snapshot::Snapshot;

/// How long the first frame waits for each round of answers. Later ones still count.
const ANSWER_TIME: Duration = Duration::from_millis(250);

/// What the terminal shows when it is attached.
pub(super) enum Start {
    /// Something else.
    Fresh,
    /// This session, until an attach was cut.
    Resume,
    /// `scr_init`: this dump, provided that its cursor is where it was left.
    Init { shown: Box<Snapshot>, cursor: Option<(u16, u16)>, position: Option<Position>, resumed: bool },
}

impl Start {
    fn is_resumed(&self) -> bool {
        matches!(self, Start::Resume | Start::Init { resumed: true, .. })
    }
}

pub(super) struct Handshake {
    start: Start,
    give_up: Instant,
    /// A new session's output waits, so that its first queries are answered as this terminal would.
    hold: Option<Hold>,
}

impl Handshake {
    /// Sends the first queries. A terminal that is new to the session will get `replay` lines of history.
    pub(super) fn begin(
        terminal: &mut Terminal<'_>,
        panes: &mut Panes,
        start: Start,
        hold: Option<Hold>,
        replay: usize,
        now: Instant,
    ) -> Result<Handshake, CodecError> {
        // The terminal has the size that the session has just been given, so these lines are as it has them.
        panes.follow_line_numbers(&mut terminal.view().follower);
        if !start.is_resumed() {
            terminal.view().follower.replay(&panes.focused().session().screen().history, replay);
        }
        terminal.ask_first(panes, start.is_resumed(), now)?;
        let give_up = if terminal.view().display.caps.has(Cap::REPORTS) { now + ANSWER_TIME } else { now };
        Ok(Handshake { start, give_up, hold })
    }

    /// Asks what is left to ask. Returns until when to wait for answers, or `None` once that is over.
    pub(super) fn advance(
        &mut self,
        terminal: &mut Terminal<'_>,
        panes: &Panes,
        now: Instant,
    ) -> Result<Option<Instant>, CodecError> {
        // A new program may ask for them at once.
        let has_pictures = self.hold.is_some()
            || panes.iter().any(|pane| !pane.session().screen().pictures.album.is_empty());
        if terminal.has_answered() && terminal.is_unknown(has_pictures) && terminal.ask_more(panes, now)? {
            self.give_up = now + ANSWER_TIME;
        }
        Ok(Some(self.give_up).filter(|&give_up| !terminal.has_answered() && now < give_up))
    }

    /// Readies the terminal for its first frame, and lets the session's output through.
    pub(super) fn take_over(self, terminal: &mut Terminal<'_>, panes: &Panes) {
        let pane = panes.focused();
        let reported = terminal.take_first_answers();
        let view = terminal.view();
        let shows_pictures =
            matches!(&self.start, Start::Init { shown, .. } if !shown.screen.pictures.album.is_empty());
        if self.start.is_resumed() || shows_pictures {
            view.display.gallery.suspect_pictures();
        }
        match self.start {
            Start::Fresh => view.make_room(reported),
            Start::Resume => {}
            Start::Init { shown, cursor, position, resumed }
                if cursor.is_none_or(|cursor| reported.map(|pos| pos.to_yx()) == Some(cursor)) =>
            {
                view.scr_init(&shown.screen, reported);
                let screen = pane.session().screen();
                match position.filter(|position| position.session == pane.session().id()) {
                    _ if resumed => {}
                    Some(position) => view.resume(&screen, &position),
                    None => view.follower.replay(&screen.history, 0),
                }
            }
            Start::Init { shown, .. } if shown.screen.state.on_alternate => {
                view.display.out.extend(b"\x1b[?1049l");
                view.make_room(None);
            }
            Start::Init { .. } => view.make_room(reported),
        }
        pane.viewing().note_traits(terminal.update_traits());
    }
}
