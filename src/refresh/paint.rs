//! Making one row of the terminal look like another.

use super::line::{Line, TILE, Target, UNKNOWN, at, estimate, same};
use super::motion::Cursor;
use super::{Cap, Display, SizeReliance, csi_cost, pictures};
use crate::screen::{
    Cell, Color, Marks, Pos, Row, ShellMark, Style, StyleId, has_disputed_width, is_emoji_part, text_width,
};

/// The farthest that text is looked for when it may have been pushed sideways.
const MAX_SHIFT: usize = 16;

/// The work on one row.
struct Job<'a> {
    y: usize,
    row: &'a Row,
    new: &'a [Cell],
    /// What the terminal shows; kept true from the column being painted rightwards.
    old: Vec<Cell>,
    /// The last column was written or erased, which some terminals take to end a wrapped line.
    touched_edge: bool,
}

impl Job<'_> {
    /// The terminal may have spoilt these columns, and the other half of what they cut.
    fn spoil(&mut self, span: std::ops::Range<usize>) {
        let end = span.end + usize::from(at(&self.old, span.end).is_tail());
        if span.start < end {
            self.old.resize(self.old.len().max(end), Cell::BLANK);
            self.old[span.start..end].fill(UNKNOWN);
        }
    }

    /// A terminal that gives a vowel sign no column has put it in the cell before, so that cell is painted
    /// again if the sign is to go.
    fn spoil_cells_before_stale_signs(&mut self) {
        for x in 1..self.old.len() {
            let old = self.old[x];
            let is_sign = old.ascii().is_none()
                && !old.is_cluster()
                && !old.is_wide()
                && has_disputed_width(old.char());
            if is_sign && old != at(self.new, x) {
                self.spoil(x - 1 - usize::from(self.old[x - 1].is_tail())..x);
            }
        }
    }

    /// How many cells from `x` on equal the one there, up to the last that is not shown yet.
    fn run(&self, x: usize, end: usize) -> usize {
        let cell = at(self.new, x);
        let length = (x..end).take_while(|&x| at(self.new, x) == cell).count();
        (0..length).rposition(|offset| at(&self.old, x + offset) != cell).map_or(1, |last| last + 1)
    }
}

/// Whether a terminal may give the text at `x` another width than its cell has.
fn is_doubtful(row: &Row, x: usize) -> bool {
    let is_disputed = |c: char| is_emoji_part(c) || has_disputed_width(c);
    row.text_of(row.cell(x), &mut [0; 4]).chars().any(is_disputed) || x == 0 && row.begins_squeezed()
}

impl Display {
    pub(super) fn paint_screen(&mut self, targets: &[Target<'_>]) {
        let clear_from = self.worth_clearing(targets);
        for (y, target) in targets.iter().enumerate() {
            if clear_from == Some(y) {
                self.set_background(Color::Default);
                self.move_to(Pos { x: 0, y });
                self.csi(1, b'J');
                self.lines[y..].fill(self.blank.clone());
            }
            self.paint(y, target, targets.get(y + 1), false);
        }
    }

    /// The row from which erasing all below saves most.
    fn worth_clearing(&self, targets: &[Target<'_>]) -> Option<usize> {
        let differs = |y: &usize| !same(&self.lines[*y].look, &targets[*y].look);
        // Some terminals save a cleared primary screen to their scrollback.
        let changed: Vec<usize> =
            (usize::from(!self.on_alternate())..targets.len()).filter(differs).collect();
        if changed.len() < 2 || !self.caps.has(Cap::ERASE_BELOW) || self.caps.has(Cap::ERASE_KEEPS_WRAPS) {
            return None;
        }
        if self.gallery.is_on(&self.lines) {
            return None;
        }
        let saved_on = |y: usize| {
            let new = &targets[y].look.cells;
            estimate(&self.lines[y].look.cells, new) as isize - estimate(&[], new) as isize
        };
        let mut savings: Vec<(usize, isize)> = changed.iter().map(|&y| (y, saved_on(y))).collect();
        // Only changed rows can gain, so the others are not read once they have lost more than that.
        let mut to_gain: isize = savings.iter().map(|&(_, saved)| saved.max(0)).sum();
        let mut saving = 0;
        let mut best = (4, None);
        for y in (changed[0]..targets.len()).rev() {
            if saving + to_gain <= best.0 {
                break;
            }
            let saved = savings.pop_if(|(row, _)| *row == y).map_or_else(|| saved_on(y), |(_, saved)| saved);
            saving += saved;
            to_gain -= saved.max(0);
            if saving > best.0 && (y == 0 || !targets[y - 1].row.is_wrapped()) {
                best = (saving, Some(y));
            }
        }
        best.1
    }

    /// Paints row `y`. If its line goes on in `next`, the terminal is made to wrap there by itself,
    /// so that it copies the two as one. Returns whether that scrolled, as `may_scroll` allows.
    pub(super) fn paint(
        &mut self,
        y: usize,
        target: &Target<'_>,
        next: Option<&Target<'_>>,
        may_scroll: bool,
    ) -> bool {
        let next =
            next.filter(|_| target.row.is_wrapped() && self.caps.has(Cap::AUTOWRAP | Cap::DEFERRED_WRAP));
        // Wrapping prints in the first cell of the next row.
        let is_bare = |line: &Line| line.pictures.is_empty();
        let next =
            next.filter(|next| next.row.strips().is_empty() && self.lines.get(y + 1).is_none_or(is_bare));
        let line = &mut self.lines[y];
        let mut wrapped = line.marks.contains(Marks::WRAPPED);
        let mut new_marks = Vec::new();
        if self.caps.has(Cap::MODERN) {
            new_marks.extend(target.row.shell_marks().iter().filter(|mark| !line.shell_marks.contains(mark)));
        }
        if same(&line.look, &target.look)
            && new_marks.is_empty()
            && (wrapped == target.row.is_wrapped() || next.is_none() && !wrapped)
        {
            line.revision = Some(target.row.revision());
            return false;
        }
        let moves_before = self.sideways_moves;
        if wrapped && !target.row.is_wrapped() {
            self.end_line_at(y);
            wrapped = false;
        }
        let old = self.lines[y].look.cells.clone();
        let mut job = Job { y, row: target.row, new: &target.look.cells, old, touched_edge: false };
        let has_pictures = !target.row.strips().is_empty() || !self.lines[y].pictures.is_empty();
        if !wrapped && !has_pictures {
            self.shift_text(&mut job);
        }
        job.spoil_cells_before_stale_signs();
        if has_pictures {
            self.paint_beside_pictures(&mut job, &new_marks);
        } else {
            self.paint_cells(&mut job, &new_marks);
        }
        self.lines[y] =
            Line { pictures: std::mem::take(&mut self.lines[y].pictures), ..Line::showing(target) };
        self.lines[y].marks.set(Marks::WRAPPED, wrapped && !job.touched_edge);
        let is_part_of_a_line =
            target.row.is_wrapped() || y > 0 && self.lines[y - 1].marks.contains(Marks::WRAPPED);
        let scrolled = match next {
            Some(next) if !wrapped || job.touched_edge => self.wrap_into(&mut job, next.row, may_scroll),
            _ => false,
        };
        if is_part_of_a_line {
            // At another width, a column of this row is another place in the line.
            let moved = self.sideways_moves > moves_before;
            self.reliance =
                self.reliance.max(if moved { SizeReliance::Positions } else { SizeReliance::Wraps });
        }
        scrolled
    }

    fn paint_cells(&mut self, job: &mut Job<'_>, new_marks: &[ShellMark]) {
        let cols = self.size.cols;
        // The row ends in a run of one blank, which an erase can make.
        let filler = at(job.new, cols - 1);
        let filler_color = self.erasable(job, cols - 1);
        let text_end = match filler_color {
            Some(_) if job.new.len() < cols => job.new.len(),
            Some(_) => job.new.iter().rposition(|&cell| cell != filler).map_or(0, |last| last + 1),
            None => cols,
        };
        let mut x = 0;
        // Some terminals give a mark's meaning to the text that is printed after it.
        for mark in new_marks {
            x = self.paint_span(job, x, mark.x.min(text_end));
            self.send_shell_mark(*mark, job);
        }
        self.paint_span(job, x, text_end);
        let Some(color) = filler_color else { return };
        let extent = job.old.len().max(job.new.len()).min(cols);
        let mut stale = (text_end..extent).filter(|&x| at(&job.old, x) != filler);
        let Some(first) = stale.next() else { return };
        let last = stale.next_back().unwrap_or(first);
        let start = match self.cursor {
            Cursor::At(pos) if pos.y == job.y && (text_end..first).contains(&pos.x) => pos.x,
            _ if text_end == 0 => 0,
            _ => first,
        };
        if last - start < 2 && last + 1 < cols {
            for x in start..=last {
                self.print(job, x);
            }
        } else {
            self.erase_to_edge(job, start, color);
        }
    }

    /// Prints just the cells that differ, since terminals differ on what erasing and shifting do to a picture.
    #[cold]
    fn paint_beside_pictures(&mut self, job: &mut Job<'_>, new_marks: &[ShellMark]) {
        let mut marks = new_marks.iter().copied().peekable();
        let mut x = 0;
        while x < job.old.len().max(job.new.len()).min(self.size.cols) {
            while let Some(mark) = marks.next_if(|mark| mark.x <= x) {
                self.send_shell_mark(mark, job);
            }
            let start = x - usize::from(at(job.new, x).is_tail());
            x = match (at(&job.old, x), at(job.new, x)) {
                (old, new) if old == new || (old, new) == (Cell::BLANK, TILE) => {
                    x += 1;
                    continue;
                }
                (TILE, Cell::BLANK) if !self.gallery.paints_cells() => x + 1,
                _ => self.print(job, start),
            };
            pictures::uncover(self, job.y, start..x);
        }
        marks.for_each(|mark| self.send_shell_mark(mark, job));
    }

    /// Paints what differs from column `x` up to `end`, and returns the next column.
    #[inline]
    fn paint_span(&mut self, job: &mut Job<'_>, mut x: usize, end: usize) -> usize {
        while x < end {
            x = if at(&job.old, x) == at(job.new, x) { x + 1 } else { self.paint_run(job, x, end) };
        }
        x
    }

    #[cold]
    fn send_shell_mark(&mut self, mark: ShellMark, job: &Job<'_>) {
        self.move_over(Pos { x: mark.x.min(self.size.cols - 1), y: job.y }, job.new);
        let keeps_prompt = mark.event.is_prompt() && self.caps.has(Cap::ERASES_PROMPTS);
        let options = if keeps_prompt { ";redraw=0" } else { "" };
        self.emit(format_args!("\x1b]133;{}{options}\x07", mark.event.arguments()));
    }

    /// The background of the wanted cell, if erasing can make it.
    fn erasable(&self, job: &Job<'_>, x: usize) -> Option<Color> {
        let cell = job.row.cell(x);
        if cell.ascii() != Some(b' ') && !cell.is_spacer() {
            return None;
        }
        let style = job.row.style(cell);
        let bg = self.caps.degrade(style.background()).bg;
        (!style.marks_spaces() && (bg == Color::Default || self.caps.has(Cap::COLOR_ERASE))).then_some(bg)
    }

    fn erase_to_edge(&mut self, job: &mut Job<'_>, x: usize, bg: Color) {
        self.move_over(Pos { x, y: job.y }, job.new);
        self.set_background(bg);
        self.csi(1, b'K');
        job.old.truncate(x);
        job.touched_edge = true;
    }

    /// Paints the cell at `x`, and its like after it if that is cheaper. Returns the next column.
    fn paint_run(&mut self, job: &mut Job<'_>, x: usize, end: usize) -> usize {
        let x = x - usize::from(at(job.new, x).is_tail());
        if at(job.new, x + 1) != at(job.new, x) {
            let next = self.print(job, x);
            return self.print_words(job, next, end);
        }
        let run = job.run(x, end);
        let y = job.y;
        let erase_color = self.erasable(job, x);
        if let Some(bg) = erase_color.filter(|_| run > 2 * csi_cost(run) && x + run < self.size.cols) {
            let by_count = self.caps.has(Cap::ERASE_CHARS);
            if by_count
                || self.caps.has(Cap::ERASE_LEFT) && (0..x).all(|left| at(job.new, left) == at(job.new, x))
            {
                job.spoil(x + run..x + run);
                self.move_over(Pos { x: if by_count { x } else { x + run - 1 }, y }, job.new);
                self.set_background(bg);
                if by_count {
                    self.csi(run, b'X')
                } else {
                    self.out.extend(b"\x1b[1K")
                }
                return x + run;
            }
        }
        let next = self.print(job, x);
        // Terminals differ on repeating anything but ASCII, and on repeating into the last column.
        let count = run.min(self.size.cols - 1 - x).saturating_sub(1);
        if job.row.cell(x).ascii().is_some()
            && count > csi_cost(count)
            && self.caps.has(Cap::REPEAT | Cap::IDENTIFIED)
        {
            self.csi(count, b'b');
            return self.advance(job, next + count);
        }
        next
    }

    /// The style of the row's cells that the pen draws, now that it has printed the cell before `x`.
    #[inline]
    fn style_in_hand(&self, row: &Row, x: usize) -> Option<StyleId> {
        let printed = row.cell(x - 1);
        let pen = self.pen.inline();
        // Spaces and hidden text are printed in any pen that will do.
        let stands_for_it = pen != Some(printed.style())
            && printed.ascii().is_some_and(|byte| byte != b' ')
            && !self.caps.conceals(&row.style(printed));
        if stands_for_it { Some(printed.style()) } else { pen }
    }

    /// Goes on from a cell just printed with what needs no costing: new ASCII in the pen as it is, and the
    /// single spaces within it. Returns the next column.
    #[inline]
    fn print_words(&mut self, job: &mut Job<'_>, from: usize, end: usize) -> usize {
        let in_place = self.cursor == Cursor::At(Pos { x: from, y: job.y });
        let Some(style) = self.style_in_hand(job.row, from).filter(|_| in_place) else { return from };
        let cells = job.row.cells();
        let space_will_do = self.pen_draws(Cell::BLANK);
        let end = end.min(job.new.len()).min(self.size.cols - 1);
        let is_new = |x: usize| at(job.new, x) != at(&job.old, x);
        let is_plain = |&x: &usize| match job.new[x] {
            Cell::BLANK => space_will_do && x + 1 < end && is_new(x + 1) && job.new[x + 1] != Cell::BLANK,
            // Five alike may be worth a repeat.
            look => {
                let cell = cells[x];
                cell.ascii().is_some() && cell.style() == style && is_new(x) && at(job.new, x + 4) != look
            }
        };
        let count = (from..end).take_while(is_plain).count();
        if count == 0 {
            return from;
        }
        self.out.extend(cells[from..from + count].iter().map(|cell| cell.bits() as u8));
        self.advance(job, from + count)
    }

    /// Prints the wanted cell at `x`, and returns the next column.
    fn print(&mut self, job: &mut Job<'_>, x: usize) -> usize {
        let cell = job.row.cell(x);
        let cols = self.size.cols;
        let end = x + cell.width();
        let would_scroll = end == cols && job.y + 1 >= self.region.end;
        if would_scroll && self.caps.has(Cap::AUTOWRAP) && !self.caps.has(Cap::DEFERRED_WRAP) {
            return end;
        }
        self.move_over(Pos { x, y: job.y }, job.new);
        let mut buffer = [0; 4];
        let text = job.row.text_of(cell, &mut buffer);
        let is_concealed = || self.caps.conceals(&job.row.style(cell));
        if cell.ascii().is_some() || !self.caps.utf8 || !is_doubtful(job.row, x) || is_concealed() {
            self.push_cell(job.row, cell);
            return self.advance(job, end);
        }
        // The terminal may draw it narrower, so the cells are cleared first; or wider, so what
        // follows is painted again. It must not wrap. Afterwards the column is not known.
        self.set_pen(&self.caps.degrade(job.row.style(cell)));
        self.out.extend(std::iter::repeat_n(b' ', cell.width()));
        self.advance(job, end);
        self.move_over(Pos { x, y: job.y }, job.new);
        let reach = x + text_width(text).max(2);
        if reach <= cols {
            self.out.extend(text.as_bytes());
        } else if self.caps.has(Cap::WRAP_SWITCH) {
            self.out.extend([b"\x1b[?7l", text.as_bytes(), b"\x1b[?7h"].concat());
        } else {
            let first = text.chars().next().filter(|&first| x + text_width(&first.to_string()) <= cols);
            self.out.extend(first.unwrap_or(' ').to_string().as_bytes());
        }
        job.spoil(end..reach.min(cols));
        job.touched_edge |= reach >= cols;
        self.cursor = Cursor::InRow(job.y);
        end
    }

    #[inline]
    fn push_cell(&mut self, row: &Row, cell: Cell) {
        let is_space = cell.ascii() == Some(b' ') || cell.is_spacer();
        let mut conceal = false;
        let pen = self.pen.inline();
        if !pen.is_some_and(|pen| pen == cell.style() || !is_space && self.recolor(pen, cell.style())) {
            let wanted = row.style(cell);
            conceal = self.caps.conceals(&wanted);
            let style = self.caps.degrade(wanted);
            if is_space && !style.marks_spaces() {
                self.set_background(style.bg)
            } else {
                self.set_pen(&style)
            }
        }
        match cell.ascii() {
            _ if conceal => self.out.extend(std::iter::repeat_n(b' ', cell.width())),
            Some(byte) => self.out.push(byte),
            None if self.caps.utf8 => self.out.extend(row.text_of(cell, &mut [0; 4]).as_bytes()),
            None => self
                .push_substitute(row.text_of(cell, &mut [0; 4]).chars().next().unwrap_or(' '), cell.width()),
        }
    }

    /// Notes that printing has reached column `end`.
    #[inline]
    fn advance(&mut self, job: &mut Job<'_>, end: usize) -> usize {
        if at(&job.old, end).is_tail() {
            job.old[end] = UNKNOWN;
        }
        job.touched_edge |= end == self.size.cols;
        self.cursor = match end == self.size.cols {
            false => Cursor::At(Pos { x: end, y: job.y }),
            true if self.caps.has(Cap::AUTOWRAP | Cap::DEFERRED_WRAP) => Cursor::Pending(job.y),
            true => Cursor::Unknown,
        };
        end
    }

    /// Prints across the end of the job's row into the first cell of `next`. Returns whether it scrolled.
    fn wrap_into(&mut self, job: &mut Job<'_>, next: &Row, may_scroll: bool) -> bool {
        let y = job.y;
        let cols = self.size.cols;
        let last = job.row.cell(cols - 1);
        let mut first = next.cell(0);
        let last_x = cols - 1 - usize::from(last.is_tail());
        if is_doubtful(job.row, last_x) {
            return false;
        }
        if y + 1 == self.region.end && !may_scroll {
            self.set_region(0..self.size.rows);
        }
        let plain = !is_doubtful(next, 0);
        if !plain {
            first = Cell::BLANK;
        }
        // Stand-ins and the spaces for hidden text are narrow, and would fill the spacer.
        let stays_wide = first.is_wide() && self.caps.utf8 && !self.caps.conceals(&next.style(first));
        // The terminal makes the spacer itself, in the style of the character that does not fit.
        let on_space = |style: Style| if style.marks_spaces() { style } else { style.background() };
        if last.is_spacer() && stays_wide && on_space(job.row.style(last)) == on_space(next.style(first)) {
            self.move_over(Pos { x: last_x, y }, job.new);
        } else if self.cursor != Cursor::Pending(y) {
            self.print(job, last_x);
        }
        self.push_cell(next, first);
        self.lines[y].marks |= Marks::WRAPPED;

        let scrolled = y + 1 == self.region.end;
        if scrolled {
            // The new row may have been filled with the pen's background.
            let fill = if self.pen.bg == Color::Default { self.blank.clone() } else { Line::unknown(cols) };
            self.shift_lines(self.region.clone(), 1, fill);
        }
        let y = y + usize::from(!scrolled);
        let shell_marks = std::mem::take(&mut self.lines[y].shell_marks);
        let Line { look, marks, .. } = &self.lines[y];
        let mut job = Job { y, row: next, new: &[], old: look.cells.clone(), touched_edge: false };
        let marks = *marks;
        job.spoil(0..first.width());
        if plain {
            let look = Target::of(next, None).look;
            for x in 0..first.width() {
                job.old[x] = at(&look.cells, x);
            }
        }
        self.advance(&mut job, first.width());
        if job.touched_edge && marks.contains(Marks::WRAPPED) {
            job.spoil(0..cols);
        }
        self.lines[y] = Line { shell_marks, ..Line::of_cells(job.old, marks) };
        scrolled
    }

    /// Inserts or deletes characters if the row's text has moved sideways.
    fn shift_text(&mut self, job: &mut Job<'_>) {
        /// Cells that must agree before a shift is costed.
        const EVIDENCE: usize = 5;
        let cols = self.size.cols;
        let Some(x) = job.old.iter().zip(job.new).position(|(old, new)| old != new) else { return };
        let old = &job.old[x..];
        let new = &job.new[x..];
        // Terminals differ on moving half of a wide character, and may hold some rows otherwise.
        let is_simple = |cell: &Cell| cell.stands_alone() && !cell.is_wide() && !cell.is_tail();
        if old.len().min(new.len()) < EVIDENCE || !old.iter().all(|cell| !cell.is_wide() && !cell.is_tail()) {
            return;
        }
        let shifted = |by: isize| -> Vec<Cell> {
            let inserted = std::iter::repeat_n(Cell::BLANK, by.max(0) as usize);
            inserted.chain(old.iter().copied().skip((-by).max(0) as usize)).take(cols - x).collect()
        };
        let agrees = |&by: &isize| {
            let old = old.get((-by).max(0) as usize..);
            let new = new.get(by.max(0) as usize..);
            let pairs = old.unwrap_or_default().iter().zip(new.unwrap_or_default());
            let possible =
                by != 0 && self.caps.has(if by > 0 { Cap::INSERT_CHARS } else { Cap::DELETE_CHARS });
            // Spaces agree at any distance, so they prove nothing.
            let pairs = pairs.rev().skip_while(|(old, _)| old.ascii() == Some(b' '));
            possible
                && pairs.take(EVIDENCE).filter(|(old, new)| old == new && is_simple(old)).count() == EVIDENCE
        };
        let candidates =
            (-(MAX_SHIFT as isize)..=MAX_SHIFT as isize).chain([new.len() as isize - old.len() as isize]);
        let costed = candidates
            .filter(agrees)
            .map(|by| (csi_cost(by.unsigned_abs()) + estimate(&shifted(by), new), by));
        if let Some((_, by)) = costed.min().filter(|(cost, _)| cost + 2 < estimate(old, new)) {
            let moved = shifted(by);
            self.move_over(Pos { x, y: job.y }, job.new);
            self.set_background(Color::Default);
            self.csi(by.unsigned_abs(), if by > 0 { b'@' } else { b'P' });
            job.old.splice(x.., moved);
        }
    }
}
