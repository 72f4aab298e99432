//! All of a screen but its rows. Snapshots store these types by their field names.

use std::collections::{BTreeMap, BTreeSet};

use serde::{Deserialize, Serialize};

use super::{Hyperlink, Modes, Pos, Progress, Protection, Rgb, Size, Style};

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum Charset {
    #[default]
    Ascii,
    LineDrawing,
    British,
}

/// What DECSC saves.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Cursor {
    pub pos: Pos,
    /// The cell under the cursor was just written, and the next character wraps first.
    pub pending_wrap: bool,
    pub pen: Style,
    /// What is written is protected from some erases.
    pub protected: bool,
    pub origin_mode: bool,
    /// G0 to G3, and which of them is in use.
    pub charsets: [Charset; 4],
    pub shift: u8,
    /// The set that the next character alone comes from.
    pub single_shift: Option<u8>,
}

impl Cursor {
    /// Whether ASCII stands for itself and is not protected, so that text can be written in runs.
    #[inline]
    pub(crate) fn prints_plainly(&self) -> bool {
        self.charsets[usize::from(self.shift & 3)] == Charset::Ascii
            && self.single_shift.is_none()
            && !self.protected
    }
}

/// The scrolling region; `bottom` and `right` are just outside it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Margins {
    pub top: usize,
    pub bottom: usize,
    pub left: usize,
    pub right: usize,
}

impl Margins {
    pub(crate) fn whole(size: Size) -> Margins {
        Margins { top: 0, bottom: size.rows, left: 0, right: size.cols }
    }
}

/// The terminal that DECSCL has asked for. A lower one ignores the reports and the editing of a higher.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum ConformanceLevel {
    Vt100 = 61,
    Vt200 = 62,
    Vt300 = 63,
    #[default]
    Vt400 = 64,
}

/// Numbers for the colours that a program may change: the palette's 256, then these.
pub(crate) mod slot {
    pub(crate) const FOREGROUND: u16 = 256;
    pub(crate) const BACKGROUND: u16 = 257;
    pub(crate) const CURSOR: u16 = 258;
    /// The slots of OSC 13 to 19 follow. These three default to the background's colour: the
    /// backgrounds of the pointer and of xterm's Tektronix window, and the text of a selection.
    pub(crate) const LIKE_BACKGROUND: [u16; 3] = [260, 262, 265];
    /// The first of the five of OSC 5.
    pub(crate) const SPECIAL: u16 = 266;

    /// How OSC names a slot.
    pub(crate) fn osc(slot: u16) -> String {
        if slot < FOREGROUND { format!("4;{slot}") } else { (slot - FOREGROUND + 10).to_string() }
    }
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct State {
    pub size: Size,
    pub cursor: Cursor,
    /// The primary screen's and the alternate's.
    pub saved: [Option<Cursor>; 2],
    pub on_alternate: bool,
    /// Where the cursor was when the alternate screen was entered.
    pub parked: Pos,
    pub margins: Margins,
    pub tabs: BTreeSet<usize>,
    pub modes: Modes,
    /// Private modes kept by XTSAVE.
    pub saved_modes: BTreeMap<u16, bool>,
    /// What REP repeats: the last character printed since the history was erased.
    pub last_char: Option<char>,
    pub title: String,
    pub title_stack: Vec<String>,
    /// The colours that the program changed, by [`slot`].
    pub colors: BTreeMap<u16, Rgb>,
    /// Those after [`slot::CURSOR`], which no terminal is told of.
    #[serde(default)]
    pub unshown_colors: BTreeMap<u16, Rgb>,
    #[serde(default)]
    pub protection: Protection,
    /// As in DECSACE.
    #[serde(default)]
    pub attribute_extent: u8,
    #[serde(default)]
    pub conformance: ConformanceLevel,
    #[serde(default)]
    pub progress: Option<Progress>,
    /// The names of the mouse pointer's shapes, as a stack whose last is shown.
    #[serde(default)]
    pub pointer_shapes: Vec<String>,
    /// The URL of OSC 7.
    pub directory: String,
}

impl State {
    const TAB_WIDTH: usize = 8;
    /// The most characters of a title, a directory or a notification.
    pub(crate) const MAX_LABEL: usize = 2048;
    /// As in xterm.
    pub(crate) const TITLE_STACK_DEPTH: usize = 10;

    pub(crate) fn new(size: Size) -> State {
        State {
            size,
            cursor: Cursor::default(),
            saved: [None, None],
            on_alternate: false,
            parked: Pos::default(),
            margins: Margins::whole(size),
            tabs: (Self::TAB_WIDTH..size.cols).step_by(Self::TAB_WIDTH).collect(),
            modes: Modes::default(),
            saved_modes: BTreeMap::new(),
            last_char: None,
            title: String::new(),
            title_stack: Vec::new(),
            colors: BTreeMap::new(),
            unshown_colors: BTreeMap::new(),
            protection: Protection::Off,
            attribute_extent: 0,
            conformance: ConformanceLevel::Vt400,
            progress: None,
            pointer_shapes: Vec::new(),
            directory: String::new(),
        }
    }

    /// The kitty keyboard flags in force.
    pub(crate) fn keyboard_flags(&self) -> u8 {
        self.modes.keyboard[usize::from(self.on_alternate)].flags
    }

    pub(super) fn resize(&mut self, size: Size) {
        self.tabs.retain(|&tab| tab < size.cols);
        self.tabs.extend((self.size.cols..size.cols).filter(|x| x.is_multiple_of(Self::TAB_WIDTH)));
        self.size = size;
        self.margins = Margins::whole(size);
        self.parked = self.parked.within(size);
        for cursor in self.saved.iter_mut().flatten().chain([&mut self.cursor]) {
            cursor.pending_wrap &= cursor.pos.x + 1 == size.cols;
            cursor.pos = cursor.pos.within(size);
        }
    }

    pub(super) fn check(&self) -> Result<(), String> {
        let size = self.size.checked()?;
        let Margins { top, bottom, left, right } = self.margins;
        let sound = |cursor: &Cursor| {
            cursor.pos == cursor.pos.within(size)
                && cursor.shift.max(cursor.single_shift.unwrap_or(0)) < 4
                && cursor.pen.link.as_ref().is_none_or(|link| Hyperlink::new(&link.id, &link.uri).is_some())
        };
        let mut texts =
            self.title_stack.iter().chain([&self.title, &self.directory]).chain(&self.pointer_shapes);
        let fault = if !self.saved.iter().flatten().chain([&self.cursor]).all(sound) {
            "a cursor is not valid"
        } else if top >= bottom || bottom > size.rows || left >= right || right > size.cols {
            "the margins are outside the screen"
        } else if self.parked != self.parked.within(size)
            || self.tabs.last().is_some_and(|&tab| tab >= size.cols)
        {
            "a position is outside the screen"
        } else if self.title_stack.len() > Self::TITLE_STACK_DEPTH
            || texts.clone().any(|text| text.chars().nth(Self::MAX_LABEL).is_some())
        {
            "a title is too long"
        } else if texts.any(|text| text.contains(char::is_control))
            || self.last_char.is_some_and(char::is_control)
        {
            "its text holds a control character"
        } else if self.colors.keys().any(|&key| key > slot::CURSOR) {
            "a colour is not in the palette"
        } else {
            return Ok(());
        };
        Err(fault.into())
    }
}
