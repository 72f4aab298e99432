//! Which terminal it is, by its own answers. `TERM` cannot tell: most call themselves xterm.

use crate::refresh::{Cap, Caps};

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum Family {
    #[default]
    Unknown,
    Xterm,
    /// Before version 0.40, which rewraps in a new way.
    Kitty,
    /// GNOME Terminal, Tilix, Terminator and others.
    Vte,
    /// VS Code's terminal, and most in browsers.
    XtermJs,
    /// Also those built on its emulator, such as Zed's.
    Alacritty,
    Tmux,
    GnuScreen,
    Rxvt,
    Putty,
    /// Any other that is recent enough to tell its name, or to have kitty keys or synchronized output.
    Recent,
}

impl Family {
    /// From the answer to XTVERSION.
    pub(super) fn named(version: &str) -> Family {
        let mut parts = version.split(['(', ' ']);
        let name = parts.next().unwrap_or_default();
        let numbers: Vec<u32> =
            parts.next().unwrap_or_default().split('.').map_while(|n| n.parse().ok()).collect();
        match name {
            "XTerm" => Family::Xterm,
            "kitty" if numbers[..] < [0, 40][..] => Family::Kitty,
            "VTE" => Family::Vte,
            "xterm.js" => Family::XtermJs,
            "tmux" => Family::Tmux,
            _ => Family::Recent,
        }
    }

    /// From the three numbers of the answer to DA2: a model, a version, and options.
    pub(super) fn numbered(attributes: [u32; 3]) -> Family {
        match attributes {
            [0, 276, 0] => Family::XtermJs,
            [0, version, 1] if version >= 500 => Family::Alacritty,
            [61 | 65, version, _] if version >= 5200 => Family::Vte,
            [0, 136, 0] => Family::Putty,
            [82 | 85, ..] => Family::Rxvt,
            [83, ..] => Family::GnuScreen,
            [84, ..] => Family::Tmux,
            _ => Family::Unknown,
        }
    }

    /// Corrects what the terminfo entry said, which may be old, missing or another terminal's.
    pub(super) fn correct(self, caps: &mut Caps) {
        match self {
            Family::Unknown | Family::Rxvt | Family::Putty => {}
            Family::Xterm => caps.flags |= Cap::common() | Cap::IDENTIFIED | Cap::COUNTS_SCROLLS_LATE,
            Family::GnuScreen => {
                // The first two are settings that are off by default, whatever the entry says.
                caps.flags -= Cap::ALTERNATE | Cap::COLOR_ERASE | Cap::REPEAT | Cap::INVISIBLE;
                caps.flags |= Cap::SHORT_STRINGS | Cap::ERASE_KEEPS_WRAPS;
                caps.colors = caps.colors.min(256);
            }
            Family::Vte | Family::Alacritty => make_modern(caps),
            Family::Kitty => {
                make_modern(caps);
                caps.flags |= Cap::MARKS_CONTINUATIONS | Cap::ERASES_PROMPTS;
            }
            Family::XtermJs | Family::Tmux => {
                make_modern(caps);
                caps.flags |= Cap::MARKS_CONTINUATIONS;
            }
            // A name alone does not show how new a terminal is. Ghostty treats prompts as kitty does.
            Family::Recent => caps.flags |= Cap::IDENTIFIED | Cap::ERASES_PROMPTS,
        }
    }
}

/// Gives a terminal what all of its generation have.
pub(super) fn make_modern(caps: &mut Caps) {
    caps.flags |= Cap::common() | Cap::IDENTIFIED | Cap::MODERN | Cap::UNDERLINE_STYLES;
    caps.colors = Caps::DIRECT_COLOR;
    caps.no_color_video = 0;
}

/// Whether an answer to DA2 is that of one of DEC's own terminals, which would print an OSC.
pub(super) fn is_hardware([model, version, _]: [u32; 3]) -> bool {
    /// Emulators that claim a DEC model give xterm's patch number, or a higher one.
    const FIRST_XTERM_VERSION: u32 = 95;
    (1..=65).contains(&model) && version < FIRST_XTERM_VERSION
}
