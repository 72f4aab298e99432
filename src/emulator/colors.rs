//! Setting, reporting and resetting colours by OSC.

use std::collections::BTreeMap;

use super::{Effect, Terminal};
use crate::screen::{Rgb, palette_rgb, slot};

/// OSC 4 numbers xterm's special colours from here, after the palette.
const PALETTE_SIZE: u16 = 256;
/// Those for bold, underline, blink, reverse and italic.
const SPECIAL_COLORS: u16 = 5;

/// The slot of a number in OSC 4 and 104.
fn indexed_slot(number: u16) -> Option<u16> {
    if number < PALETTE_SIZE { Some(number) } else { special_slot(number - PALETTE_SIZE) }
}

/// The slot of a number in OSC 5 and 105.
fn special_slot(number: u16) -> Option<u16> {
    (number < SPECIAL_COLORS).then(|| slot::SPECIAL + number)
}

/// The slot that one of OSC 10 to 19 sets.
fn dynamic_slot(command: u16) -> u16 {
    slot::FOREGROUND + command - 10
}

impl Terminal {
    /// OSC 4, 5 and 10 to 19, and those a hundred higher that undo them.
    pub(super) fn color_command(&mut self, command: u16, arguments: &str, terminator: &str) {
        let slot_of = if command % 100 == 4 { indexed_slot } else { special_slot };
        /// Enough to name and to set each colour several times. Millions of questions would hold the daemon up.
        const MAX_PARTS: usize = 2048;
        let mut parts = arguments.split(';').take(MAX_PARTS);
        match command {
            4 | 5 => {
                while let Some(number) = parts.next().and_then(|number| number.parse().ok())
                    && let (Some(slot), Some(spec)) = (slot_of(number), parts.next())
                {
                    self.set_or_report_color(slot, spec, format_args!("{command};{number}"), terminator);
                }
            }
            // Each further argument is for the next command.
            10..=19 => {
                for (command, spec) in (command..=19).zip(parts) {
                    self.set_or_report_color(
                        dynamic_slot(command),
                        spec,
                        format_args!("{command}"),
                        terminator,
                    );
                }
            }
            104 if arguments.is_empty() => self.screen.state.colors.retain(|&slot, _| slot >= PALETTE_SIZE),
            105 if arguments.is_empty() => {
                self.screen.state.unshown_colors.retain(|&slot, _| slot < slot::SPECIAL)
            }
            104 | 105 => {
                for slot in parts.filter_map(|number| slot_of(number.parse().ok()?)) {
                    self.table_of(slot).remove(&slot);
                }
            }
            110..=119 => {
                let slot = dynamic_slot(command - 100);
                self.table_of(slot).remove(&slot);
            }
            _ => {}
        }
    }

    fn table_of(&mut self, slot: u16) -> &mut BTreeMap<u16, Rgb> {
        let state = &mut self.screen.state;
        if slot <= slot::CURSOR { &mut state.colors } else { &mut state.unshown_colors }
    }

    /// The colour that the program chose, or else the terminal's, or else xterm's.
    fn color(&self, slot: u16) -> Rgb {
        let state = &self.screen.state;
        let tables = [&state.colors, &state.unshown_colors, &self.traits.colors];
        tables.iter().find_map(|table| table.get(&slot)).copied().unwrap_or_else(|| match slot {
            ..PALETTE_SIZE => palette_rgb(slot as u8),
            slot::FOREGROUND | slot::CURSOR => palette_rgb(7),
            slot::BACKGROUND => palette_rgb(0),
            _ if slot::LIKE_BACKGROUND.contains(&slot) => self.color(slot::BACKGROUND),
            _ => self.color(slot::FOREGROUND),
        })
    }

    /// A report names the colour as the query did.
    fn set_or_report_color(
        &mut self,
        slot: u16,
        spec: &str,
        name: std::fmt::Arguments<'_>,
        terminator: &str,
    ) {
        if spec == "?" {
            self.raise(Effect::ColorQuery);
            let is_terminals = matches!(slot, slot::FOREGROUND | slot::BACKGROUND)
                && !self.screen.state.colors.contains_key(&slot);
            if is_terminals && self.traits.hides_colors {
                return;
            }
            let Rgb(r, g, b) = self.color(slot);
            self.reply(format_args!(
                "\x1b]{name};rgb:{r:02x}{r:02x}/{g:02x}{g:02x}/{b:02x}{b:02x}{terminator}"
            ));
        } else if let Some(color) = Rgb::parse(spec) {
            self.table_of(slot).insert(slot, color);
        }
    }
}
