//! The message in a terminal's corner. A hint is one that only says where the person is: a setting
//! turns those off, a key takes one away, and any other message goes before it.

use std::time::{Duration, Instant};

use scrmux_proto::Reason;

use crate::daemon::session::{Arrival, Session};
use crate::input::{Action, Keymap, PaneAction};
use crate::screen::Size;
use crate::view::shorten;

const MESSAGE_TIME: Duration = Duration::from_secs(3);
const WELCOME_TIME: Duration = Duration::from_secs(5);
const NAME_TIME: Duration = Duration::from_millis(1500);

struct Shown {
    text: String,
    until: Instant,
    is_hint: bool,
}

pub(super) struct Notices {
    shown: Option<Shown>,
    wants_hints: bool,
    detach_keys: Option<String>,
    help_keys: Option<String>,
    zoom_keys: Option<String>,
    /// The size of the screen when it was last found too large for the terminal.
    cropped: Option<Size>,
    /// The terminal was last found too small for its panes.
    is_crowded: bool,
    /// The corner must be drawn again.
    has_changed: bool,
}

impl Notices {
    pub(super) fn new(wants_hints: bool, keymap: &Keymap) -> Notices {
        Notices {
            shown: None,
            wants_hints,
            detach_keys: keymap.keys_for(Action::Detach),
            help_keys: keymap.keys_for(Action::Help),
            zoom_keys: keymap.keys_for(Action::Pane(PaneAction::Zoom)),
            cropped: None,
            is_crowded: false,
            has_changed: false,
        }
    }

    pub(super) fn text(&self) -> Option<&str> {
        self.shown.as_ref().map(|shown| shown.text.as_str())
    }

    pub(super) fn due(&self) -> Option<Instant> {
        self.shown.as_ref().map(|shown| shown.until)
    }

    pub(super) fn has_changed(&self) -> bool {
        self.has_changed
    }

    pub(super) fn note_drawn(&mut self) {
        self.has_changed = false;
    }

    fn show(&mut self, text: String, time: Duration, is_hint: bool) {
        self.shown = Some(Shown { text, until: Instant::now() + time, is_hint });
        self.has_changed = true;
    }

    pub(super) fn say(&mut self, text: String) {
        self.show(text, MESSAGE_TIME, false);
    }

    fn hint(&mut self, text: String, time: Duration) {
        if self.wants_hints && self.shown.as_ref().is_none_or(|shown| shown.is_hint) {
            self.show(text, time, true);
        }
    }

    fn remove_if(&mut self, is_over: impl FnOnce(&Shown) -> bool) {
        self.has_changed |= self.shown.take_if(|shown| is_over(shown)).is_some();
    }

    pub(super) fn expire(&mut self, now: Instant) {
        self.remove_if(|shown| now >= shown.until);
    }

    pub(super) fn note_key(&mut self) {
        self.remove_if(|shown| shown.is_hint);
    }

    pub(super) fn clear(&mut self) {
        self.remove_if(|_| true);
        self.cropped = None;
        self.is_crowded = false;
    }

    fn how_to_detach(&self) -> String {
        self.detach_keys.as_ref().map_or(String::new(), |keys| format!("  {keys} detaches"))
    }

    pub(super) fn hint_arrival(&mut self, name: &str, arrival: Arrival) {
        match arrival {
            Arrival::New => {
                let help = self.help_keys.as_ref().map_or(String::new(), |keys| format!("  {keys} for help"));
                // The keys must still fit after a long name.
                self.hint(format!("[{}]{}{help}", shorten(name, 32), self.how_to_detach()), WELCOME_TIME);
            }
            Arrival::Restored => {
                self.hint(format!("[{name}] restored from disk; what ran here before is gone"), WELCOME_TIME)
            }
            Arrival::Plain => self.hint(format!("[{name}]"), NAME_TIME),
        }
    }

    /// The terminal has gone back to the session `name`, since `ended` has.
    pub(super) fn hint_return(&mut self, ended: &Session, name: &str) {
        self.hint(format!("{}; back in [{name}]", how_it_ended(ended)), MESSAGE_TIME);
    }

    /// A pane that has gone needs no word, unless its program has failed.
    pub(super) fn hint_pane_ended(&mut self, ended: &Session) {
        if ended.end() == Some(Reason::Exited) && failure_of(ended).is_some() {
            self.hint(how_it_ended(ended), MESSAGE_TIME);
        }
    }

    pub(super) fn hint_zoomed(&mut self, name: &str) {
        let way_back = self.zoom_keys.as_ref().map_or(String::new(), |keys| format!("; {keys} goes back"));
        self.hint(format!("[{name}] zoomed{way_back}"), NAME_TIME);
    }

    /// Says so when the terminal comes to be too small for its panes.
    pub(super) fn hint_if_crowded(&mut self, name: &str, is_crowded: bool) {
        if !std::mem::replace(&mut self.is_crowded, is_crowded) && is_crowded {
            self.hint(format!("[{name}] no room for the other panes"), MESSAGE_TIME);
        }
    }

    pub(super) fn hint_read_only(&mut self) {
        self.hint(format!("read-only: keys are ignored{}", self.how_to_detach()), MESSAGE_TIME);
    }

    /// Says so when the terminal's `area` comes to show only a part of the screen.
    pub(super) fn hint_if_cropped(&mut self, name: &str, screen: Size, area: Size) {
        let cropped = Some(screen).filter(|_| screen.cols > area.cols || screen.rows > area.rows);
        if std::mem::replace(&mut self.cropped, cropped) != cropped && cropped.is_some() {
            self.hint(format!("[{name}] cropped: {area} of its {screen}"), MESSAGE_TIME);
        }
    }
}

fn failure_of(ended: &Session) -> Option<i32> {
    ended.meta().exit_status().filter(|&status| status != 0)
}

fn how_it_ended(ended: &Session) -> String {
    let how = match failure_of(ended) {
        _ if ended.end() == Some(Reason::Killed) => "was killed".into(),
        None => "has ended".into(),
        Some(status) => format!("has ended with status {status}"),
    };
    format!("[{}] {how}", ended.name())
}
