//! A row of cells, with the styles and clusters that do not fit in them, and the pictures that lie over them.

use std::ops::Range;
use std::sync::atomic::{AtomicU64, Ordering};

use unicode_width::UnicodeWidthStr;

use super::pictures::Strips;
use super::{
    Cell, MAX_GRAPHEME, ProtectedColumns, Run, ShellEvent, ShellMark, Strip, Style, StyleId, char_width,
    fits_in_cell,
};

bitflags::bitflags! {
    /// The values are stored in snapshots.
    #[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
    pub(crate) struct Marks: u8 {
        /// The text goes on in the next row. Such a row holds a cell for every column.
        const WRAPPED = 1;
        /// A shell prompt begins here.
        const PROMPT = 2;
    }
}

/// Equal revisions mean equal content. The reverse need not hold: a needless new version only costs
/// a comparison, but a missing one would leave a terminal stale.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Revision {
    /// Stays with a row while it scrolls.
    pub id: u64,
    version: u64,
}

impl Revision {
    fn fresh() -> Revision {
        static NEXT: AtomicU64 = AtomicU64::new(0);
        Revision { id: NEXT.fetch_add(1, Ordering::Relaxed), version: 0 }
    }
}

/// Tables belong to a row and go with it, so nothing needs to be collected across the screen.
#[derive(Clone, Debug, Default)]
struct Tables {
    styles: Vec<Style>,
    /// Ranges of `text`.
    clusters: Vec<Range<usize>>,
    text: String,
    /// Each of these columns has a cell. Writing a cell ends its protection.
    protected: ProtectedColumns,
    /// In the order in which they came.
    shell_marks: Vec<ShellMark>,
    /// They need no cells beneath them. Writing a cell takes its tile away.
    strips: Strips,
}

#[derive(Debug)]
pub(crate) struct Row {
    /// The columns past these are blank.
    cells: Vec<Cell>,
    tables: Option<Box<Tables>>,
    revision: Revision,
    marks: Marks,
}

impl Default for Row {
    fn default() -> Self {
        Row { cells: Vec::new(), tables: None, revision: Revision::fresh(), marks: Marks::empty() }
    }
}

impl Clone for Row {
    fn clone(&self) -> Self {
        Row {
            cells: self.cells.clone(),
            tables: self.tables.clone(),
            revision: Revision::fresh(),
            marks: self.marks,
        }
    }
}

impl PartialEq for Row {
    fn eq(&self, other: &Row) -> bool {
        let same = |(&a, &b): (&Cell, &Cell)| {
            (a.is_wide(), a.is_tail(), a.is_spacer()) == (b.is_wide(), b.is_tail(), b.is_spacer())
                && self.style(a) == other.style(b)
                && self.text_of(a, &mut [0; 4]) == other.text_of(b, &mut [0; 4])
        };
        let ours = self.content();
        let theirs = other.content();
        self.marks == other.marks
            && self.protected() == other.protected()
            && self.shell_marks() == other.shell_marks()
            && self.strips() == other.strips()
            && ours.len() == theirs.len()
            && ours.iter().zip(theirs).all(same)
    }
}

/// Reading.
impl Row {
    pub(super) fn with_capacity(cells: usize) -> Row {
        Row { cells: Vec::with_capacity(cells), ..Row::default() }
    }

    #[inline]
    pub(crate) fn cells(&self) -> &[Cell] {
        &self.cells
    }

    /// The cells less the blanks that end a line.
    #[inline]
    pub(crate) fn content(&self) -> &[Cell] {
        if self.is_wrapped() {
            return &self.cells;
        }
        &self.cells[..self.cells.iter().rposition(|&cell| cell != Cell::BLANK).map_or(0, |last| last + 1)]
    }

    #[inline]
    pub(crate) fn cell(&self, x: usize) -> Cell {
        self.cells.get(x).copied().unwrap_or(Cell::BLANK)
    }

    pub(crate) fn revision(&self) -> Revision {
        self.revision
    }

    #[inline]
    pub(crate) fn marks(&self) -> Marks {
        self.marks
    }

    #[inline]
    pub(crate) fn is_wrapped(&self) -> bool {
        self.marks.contains(Marks::WRAPPED)
    }

    #[inline]
    pub(crate) fn shell_marks(&self) -> &[ShellMark] {
        self.tables.as_ref().map_or(&[], |tables| &tables.shell_marks)
    }

    #[inline]
    pub(crate) fn protected(&self) -> &ProtectedColumns {
        self.tables.as_ref().map_or(ProtectedColumns::NONE, |tables| &tables.protected)
    }

    #[inline]
    pub(crate) fn strips(&self) -> &[Strip] {
        self.tables.as_ref().map_or(&[], |tables| tables.strips.all())
    }

    /// The parts of the strips that lie in `span`.
    pub(crate) fn strips_in(&self, span: Range<usize>) -> impl Iterator<Item = Strip> {
        self.tables.iter().flat_map(move |tables| tables.strips.within(span.clone()))
    }

    /// Whether it has neither text nor a picture.
    #[inline]
    pub(crate) fn is_blank(&self) -> bool {
        self.content().is_empty() && self.strips().is_empty()
    }

    #[inline]
    pub(crate) fn style(&self, cell: Cell) -> Style {
        match (cell.style().index(), &self.tables) {
            (Some(index), Some(tables)) => tables.styles[index].clone(),
            _ => cell.style().expand(),
        }
    }

    #[inline]
    pub(crate) fn text_of<'a>(&'a self, cell: Cell, buffer: &'a mut [u8; 4]) -> &'a str {
        match (cell.cluster_index(), &self.tables) {
            (Some(index), Some(tables)) => &tables.text[tables.clusters[index].clone()],
            _ => cell.char().encode_utf8(buffer),
        }
    }

    /// The [simple](Cell::is_simple) cells that `span` begins with.
    pub(super) fn simple_cells(&self, span: Range<usize>) -> &[Cell] {
        let cells = self.cells.get(span.start..span.end.min(self.cells.len())).unwrap_or_default();
        &cells[..cells.iter().position(|cell| !cell.is_simple()).unwrap_or(cells.len())]
    }

    /// Whether the first cell is a narrow one with a wide character, as a screen of one column keeps it.
    pub(crate) fn begins_squeezed(&self) -> bool {
        let first = self.cell(0);
        let mut buffer = [0; 4];
        first.ascii().is_none() && !first.is_wide() && self.text_of(first, &mut buffer).width() > 1
    }

    /// Appends the text of `cells`, which are this row's.
    pub(crate) fn push_text(&self, cells: &[Cell], text: &mut String) {
        for &cell in cells.iter().filter(|cell| !cell.is_tail() && !cell.is_spacer()) {
            match cell.ascii() {
                Some(byte) => text.push(char::from(byte)),
                None => text.push_str(self.text_of(cell, &mut [0; 4])),
            }
        }
    }

    /// The text, less the spaces that end a line.
    pub(crate) fn text(&self) -> String {
        let mut text = String::new();
        self.push_text(self.content(), &mut text);
        if !self.is_wrapped() {
            text.truncate(text.trim_end_matches(' ').len());
        }
        text
    }

    pub(super) fn check(&self, cols: usize) -> Result<(), String> {
        let paired = (0..=self.cells.len()).all(|x| {
            self.cell(x).is_tail() == x.checked_sub(1).is_some_and(|left| self.cell(left).is_wide())
        });
        if self.cells.len() > cols || self.is_wrapped() && self.cells.len() < cols {
            Err(format!("a row of {} cells is on a screen of {cols} columns", self.cells.len()))
        } else if !paired {
            Err("a wide character is cut in half".into())
        } else {
            Ok(())
        }
    }
}

/// Writing. An id from `intern` or a cell from `cell_of` must be stored before the next is made,
/// because making one may renumber the tables.
impl Row {
    #[inline]
    fn touch(&mut self) {
        self.revision.version += 1;
    }

    #[inline]
    pub(crate) fn intern(&mut self, style: &Style) -> StyleId {
        style.inline().unwrap_or_else(|| self.intern_in_table(style))
    }

    fn intern_in_table(&mut self, style: &Style) -> StyleId {
        /// Highlighted text goes back and forth among a few styles.
        const RECENT: usize = 4;
        let styles = &mut self.tables_with_room().styles;
        if let Some(back) = styles.iter().rev().take(RECENT).position(|known| known == style) {
            return StyleId::of_index(styles.len() - 1 - back);
        }
        styles.push(style.clone());
        StyleId::of_index(styles.len() - 1)
    }

    /// A narrow cell that holds `text`, which is one grapheme.
    pub(crate) fn cell_of(&mut self, text: &str, style: &Style) -> Cell {
        let mut chars = text.chars();
        if let (Some(only), None) = (chars.next(), chars.next()) {
            return Cell::new(only, self.intern(style));
        }
        self.tables_with_room();
        let style = self.intern(style);
        Cell::cluster(self.tables.get_or_insert_default().add_cluster(text), style)
    }

    /// Drops the entries that no cell uses once there are many, so that overwriting levels off.
    fn tables_with_room(&mut self) -> &mut Tables {
        let tables = self.tables.get_or_insert_default();
        if tables.styles.len().max(tables.clusters.len()) > 2 * self.cells.len() + 16 {
            let old = std::mem::take(&mut **tables);
            tables.protected = old.protected;
            tables.shell_marks = old.shell_marks;
            tables.strips = old.strips;
            let mut renumbered = vec![None; old.styles.len()];
            for cell in &mut self.cells {
                if let Some(index) = cell.style().index() {
                    *cell = cell.styled(*renumbered[index].get_or_insert_with(|| {
                        tables.styles.push(old.styles[index].clone());
                        StyleId::of_index(tables.styles.len() - 1)
                    }));
                }
                if let Some(index) = cell.cluster_index() {
                    *cell = cell.with_cluster(tables.add_cluster(&old.text[old.clusters[index].clone()]));
                }
            }
        }
        tables
    }

    /// Readies `span` to be overwritten: the row reaches it, and no wide character straddles its ends.
    #[inline]
    fn open(&mut self, span: Range<usize>) {
        self.touch();
        self.remove_tiles(span.clone());
        if span.start < self.cells.len() {
            self.split_at(span.start);
            self.split_at(span.end);
            self.unprotect(span);
        } else if span.start > self.cells.len() {
            self.cells.resize(span.start, Cell::BLANK);
        }
    }

    /// Protects the cells that were just written in `span`, which is not empty.
    #[cold]
    pub(crate) fn protect(&mut self, span: Range<usize>) {
        self.touch();
        self.cells.resize(self.cells.len().max(span.end), Cell::BLANK);
        self.tables.get_or_insert_default().protected.insert(span);
    }

    #[inline]
    fn unprotect(&mut self, span: Range<usize>) {
        if let Some(tables) = &mut self.tables {
            tables.protected.remove(span);
        }
    }

    #[inline]
    fn remove_tiles(&mut self, span: Range<usize>) {
        if let Some(tables) = &mut self.tables {
            tables.strips.remove(span);
        }
    }

    /// Lays tiles over the cells, whose text stays beneath.
    pub(crate) fn add_strip(&mut self, strip: Strip) {
        self.touch();
        self.tables.get_or_insert_default().strips.insert(strip);
    }

    /// `keep` may change what a strip shows, but not where it lies.
    pub(crate) fn retain_strips(&mut self, keep: impl FnMut(&mut Strip) -> bool) {
        if let Some(tables) = self.tables.as_mut().filter(|tables| !tables.strips.all().is_empty()) {
            tables.strips.retain(keep);
            self.touch();
        }
    }

    pub(crate) fn take_strips(&mut self) -> Vec<Strip> {
        let strips = self.strips().to_vec();
        self.retain_strips(|_| false);
        strips
    }

    /// Changes the cells beneath the pictures, which stay as `move_strips` leaves them.
    fn beneath_strips(&mut self, change: impl FnOnce(&mut Row), move_strips: impl FnOnce(&mut Strips)) {
        let mut strips =
            self.tables.as_mut().map(|tables| std::mem::take(&mut tables.strips)).unwrap_or_default();
        change(self);
        if !strips.all().is_empty() {
            move_strips(&mut strips);
            self.tables.get_or_insert_default().strips = strips;
        }
    }

    /// Turns the text of `span` into spaces, which keep their backgrounds.
    pub(crate) fn blank_text(&mut self, span: Range<usize>) {
        for x in span.start..span.end.min(self.cells.len()) {
            if self.cells[x] != Cell::BLANK {
                let style = self.intern(&self.style(self.cells[x]).background());
                self.put(x, Cell::new(' ', style));
            }
        }
    }

    /// Stores a changed form of the cell at `x`, which stays protected if it was.
    pub(crate) fn replace(&mut self, x: usize, cell: Cell) {
        let was_protected = self.protected().contains(x);
        self.put(x, cell);
        if was_protected {
            self.protect(x..x + cell.width());
        }
    }

    /// Turns a wide character that covers both `x - 1` and `x` into spaces.
    #[inline]
    fn split_at(&mut self, x: usize) {
        if self.cell(x).is_tail() {
            let space = Cell::new(' ', self.cells[x].style());
            self.cells[x - 1..=x].fill(space);
        }
    }

    #[inline]
    pub(crate) fn write_ascii(&mut self, x: usize, text: &[u8], style: &Style) {
        let style = self.intern(style);
        let cell = |&byte: &u8| Cell::new(char::from(byte), style);
        self.open(x..x + text.len());
        let (over, beyond) = text.split_at(text.len().min(self.cells.len() - x));
        for (place, byte) in self.cells[x..].iter_mut().zip(over) {
            *place = cell(byte);
        }
        self.cells.extend(beyond.iter().map(cell));
    }

    pub(crate) fn write_run(&mut self, x: usize, run: &Run<'_>, style: &Style) {
        let style = self.intern(style);
        let end = x + run.columns;
        self.open(x..end);
        self.cells.resize(self.cells.len().max(end), Cell::BLANK);
        let mut places = self.cells[x..end].iter_mut();
        let mut store = |cell: Cell| places.next().map(|place| *place = cell);
        for (at, c) in str::from_utf8(&run.window[..run.length]).unwrap_or_default().char_indices() {
            let cell = Cell::new(c, style);
            if run.wide >> at & 1 == 0 {
                store(cell);
            } else {
                store(cell.widened());
                store(cell.tail());
            }
        }
    }

    /// Stores a cell of this row's, and its tail if it is wide.
    #[inline]
    pub(crate) fn put(&mut self, x: usize, cell: Cell) {
        self.open(x..x + cell.width());
        self.store(x, cell);
        if cell.is_wide() {
            self.store(x + 1, cell.tail());
        }
    }

    #[inline]
    fn store(&mut self, x: usize, cell: Cell) {
        match self.cells.get_mut(x) {
            Some(place) => *place = cell,
            None => self.cells.push(cell),
        }
    }

    /// Adds `mark` to the text of the cell at `x`, unless that would grow too long.
    pub(crate) fn combine(&mut self, x: usize, mark: char) {
        let mut buffer = [0; MAX_GRAPHEME + 4];
        let mut single = [0; 4];
        let old = self.cell(x);
        let text = self.text_of(old, &mut single).as_bytes();
        buffer[..text.len()].copy_from_slice(text);
        let length = text.len() + mark.encode_utf8(&mut buffer[text.len()..]).len();
        if fits_in_cell(length)
            && let Ok(text) = str::from_utf8(&buffer[..length])
        {
            let cell = self.cell_of(text, &self.style(old));
            self.replace(x, if old.is_wide() { cell.widened() } else { cell });
        }
    }

    /// Writes text that is ours or a user's, up to column `end`, and returns the next column.
    pub(crate) fn write_str(&mut self, mut x: usize, end: usize, text: &str, style: &Style) -> usize {
        let mut last = None;
        for c in text.chars() {
            let (c, width) = char_width(c).map_or((char::REPLACEMENT_CHARACTER, 1), |width| (c, width));
            if width == 0 {
                if let Some(last) = last {
                    self.combine(last, c);
                }
            } else if x + width > end {
                break;
            } else {
                let cell = Cell::new(c, self.intern(style));
                self.put(x, if width == 2 { cell.widened() } else { cell });
                last = Some(x);
                x += width;
            }
        }
        x
    }

    /// Fills `span` with a narrow character.
    pub(crate) fn fill(&mut self, span: Range<usize>, c: char, style: &Style) {
        let cell = Cell::new(c, self.intern(style));
        if cell == Cell::BLANK && span.end >= self.cells.len() && !self.is_wrapped() {
            self.remove_tiles(span.clone());
            self.crop(span.start);
        } else if !span.is_empty() {
            self.open(span.clone());
            self.cells.resize(self.cells.len().max(span.end), cell);
            self.cells[span].fill(cell);
        }
    }

    /// Blanks the row from `x` on, and ends its line there.
    #[inline]
    pub(crate) fn truncate(&mut self, x: usize) {
        self.remove_tiles(x..usize::MAX);
        self.crop(x);
    }

    /// Drops the cells from `x` on, and ends the line there. Pictures stay whole, for when there is room again.
    #[inline]
    pub(crate) fn crop(&mut self, x: usize) {
        self.touch();
        self.split_at(x);
        self.unprotect(x..usize::MAX);
        self.cells.truncate(x);
        self.marks -= Marks::WRAPPED;
    }

    /// Makes the row new again, filled with `style`'s background.
    #[inline]
    pub(crate) fn reset(&mut self, cols: usize, style: &Style) {
        self.touch();
        self.cells.clear();
        self.marks = Marks::empty();
        if let Some(tables) = &mut self.tables {
            tables.styles.clear();
            tables.clusters.clear();
            tables.text.clear();
            tables.shell_marks.clear();
            tables.strips.remove(0..usize::MAX);
            tables.protected.remove(0..usize::MAX);
        }
        if style.bg != super::Color::Default {
            self.fill(0..cols, ' ', &style.background());
        }
    }

    /// Moves the cells of `span` right by `by`, or left if it is negative; spaces take their place.
    pub(crate) fn shift(&mut self, span: Range<usize>, by: isize, style: &Style) {
        self.beneath_strips(
            |row| row.shift_cells(span.clone(), by, style),
            |strips| strips.shift(span.clone(), by),
        );
    }

    fn shift_cells(&mut self, span: Range<usize>, by: isize, style: &Style) {
        let count = by.unsigned_abs().min(span.len());
        let space = Cell::new(' ', self.intern(style));
        // Protection moves with the cells, so it is set aside while they are opened.
        let mut protected = self.protected().clone();
        protected.shift(span.clone(), by);
        self.open(span.clone());
        self.cells.resize(self.cells.len().max(span.end), Cell::BLANK);
        let lost = if by > 0 { span.end - count..span.end } else { span.start..span.start + count };
        self.open(lost.clone());
        self.cells[lost].fill(space);
        if by > 0 {
            self.cells[span].rotate_right(count)
        } else {
            self.cells[span].rotate_left(count)
        }
        if let Some(tables) = &mut self.tables {
            tables.protected = protected;
        }
    }

    /// Copies `span` of another row to column `x`. Half a wide character becomes a space.
    pub(crate) fn copy_from(&mut self, x: usize, other: &Row, span: Range<usize>) {
        let held = span.start..span.end.min(other.cells.len()).max(span.start);
        let mut from = held.start;
        while from < held.end {
            let to = x + from - held.start;
            let simple = other.simple_cells(from..held.end);
            if simple.is_empty() {
                self.copy_cell(to, other, from, &span);
            } else {
                self.open(to..to + simple.len());
                let (over, beyond) = simple.split_at(simple.len().min(self.cells.len() - to));
                self.cells[to..to + over.len()].copy_from_slice(over);
                self.cells.extend_from_slice(beyond);
            }
            from += simple.len().max(1);
        }
        self.fill(x + held.len()..x + span.len(), ' ', &Style::default());
        if !other.protected().is_empty() {
            for (_, to) in held.zip(x..).filter(|&(from, _)| other.protected().contains(from)) {
                self.protect(to..to + 1);
            }
        }
        for strip in other.strips_in(span.clone()) {
            self.add_strip(strip.moved(span.start, x));
        }
    }

    /// Copies the cell at `from` of another row, of which only `span` is being copied.
    fn copy_cell(&mut self, x: usize, other: &Row, from: usize, span: &Range<usize>) {
        let cell = other.cells[from];
        let halved = cell.is_tail() && from == span.start || cell.is_wide() && from + 1 == span.end;
        let copy = if halved || cell.is_spacer() {
            Cell::new(' ', self.intern(&other.style(cell)))
        } else if cell.is_tail() {
            return;
        } else if cell.stands_alone() {
            cell
        } else {
            let copy = self.cell_of(other.text_of(cell, &mut [0; 4]), &other.style(cell));
            if cell.is_wide() { copy.widened() } else { copy }
        };
        self.put(x, copy);
    }

    /// Takes away the cells from `x` on, as the row that this one wraps into. Pictures are never wrapped.
    pub(crate) fn split_off(&mut self, x: usize) -> Row {
        let mut rest = self.clone();
        let x = (x - usize::from(self.cell(x).is_tail())).min(self.cells.len());
        rest.cells.drain(..x);
        if let Some(tables) = &mut rest.tables {
            tables.protected.shift(0..self.cells.len(), -(x as isize));
            tables.strips = Strips::default();
            tables.shell_marks.retain(|mark| mark.x >= x);
            for mark in &mut tables.shell_marks {
                mark.x -= x;
            }
        }
        rest.marks -= Marks::PROMPT;
        if let Some(tables) = &mut self.tables {
            tables.shell_marks.retain(|mark| mark.x < x);
        }
        self.crop(x);
        self.wrap(x);
        rest
    }

    /// Changes the style of each character that begins in `span`.
    pub(crate) fn restyle(&mut self, span: Range<usize>, change: impl Fn(&mut Style)) {
        let restyle = |row: &mut Row| {
            for x in span {
                if !row.cell(x).is_tail() {
                    let mut style = row.style(row.cell(x));
                    change(&mut style);
                    let style = row.intern(&style);
                    row.replace(x, row.cell(x).styled(style));
                }
            }
        };
        self.beneath_strips(restyle, |_| {});
    }

    pub(crate) fn add_shell_mark(&mut self, mark: ShellMark) {
        self.touch();
        if mark.event == ShellEvent::Prompt {
            self.marks |= Marks::PROMPT;
        }
        let marks = &mut self.tables.get_or_insert_default().shell_marks;
        marks.retain(|&old| !mark.replaces(old));
        marks.push(mark);
    }

    /// Records that the text goes on in the next row.
    #[inline]
    pub(crate) fn wrap(&mut self, cols: usize) {
        self.touch();
        self.cells.resize(cols, Cell::BLANK);
        self.marks |= Marks::WRAPPED;
    }

    /// Records that the text does not go on in the next row.
    #[inline]
    pub(crate) fn end_line(&mut self) {
        self.touch();
        self.marks -= Marks::WRAPPED;
    }
}

impl Tables {
    fn add_cluster(&mut self, text: &str) -> usize {
        self.clusters.push(self.text.len()..self.text.len() + text.len());
        self.text.push_str(text);
        self.clusters.len() - 1
    }
}

#[test]
fn tables_level_off_when_a_row_is_overwritten_without_end() {
    let mut row = Row::default();
    let style = |n: usize| Style { fg: super::Color::Rgb(n as u8, (n >> 8) as u8, 0), ..Style::default() };
    for n in 0..10_000 {
        row.write_str(n % 10, 10, "e\u{301}", &style(n));
    }
    let tables = row.tables.as_ref().unwrap();
    assert!(tables.styles.len() < 40 && tables.clusters.len() < 40 && tables.text.len() < 200);
    assert_eq!(row.text(), "e\u{301}".repeat(10));
    assert!((0..10).all(|x| row.style(row.cell(x)) == style(9990 + x)));
}
