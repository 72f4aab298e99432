//! Where copied text goes: to the paste buffer, the terminal's clipboard and the client's command.

use std::cell::RefCell;
use std::rc::Rc;
use std::time::Instant;

use base64::prelude::{BASE64_STANDARD, Engine};
use scrmux_proto::{Copied, Reply};

use super::pane::Pane;
use super::terminal::Terminal;
use crate::daemon::common::{Fallible, invalid};
use crate::input::{Action, Keymap};

pub(super) struct Copier {
    /// The owner's terminals share one, and a guest's has its own.
    paste_buffer: Rc<RefCell<String>>,
    /// The client has a `copy_command`. It runs that itself, on the person's machine and as that person.
    has_command: bool,
}

impl Copier {
    pub(super) fn new(paste_buffer: Rc<RefCell<String>>, has_command: bool) -> Copier {
        Copier { paste_buffer, has_command }
    }

    /// Returns what it has done, for the person to read.
    pub(super) fn copy(&self, text: String, terminal: &mut Terminal<'_>, keymap: &Keymap) -> String {
        let amount = match (text.lines().count(), text.chars().count()) {
            (_, 0) => return "there was no text to copy".into(),
            (_, 1) => "1 character".into(),
            (0 | 1, characters) => format!("{characters} characters"),
            (lines, _) => format!("{lines} lines"),
        };
        let keys = keymap.keys_for(Action::Paste).map_or(String::new(), |keys| format!(" ({keys})"));
        let mut places = vec![format!("paste buffer{keys}")];
        let display = &mut terminal.view().display;
        if display.caps.has_clipboard() {
            display.emit(format_args!("\x1b]52;c;{}\x07", BASE64_STANDARD.encode(&text)));
            places.push("clipboard".into());
        }
        if self.has_command && terminal.link().queue(Reply::Copied(Copied::default().text(&text))).is_ok() {
            places.push("copy_command".into());
        }
        self.paste_buffer.replace(text);
        format!("copied {amount} to {}", places.join(", "))
    }

    pub(super) fn paste(&self, pane: &Pane) -> Fallible<()> {
        let text = self.paste_buffer.borrow();
        if text.is_empty() {
            return Err(invalid("nothing has been copied"));
        }
        pane.paste(&text, Instant::now());
        Ok(())
    }
}
