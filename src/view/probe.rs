//! Asking a terminal what terminfo cannot tell.

use crate::emulator::Host;
use crate::input::Reply;
use crate::refresh::{Cap, Caps};
use crate::screen::{Pos, slot};

/// What a terminal has answered.
#[derive(Debug, Default)]
pub(crate) struct Probe {
    pub host: Host,
    pub cursor: Option<Pos>,
    /// It keeps its rows as they are when its width changes.
    pub keeps_rows: bool,
}

impl Probe {
    pub(crate) const CURSOR_QUERY: &[u8] = b"\x1b[6n";

    /// The queries for a terminal, if it answers any. The caller ends them with a status query,
    /// whose answer shows that all the others that will come have come.
    pub(crate) fn start(caps: &Caps) -> (Probe, Option<Vec<u8>>) {
        let host = Host { lacks_kitty_keys: true, lacks_modify_other_keys: true, ..Host::default() };
        let mut queries = Self::CURSOR_QUERY.to_vec();
        if caps.has(Cap::XTERM) {
            queries.extend(b"\x1b[>q\x1b[?u\x1b[?2026$p\x1b[?4m\x1b[16t");
            for slot in (0..16).chain([slot::FOREGROUND, slot::BACKGROUND, slot::CURSOR]) {
                queries.extend(format!("\x1b]{};?\x07", slot::osc(slot)).as_bytes());
            }
            // Some terminals take the query for modifyOtherKeys for an SGR.
            queries.extend(b"\x1b[m");
        }
        (
            Probe { host, cursor: None, keeps_rows: !caps.has(Cap::XTERM) },
            caps.has(Cap::REPORTS).then_some(queries),
        )
    }

    pub(crate) fn absorb(&mut self, reply: Reply, caps: &mut Caps) {
        const MODERN: Cap =
            Cap::MODERN.union(Cap::IDENTIFIED).union(Cap::UNDERLINE_STYLES).union(Cap::BRACKETED_PASTE);
        match reply {
            Reply::Cursor(pos) => self.cursor = Some(pos),
            Reply::Mode { number: 2026, known: true } => caps.flags |= Cap::SYNCHRONIZED | MODERN,
            Reply::KeyboardFlags => {
                caps.flags |= Cap::KITTY_KEYS | MODERN;
                self.host.lacks_kitty_keys = false;
            }
            Reply::ModifyOtherKeys => {
                caps.flags |= Cap::MODIFY_OTHER_KEYS;
                self.host.lacks_modify_other_keys = false;
            }
            Reply::Version(name) => {
                caps.flags |= Cap::IDENTIFIED;
                self.keeps_rows = name.starts_with("XTerm");
            }
            Reply::Color(slot, color) => _ = self.host.colors.insert(slot, color),
            Reply::CellPixels(width, height) => self.host.cell_pixels = Some((width, height)),
            _ => {}
        }
    }
}
