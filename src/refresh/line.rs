//! Rows as the optimizer compares them.

use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher, Hash};
use std::rc::Rc;

use rustc_hash::{FxBuildHasher, FxHashMap};

use super::pictures::Shown;
use crate::screen::{Cell, Marks, Revision, Row, ShellMark, StyleId};

/// Equal to no cell of any row.
pub(super) const UNKNOWN: Cell = Cell::new('\0', StyleId::DEFAULT);

/// A blank cell under a picture, whichever that is. Any other cell under one is a digest.
pub(super) const TILE: Cell = Cell::new('\u{1}', StyleId::DEFAULT);

/// What a person sees of a row. Cells that look the same are equal, whatever row they come from:
/// a space loses the style that it does not show, and a cell that needs its row becomes a digest.
#[derive(Clone, Debug, Default, PartialEq)]
pub(super) struct Look {
    pub hash: u64,
    /// Without the blanks at the end.
    pub cells: Vec<Cell>,
    /// A hash of the tiles over them, and how many those are.
    pub pictures: (u64, usize),
}

impl Look {
    pub(super) fn new(mut cells: Vec<Cell>) -> Look {
        cells.truncate(cells.iter().rposition(|&cell| cell != Cell::BLANK).map_or(0, |last| last + 1));
        Look { hash: FxBuildHasher.hash_one(&cells), cells, pictures: (0, 0) }
    }

    fn of(row: &Row) -> Look {
        let mut last = None;
        let look = |&cell: &Cell| match cell.ascii() {
            _ if !cell.stands_alone() => digest(row, cell, &mut last),
            Some(b' ') => cell.styled(cell.style().on_space()),
            None if cell.is_spacer() => Cell::new(' ', cell.style().on_space()),
            _ => cell,
        };
        let cells = row.cells().iter().map(look).collect();
        if row.strips().is_empty() { Look::new(cells) } else { Look::with_pictures(cells, row) }
    }

    #[cold]
    fn with_pictures(mut cells: Vec<Cell>, row: &Row) -> Look {
        let mut pictures = (0, 0);
        for strip in row.strips() {
            cells.resize(cells.len().max(strip.cols.end), Cell::BLANK);
            for cell in &mut cells[strip.cols.clone()] {
                *cell = if *cell == Cell::BLANK { TILE } else { cell.digest(hash(*cell)) };
            }
            pictures = (
                hash((pictures.0, &strip.cols, strip.tile, strip.projection)),
                pictures.1 + strip.cols.len(),
            );
        }
        let look = Look::new(cells);
        Look { hash: look.hash ^ pictures.0, pictures, ..look }
    }
}

fn hash(value: impl Hash) -> u64 {
    BuildHasherDefault::<DefaultHasher>::new().hash_one(value)
}

/// `last` is the style that was hashed last in this row, since most cells have their neighbour's.
fn digest(row: &Row, cell: Cell, last: &mut Option<(StyleId, u64)>) -> Cell {
    if cell.is_spacer() || cell.ascii() == Some(b' ') {
        let style = row.style(cell);
        let style = if style.marks_spaces() { style } else { style.background() };
        return style.inline().map_or_else(|| Cell::BLANK.digest(hash(&style)), |id| Cell::new(' ', id));
    }
    let known = last.filter(|&(id, _)| id == cell.style());
    let (_, style) = *last.insert(known.unwrap_or_else(|| (cell.style(), hash(row.style(cell)))));
    let text = if cell.is_cluster() { hash(row.text_of(cell, &mut [0; 4])) } else { cell.char().into() };
    cell.digest(style ^ text)
}

#[inline]
pub(super) fn at(cells: &[Cell], x: usize) -> Cell {
    cells.get(x).copied().unwrap_or(Cell::BLANK)
}

/// A row that is to be shown.
pub(super) struct Target<'a> {
    pub row: &'a Row,
    pub look: Rc<Look>,
    /// Where the terminal shows this row, perhaps as it was before a change.
    pub origin: Option<usize>,
}

impl<'a> Target<'a> {
    pub(super) fn of(row: &'a Row, origin: Option<usize>) -> Self {
        Target { row, look: Rc::new(Look::of(row)), origin }
    }
}

/// A row that the terminal shows.
#[derive(Clone)]
pub(super) struct Line {
    pub look: Rc<Look>,
    /// The row that `look` is exactly the look of.
    pub revision: Option<Revision>,
    /// The marks that the terminal has put on it.
    pub marks: Marks,
    pub shell_marks: Vec<ShellMark>,
    /// They may be fewer or older than `look` says, but lie only on its tiles.
    pub pictures: Vec<Shown>,
}

impl Line {
    pub(super) fn blank() -> Line {
        Line::of_cells(Vec::new(), Marks::empty())
    }

    pub(super) fn unknown(cols: usize) -> Line {
        Line::of_cells(vec![UNKNOWN; cols], Marks::WRAPPED)
    }

    pub(super) fn is_unknown(&self) -> bool {
        self.look.cells.first() == Some(&UNKNOWN)
    }

    pub(super) fn of_cells(cells: Vec<Cell>, marks: Marks) -> Line {
        Line {
            look: Rc::new(Look::new(cells)),
            revision: None,
            marks,
            shell_marks: Vec::new(),
            pictures: Vec::new(),
        }
    }

    pub(super) fn fill(&mut self, cols: std::ops::Range<usize>, cell: Cell) {
        let mut cells = self.look.cells.clone();
        cells.resize(cells.len().max(cols.end), Cell::BLANK);
        cells[cols].fill(cell);
        self.look = Rc::new(Look::new(cells));
        self.revision = None;
    }

    pub(super) fn showing(target: &Target<'_>) -> Line {
        let row = target.row;
        Line {
            look: Rc::clone(&target.look),
            revision: Some(row.revision()),
            marks: row.marks(),
            shell_marks: row.shell_marks().to_vec(),
            pictures: Vec::new(),
        }
    }
}

/// Works out how each row should look, and where `lines` show it now. A row that they show
/// already is recognised by its revision, without reading its cells.
pub(super) fn targets<'a>(lines: &[Line], rows: &[&'a Row]) -> Vec<Target<'a>> {
    let mut by_id: Option<FxHashMap<u64, usize>> = None;
    let mut target = |(y, row): (usize, &&'a Row)| {
        let has_id = |line: &Line| line.revision.is_some_and(|revision| revision.id == row.revision().id);
        let origin = if lines.get(y).is_some_and(has_id) {
            Some(y)
        } else {
            let ids = lines.iter().enumerate().filter_map(|(y, line)| Some((line.revision?.id, y)));
            by_id.get_or_insert_with(|| ids.collect()).get(&row.revision().id).copied()
        };
        match origin.map(|y| &lines[y]).filter(|line| line.revision == Some(row.revision())) {
            Some(line) => Target { row, look: Rc::<Look>::clone(&line.look), origin },
            None => Target::of(row, origin),
        }
    };
    rows.iter().enumerate().map(&mut target).collect()
}

pub(super) fn same(a: &Rc<Look>, b: &Rc<Look>) -> bool {
    Rc::ptr_eq(a, b) || a == b
}

/// About how many bytes it takes to paint `new` over `old`.
pub(super) fn estimate(old: &[Cell], new: &[Cell]) -> usize {
    const MOVE: usize = 4;
    const STYLE: usize = 5;
    const ERASE: usize = 3;
    let mut cost = 0;
    let mut unchanged = 0;
    let mut style = StyleId::DEFAULT;
    for (x, &cell) in new.iter().enumerate() {
        if cell == at(old, x) {
            unchanged += 1;
            continue;
        }
        cost += 1 + unchanged.min(MOVE);
        unchanged = 0;
        if cell.style() != style && cell != Cell::BLANK && cell.stands_alone() {
            cost += STYLE;
            style = cell.style();
        }
    }
    if old.len() > new.len() {
        cost += ERASE + unchanged.min(MOVE);
    }
    // Getting to the row is usually CR LF.
    if cost > 0 { cost + 2 } else { 0 }
}
