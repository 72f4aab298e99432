//! What covers a session's screen for a while and takes the keys. Overlays are drawn on the
//! terminal's alternate screen, so nothing of them can reach its scrollback.

mod browser;
mod pages;
mod picker;

use std::borrow::Cow;

use crate::input::{Code, Key, Keymap, Mods};
use crate::screen::{Pos, Row, Screen, Size, Style, text_width};
pub(crate) use browser::Browser;
pub(crate) use picker::{Choice, Picker};

pub(crate) enum Overlay {
    Help(Vec<String>),
    Picker(Picker),
    Browser(Box<Browser>),
}

/// What a key in an overlay leads to.
#[derive(Debug, PartialEq, Eq)]
pub(crate) enum OverlayAction {
    Stay,
    Close,
    /// Close, and show the session of this name.
    Switch(String),
    /// Close, and put this on the clipboard.
    Copy(String),
}

impl Overlay {
    pub(crate) fn help(keymap: &Keymap) -> Overlay {
        let keys = keymap.describe().into_iter().map(|(key, what)| format!("  {key:<8} {what}"));
        let heading = [format!("Press {}, then:", keymap.prefix_name()), String::new()];
        Overlay::Help(
            heading
                .into_iter()
                .chain(keys)
                .chain([String::new(), "Any key closes this list.".into()])
                .collect(),
        )
    }

    pub(crate) fn key(&mut self, key: Key) -> OverlayAction {
        match self {
            Overlay::Help(_) => OverlayAction::Close,
            Overlay::Picker(picker) => picker.key(key),
            Overlay::Browser(browser) => browser.key(key),
        }
    }

    /// Whether a paste is text here, and not a run of commands.
    pub(crate) fn takes_text(&self) -> bool {
        matches!(self, Overlay::Picker(_)) || matches!(self, Overlay::Browser(browser) if browser.is_typing())
    }

    /// Whether it has work to go on with between keys.
    pub(crate) fn is_busy(&self) -> bool {
        matches!(self, Overlay::Browser(browser) if browser.is_busy())
    }

    /// Whether it will close by itself once its work is done, so that the next key is not for it.
    pub(crate) fn is_copying(&self) -> bool {
        matches!(self, Overlay::Browser(browser) if browser.is_copying())
    }

    pub(crate) fn wheel(&mut self, down: isize) {
        match self {
            Overlay::Help(_) => {}
            Overlay::Picker(picker) => picker.step(down),
            Overlay::Browser(browser) => browser.scroll(3 * down),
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
            Overlay::Help(lines) => {
                draw_box(rows, size, lines);
                return None;
            }
            Overlay::Picker(picker) => picker.draw(size, preview),
            Overlay::Browser(browser) => browser.draw(size),
        };
        *rows = drawn.into_iter().map(Cow::Owned).collect();
        rows.resize_with(size.rows, Default::default);
        Some(cursor)
    }
}

fn draw_box(rows: &mut [Cow<'_, Row>], size: Size, lines: &[String]) {
    let width = lines.iter().map(|line| text_width(line)).max().unwrap_or(0);
    let rule = "─".repeat(width + 2);
    let body = lines.iter().map(|line| format!("│ {line}{} │", " ".repeat(width - text_width(line))));
    let framed = [format!("┌{rule}┐")].into_iter().chain(body).chain([format!("└{rule}┘")]);
    let (x, y) = (size.cols.saturating_sub(width + 4) / 2, size.rows.saturating_sub(lines.len() + 2) / 2);
    for (row, text) in rows[y..].iter_mut().zip(framed) {
        row.to_mut().write_str(x, size.cols, &text, &Style::default());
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
