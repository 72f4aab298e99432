//! What each control and sequence does.

use super::erase::Erase;
use super::parser::{Csi, Perform, PicturePart};
use super::sgr::select_graphic_rendition;
use super::{Effect, TURN_EFFORT, Terminal, pictures};
use crate::screen::{Charset, ConformanceLevel, Margins, Mode, Pos, Style};

impl Perform for Terminal {
    #[inline]
    fn text(&mut self, text: &[u8]) {
        if self.is_listening() {
            self.print_ascii(text);
        }
    }

    #[inline]
    fn char(&mut self, c: char) {
        if self.is_listening() {
            self.print(c);
        }
    }

    #[inline]
    fn run(&mut self, bytes: &[u8]) -> usize {
        if self.is_listening() { self.print_run(bytes) } else { 0 }
    }

    #[inline]
    fn control(&mut self, byte: u8) {
        match byte {
            _ if !self.is_listening() => {}
            b'\r' => self.carriage_return(),
            b'\n' | 0x0b | 0x0c => {
                self.index();
                if self.screen.state.modes.has(Mode::NEWLINE) {
                    self.carriage_return();
                }
            }
            0x07 => self.raise(Effect::Bell),
            0x08 => self.back(1),
            b'\t' => self.horizontal_tab(),
            0x0e => self.screen.state.cursor.shift = 1,
            0x0f => self.screen.state.cursor.shift = 0,
            _ => {}
        }
    }

    fn escape(&mut self, intermediate: u8, last: u8) {
        let listening = self.is_listening();
        let state = &mut self.screen.state;
        match (intermediate, last) {
            (0, b'c') => self.full_reset(),
            _ if !listening => {}
            (0, b'6') if state.conformance >= ConformanceLevel::Vt400 => self.back_index(),
            (0, b'9') if state.conformance >= ConformanceLevel::Vt400 => self.forward_index(),
            (0, b'7') => self.save_cursor(),
            (0, b'8') => self.restore_cursor(),
            (0, b'=' | b'>') => state.modes.flags.set(Mode::APPLICATION_KEYPAD, last == b'='),
            (0, b'D') => self.index(),
            (0, b'E') => {
                self.index();
                self.carriage_return();
            }
            (0, b'H') => _ = state.tabs.insert(state.cursor.pos.x),
            (0, b'M') => self.reverse_index(),
            (0, b'N' | b'O') => state.cursor.single_shift = Some(last - b'N' + 2),
            (0, b'n' | b'o') => state.cursor.shift = last - b'n' + 2,
            (0, b'V') => self.start_protected_area(),
            (0, b'W') => state.cursor.protected = false,
            (0, b'Z') => self.identify(),
            // Memory lock and unlock.
            (0, b'l') if state.cursor.pos.y < state.margins.bottom => state.margins.top = state.cursor.pos.y,
            (0, b'm') => state.margins.top = 0,
            (b'('..=b'+', _) => {
                state.cursor.charsets[usize::from(intermediate - b'(')] = match last {
                    b'0' | b'2' => Charset::LineDrawing,
                    b'A' => Charset::British,
                    _ => Charset::Ascii,
                }
            }
            (b'#', b'8') => self.alignment_test(),
            _ => {}
        }
    }

    #[inline]
    fn csi(&mut self, csi: &Csi, last: u8) {
        match (csi.private, csi.intermediate, last) {
            (0, 0, b'i') if matches!(csi.get(0), 4 | 5) => {
                self.screen.state.modes.flags.set(Mode::PRINTER, csi.get(0) == 5);
            }
            _ if !self.is_listening() => {}
            (0, 0, b'm') => select_graphic_rendition(&mut self.screen.state.cursor.pen, csi),
            _ if csi.has_colons() => {}
            (0, 0, _) => self.standard_csi(csi, last),
            _ => self.private_csi(csi, last),
        }
    }

    #[inline]
    fn pauses(&self) -> bool {
        self.frame_ended || self.effort >= TURN_EFFORT
    }

    fn osc(&mut self, body: &[u8], terminator: &'static str) {
        if self.is_listening() {
            self.operating_system_command(&String::from_utf8_lossy(body), terminator);
        }
    }

    fn dcs(&mut self, body: &[u8]) {
        match body {
            _ if !self.is_listening() => {}
            [b'$', b'q', setting @ ..] => self.report_setting(setting),
            [b'+', b'q', names @ ..] => self.report_capabilities(names),
            _ => {}
        }
    }

    fn picture(&mut self, part: PicturePart<'_>) {
        if self.is_listening() && !self.ignores_pictures {
            pictures::take(&mut self.picture_context(), part);
            self.frame_ended |= self.screen.pictures.awaits_decoding();
        }
    }
}

impl Terminal {
    #[inline]
    fn is_listening(&self) -> bool {
        !self.screen.state.modes.has(Mode::PRINTER)
    }

    fn standard_csi(&mut self, csi: &Csi, last: u8) {
        let count = csi.count(0);
        match last {
            b'H' | b'f' => self.go_to(Pos { x: csi.count(1) - 1, y: count - 1 }),
            b'K' => self.erase_in_line(csi.get(0), Erase::Plain),
            b'J' => self.erase_in_display(csi.get(0), Erase::Plain),
            b'A' => self.up(count),
            b'B' => self.down(count),
            b'C' => self.forward(count),
            b'D' => self.back(count),
            b'E' | b'F' => {
                if last == b'E' {
                    self.down(count)
                } else {
                    self.up(count)
                }
                self.carriage_return();
            }
            b'G' | b'`' => self.go_to(Pos { x: count - 1, ..self.address() }),
            b'd' => self.go_to(Pos { y: count - 1, ..self.address() }),
            b'a' => self.go_to(Pos { x: self.address().x + count, ..self.address() }),
            b'e' => self.go_to(Pos { y: self.address().y + count, ..self.address() }),
            b'I' => self.tab(count),
            b'Z' => self.back_tab(count),
            b'@' => self.shift_cells(count as isize),
            b'P' => self.shift_cells(-(count as isize)),
            b'X' => self.erase_columns(self.pos().x..self.pos().x + count, Erase::Plain),
            b'L' | b'M' => self.edit_rows(count, last == b'L'),
            b'S' => self.effort += self.screen.scroll_up(count),
            // With a 0 or several parameters it is about the mouse.
            b'T' if csi.parameters().len() == 1 && (csi.get(0) > 0 || !csi.has_parameters()) => {
                self.effort += self.screen.insert_rows(self.screen.state.margins.top, count)
            }
            b'b' => self.repeat(count),
            b'g' if csi.get(0) == 0 => _ = self.screen.state.tabs.remove(&self.screen.state.cursor.pos.x),
            b'g' if csi.get(0) == 3 => self.screen.state.tabs.clear(),
            b'h' | b'l' => {
                for &mode in csi.parameters() {
                    self.set_ansi_mode(mode, last == b'h');
                }
            }
            b'r' => self.set_margins(count, csi.get(1), true),
            b's' if self.screen.state.modes.has(Mode::SIDE_MARGINS) => {
                self.set_margins(count, csi.get(1), false)
            }
            b's' => self.save_cursor(),
            b'u' => self.restore_cursor(),
            b'c' if csi.get(0) == 0 => self.identify(),
            b'n' => self.report_status(csi.get(0), false),
            b't' => self.window_operation(csi),
            _ => {}
        }
    }

    fn private_csi(&mut self, csi: &Csi, last: u8) {
        let first = csi.get(0);
        let state = &mut self.screen.state;
        let keyboard = &mut state.modes.keyboard[usize::from(state.on_alternate)];
        let each = csi.parameters().iter().copied();
        match (csi.private, csi.intermediate, last) {
            (b'?', 0, b'h' | b'l') => {
                for mode in each {
                    self.set_private_mode(mode, last == b'h');
                }
            }
            (b'?', 0, b's') => {
                for mode in each {
                    self.save_private_mode(mode);
                }
            }
            (b'?', 0, b'r') => {
                for mode in each {
                    self.restore_private_mode(mode);
                }
            }
            (b'?', 0, b'J') => self.erase_in_display(first, Erase::Selective),
            (b'?', 0, b'K') => self.erase_in_line(first, Erase::Selective),
            (b'?', 0, b'n') if (15..=85).contains(&first) => self.report_equipment(first, csi.get(1)),
            (b'?', 0, b'n') => self.report_status(first, true),
            (b'?', 0, b'S') => self.report_graphics(first, csi.get(1)),
            (b'>', 0, b'u') => keyboard.push(first as u8),
            (b'<', 0, b'u') => keyboard.pop(csi.count(0)),
            (b'=', 0, b'u') => keyboard.set(first as u8, csi.count(1)),
            (b'>', 0, b'm' | b'n') if first == 4 || csi.parameters() == [0] => {
                state.modes.modify_other_keys = csi.get(1).min(2) as u8;
            }
            (0, b' ', b'q') if first <= 6 => state.modes.cursor_shape = first as u8,
            (0, b'!', b'p') => self.soft_reset(),
            (0, b' ', b'@') => self.scroll_sideways(-(csi.count(0) as isize)),
            (0, b' ', b'A') => self.scroll_sideways(csi.count(0) as isize),
            (0, b'"', b'p') => self.set_conformance_level(first),
            (0, b'"', b'q') => self.select_protection(first),
            (0 | b'?', b'$', b'p') if state.conformance >= ConformanceLevel::Vt300 => {
                self.report_mode(first as u16, csi.private != 0)
            }
            (private, 0, _) => self.report_feature(private, first, last),
            (0, _, _) if state.conformance >= ConformanceLevel::Vt400 => self.vt420_csi(csi, last),
            _ => {}
        }
    }

    fn vt420_csi(&mut self, csi: &Csi, last: u8) {
        let count = csi.count(0) as isize;
        match (csi.intermediate, last) {
            (b'$', _) => self.edit_rectangle(csi, last),
            (b'*', b'x') => self.select_attribute_extent(csi.get(0)),
            (b'\'', b'}') => self.shift_columns(self.pos().x, count),
            (b'\'', b'~') => self.shift_columns(self.pos().x, -count),
            _ => {}
        }
    }

    fn shift_cells(&mut self, by: isize) {
        if self.within_side_margins() {
            let edge = self.right_edge();
            let (row, cursor) = self.screen.cursor_row();
            row.shift(cursor.pos.x..edge, by, &cursor.pen.background());
            self.effort += edge;
            self.place(self.pos());
        }
    }

    fn edit_rows(&mut self, count: usize, insert: bool) {
        let margins = self.screen.state.margins;
        let y = self.pos().y;
        if (margins.top..margins.bottom).contains(&y) && self.within_side_margins() {
            self.effort +=
                if insert { self.screen.insert_rows(y, count) } else { self.screen.delete_rows(y, count) };
            self.place(Pos { x: margins.left, y });
        }
    }

    fn alignment_test(&mut self) {
        let size = self.screen.size();
        for row in self.screen.grid_mut().rows_mut(0..size.rows) {
            row.reset(size.cols, &Style::default());
            row.fill(0..size.cols, 'E', &Style::default());
        }
        self.effort += size.cols * size.rows;
        let state = &mut self.screen.state;
        state.margins = Margins::whole(size);
        state.cursor.origin_mode = false;
        self.place(Pos::default());
    }
}
