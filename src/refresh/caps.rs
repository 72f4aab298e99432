//! What a terminal can do.

use scrmux_proto::Terminal;
use terminfo::{Database, Expand, Value};

use crate::input::terminfo_keys;

bitflags::bitflags! {
    #[derive(Clone, Copy, Debug, PartialEq, Eq)]
    pub(crate) struct Cap: u64 {
        const AUTOWRAP = 1;
        const DEFERRED_WRAP = 1 << 1;
        const WRAP_SWITCH = 1 << 2;
        const COLOR_ERASE = 1 << 3;
        const UP = 1 << 4;
        const DOWN = 1 << 5;
        const LEFT = 1 << 6;
        const RIGHT = 1 << 7;
        const COLUMN = 1 << 8;
        const ROW = 1 << 9;
        const ERASE_LEFT = 1 << 10;
        const ERASE_CHARS = 1 << 11;
        const ERASE_BELOW = 1 << 12;
        const INSERT_CHARS = 1 << 13;
        const DELETE_CHARS = 1 << 14;
        const INSERT_LINES = 1 << 15;
        const DELETE_LINES = 1 << 16;
        const REGION = 1 << 17;
        const REVERSE_INDEX = 1 << 18;
        const SCROLL_UP = 1 << 19;
        const SCROLL_DOWN = 1 << 20;
        const REPEAT = 1 << 21;
        const ALTERNATE = 1 << 22;
        const HIDE_CURSOR = 1 << 23;
        const CURSOR_SHAPE = 1 << 24;
        const KEYPAD = 1 << 25;
        const BOLD = 1 << 26;
        const DIM = 1 << 27;
        const ITALIC = 1 << 28;
        const BLINK = 1 << 29;
        const REVERSE = 1 << 30;
        const INVISIBLE = 1 << 31;
        const STRIKE = 1 << 32;
        const UNDERLINE = 1 << 33;
        const UNDERLINE_STYLES = 1 << 34;
        /// Attributes and colours can be turned off one by one.
        const CLEAR_ATTRIBUTES = 1 << 35;
        const LINE_DRAWING = 1 << 36;
        const CLEAR_SCROLLBACK = 1 << 37;
        /// It passes over any OSC or query that it does not know, as xterm does.
        const XTERM = 1 << 40;
        /// Its client relays its answers, so it may be sent queries.
        const REPORTS = 1 << 41;

        // The rest come from the terminal's answers.
        const SYNCHRONIZED = 1 << 48;
        const KITTY_KEYS = 1 << 49;
        const MODIFY_OTHER_KEYS = 1 << 50;
        /// Links, prompt marks, overlines and coloured underlines.
        const MODERN = 1 << 51;
        /// It told its name or is modern. Many others claim `xterm-256color` and lack its REP.
        const IDENTIFIED = 1 << 52;
        /// It prints the rest of an OSC that is longer than a few hundred bytes, and has no clipboard.
        const SHORT_STRINGS = 1 << 53;
        /// Mode 1007 is off until a program sets it. In most terminals it is on.
        const ALTERNATE_SCROLL_IS_OFF = 1 << 54;
        /// A row that has once wrapped stays marked so when it is erased.
        const ERASE_KEEPS_WRAPS = 1 << 55;
        /// A soft wrap is lost when the row that it goes on in is erased, or entered by a line feed.
        const MARKS_CONTINUATIONS = 1 << 56;
        /// In a resize it erases all from the last prompt on, unless the prompt's mark says not to.
        const ERASES_PROMPTS = 1 << 57;
        /// It counts scrolled rows later, and forgets those that it has not when it switches screens.
        const COUNTS_SCROLLS_LATE = 1 << 58;
        /// It knows OSC 7501.
        const PROGRAM_STATUS = 1 << 59;
        /// It can scroll between a left and a right margin (DECLRMM and DECSLRM).
        const SIDE_MARGINS = 1 << 60;
    }
}

impl Cap {
    /// What every terminal of today has, whatever its entry says. They still differ on the rest.
    pub(crate) fn common() -> Cap {
        let all: Cap = TERMINFO.iter().map(|&(.., cap)| cap).collect();
        all - (Cap::COLOR_ERASE | Cap::REPEAT | Cap::KEYPAD | Cap::INVISIBLE | Cap::UNDERLINE_STYLES)
    }
}

/// terminfo's name for each capability, and what its string must hold when given 3 and 5.
/// An empty string stands for a flag, or for any string.
const TERMINFO: [(&str, &str, Cap); 44] = [
    ("am", "", Cap::AUTOWRAP),
    ("xenl", "", Cap::DEFERRED_WRAP),
    ("rmam", "\x1b[?7l", Cap::WRAP_SWITCH),
    ("bce", "", Cap::COLOR_ERASE),
    ("cuu", "\x1b[3A", Cap::UP),
    ("cud", "\x1b[3B", Cap::DOWN),
    ("cub", "\x1b[3D", Cap::LEFT),
    ("cuf", "\x1b[3C", Cap::RIGHT),
    ("hpa", "\x1b[4G", Cap::COLUMN),
    ("vpa", "\x1b[4d", Cap::ROW),
    ("el1", "\x1b[1K", Cap::ERASE_LEFT),
    ("ech", "\x1b[3X", Cap::ERASE_CHARS),
    ("ed", "\x1b[J", Cap::ERASE_BELOW),
    ("ich", "\x1b[3@", Cap::INSERT_CHARS),
    ("dch", "\x1b[3P", Cap::DELETE_CHARS),
    ("il", "\x1b[3L", Cap::INSERT_LINES),
    ("dl", "\x1b[3M", Cap::DELETE_LINES),
    ("csr", "\x1b[4;6r", Cap::REGION),
    ("ri", "\x1bM", Cap::REVERSE_INDEX),
    ("indn", "\x1b[3S", Cap::SCROLL_UP),
    ("rin", "\x1b[3T", Cap::SCROLL_DOWN),
    ("rep", "\x1b[4b", Cap::REPEAT),
    ("smcup", "\x1b[?1049h", Cap::ALTERNATE),
    ("civis", "\x1b[?25l", Cap::HIDE_CURSOR),
    ("Ss", "\x1b[3 q", Cap::CURSOR_SHAPE),
    ("smkx", "\x1b[?1h", Cap::KEYPAD),
    ("bold", "\x1b[1m", Cap::BOLD),
    ("dim", "\x1b[2m", Cap::DIM),
    ("sitm", "\x1b[3m", Cap::ITALIC),
    ("blink", "\x1b[5m", Cap::BLINK),
    ("rev", "\x1b[7m", Cap::REVERSE),
    ("invis", "\x1b[8m", Cap::INVISIBLE),
    ("smxx", "\x1b[9m", Cap::STRIKE),
    ("smul", "\x1b[4m", Cap::UNDERLINE),
    ("Smulx", "\x1b[4:3m", Cap::UNDERLINE_STYLES),
    ("AX", "", Cap::CLEAR_ATTRIBUTES),
    ("acsc", "qq", Cap::LINE_DRAWING),
    ("E3", "\x1b[3J", Cap::CLEAR_SCROLLBACK),
    ("Ms", "\x1b]", Cap::XTERM),
    ("tsl", "\x1b]", Cap::XTERM),
    ("kmous", "\x1b[<", Cap::XTERM),
    ("XT", "", Cap::XTERM),
    ("Cr", "", Cap::XTERM),
    ("u7", "\x1b[6n", Cap::REPORTS),
];

/// For every terminal, whatever its entry says. Any that moves its cursor by CSI passes over a query or
/// a private mode that it does not know. Only a daemon of the first release needs to be told of `BE`.
const HARMLESS: [&str; 2] = ["u7", "BE"];

/// For a terminal with no entry: what every emulator written since the VT102 has.
const FALLBACK: [&str; 21] = [
    "am", "xenl", "rmam", "cuu", "cud", "cub", "cuf", "el1", "ed", "dch", "il", "dl", "csr", "ri", "smcup",
    "civis", "smkx", "bold", "rev", "smul", "XT",
];

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Caps {
    pub flags: Cap,
    pub colors: u32,
    pub no_color_video: u32,
    pub utf8: bool,
}

impl Caps {
    pub(crate) const DIRECT_COLOR: u32 = 1 << 24;

    #[inline]
    pub(crate) fn has(&self, cap: Cap) -> bool {
        self.flags.contains(cap)
    }

    pub(crate) fn has_clipboard(&self) -> bool {
        self.has(Cap::XTERM) && !self.has(Cap::SHORT_STRINGS)
    }

    pub(crate) fn lookup(name: &str) -> Option<Database> {
        super::database::find(name, |variable| std::env::var_os(variable))
    }

    /// Describes the terminal that terminfo calls `name`.
    pub(crate) fn describe(name: &str, direct_color: bool, utf8: bool) -> Result<Terminal, String> {
        let mut terminal = match Self::lookup(name) {
            Some(entry) => describe_entry(&entry).ok_or_else(|| {
                format!("the terminal type {name:?} cannot move its cursor as a VT100 does; set TERM to one that can")
            })?,
            None => Terminal::default().capabilities(FALLBACK.map(String::from)).colors(256u32),
        };
        terminal.capabilities.extend(HARMLESS.map(String::from));
        let colors = if direct_color && terminal.colors > 0 { Self::DIRECT_COLOR } else { terminal.colors };
        Ok(terminal.colors(colors).utf8(utf8))
    }

    /// Describes a terminal that has all that terminfo can tell of.
    pub(crate) fn describe_fullest() -> Terminal {
        let names = TERMINFO.iter().map(|&(name, ..)| name).chain(HARMLESS).filter(|&name| name != "u7");
        Terminal::default()
            .capabilities(names.map(String::from).collect::<Vec<_>>())
            .colors(Self::DIRECT_COLOR)
            .utf8(true)
    }
}

fn describe_entry(entry: &Database) -> Option<Terminal> {
    let offers = |name: &str, wanted: &str| match entry.raw(name) {
        Some(Value::String(template)) if !wanted.is_empty() => {
            let mut expanded = Vec::new();
            let parameters = [3.into(), 5.into()];
            // One that takes strings, as `Ms` does, fails at the first; what it wrote before that counts.
            _ = template.expand(&mut expanded, &parameters, &mut Default::default());
            memchr::memmem::find(&expanded, wanted.as_bytes()).is_some()
        }
        other => other.is_some(),
    };
    let number = |name: &str| match entry.raw(name) {
        Some(&Value::Number(number)) => u32::try_from(number).unwrap_or(0),
        _ => 0,
    };
    let colors = match number("colors") {
        _ if entry.raw("RGB").or(entry.raw("Tc")).is_some() => Caps::DIRECT_COLOR,
        256.. => 256,
        16.. => 16,
        8.. => 8,
        _ => 0,
    };
    let offered = TERMINFO.iter().filter(|(name, wanted, _)| offers(name, wanted));
    let capabilities: Vec<String> = offered.map(|(name, ..)| name.to_string()).collect();
    // The crate knows most function keys only by their long names.
    let key = |name: &str| entry.raw(name).or_else(|| entry.raw(name.replace("kf", "key_f")));
    let keys = terminfo_keys().filter_map(|(name, _)| match key(&name)? {
        Value::String(bytes) => Some((name, bytes.clone().into())),
        _ => None,
    });
    let mut terminal =
        Terminal::default().capabilities(capabilities).colors(colors).no_color_video(number("ncv"));
    terminal.keys = keys.collect();
    (offers("cup", "\x1b[4;6H") && offers("el", "\x1b[K")).then_some(terminal)
}

impl From<&Terminal> for Caps {
    fn from(terminal: &Terminal) -> Caps {
        let named =
            TERMINFO.iter().filter(|(name, ..)| terminal.capabilities.iter().any(|have| have == name));
        let flags = named.map(|&(.., cap)| cap).collect();
        Caps { flags, colors: terminal.colors, no_color_video: terminal.no_color_video, utf8: terminal.utf8 }
    }
}
