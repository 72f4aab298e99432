//! What covers a session's screen for a while and takes the keys. Overlays are drawn on the
//! terminal's alternate screen, so nothing of them can reach its scrollback.

mod browser;
mod choice;
mod help;
mod pages;
mod picker;
mod question;

use std::borrow::Cow;

use crate::input::{Code, Gesture, Key, Keymap, Mods, Mouse};
use crate::screen::{Album, Pos, Row, Screen, Size};
pub(crate) use browser::Browser;
pub(crate) use choice::{Choice, Details};
use help::Help;
pub(crate) use picker::Picker;
pub(crate) use question::Question;

pub(crate) enum Overlay {
    Help(Help),
    Picker(Picker),
    Question(Question),
    Browser(Box<Browser>),
}

/// What a key in an overlay leads to.
#[derive(Debug, PartialEq, Eq)]
pub(crate) enum OverlayAction {
    Stay,
    Close,
    /// Close, and show the session with this id.
    Switch(u64),
    /// Close, and start a session of this name, or with a number if it is empty.
    Start(String),
    Rename(u64, String),
    Kill(u64),
    /// Close, and copy this.
    Copy(String),
}

impl Overlay {
    pub(crate) fn help(keymap: &Keymap) -> Overlay {
        Overlay::Help(Help::of(keymap))
    }

    pub(crate) fn key(&mut self, key: Key) -> OverlayAction {
        match self {
            Overlay::Help(_) => OverlayAction::Close,
            Overlay::Picker(picker) => picker.key(key),
            Overlay::Question(question) => question.key(key),
            Overlay::Browser(browser) => browser.key(key),
        }
    }

    /// Whether a paste is text here, and not a run of commands.
    pub(crate) fn takes_text(&self) -> bool {
        match self {
            Overlay::Help(_) => false,
            Overlay::Picker(picker) => picker.takes_text(),
            Overlay::Question(question) => question.takes_text(),
            Overlay::Browser(browser) => browser.is_typing(),
        }
    }

    /// Among panes a browser stays in its own, and the others cover the terminal.
    pub(crate) fn is_browser(&self) -> bool {
        matches!(self, Overlay::Browser(_))
    }

    /// The pictures of its own copy of a screen, if it has one.
    pub(super) fn album(&self) -> Option<&Album> {
        if let Overlay::Browser(browser) = self { Some(browser.album()) } else { None }
    }

    /// Whether it has work to go on with between keys.
    pub(crate) fn is_busy(&self) -> bool {
        matches!(self, Overlay::Browser(browser) if browser.is_busy())
    }

    /// Whether it will close by itself once its work is done, so that the next key is not for it.
    pub(crate) fn is_copying(&self) -> bool {
        matches!(self, Overlay::Browser(browser) if browser.is_copying())
    }

    /// `size` is the terminal's.
    pub(crate) fn mouse(&mut self, mouse: Mouse, size: Size) -> OverlayAction {
        match (self, mouse.wheel(), mouse.gesture()) {
            (Overlay::Help(_), _, Some(Gesture::Release)) => OverlayAction::Close,
            (Overlay::Picker(picker), Some(down), _) => {
                picker.step(down);
                OverlayAction::Stay
            }
            (Overlay::Picker(picker), _, Some(Gesture::Release)) => picker.click(mouse.pos.y, size),
            (Overlay::Browser(browser), Some(down), _) if !browser.is_copying() => browser.wheel(down),
            (Overlay::Browser(browser), _, Some(gesture)) if !browser.is_copying() => {
                browser.select(gesture, mouse.pos)
            }
            _ => OverlayAction::Stay,
        }
    }

    /// Draws over `rows`, and returns where the cursor should show.
    pub(super) fn draw(
        &mut self,
        rows: &mut Vec<Cow<'_, Row>>,
        size: Size,
        preview: Option<&Screen>,
    ) -> Option<Pos> {
        let (drawn, cursor) = match self {
            Overlay::Help(help) => {
                help.draw(rows, size);
                return None;
            }
            Overlay::Question(question) => {
                let (row, x) = question.draw(size.cols);
                rows[size.rows - 1] = Cow::Owned(row);
                return Some(Pos { x, y: size.rows - 1 });
            }
            Overlay::Picker(picker) => picker.draw(size, preview),
            Overlay::Browser(browser) => browser.draw(size),
        };
        *rows = drawn.into_iter().map(Cow::Owned).collect();
        rows.resize_with(size.rows, Default::default);
        Some(cursor)
    }
}

/// Edits a line of input, and returns whether the key was one for that.
fn edit(text: &mut String, key: Key) -> bool {
    /// Far more than fits on a row.
    const MAX_INPUT: usize = 1024;
    match (key.code, key.text()) {
        (_, Some(c)) => text.extend((text.len() < MAX_INPUT).then_some(c)),
        (Code::BACKSPACE, _) => _ = text.pop(),
        (Code::Char('h'), _) if key.mods == Mods::CTRL => _ = text.pop(),
        (Code::Char('u'), _) if key.mods == Mods::CTRL => text.clear(),
        _ => return false,
    }
    true
}
