//! One pane's part of a composed screen.

use std::collections::BTreeMap;

use super::Title;
use crate::screen::{
    Album, Attrs, Color, Mode, Pos, Rectangle, Revision, Rgb, Row, Screen, Size, State, Style, slot,
};
use crate::view::Browser;
use crate::view::compose::Viewport;

/// The colours that a program has set for its whole screen. A terminal has only one such set, so among
/// panes they go into the cells.
#[derive(Default, PartialEq)]
struct Palette {
    colors: BTreeMap<u16, Rgb>,
    is_reversed: bool,
}

impl Palette {
    fn of(state: &State) -> Palette {
        let colors = state.colors.range(..slot::CURSOR).map(|(&slot, &color)| (slot, color)).collect();
        Palette { colors, is_reversed: state.modes.has(Mode::REVERSE_VIDEO) }
    }

    fn apply(&self, style: &mut Style) {
        for (color, default) in [(&mut style.fg, slot::FOREGROUND), (&mut style.bg, slot::BACKGROUND)] {
            let slot = match *color {
                Color::Default => default,
                Color::Indexed(index) => index.into(),
                Color::Rgb(..) => continue,
            };
            if let Some(&Rgb(r, g, b)) = self.colors.get(&slot) {
                *color = Color::Rgb(r, g, b);
            }
        }
        if self.is_reversed {
            style.attrs.toggle(Attrs::REVERSE);
        }
    }
}

pub(super) struct Tile {
    pub id: u64,
    pub area: Rectangle,
    pub title: Title,
    /// A browser's status, which takes the rest of the title's row.
    pub status: Option<Row>,
    /// On the composed screen; `None` while it is hidden.
    pub cursor: Option<Pos>,
    /// The pictures of its rows, which may be older than its session's.
    pub album: Album,
    viewport: Viewport,
    /// What each of its rows is a copy of; empty unless it shows a screen.
    copied: Vec<Revision>,
    palette: Palette,
}

impl Tile {
    pub(super) fn new(id: u64, area: Rectangle) -> Tile {
        let (title, album, viewport, palette) = Default::default();
        Tile { id, area, title, status: None, cursor: None, album, viewport, copied: Vec::new(), palette }
    }

    pub(super) fn shows_screen(&self) -> bool {
        !self.copied.is_empty()
    }

    fn copy(&self, source: &Row, row: &mut Row) {
        row.copy_from(self.area.cols.start, source, 0..self.area.cols.len());
    }

    /// Returns whether any of `rows` has changed.
    pub(super) fn draw_screen(&mut self, screen: &Screen, rows: &mut [Row]) -> bool {
        let palette = Palette::of(&screen.state);
        if self.palette != palette {
            self.palette = palette;
            self.copied.clear();
        }
        self.album = screen.pictures.album.clone();
        let size = self.area.size();
        let cursor = screen.state.cursor.pos;
        self.viewport.follow(cursor, screen.size(), size);
        let sources = self.viewport.fit(screen.grid(), screen.size(), size, true);
        let mut has_changed = false;
        for (y, (source, row)) in sources.iter().zip(rows).enumerate() {
            if self.copied.get(y) != Some(&source.revision()) {
                has_changed = true;
                self.copy(source, row);
                if self.palette != Palette::default() {
                    row.restyle(self.area.cols.clone(), |style| self.palette.apply(style));
                }
            }
        }
        self.copied = sources.iter().map(|source| source.revision()).collect();
        let is_visible = screen.state.modes.has(Mode::CURSOR_VISIBLE);
        self.cursor = is_visible.then(|| self.place(self.viewport.place(cursor)));
        has_changed
    }

    /// A browser keeps its last row for its status. That goes beside the title, so no text moves when it opens.
    pub(super) fn browser_size(&self) -> Size {
        Size { rows: self.area.rows.len() + 1, ..self.area.size() }
    }

    pub(super) fn draw_browser(&mut self, browser: &mut Browser, rows: &mut [Row]) -> bool {
        let (mut sources, cursor) = browser.draw(self.browser_size());
        self.status = sources.pop();
        for (source, row) in sources.iter().zip(rows) {
            self.copy(source, row);
        }
        self.copied.clear();
        self.cursor = Some(if cursor.y < sources.len() {
            self.place(cursor)
        } else {
            Pos {
                y: self.area.rows.start - 1,
                ..self.place(Pos { x: self.status_column() + cursor.x, y: 0 })
            }
        });
        true
    }

    /// In a narrow pane, the status covers the title.
    fn status_column(&self) -> usize {
        Some(self.title.width_of_name()).filter(|&x| 3 * x <= self.area.cols.len()).unwrap_or(0)
    }

    pub(super) fn draw_title(&self, row: &mut Row) {
        self.title.draw(row, self.area.cols.clone());
        if let Some(status) = &self.status {
            let x = self.status_column();
            row.copy_from(self.area.cols.start + x, status, 0..self.area.cols.len() - x);
        }
    }

    /// From the tile to the composed screen.
    fn place(&self, pos: Pos) -> Pos {
        let Pos { x, y } = pos.within(self.area.size());
        Pos { x: self.area.cols.start + x, y: self.area.rows.start + y }
    }

    /// From the composed screen to the pane's.
    pub(super) fn locate(&self, pos: Pos) -> Pos {
        self.viewport.locate(pos.relative_to(self.area.corner()).within(self.area.size()))
    }
}
