//! Asking a terminal what terminfo cannot tell. Its answers count for more than its entry.

use std::time::{Duration, Instant};

use super::family::{self, Family};
use super::graphics_probe::GraphicsProbe;
use crate::emulator::TerminalTraits;
use crate::input::{Expected, Reply};
use crate::refresh::{Cap, Display};
use crate::screen::{Pos, Size, slot};

/// The last entry of a full palette.
const LAST_COLOR: u16 = 255;
const COLOR_QUERY_INTERVAL: Duration = Duration::from_secs(1);
const SIZE_QUERY: &[u8] = b"\x1b[18t";
/// A longer way to learn the size, which any terminal has.
const CORNER_QUERY: &[u8] = b"\x1b7\x1b[9999;9999H\x1b[6n\x1b8";

/// What a terminal has answered, and what it is still to be asked. Whoever sends its queries ends them
/// with a status query, whose answer shows that all the others that will come have come.
#[derive(Debug, Default)]
pub(crate) struct Probe {
    pub traits: TerminalTraits,
    pub family: Family,
    /// Where it last reported its cursor.
    pub cursor: Option<Pos>,
    /// The size that it last reported.
    pub size: Option<Size>,
    /// That was not the size of its tty, which on a serial line can be wrong for good.
    tty_is_wrong: bool,
    answers_size_query: bool,
    asked_for_features: bool,
    asked_for_colors: bool,
    /// It is a session of scrmux's, and has been asked which. Some other terminals print that query.
    is_scrmux: bool,
    asked_for_unit_id: bool,
    colors_suspected_at: Option<Instant>,
    asked_for_cell_size: bool,
    /// It tells the size of a cell, which is surer than a share of the window's.
    tells_cell_size: bool,
    graphics: GraphicsProbe,
}

impl Probe {
    /// `cell_pixels` is what the terminal's tty tells.
    pub(crate) fn new(cell_pixels: Option<(u16, u16)>) -> Probe {
        let traits = TerminalTraits {
            lacks_kitty_keys: true,
            lacks_modify_other_keys: true,
            cell_pixels,
            ..TerminalTraits::default()
        };
        Probe { traits, ..Probe::default() }
    }

    /// Adds the first queries to the display's output, unless the client relays no answers. Any terminal
    /// may be asked for its cursor and its model. One that is `resumed` may still owe answers from before.
    pub(crate) fn greet(&mut self, display: &mut Display, resumed: bool) -> Option<Expected> {
        if !display.caps.has(Cap::REPORTS) {
            return None;
        }
        self.graphics.is_resumed = resumed;
        display.out.extend(b"\x1b[c\x1b[6n\x1b[>c");
        display.out.extend(CORNER_QUERY);
        self.follow_up(display);
        Some(Expected { attributes: resumed, ..Expected::GREETING })
    }

    /// Adds the queries that are due, of those that a terminal unlike xterm might print.
    pub(crate) fn follow_up(&mut self, display: &mut Display) -> Option<Expected> {
        if !display.caps.has(Cap::XTERM | Cap::REPORTS) {
            return None;
        }
        let start = display.out.len();
        if !std::mem::replace(&mut self.asked_for_features, true) {
            display
                .out
                .extend(b"\x1b[>q\x1b[?u\x1b[?2026$p\x1b[?1007$p\x1b[?69$p\x1b]4;255;?\x07\x1b]7501;?\x07");
            display.out.extend(SIZE_QUERY);
            // Some terminals take the query for modifyOtherKeys for an SGR.
            display.reset_pen();
            display.out.extend(b"\x1b[?4m\x1b[m");
        }
        if self.is_scrmux && !std::mem::replace(&mut self.asked_for_unit_id, true) {
            display.out.extend(b"\x1b[=c");
        }
        if !std::mem::replace(&mut self.asked_for_cell_size, true) {
            display.out.extend(b"\x1b[16t\x1b[14t");
        }
        if !std::mem::replace(&mut self.asked_for_colors, true) {
            for slot in (0..16).chain([slot::FOREGROUND, slot::BACKGROUND, slot::CURSOR]) {
                display.emit(format_args!("\x1b]{};?\x07", slot::osc(slot)));
            }
        }
        self.graphics.ask(display, self.family);
        (display.out.len() > start).then_some(Expected { size: true, details: true, ..Expected::default() })
    }

    /// Whether the terminal has yet to be asked what must be known before the first frame.
    pub(crate) fn is_new(&self) -> bool {
        !self.asked_for_features || self.is_scrmux && !self.asked_for_unit_id
    }

    /// Whether it has yet to be asked how it takes pictures.
    pub(crate) fn has_queries_on_pictures(&self, display: &Display) -> bool {
        self.graphics.has_queries(display, self.family)
    }

    /// Tells the display and the traits what the answers so far say of pictures. `has_answered` is whether those are all.
    pub(crate) fn settle_pictures(&mut self, display: &mut Display, has_answered: bool) {
        if has_answered {
            self.graphics.note_all_answered();
        }
        self.traits.lacks_pictures = self.graphics.lacks_pictures(display, self.family);
        display.set_graphics(self.graphics.graphics(&self.traits, self.family));
    }

    /// Has the colours asked for again, unless that was done a moment ago. Most terminals do not report a
    /// change, so this is done whenever a program shows an interest in them.
    pub(crate) fn suspect_colors(&mut self, now: Instant) {
        if self.colors_suspected_at.is_none_or(|last| now - last >= COLOR_QUERY_INTERVAL) {
            self.colors_suspected_at = Some(now);
            self.asked_for_colors = false;
        }
    }

    /// The terminal's font may have changed. `cell_pixels` is what its tty tells now.
    pub(crate) fn doubt_cell_size(&mut self, cell_pixels: Option<(u16, u16)>) {
        if !self.tells_cell_size {
            self.traits.cell_pixels = cell_pixels.or(self.traits.cell_pixels);
        }
        self.asked_for_cell_size = false;
    }

    /// Adds a query for the terminal's size, after one for its cursor if `cursor`.
    pub(crate) fn ask_for_size(&mut self, display: &mut Display, cursor: bool) -> Expected {
        if cursor {
            self.cursor = None;
            display.out.extend(b"\x1b[6n");
        }
        let size = self.answers_size_query;
        display.out.extend(if size { SIZE_QUERY } else { CORNER_QUERY });
        Expected { cursor, corner: !size, size, ..Expected::default() }
    }

    /// Compares the size that the terminal has reported with that of its tty, now that both are at rest.
    pub(crate) fn compare_size(&mut self, tty: Size) {
        self.tty_is_wrong = self.size.is_some_and(|told| told != tty);
    }

    /// Whether another size than the tty's, if the terminal reports one, means that it is being resized.
    pub(crate) fn can_confirm_size(&self) -> bool {
        self.size.is_some() && !self.tty_is_wrong
    }

    pub(crate) fn absorb(&mut self, reply: Reply, display: &mut Display) {
        let size = display.size();
        self.graphics.absorb(&reply);
        match reply {
            Reply::Cursor(pos) => self.cursor = Some(pos),
            Reply::Corner(Pos { x, y }) => self.size = Some(Size { cols: x + 1, rows: y + 1 }),
            Reply::Size(size) if self.answers_size_query => self.size = Some(size),
            // tmux 3.3 gives the numbers in the wrong order, so the first answer is held against the corner.
            Reply::Size(size) => self.answers_size_query = self.size == Some(size) && size.cols != size.rows,
            Reply::Model(attributes) if !family::is_hardware(attributes) => {
                display.caps.flags |= Cap::XTERM;
                self.recognize(Family::numbered(attributes), display);
            }
            Reply::Version(name) => {
                self.is_scrmux = name.starts_with("scrmux ");
                self.recognize(Family::named(&name), display);
            }
            Reply::Mode { number: 2026, on: Some(_) } => self.note_modern(Cap::SYNCHRONIZED, display),
            Reply::Mode { number: 1007, on: Some(false) } => {
                display.caps.flags |= Cap::ALTERNATE_SCROLL_IS_OFF
            }
            Reply::Mode { number: 69, on: Some(_) } => display.caps.flags |= Cap::SIDE_MARGINS,
            Reply::ProgramStatus => display.caps.flags |= Cap::PROGRAM_STATUS,
            Reply::KeyboardFlags => {
                self.traits.lacks_kitty_keys = false;
                self.note_modern(Cap::KITTY_KEYS, display);
            }
            Reply::ModifyOtherKeys => {
                self.traits.lacks_modify_other_keys = false;
                display.caps.flags |= Cap::MODIFY_OTHER_KEYS;
            }
            Reply::Color(LAST_COLOR, _) => display.caps.colors = display.caps.colors.max(256),
            // A colour that the program has set says nothing of the terminal's own.
            Reply::Color(slot, color) if !display.settings().colors.contains_key(&slot) => {
                self.traits.colors.insert(slot, color);
            }
            Reply::Theme(theme) => {
                self.traits.theme = Some(theme);
                self.asked_for_colors = false;
            }
            Reply::CellPixels(width @ 1.., height @ 1..) => {
                self.tells_cell_size = true;
                self.traits.cell_pixels = Some((width, height));
            }
            Reply::WindowPixels(width, height) if !self.tells_cell_size => {
                self.traits.cell_pixels = size.cell_of((width, height)).or(self.traits.cell_pixels);
            }
            _ => {}
        }
    }

    /// A name counts for more than numbers, which terminals copy from each other, and comes after them.
    fn recognize(&mut self, family: Family, display: &mut Display) {
        if family != Family::Unknown {
            self.family = family;
            family.correct(&mut display.caps);
        }
    }

    fn note_modern(&mut self, feature: Cap, display: &mut Display) {
        display.caps.flags |= feature;
        family::make_modern(&mut display.caps);
        if self.family == Family::Unknown {
            self.family = Family::Recent;
        }
    }
}
