//! What each terminal does not do even without scrmux.
//!
//! A scenario asserts the lack in place of the feature, so an entry that is no longer true fails a test.

use crate::drivers::Kind;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Lack {
    /// The lines of a bracketed paste end with line feeds, where xterm sends carriage returns.
    ReturnsInPaste,
    /// What a program does not read at once is dropped, once a few kilobytes of it wait.
    LongPaste,
    /// A notch of a wheel that X reports as a button, as here, counts twice: going down and coming up.
    SingleWheelReport,
    /// OSC 52 leaves the clipboard as it is.
    Clipboard,
    /// A title cannot be saved and restored.
    TitleStack,
    /// Rows are cut off, and not wrapped, when the terminal becomes narrower.
    Rewrap,
    /// In a resize under the alternate screen, the scrollback trades rows with that screen, and says nothing.
    HiddenRows,
    /// Home and End send what a VT220's Find and Select do, and not what xterm sends.
    XtermHomeAndEnd,
}

pub(crate) fn of(kind: Kind) -> &'static [Lack] {
    match kind {
        Kind::Kitty => &[Lack::ReturnsInPaste],
        Kind::Xterm | Kind::Vt340 => &[Lack::Rewrap, Lack::HiddenRows],
        Kind::Vte => &[Lack::Clipboard],
        Kind::XtermJs => &[Lack::TitleStack],
        Kind::Alacritty => &[Lack::ReturnsInPaste, Lack::SingleWheelReport],
        Kind::Tmux => &[Lack::XtermHomeAndEnd],
        Kind::Screen => &[Lack::LongPaste, Lack::Clipboard, Lack::TitleStack, Lack::XtermHomeAndEnd],
    }
}
