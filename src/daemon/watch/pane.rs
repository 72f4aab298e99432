//! One session of a watch: its changes, its history and its input.

use std::rc::Rc;
use std::time::Instant;

use scrmux_proto::{ErrorCode, Failure, History, PaneState, PaneUpdate, ReadHistory, WatchInput};

use crate::daemon::common::{Fallible, invalid};
use crate::daemon::session::{AttachedTerminal, Inbox, Piece, Session, Viewing};
use crate::input::{Code, Key, Mods, Mouse};
use crate::screen::Pos;
use crate::view::Feed;

/// Text is refused while the program has this much of the watcher's unread. A key such as Ctrl-C is taken
/// for twice as long.
const MAX_BACKLOG: usize = 4 << 20;

pub(super) struct WatchedPane {
    number: u32,
    viewing: Viewing,
    feed: Feed,
}

impl WatchedPane {
    pub(super) fn open(
        session: Rc<Session>,
        terminal: &Rc<AttachedTerminal>,
        number: u32,
        is_focused: bool,
    ) -> WatchedPane {
        let size = session.screen().size();
        WatchedPane {
            number,
            viewing: Viewing::begin(session, terminal, size, is_focused),
            feed: Feed::new(),
        }
    }

    pub(super) fn id(&self) -> u64 {
        self.viewing.session().id()
    }

    pub(super) fn number(&self) -> u32 {
        self.number
    }

    pub(super) fn viewing(&self) -> &Viewing {
        &self.viewing
    }

    pub(super) fn describe(&self) -> scrmux_proto::WatchedPane {
        scrmux_proto::WatchedPane::default().pane(self.number).id(self.viewing.session().public_id())
    }

    /// Most of what is in it is for terminals alone.
    pub(super) fn take_inbox(&mut self) -> Inbox {
        let inbox = std::mem::take(&mut *self.viewing.viewer().inbox());
        if inbox.replaced.is_some() || !inbox.renumberings.is_empty() {
            self.feed.note_renumbering();
        }
        inbox
    }

    pub(super) fn has_changed(&self) -> bool {
        self.viewing.viewer().has_changed() || self.is_behind()
    }

    pub(super) fn is_behind(&self) -> bool {
        self.feed.is_behind()
    }

    pub(super) fn is_flooded(&self) -> bool {
        self.feed.is_flooded(&self.viewing.session().screen())
    }

    pub(super) fn update_due(&self, now: Instant) -> Option<Instant> {
        self.viewing.frame_due(now).or(self.is_behind().then_some(now))
    }

    pub(super) fn update(&mut self, budget: usize) -> PaneUpdate {
        self.viewing.viewer().note_drawn();
        let session = self.viewing.session();
        let facts = PaneState::default().name(session.name()).activity(session.activity().get().clone());
        self.feed.update(&session.screen(), facts.exit(session.meta().exit.clone()), budget)
    }

    pub(super) fn history(&self, request: &ReadHistory) -> History {
        self.feed.history(&self.viewing.session().screen(), request.line, request.count).pane(self.number)
    }

    /// The caller has checked that the watcher may write.
    pub(super) fn take_input(&self, input: &WatchInput) -> Fallible<()> {
        let keyboard = self.viewing.keyboard();
        let key: Option<Key> = input.key.as_deref().map(str::parse).transpose().map_err(invalid)?;
        let has_text = !input.text.is_empty() || !input.paste.is_empty();
        if keyboard.backlog() >= if has_text { MAX_BACKLOG } else { 2 * MAX_BACKLOG } {
            return Err(Failure::new(
                ErrorCode::Busy,
                "that was not typed: the program has not read what came before",
            ));
        }
        if let Some(has_focus) = input.focus {
            self.viewing.note_focus(has_focus);
        }
        if has_text || key.is_some() {
            self.viewing.note_typing(Instant::now());
        }
        // One character is a key, which the program may want in a form of its own.
        match input.text.parse::<char>() {
            Ok(only) if !only.is_control() => keyboard.press(Key::new(Code::Char(only), Mods::empty())),
            _ if input.text.is_empty() => {}
            _ => keyboard.type_in(Piece::Keys(input.text.as_bytes())),
        }
        if !input.paste.is_empty() {
            keyboard.paste(&input.paste);
        }
        if let Some(key) = key {
            keyboard.press(key);
        }
        if let Some(mouse) = &input.mouse {
            let screen = self.viewing.session().screen();
            let pos = Pos::from_yx((mouse.y, mouse.x)).within(screen.size());
            let report =
                Mouse { button: mouse.button, pos, released: mouse.released }.encode(&screen.state.modes);
            drop(screen);
            keyboard.relay(Piece::Keys(&report));
        }
        keyboard.flush();
        Ok(())
    }
}
