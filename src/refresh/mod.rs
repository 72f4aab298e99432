//! The refresh optimizer: from what a terminal shows and what it should show, the fewest bytes that
//! it can find. Its only I/O is finding a terminal's terminfo entry.

mod caps;
mod database;
mod erase;
mod line;
mod mirror;
mod modes;
mod motion;
mod paint;
mod panes;
mod pen;
mod pictures;
mod plan;
mod scroll;
#[cfg(test)]
mod tests;

use std::borrow::Cow;
use std::ops::Range;

use crate::screen::{Cell, Marks, Pos, Rectangle, Row, Size, Style};
pub(crate) use caps::{Cap, Caps};
use line::{Line, TILE, Target};
pub(crate) use mirror::Mirror;
pub(crate) use modes::Settings;
use motion::Cursor;
pub(crate) use pictures::{Gallery, Graphics};

/// How far output counts on the size of the terminal, which may have changed by the time that it arrives.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum SizeReliance {
    /// Short lines and line feeds come out right at any size.
    #[default]
    None,
    /// Text that wraps comes out whole, but in other rows.
    Wraps,
    /// Anything may be painted over.
    Positions,
}

/// One terminal's physical screen, and the bytes that are to be sent to it.
pub(crate) struct Display {
    pub caps: Caps,
    /// Everything here is assumed to reach the terminal, in order.
    pub out: Vec<u8>,
    pub gallery: Gallery,
    size: Size,
    lines: Vec<Line>,
    /// While the alternate screen is shown: the primary's lines and cursor.
    hidden: Option<(Vec<Line>, Cursor)>,
    cursor: Cursor,
    pen: Style,
    /// The scrolling region. On the alternate screen it stays between frames, for the next scroll.
    region: Range<usize>,
    /// The region that the last scroll wanted; wanting it twice makes it worth setting.
    last_scrolled: Range<usize>,
    settings: Settings,
    blank: Line,
    /// That of the output since it was last taken.
    reliance: SizeReliance,
    /// Counts the moves to a column of a row.
    sideways_moves: usize,
}

impl Display {
    /// A terminal on its primary screen, in its default modes, showing anything.
    pub(crate) fn new(caps: Caps, size: Size) -> Display {
        Display {
            caps,
            out: Vec::new(),
            gallery: Gallery::default(),
            size,
            lines: vec![Line::unknown(size.cols); size.rows],
            hidden: None,
            cursor: Cursor::Unknown,
            pen: Style::default(),
            region: 0..size.rows,
            last_scrolled: 0..0,
            settings: Settings::default(),
            blank: Line::blank(),
            reliance: SizeReliance::None,
            sideways_moves: 0,
        }
    }

    pub(crate) fn size(&self) -> Size {
        self.size
    }

    pub(crate) fn on_alternate(&self) -> bool {
        self.hidden.is_some()
    }

    pub(crate) fn cursor(&self) -> Option<Pos> {
        match self.cursor {
            Cursor::At(pos) => Some(pos),
            _ => None,
        }
    }

    pub(crate) fn take_reliance(&mut self) -> SizeReliance {
        std::mem::take(&mut self.reliance)
    }

    /// Whether the terminal's row `y` looks like `row`.
    pub(crate) fn shows(&self, y: usize, row: &Row) -> bool {
        line::same(&self.lines[y].look, &Target::of(row, None).look)
    }

    /// Whether it is known what each row shows.
    pub(crate) fn is_known(&self) -> bool {
        !self.lines.iter().any(Line::is_unknown)
    }

    /// Cells as wide as those of the terminal's row `y`, and whether it has that row marked as wrapped.
    pub(crate) fn outline(&self, y: usize) -> (Vec<Cell>, bool) {
        let line = &self.lines[y];
        let mut cells = line.look.cells.clone();
        // Nothing is printed for a tile.
        while cells.pop_if(|cell| matches!(*cell, TILE | Cell::BLANK)).is_some() {}
        let wrapped = line.marks.contains(Marks::WRAPPED);
        if line.is_unknown() {
            cells.clear();
        } else if wrapped {
            cells.resize(self.size.cols, Cell::BLANK);
        }
        (cells, wrapped)
    }

    /// Takes the terminal's word for where its cursor is.
    pub(crate) fn found_cursor(&mut self, pos: Pos) {
        self.cursor = Cursor::At(pos.within(self.size));
    }

    /// The terminal has a new size, and has done who knows what to its screens.
    pub(crate) fn resize(&mut self, size: Size) {
        if self.region != (0..self.size.rows) {
            self.out.extend(b"\x1b[r");
        }
        self.size = size;
        self.region = 0..size.rows;
        self.cursor = Cursor::Unknown;
        self.forget();
    }

    /// Makes the next update repaint everything.
    pub(crate) fn forget(&mut self) {
        self.gallery.forget();
        self.lines = vec![Line::unknown(self.size.cols); self.size.rows];
        if let Some(hidden) = &mut self.hidden {
            *hidden = (self.lines.clone(), Cursor::Unknown);
        }
    }

    /// `None` for a terminal that shows no pictures.
    pub(crate) fn set_graphics(&mut self, graphics: Option<Graphics>) {
        let on_alternate = self.on_alternate();
        if self.gallery.set_graphics(graphics, &mut self.out, on_alternate) {
            self.forget();
        }
    }

    pub(crate) fn clear_scrollback(&mut self) {
        self.set_alternate(false);
        self.out.extend(b"\x1b[3J");
        // kitty erases its screen too, and frees the images that were on it.
        if self.gallery.shows_pictures() && !self.gallery.paints_cells() {
            self.gallery.free_images(false, &mut self.out);
            self.lines.fill(Line::unknown(self.size.cols));
            pictures::delete_placements(self);
        }
    }

    /// Has the terminal show the output from `start` on all at once.
    pub(crate) fn synchronize(&mut self, start: usize) {
        const BEGIN: &[u8] = b"\x1b[?2026h";
        self.out.splice(start..start, BEGIN.iter().copied());
        self.gallery.note_insertion(start, BEGIN.len());
        self.out.extend(b"\x1b[?2026l");
    }

    /// `scr_init`: believes that the terminal shows these rows already, on this screen.
    pub(crate) fn assume(&mut self, rows: &[&Row], alternate: bool) {
        if alternate {
            self.hidden = Some((self.lines.clone(), Cursor::Unknown));
        }
        self.lines = rows.iter().map(|row| Line::showing(&Target::of(row, None))).collect();
        // With no row to wrap into, the terminal may or may not have it marked.
        if let Some(last) = self.lines.last_mut().filter(|last| last.marks.contains(Marks::WRAPPED)) {
            *last = Line::unknown(self.size.cols);
        }
    }

    /// Scrolls the top `count` rows, whatever they are, into the terminal's scrollback.
    pub(crate) fn scroll_away(&mut self, count: usize) {
        if count > 0 {
            self.set_region(0..self.size.rows);
            self.line_feed();
            // The rest are shifted at once, since a terminal may claim 65,535 rows.
            self.out.extend(std::iter::repeat_n(b'\n', count - 1));
            if count > 1 {
                self.shift_lines(
                    0..self.size.rows,
                    (count - 1).min(self.size.rows) as isize,
                    self.blank.clone(),
                );
            }
        }
    }

    /// Scrolls all that is above the cursor into the scrollback, without knowing where that is.
    pub(crate) fn scroll_to_cursor(&mut self) {
        self.out.push(b'\r');
        self.out.extend(std::iter::repeat_n(b'\n', self.size.rows - 1));
        self.cursor = Cursor::At(Pos { x: 0, y: self.size.rows - 1 });
    }

    /// Switches between the terminal's screens.
    pub(crate) fn set_alternate(&mut self, alternate: bool) {
        if alternate == self.on_alternate() || alternate && !self.caps.has(Cap::ALTERNATE) {
            return;
        }
        self.rest();
        // Each screen has keyboard flags of its own.
        self.set_keyboard_flags(0);
        if let Some((lines, cursor)) = self.hidden.take() {
            self.lines = lines;
            self.cursor = cursor;
            pictures::leave_alternate(self);
        } else {
            // Setting the region makes xterm count them. Else as many of its oldest rows would be lost.
            if self.caps.has(Cap::COUNTS_SCROLLS_LATE) {
                self.out.extend(b"\x1b7\x1b[r\x1b8");
            }
            self.out.extend(b"\x1b[?1049h");
            let lines = std::mem::replace(&mut self.lines, vec![self.blank.clone(); self.size.rows]);
            self.hidden = Some((lines, std::mem::replace(&mut self.cursor, Cursor::Unknown)));
        }
    }

    pub(crate) fn reset_pen(&mut self) {
        self.set_pen(&Style::default());
    }

    /// Returns the pen and the scrolling region to their defaults.
    pub(crate) fn rest(&mut self) {
        self.reset_pen();
        self.set_region(0..self.size.rows);
    }

    /// Makes the terminal show the last screenful of `rows`. Those before it pass through the
    /// screen and off its top, so that they end up in the terminal's scrollback.
    ///
    /// If `rows` are just a screenful, the text of each of `panes` may have scrolled by itself.
    pub(crate) fn update(&mut self, rows: &[&Row], panes: &[Rectangle], cursor: Option<Pos>) {
        pictures::wipe_if_suspect(self);
        let stand_ins = self.gallery.stand_ins(rows, &self.lines, self.size.cols, &self.caps);
        let mut rows = Cow::Borrowed(rows);
        for (index, stand_in) in &stand_ins {
            rows.to_mut()[*index] = stand_in;
        }
        self.update_rows(&rows, panes);
        if let Some(pos) = cursor {
            self.move_to(pos.within(self.size));
        }
    }

    fn update_rows(&mut self, rows: &[&Row], panes: &[Rectangle]) {
        let height = self.size.rows;
        if self.lines.iter().any(Line::is_unknown)
            && self.lines.iter().all(|line| line.is_unknown() || line.look.cells.is_empty())
        {
            self.clear();
        }
        let targets = line::targets(&self.lines, rows);
        let likely = self.scroll_panes(panes, &targets);
        let mut plan = self.plan_scrolls(&targets[..height], &likely);
        if targets.len() > height {
            for scroll in &plan {
                self.scroll(scroll);
            }
            self.roll(0..height, 0, &targets);
        } else {
            let last = plan.pop_if(|scroll| self.is_worth_rolling(scroll, &targets));
            for scroll in &plan {
                self.scroll(scroll);
            }
            if let Some(scroll) = last {
                self.roll(scroll.region.clone(), scroll.up as usize, &targets[scroll.region]);
            }
        }
        self.paint_screen(&targets[targets.len() - height..]);
        pictures::draw_owed(self, &targets[targets.len() - height..]);
        self.close_link();
        if !self.on_alternate() {
            self.set_region(0..height);
        }
    }

    /// Appends `CSI count last`; a count of 1 goes without saying.
    fn csi(&mut self, count: usize, last: u8) {
        crate::screen::push_csi(&mut self.out, count, last);
    }
}

fn digits(number: usize) -> usize {
    number.checked_ilog10().unwrap_or(0) as usize + 1
}

/// The length of what [`Display::csi`] appends.
fn csi_cost(count: usize) -> usize {
    if count == 1 { 3 } else { 3 + digits(count) }
}
