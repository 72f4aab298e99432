//! Answers to a program's queries. None repeats text that a program chose, which could be a command.

use std::fmt::Arguments;
use std::io::Write;

use super::parser::Csi;
use super::{Effect, Terminal};
use crate::screen::{PictureInfo, Size, Style, push_sgr};

/// What XTGETTCAP tells of, beyond the terminfo entry that programs can read for themselves.
const CAPABILITIES: [(&str, &str); 8] = [
    ("TN", "xterm-256color"),
    ("Co", "256"),
    ("colors", "256"),
    ("RGB", "8/8/8"),
    ("Tc", ""),
    ("Smulx", "\x1b[4:%p1%dm"),
    ("Ms", "\x1b]52;%p1%s;%p2%s\x07"),
    ("indn", "\x1b[%p1%dS"),
];

/// The version in the answer to DA2, which editors read as xterm's. Emacs asks for the background
/// colour only from 242 on; vim uses SGR mouse reports from 277, and asks for the cursor's shape from 279.
/// This is the version that the emulator is tested against.
const XTERM_VERSION: u16 = 379;

fn hex(text: &str) -> String {
    text.bytes().map(|byte| format!("{byte:02X}")).collect()
}

impl Terminal {
    pub(super) fn reply(&mut self, text: Arguments<'_>) {
        // Writing to a vector cannot fail.
        _ = self.replies.write_fmt(text);
    }

    /// A VT420 with sixels, selective erase, horizontal scrolling, colour, rectangles and a clipboard.
    pub(super) fn identify(&mut self) {
        let sixels = if self.traits.lacks_pictures { "" } else { "4;" };
        self.reply(format_args!("\x1b[?64;{sixels}6;21;22;28;52c"));
    }

    /// XTSMGRAPHICS. Nothing can be set, so that is answered with what holds.
    pub(super) fn report_graphics(&mut self, item: usize, action: usize) {
        const COLOR_REGISTERS: usize = 256;
        let Size { cols, rows } = self.screen.size();
        let (width, height) = self.traits.cell_size();
        let most = PictureInfo::MAX_SIDE as usize;
        let (width, height) = ((cols * usize::from(width)).min(most), (rows * usize::from(height)).min(most));
        match (item, action) {
            (0 | 4.., _) => self.reply(format_args!("\x1b[?{item};1S")),
            (_, 0 | 5..) => self.reply(format_args!("\x1b[?{item};2S")),
            (1, _) if !self.traits.lacks_pictures => self.reply(format_args!("\x1b[?1;0;{COLOR_REGISTERS}S")),
            (2, 4) if !self.traits.lacks_pictures => self.reply(format_args!("\x1b[?2;0;{most};{most}S")),
            (2, _) if !self.traits.lacks_pictures => self.reply(format_args!("\x1b[?2;0;{width};{height}S")),
            _ => self.reply(format_args!("\x1b[?{item};3S")),
        }
    }

    pub(super) fn report_status(&mut self, request: usize, private: bool) {
        let at = self.address();
        match (request, private) {
            (5, false) => self.reply(format_args!("\x1b[0n")),
            (6, false) => self.reply(format_args!("\x1b[{};{}R", at.y + 1, at.x + 1)),
            (6, true) => self.reply(format_args!("\x1b[?{};{};1R", at.y + 1, at.x + 1)),
            (996, true) => {
                self.raise(Effect::ColorQuery);
                self.report_theme();
            }
            _ => {}
        }
    }

    pub(super) fn report_theme(&mut self) {
        if let Some(theme) = self.traits.theme() {
            self.reply(format_args!("\x1b[?997;{}n", theme as u8));
        }
    }

    /// The DECDSR requests about a VT420's equipment, of which there is none but the keyboard.
    pub(super) fn report_equipment(&mut self, request: usize, id: usize) {
        match request {
            // No printer.
            15 => self.reply(format_args!("\x1b[?13n")),
            // Keys cannot be defined.
            25 => self.reply(format_args!("\x1b[?21n")),
            // The keyboard is ready, and its language is not known.
            26 => self.reply(format_args!("\x1b[?27;0;0;0n")),
            // No DEC locator, and so no type of one.
            53 | 55 => self.reply(format_args!("\x1b[?50n")),
            56 => self.reply(format_args!("\x1b[?57;0n")),
            // No room for macros, and so nothing in their checksum.
            62 => self.reply(format_args!("\x1b[0*{{")),
            63 => self.reply(format_args!("\x1bP{id}!~0000\x1b\\")),
            // No errors on the line.
            75 => self.reply(format_args!("\x1b[?70n")),
            // The line carries one session.
            85 => self.reply(format_args!("\x1b[?83n")),
            _ => {}
        }
    }

    pub(super) fn report_feature(&mut self, private: u8, parameter: usize, last: u8) {
        let flags = self.screen.state.keyboard_flags();
        let level = self.screen.state.modes.modify_other_keys;
        match (private, parameter, last) {
            (b'>', 0, b'c') => self.reply(format_args!("\x1b[>41;{XTERM_VERSION};0c")),
            (b'=', 0, b'c') => {
                let id = self.unit_id;
                self.reply(format_args!("\x1bP!|{id:08X}\x1b\\"))
            }
            (b'>', 0, b'q') => self.reply(format_args!("\x1bP>|scrmux {}\x1b\\", crate::VERSION)),
            (b'?', 0, b'u') if !self.traits.lacks_kitty_keys => self.reply(format_args!("\x1b[?{flags}u")),
            (b'?', 4, b'm') if !self.traits.lacks_modify_other_keys => {
                self.reply(format_args!("\x1b[>4;{level}m"))
            }
            _ => {}
        }
    }

    pub(super) fn window_operation(&mut self, csi: &Csi) {
        let Size { cols, rows } = self.screen.size();
        let (width, height) = self.traits.cell_size();
        let (width, height) = (usize::from(width), usize::from(height));
        match (csi.get(0), csi.get(1)) {
            (14, _) => self.reply(format_args!("\x1b[4;{};{}t", rows * height, cols * width)),
            (16, _) => self.reply(format_args!("\x1b[6;{height};{width}t")),
            (request @ (18 | 19), _) => self.reply(format_args!("\x1b[{};{rows};{cols}t", request - 10)),
            (22, 0 | 2) => self.push_title(),
            (23, 0 | 2) => self.pop_title(),
            _ => {}
        }
    }

    /// DECRQSS.
    pub(super) fn report_setting(&mut self, setting: &[u8]) {
        let state = &self.screen.state;
        let value = match setting {
            b"m" => {
                let mut sgr = Vec::new();
                push_sgr(&mut sgr, &Style::default(), &state.cursor.pen, true);
                sgr.get(2..).map_or("0m".into(), |codes| format!("0;{}", codes.escape_ascii()))
            }
            b"r" => format!("{};{}r", state.margins.top + 1, state.margins.bottom),
            b"s" => format!("{};{}s", state.margins.left + 1, state.margins.right),
            b" q" => format!("{} q", state.modes.cursor_shape),
            b"\"p" => format!("{};1\"p", state.conformance as u8),
            b"\"q" => format!("{}\"q", u8::from(state.cursor.protected)),
            b"*x" => format!("{}*x", state.attribute_extent),
            b"t" => format!("{}t", state.size.rows),
            b"*|" => format!("{}*|", state.size.rows),
            b"$|" => format!("{}$|", state.size.cols),
            // Output goes to the main display, and there is no status line.
            b"$}" => "0$}".into(),
            b"$~" => "0$~".into(),
            _ => return self.reply(format_args!("\x1bP0$r\x1b\\")),
        };
        self.reply(format_args!("\x1bP1$r{value}\x1b\\"));
    }

    /// XTGETTCAP.
    pub(super) fn report_capabilities(&mut self, names: &[u8]) {
        for asked in names.split(|&byte| byte == b';') {
            match CAPABILITIES.iter().find(|(name, _)| hex(name).as_bytes().eq_ignore_ascii_case(asked)) {
                Some((name, "")) => self.reply(format_args!("\x1bP1+r{}\x1b\\", hex(name))),
                Some((name, value)) => self.reply(format_args!("\x1bP1+r{}={}\x1b\\", hex(name), hex(value))),
                None => self.reply(format_args!("\x1bP0+r\x1b\\")),
            }
        }
    }
}
