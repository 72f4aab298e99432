//! A curses window: what drawing calls change, unseen until a refresh. It does no I/O.
//!
//! The calls behave as those of ncurses 6.4 do, failures included.

use scrmux_proto::{Attributes, Call, Region};
use serde::{Deserialize, Serialize};

use crate::screen::{Attrs, Cell, Color, Pos, Row, Screen, Size, Style, char_width};
use crate::snapshot::{ColorPairs, Snapshot, StoredScreen};

const TAB_WIDTH: usize = 8;

/// What a window has beyond a screen's cells, cursor, pen and margins.
#[derive(Clone, Serialize, Deserialize)]
struct Options {
    background: char,
    background_style: Style,
    scrollok: bool,
    /// Text has wrapped since the cursor was last placed.
    wrapped: bool,
}

#[derive(Clone)]
pub(crate) struct Window {
    canvas: Screen,
    options: Options,
}

/// A window as recovery data holds it.
#[derive(Serialize, Deserialize)]
pub(crate) struct StoredWindow {
    canvas: StoredScreen,
    options: Options,
}

type CallResult = Result<(), String>;

fn style_of(attributes: &Attributes) -> Result<Style, String> {
    let color = |color: &Option<scrmux_proto::Color>| match color {
        Some(scrmux_proto::Color::Index(index)) => Ok(Color::Indexed(*index)),
        Some(scrmux_proto::Color::Named(name)) => name.parse(),
        _ => Ok(Color::Default),
    };
    let attr = |name: &String| match name.as_str() {
        "normal" => Ok(Attrs::empty()),
        "standout" => Ok(Attrs::REVERSE),
        _ => Attrs::with_names().find(|(_, known)| known == name).map(|(attr, _)| attr).ok_or_else(|| {
            let known = Vec::from_iter(Attrs::with_names().map(|(_, known)| known)).join(", ");
            format!("{name:?} is no attribute: use {known}, standout or normal")
        }),
    };
    let mut attrs = Attrs::empty();
    for name in &attributes.attrs {
        attrs = attrs.with(attr(name)?);
    }
    Ok(Style { fg: color(&attributes.fg)?, bg: color(&attributes.bg)?, attrs, ..Style::default() })
}

/// A colour pair is one thing to curses: a style has one of its own, or none.
fn pair(style: &Style) -> (Color, Color) {
    (style.fg, style.bg)
}

impl Window {
    /// A window that holds what `screen` shows.
    pub(crate) fn over(screen: &Screen) -> Window {
        let options =
            Options { background: ' ', background_style: Style::default(), scrollok: false, wrapped: false };
        let mut window = Window { canvas: Screen::new(screen.size(), 0), options };
        window.take_cells(screen);
        window
    }

    /// A window over a program's screen, which scrolls as the terminal does.
    pub(crate) fn over_program(screen: &Screen) -> Window {
        let mut window = Window::over(screen);
        window.canvas.state.margins = screen.state.margins;
        window.options.scrollok = true;
        window
    }

    /// Takes the cells and the cursor of a screen of the same size.
    pub(crate) fn take_cells(&mut self, screen: &Screen) {
        self.canvas.primary = screen.grid().clone();
        self.canvas.state.cursor.pos = screen.state.cursor.pos;
        self.canvas.adopt_pictures(&screen.pictures.album);
    }

    /// Of its pictures, only those that the screen has too will come back.
    pub(crate) fn to_stored(&self) -> StoredWindow {
        StoredWindow {
            canvas: StoredScreen::of(&self.canvas).without_pictures(),
            options: self.options.clone(),
        }
    }

    pub(crate) fn from_stored(stored: StoredWindow, screen: &Screen) -> Result<Window, String> {
        let mut canvas = stored.canvas.into_screen(Vec::new(), Vec::new())?;
        canvas.adopt_pictures(&screen.pictures.album);
        Ok(Window { canvas, options: stored.options })
    }

    pub(crate) fn canvas_mut(&mut self) -> &mut Screen {
        &mut self.canvas
    }

    pub(crate) fn cursor(&self) -> Pos {
        self.canvas.state.cursor.pos
    }

    /// As `wresize`: new cells hold the background, and a region that reached the bottom still does.
    pub(crate) fn resize(&mut self, size: Size) {
        let old = self.canvas.size();
        let region = self.canvas.state.margins;
        self.canvas.crop(size);
        for y in 0..size.rows {
            self.blank(y, if y < old.rows { old.cols.min(size.cols) } else { 0 });
        }
        let margins = &mut self.canvas.state.margins;
        margins.bottom = if region.bottom == old.rows { size.rows } else { region.bottom.min(size.rows) };
        margins.top = region.top.min(margins.bottom - 1);
    }

    /// Makes one call; `screen` is what a refresh changes. `putwin` gives a dump.
    pub(crate) fn call(&mut self, call: &Call, screen: &mut Screen) -> Result<Option<Snapshot>, String> {
        let size = self.canvas.size();
        match *call {
            Call::Move { y, x } => {
                let to = Pos::from_yx((y, x));
                if to != to.within(size) {
                    return Err(format!("move: {y},{x} is outside the screen of {size}"));
                }
                self.place(to);
            }
            Call::Addstr { ref text } => text.chars().try_for_each(|c| self.addch(c))?,
            Call::Attrset(ref attributes) => self.canvas.state.cursor.pen = style_of(attributes)?,
            Call::Bkgd { ch, ref attributes } => self.bkgd(ch, style_of(attributes)?)?,
            Call::Erase => {
                for y in 0..size.rows {
                    self.blank(y, 0);
                }
                self.place(Pos::default());
            }
            Call::Clrtoeol => self.clrtoeol(),
            Call::Setscrreg { top, bottom } => {
                if top >= bottom || usize::from(bottom) >= size.rows {
                    return Err(format!(
                        "setscrreg: rows {top} to {bottom} are not two or more rows of a screen of {size}"
                    ));
                }
                let margins = &mut self.canvas.state.margins;
                margins.top = top.into();
                margins.bottom = usize::from(bottom) + 1;
            }
            Call::Scrollok { on } => self.options.scrollok = on,
            Call::Scroll => self.scrl(1)?,
            Call::Scrl { n } => self.scrl(n)?,
            Call::Putwin { region } => {
                let whole = Region { y: 0, x: 0, rows: size.rows as u16, cols: size.cols as u16 };
                return Snapshot::of_region(&self.canvas, region.unwrap_or(whole)).map(Some);
            }
            Call::Getwin { ref dump, y, x } => self.getwin(&Window::decode(dump)?, y, x)?,
            Call::Refresh => self.refresh(screen),
            _ => return Err("this daemon does not know that call".into()),
        }
        Ok(None)
    }

    /// The first half of `getwin`, whose time grows with the dump and which needs no window.
    pub(crate) fn decode(dump: &[u8]) -> Result<Snapshot, String> {
        let whole =
            Snapshot::from_bytes(dump, &ColorPairs::default()).map_err(|error| format!("getwin: {error}"))?;
        Ok(whole.visible())
    }

    pub(crate) fn getwin(&mut self, part: &Snapshot, y: u16, x: u16) -> Result<(), String> {
        part.lay_over(&mut self.canvas, Pos::from_yx((y, x)))
    }

    fn refresh(&self, screen: &mut Screen) {
        for (shown, drawn) in
            screen.grid_mut().rows_mut(0..self.canvas.size().rows).zip(self.canvas.primary.iter())
        {
            if shown != drawn {
                *shown = drawn.clone();
            }
        }
        if !self.canvas.pictures.album.is_empty() {
            screen.adopt_pictures(&self.canvas.pictures.album);
        }
        if screen.state.cursor.pos != self.cursor() {
            screen.state.cursor.pos = self.cursor();
            screen.state.cursor.pending_wrap = false;
        }
    }

    fn place(&mut self, pos: Pos) {
        self.canvas.state.cursor.pos = pos;
        self.options.wrapped = false;
    }

    fn blank(&mut self, y: usize, from: usize) {
        let cols = self.canvas.size().cols;
        let options = &self.options;
        blank(&mut self.canvas.primary[y], from..cols, options);
    }

    /// Erases the row from the cursor on. After text has filled the last cell of all, the cursor is past
    /// it, and nothing is erased.
    fn clrtoeol(&mut self) {
        let Pos { x, y } = self.cursor();
        self.options.wrapped &= y + 1 == self.canvas.size().rows;
        if !self.options.wrapped {
            self.blank(y, x);
        }
    }

    fn scrl(&mut self, n: i32) -> CallResult {
        if !self.options.scrollok {
            return Err(r#"scrolling is off: draw {"call":"scrollok","on":true} first"#.into());
        }
        let cols = self.canvas.size().cols;
        let margins = self.canvas.state.margins;
        let options = &self.options;
        let region = margins.top..margins.bottom;
        let count = n.unsigned_abs() as usize;
        let renew = |row: &mut Row| {
            row.reset(cols, &Style::default());
            blank(row, 0..cols, options);
        };
        let grid = &mut self.canvas.primary;
        if n > 0 {
            grid.scroll_up(region, count, renew)
        } else {
            grid.scroll_down(region, count, renew)
        }
        Ok(())
    }

    /// Goes to the start of the next row, scrolling at the bottom of the region.
    fn next_row(&mut self) -> CallResult {
        let mut y = self.cursor().y;
        if y + 1 == self.canvas.state.margins.bottom {
            self.scrl(1).map_err(|cause| format!("addstr: the text runs past the last row, and {cause}"))?;
        } else {
            y = (y + 1).min(self.canvas.size().rows - 1);
        }
        self.canvas.state.cursor.pos = Pos { x: 0, y };
        Ok(())
    }

    fn addch(&mut self, c: char) -> CallResult {
        let Pos { x, y } = self.cursor();
        let cols = self.canvas.size().cols;
        match c {
            '\r' => self.place(Pos { x: 0, y }),
            '\x08' if x == 0 => {}
            '\x08' => self.place(Pos { x: x - 1, y }),
            '\n' => {
                self.clrtoeol();
                self.next_row()?;
                self.options.wrapped = false;
            }
            '\t' => {
                let stop = (x / TAB_WIDTH + 1) * TAB_WIDTH;
                if stop < cols || !self.options.scrollok && y + 1 == self.canvas.state.margins.bottom {
                    return (x..stop).try_for_each(|_| self.add_printable(' ', 1));
                }
                self.clrtoeol();
                self.options.wrapped = true;
                self.next_row()?;
            }
            _ => match char_width(c) {
                Some(width) => self.add_printable(c, width)?,
                // As `unctrl` spells them.
                None if c.is_ascii() => {
                    ['^', char::from(c as u8 ^ 0x40)].into_iter().try_for_each(|c| self.addch(c))?
                }
                None => ['~', char::from(c as u8 - 0x40)].into_iter().try_for_each(|c| self.addch(c))?,
            },
        }
        Ok(())
    }

    fn add_printable(&mut self, c: char, width: usize) -> CallResult {
        let Pos { x, y } = self.cursor();
        let cols = self.canvas.size().cols;
        if width == 0 {
            let before = x.checked_sub(1).map(|x| (x, y)).or(y.checked_sub(1).map(|y| (cols - 1, y)));
            if let Some((x, y)) = before {
                let row = &mut self.canvas.primary[y];
                row.combine(x - usize::from(row.cell(x).is_tail()), c);
            }
            return Ok(());
        }
        if width > cols {
            return Err("addstr: a wide character does not fit in one column".into());
        }
        if x + width > cols {
            self.add_printable(' ', 1)?;
            return self.add_printable(c, width);
        }
        let pen = &self.canvas.state.cursor.pen;
        let background = &self.options.background_style;
        let (fg, bg) = pair(if pair(pen) == Default::default() { background } else { pen });
        let style = Style { fg, bg, attrs: background.attrs.with(pen.attrs), ..Style::default() };
        let c = if c == ' ' { self.options.background } else { c };
        let end = self.canvas.primary[y].write_str(x, cols, c.encode_utf8(&mut [0; 4]), &style);
        self.canvas.state.cursor.pos.x = end.min(cols - 1);
        if end < cols {
            return Ok(());
        }
        self.options.wrapped = true;
        self.next_row()
    }

    /// Whatever the old background gave each cell, the new one gives instead. It becomes the pen too.
    fn bkgd(&mut self, c: char, new: Style) -> CallResult {
        if char_width(c) != Some(1) {
            return Err(format!("bkgd: {c:?} is not a character one column wide"));
        }
        if (c, &new) == (self.options.background, &self.options.background_style) {
            return Ok(());
        }
        let old_char = std::mem::replace(&mut self.options.background, c);
        let old = std::mem::replace(&mut self.options.background_style, new.clone());
        let exchange = |style: &mut Style| {
            style.attrs = new.attrs.with(style.attrs.without(old.attrs));
            if pair(style) == pair(&old) {
                (style.fg, style.bg) = pair(&new);
            }
        };
        let pen = &mut self.canvas.state.cursor.pen;
        let (fg, bg) = pair(if [&old, &new].map(pair) == [Default::default(); 2] { pen } else { &new });
        *pen = Style { fg, bg, ..new.clone() };
        let size = self.canvas.size();
        for row in self.canvas.primary.rows_mut(0..size.rows) {
            for x in 0..size.cols {
                let cell = row.cell(x);
                if !cell.is_cluster() && !cell.is_tail() && cell.char() == old_char && row.style(cell) == old
                {
                    row.put(x, Cell::new(c, cell.style()));
                }
            }
            row.restyle(0..size.cols, exchange);
        }
        Ok(())
    }
}

fn blank(row: &mut Row, span: std::ops::Range<usize>, options: &Options) {
    row.end_line();
    row.fill(span, options.background, &options.background_style);
}

#[test]
fn a_picture_goes_with_its_cells_and_a_window_that_has_one_is_recovered() {
    use crate::testing::pictures::{RED, sixel};
    let part = Snapshot::of(&crate::testing::emulate(4, 2, sixel(8, 6, RED)));
    let mut screen = Screen::new(Size { cols: 8, rows: 4 }, 0);
    let mut window = Window::over(&screen);
    let curly = Attributes::default().attrs(["double_underline".to_owned(), "curly_underline".to_owned()]);
    window.call(&Call::Attrset(curly), &mut screen).unwrap();
    window.getwin(&part, 1, 1).unwrap();
    window.call(&Call::Refresh, &mut screen).unwrap();
    assert_eq!(screen.pictures.album.pictures().len(), 1);
    let back = Window::from_stored(window.to_stored(), &screen).unwrap();
    assert!(back.canvas.state.cursor.pen.attrs.names().eq(["curly_underline"]));
    for window in [back, Window::over(&screen)] {
        assert_eq!(window.canvas.pictures.album.pictures().len(), 1);
    }
}

#[test]
fn a_cell_keeps_its_own_kind_of_underline_whatever_the_background_has() {
    let mut screen = Screen::new(Size { cols: 4, rows: 1 }, 0);
    let mut window = Window::over(&screen);
    let only = |name: &str| Attributes::default().attrs([name.to_owned()]);
    for call in [
        Call::Bkgd { ch: ' ', attributes: only("underline") },
        Call::Attrset(only("double_underline")),
        Call::Addstr { text: "a".into() },
        Call::Bkgd { ch: ' ', attributes: only("dotted_underline") },
    ] {
        window.call(&call, &mut screen).unwrap();
    }
    let row = &window.canvas.primary[0];
    let names = (0..2).flat_map(|x| row.style(row.cell(x)).attrs.names());
    assert!(names.eq(["double_underline", "dotted_underline"]));
}
