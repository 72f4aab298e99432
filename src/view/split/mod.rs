//! Several panes composed into one screen.
//!
//! The composed rows are kept from frame to frame, and a pane's row is copied into them only when its
//! revision has changed. So a pane that is still is not read, and a row that nothing touches is known to be
//! on the terminal already.

mod lines;
#[cfg(test)]
mod tests;
mod tile;
mod title;

use crate::layout::{Border, Geometry};
use crate::screen::{Album, Mode, Pos, Rectangle, Row, Screen, Size};
use crate::view::Browser;
use lines::Lines;
use tile::Tile;
pub(crate) use title::Title;

/// What is at a place of a composed screen.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Spot {
    Pane(u64),
    /// A title lies on a border that can be moved, unless it is in the top row.
    Line {
        border: Option<u64>,
        title_of: Option<u64>,
    },
}

pub(crate) struct Composite {
    geometry: Geometry,
    /// The part of the terminal that it fills, which may be larger than the layout.
    area: Size,
    rows: Vec<Row>,
    /// One for each pane of the geometry.
    tiles: Vec<Tile>,
    lines: Lines,
    /// The lines and the titles must be drawn again.
    lines_are_stale: bool,
    /// The panes that have been drawn on since the last frame.
    changed: Vec<Rectangle>,
}

impl Composite {
    /// The geometry must fit in `area`.
    pub(crate) fn new(geometry: Geometry, area: Size) -> Composite {
        Composite {
            rows: (0..area.rows).map(|_| Row::default()).collect(),
            tiles: geometry.panes.iter().map(|(id, area)| Tile::new(*id, area.clone())).collect(),
            lines: Lines::of(&geometry, area),
            lines_are_stale: true,
            changed: Vec::new(),
            geometry,
            area,
        }
    }

    pub(crate) fn geometry(&self) -> &Geometry {
        &self.geometry
    }

    pub(crate) fn area(&self) -> Size {
        self.area
    }

    fn tile(&self, pane: u64) -> Option<&Tile> {
        self.tiles.iter().find(|tile| tile.id == pane)
    }

    pub(crate) fn set_title(&mut self, pane: u64, title: Title) {
        if let Some(tile) = self.tiles.iter_mut().find(|tile| tile.id == pane && tile.title != title) {
            tile.title = title;
            self.lines_are_stale = true;
        }
    }

    /// Whether the pane shows a screen, which can stay while its program is in the middle of a frame.
    pub(crate) fn shows_screen(&self, pane: u64) -> bool {
        self.tile(pane).is_some_and(Tile::shows_screen)
    }

    pub(crate) fn draw_screen(&mut self, pane: u64, screen: &Screen) {
        self.draw(pane, |tile, rows| tile.draw_screen(screen, rows));
    }

    /// Draw its title first, since the browser's status goes after that.
    pub(crate) fn draw_browser(&mut self, pane: u64, browser: &mut Browser) {
        self.draw(pane, |tile, rows| tile.draw_browser(browser, rows));
    }

    /// `draw` is given the pane's own rows, and returns whether it changed any.
    fn draw(&mut self, pane: u64, draw: impl FnOnce(&mut Tile, &mut [Row]) -> bool) {
        let Some(tile) = self.tiles.iter_mut().find(|tile| tile.id == pane) else { return };
        let old_status = tile.status.take();
        let area = tile.area.clone();
        if draw(tile, &mut self.rows[area.rows.clone()]) && !self.changed.contains(&area) {
            self.changed.push(area);
        }
        self.lines_are_stale |= tile.status != old_status;
    }

    /// Completes the rows for a frame. Returns the panes that have changed since the last.
    pub(super) fn finish(&mut self) -> Vec<Rectangle> {
        if std::mem::take(&mut self.lines_are_stale) {
            let focused = self.tiles.iter().find(|tile| tile.title.is_focused);
            self.lines.draw(&mut self.rows, focused.map(|tile| &tile.area));
            for tile in &self.tiles {
                tile.draw_title(&mut self.rows[tile.area.rows.start - 1]);
            }
        }
        std::mem::take(&mut self.changed)
    }

    pub(super) fn rows(&self) -> &[Row] {
        &self.rows
    }

    pub(super) fn albums(&self) -> impl Iterator<Item = &Album> {
        self.tiles.iter().map(|tile| &tile.album)
    }

    /// Where the pane's cursor was when it was last drawn, if it was to be seen.
    pub(super) fn cursor_of(&self, pane: u64) -> Option<Pos> {
        self.tile(pane)?.cursor
    }

    /// As a screen of its own, with the cursor of `pane`.
    pub(crate) fn into_screen(mut self, pane: u64) -> Screen {
        self.finish();
        let cursor = self.cursor_of(pane);
        let mut screen = Screen::new(self.area, 0);
        screen.primary = self.rows.into_iter().collect();
        for tile in &self.tiles {
            screen.adopt_pictures(&tile.album);
        }
        screen.state.cursor.pos = cursor.unwrap_or_default();
        screen.state.modes.flags.set(Mode::CURSOR_VISIBLE, cursor.is_some());
        screen
    }

    pub(crate) fn spot_at(&self, pos: Pos) -> Spot {
        let pane_at = |pos: Pos| self.tiles.iter().find(|tile| tile.area.contains(pos)).map(|tile| tile.id);
        pane_at(pos).map(Spot::Pane).unwrap_or_else(|| Spot::Line {
            border: self
                .geometry
                .borders
                .iter()
                .find(|border| border.line.contains(pos))
                .map(|border| border.id),
            title_of: pane_at(Pos { y: pos.y + 1, ..pos }),
        })
    }

    pub(crate) fn border(&self, id: u64) -> Option<&Border> {
        self.geometry.borders.iter().find(|border| border.id == id)
    }

    /// The cell of the pane's screen that is nearest to a place on the terminal.
    pub(super) fn locate(&self, pane: u64, pos: Pos) -> Pos {
        self.tile(pane).map_or_else(Pos::default, |tile| tile.locate(pos))
    }

    /// Where a browser in this pane begins, and the size that it is to have.
    pub(super) fn browser_frame(&self, pane: u64) -> Option<(Pos, Size)> {
        self.tile(pane).map(|tile| (tile.area.corner(), tile.browser_size()))
    }
}
