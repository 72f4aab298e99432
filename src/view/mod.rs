//! What one terminal shows: a session's screen fitted to it or several panes, overlays, and its own scrollback, at
//! the pace that it can take. It does no I/O, and is told the time.

mod compose;
mod family;
mod feed;
mod frame;
mod graphics_probe;
mod overlay;
mod pace;
mod primary;
mod probe;
mod resize;
mod rewrap;
mod scrollback;
mod split;
mod status_bar;
#[cfg(test)]
mod tests;

use std::borrow::Cow;
use std::ops::Range;
use std::time::Instant;

use scrmux_proto::Position;

use crate::refresh::{Cap, Caps, Display, Settings, SizeReliance};
use crate::screen::{
    Album, Anchor, Attrs, Mode, MouseTracking, Pos, Rectangle, Rewrap, Row, Screen, Size, slot, text_width,
};
use compose::Viewport;
pub(crate) use compose::shorten;
pub(crate) use family::Family;
pub(crate) use feed::{Feed, MESSAGE_BUDGET};
use frame::Frame;
pub(crate) use overlay::{Browser, Choice, Details, Overlay, OverlayAction, Picker, Question};
pub(crate) use pace::Pacer;
use primary::PrimaryScreen;
pub(crate) use probe::Probe;
use resize::Drawn;
pub(crate) use rewrap::SizeChange;
pub(crate) use scrollback::{Allowance, Doubt, Follower};
pub(crate) use split::{Composite, Spot, Title};
pub(crate) use status_bar::Tab;

/// Frames larger than one read of a pty could be shown half done, unless they are synchronized.
const SYNCHRONIZE_FROM: usize = 4096;
/// The line between two sessions is short, so that it stays one line when the window is narrowed.
const SEPARATOR_WIDTH: usize = 40;

/// All that a frame is made from.
#[derive(Clone, Copy)]
pub(crate) struct Scene<'a> {
    /// The screen and the id of the session that has the focus.
    pub screen: &'a Screen,
    pub session: u64,
    /// For the status bar, if there is one: the tabs, the id of this one, and some facts about it.
    pub tabs: &'a [Tab],
    pub tab: u64,
    pub status: &'a str,
    /// A message on the last row.
    pub notice: Option<&'a str>,
    /// For the picker: the screen of the session selected.
    pub preview: Option<&'a Screen>,
    /// Others type here too, so pastes must be marked whatever the program wants.
    pub shared: bool,
    /// Pictures that are new wait for a later frame.
    pub defers_pictures: bool,
    /// The body of the OSC 7501 that tells the session's activity.
    pub program_status: Option<&'a str>,
}

impl<'a> Scene<'a> {
    pub(crate) fn of(screen: &'a Screen) -> Self {
        Scene {
            screen,
            tabs: &[],
            session: 0,
            tab: 0,
            program_status: None,
            status: "",
            notice: None,
            preview: None,
            shared: false,
            defers_pictures: false,
        }
    }
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct ViewOptions {
    pub status_bar: bool,
    /// Use the terminal's primary screen and feed its scrollback; else stay on its alternate.
    pub native_scrollback: bool,
    /// It is the owner's. Only then is it told the program's directory, and its progress, which an
    /// old terminal would show as notifications.
    pub is_owners: bool,
    /// The mouse may be taken where the terminal could not scroll or select by itself.
    pub mouse: bool,
}

pub(crate) struct View {
    pub display: Display,
    pub follower: Follower,
    pub overlay: Option<Overlay>,
    /// While several panes are shown. It must have the view's area, and be drawn on before each frame.
    pub composite: Option<Composite>,
    options: ViewOptions,
    viewport: Viewport,
    primary: PrimaryScreen,
    /// What goes into the scrollback between the lines of one session and those of the next.
    between_sessions: Vec<Row>,
    /// The pictures of those rows.
    last_album: Album,
    /// The columns of each tab in the status bar.
    tab_places: Vec<(Range<usize>, u64)>,
}

impl View {
    pub(crate) fn new(caps: Caps, size: Size, options: ViewOptions, follower: Follower) -> View {
        View {
            display: Display::new(caps, size),
            follower,
            overlay: None,
            composite: None,
            options,
            viewport: Viewport::default(),
            primary: PrimaryScreen::default(),
            between_sessions: Vec::new(),
            last_album: Album::default(),
            tab_places: Vec::new(),
        }
    }

    /// The part of a terminal of this size that a session may fill.
    pub(crate) fn area_of(&self, size: Size) -> Size {
        Size { rows: size.rows - usize::from(self.options.status_bar && size.rows > 1), ..size }
    }

    pub(crate) fn area(&self) -> Size {
        self.area_of(self.display.size())
    }

    /// Starts on a terminal that shows something else, which is scrolled up and not erased.
    pub(crate) fn make_room(&mut self, cursor: Option<Pos>) {
        match cursor {
            _ if !self.uses_primary() => {}
            // A terminal that printed part of a query has moved its cursor since it reported it.
            Some(pos) => {
                self.display.scroll_away((pos.y + usize::from(pos.x > 0)).min(self.display.size().rows));
            }
            None => self.display.scroll_to_cursor(),
        }
    }

    /// `scr_init`: starts on a terminal that shows `shown`, as [`View::leave_showing`] leaves one.
    pub(crate) fn scr_init(&mut self, shown: &Screen, cursor: Option<Pos>) {
        let rows = Viewport::default().fit(shown.grid(), shown.size(), self.display.size(), false);
        self.display
            .assume(&borrowed(&rows), shown.state.on_alternate && self.display.caps.has(Cap::ALTERNATE));
        self.primary.is_ours = !self.display.on_alternate();
        if let Some(pos) = cursor {
            self.display.found_cursor(pos);
        }
    }

    /// Goes on from where the terminal had got to. If it has been resized since, it may have taken rows back
    /// from its scrollback, which the next frame will paint over; those are sent again.
    pub(crate) fn resume(&mut self, screen: &Screen, position: &Position) {
        let new = self.display.size();
        let old = position.size.map_or(new, |size| Size::from(size).clamped());
        let mut taken_back = new.clamped().rows.saturating_sub(old.rows);
        if new.cols > old.cols {
            taken_back +=
                screen.stored_rows_from(position.line).take(old.rows).filter(Row::is_wrapped).count();
        }
        let mut line = position.line.min(screen.history.end() + screen.size().rows as u64);
        if taken_back > 0 {
            line = resize::top_above(screen, 0..line, taken_back, new.cols).text.line;
        }
        self.follower.resume(&screen.history, line, position.clears);
    }

    /// The cell of a pane's screen that is nearest to a place on the terminal.
    pub(crate) fn locate(&self, pane: u64, pos: Pos, screen: Size) -> Pos {
        match &self.composite {
            Some(composite) => composite.locate(pane, pos).within(screen),
            None => self.viewport.locate(pos.within(self.area())).within(screen),
        }
    }

    /// After a frame: the terminal's cursor and the columns of its pane, if text may be written there and
    /// taken away again. It may not where that would spoil a picture, or show what the program conceals.
    pub(crate) fn place_of_typing(&self, pane: u64, screen: &Screen) -> Option<(Pos, Range<usize>)> {
        let is_shown = self.overlay.is_none() && self.display.settings().modes.contains(Mode::CURSOR_VISIBLE);
        let has_picture = !screen.grid()[screen.state.cursor.pos.y].strips().is_empty();
        let is_concealed = screen.state.cursor.pen.attrs.contains(Attrs::INVISIBLE);
        let cursor = self.display.cursor().filter(|_| is_shown && !has_picture && !is_concealed)?;
        let room = match &self.composite {
            Some(composite) => composite.geometry().area_of(pane)?.cols.clone(),
            None => 0..self.area().cols,
        };
        Some((cursor, room.start..room.end.min(room.start + screen.size().cols)))
    }

    /// Where a browser of this pane's history begins on the terminal, and the size that it is to have.
    pub(crate) fn browser_frame(&self, pane: u64) -> (Pos, Size) {
        let in_pane = self.composite.as_ref().and_then(|composite| composite.browser_frame(pane));
        in_pane.unwrap_or((Pos::default(), self.display.size()))
    }

    /// Whether clicks and the wheel are wanted even if the program does not want them.
    pub(crate) fn takes_mouse(&self) -> bool {
        let ViewOptions { mouse, status_bar, native_scrollback, .. } = self.options;
        mouse && (status_bar || !native_scrollback || self.composite.is_some())
    }

    pub(crate) fn has_status_bar(&self) -> bool {
        self.options.status_bar
    }

    /// Whether a place on the terminal is in the status bar.
    pub(crate) fn is_on_status_bar(&self, pos: Pos) -> bool {
        pos.y >= self.area().rows
    }

    /// The tab that the status bar has in this column.
    pub(crate) fn tab_at(&self, x: usize) -> Option<u64> {
        self.tab_places.iter().find(|(columns, _)| columns.contains(&x)).map(|&(_, id)| id)
    }

    /// The session shown has ended, and nobody could come back for its last screen. So that goes into the
    /// scrollback, before the next session is drawn over it.
    pub(crate) fn keep_last_screen(&mut self, screen: &Screen) {
        if self.uses_primary() {
            self.between_sessions.extend(screen.primary.iter().take(screen.primary.used_rows()).cloned());
            self.last_album = screen.pictures.album.clone();
            if let Some(last) = self.between_sessions.last_mut() {
                last.end_line();
            }
        }
    }

    /// The terminal is about to leave. Of the lines that passed while it was split, it gets the newest.
    pub(crate) fn skip_backlog(&mut self, screen: &Screen, allowance: Allowance) {
        let marker = self.follower.skip_to_last_frame(&screen.history, self.display.size().cols, allowance);
        self.between_sessions.extend(marker);
    }

    /// Puts a line into the scrollback which says that what follows is the session `name`'s.
    pub(crate) fn separate_from(&mut self, name: &str) {
        if self.uses_primary() {
            self.between_sessions.push(compose::rule(
                name,
                self.display.size().cols.min(SEPARATOR_WIDTH.max(text_width(name) + 6)),
            ));
        }
    }

    fn uses_primary(&self) -> bool {
        self.options.native_scrollback || !self.display.caps.has(Cap::ALTERNATE)
    }

    /// Whether the terminal's primary screen is out of use for now.
    fn is_covered(&self) -> bool {
        self.overlay.is_some() || self.composite.is_some() || !self.uses_primary()
    }

    /// When a frame is needed for lines of history alone.
    pub(crate) fn due(&self, screen: &Screen, now: Instant) -> Option<Instant> {
        self.follower.due(&screen.history, now).filter(|_| !self.is_covered())
    }

    pub(crate) fn is_behind(&self, screen: &Screen) -> bool {
        !self.is_covered() && (self.follower.line < screen.history.end() || self.display.gallery.is_behind())
    }

    /// Appends to the display's output what brings the terminal up to date.
    pub(crate) fn draw(&mut self, scene: Scene<'_>, allowance: Allowance, now: Instant) {
        let start = self.display.out.len();
        self.offer_pictures(scene.screen, scene.preview, allowance);
        if scene.defers_pictures {
            self.display.gallery.draw_only_what_leaves();
        }
        match self.composite.take() {
            Some(mut composite) => {
                self.draw_panes(scene, &mut composite);
                self.composite = Some(composite);
            }
            None => self.draw_alone(scene, allowance, now),
        }
        if self.display.out.len() - start >= SYNCHRONIZE_FROM && self.display.caps.has(Cap::SYNCHRONIZED) {
            self.display.synchronize(start);
        }
    }

    /// Gives the display the pictures of all that the next frame may show.
    fn offer_pictures(&mut self, screen: &Screen, preview: Option<&Screen>, allowance: Allowance) {
        let screens = [Some(screen), preview].into_iter().flatten().map(|screen| &screen.pictures.album);
        let others = self
            .composite
            .iter()
            .flat_map(Composite::albums)
            .chain(self.overlay.as_ref().and_then(Overlay::album));
        self.display
            .gallery
            .begin_frame(screens.chain(others).chain([&self.last_album]), allowance.for_pictures());
        if self.between_sessions.is_empty() {
            self.last_album = Album::default();
        }
    }

    fn draw_alone(&mut self, scene: Scene<'_>, allowance: Allowance, now: Instant) {
        let screen = scene.screen;
        let switches = self.display.caps.has(Cap::ALTERNATE);
        let covered = self.is_covered();
        let alternate = switches && (covered || screen.state.on_alternate);
        // After a resize the scrollback catches up even under an overlay, or the next could not be followed.
        let follows = !covered || self.primary.is_stale;
        let mut leaving = if follows { self.leaving_rows(screen, allowance, now) } else { Vec::new() };
        // The primary screen is brought up to date before it is hidden, so that no line is lost.
        let is_behind = !covered && (!self.display.on_alternate() || !leaving.is_empty());
        let has_notice = !self.display.on_alternate() && self.display.settings().notice_at.is_some();
        if alternate && (is_behind || has_notice || self.primary.is_stale) {
            self.draw_primary(screen, std::mem::take(&mut leaving), true);
        }
        self.display.set_alternate(alternate);

        let area = self.area();
        self.viewport.follow(screen.state.cursor.pos, screen.size(), area);
        let mut frame = Frame {
            rows: self.viewport.fit(screen.grid(), screen.size(), area, true),
            cursor: self.viewport.place(screen.state.cursor.pos),
            settings: self.settings_for(&scene),
        };
        self.add_status_bar(&mut frame, &scene);
        if let Some(overlay) = &mut self.overlay {
            frame.cover(overlay, self.display.size(), scene.preview);
        }
        self.send(frame, &scene, leaving, &[]);
    }

    fn draw_panes(&mut self, scene: Scene<'_>, composite: &mut Composite) {
        self.hide_primary();
        let changed = composite.finish();
        let cursor = composite.cursor_of(scene.session);
        let mut frame = Frame {
            rows: composite.rows().iter().map(Cow::Borrowed).collect(),
            cursor: cursor.unwrap_or_default(),
            settings: self.settings_for(&scene),
        };
        self.add_status_bar(&mut frame, &scene);
        match &mut self.overlay {
            Some(Overlay::Browser(_)) => frame.give_to_overlay(cursor),
            Some(overlay) => frame.cover(overlay, self.display.size(), scene.preview),
            None => frame.settings.modes.set(Mode::CURSOR_VISIBLE, cursor.is_some()),
        }
        let settings = &mut frame.settings;
        // Pastes and the focus are followed whatever this pane's program wants, since the next may want more.
        settings.modes |= Mode::BRACKETED_PASTE | Mode::FOCUS;
        // The other colours are in the cells.
        settings.modes -= Mode::REVERSE_VIDEO;
        settings.colors.retain(|&slot, _| slot == slot::CURSOR);
        settings.side_margins = true;
        if self.options.mouse && settings.mouse != MouseTracking::Motion {
            settings.mouse = MouseTracking::Drag;
        }
        self.send(frame, &scene, Vec::new(), &changed);
    }

    /// Goes to the alternate screen, and leaves the primary one empty. A resize then has nothing to push
    /// into the scrollback, where it would be again once a pane fills the terminal.
    fn hide_primary(&mut self) {
        let is_ours = self.uses_primary() && (self.primary.is_ours || !self.display.on_alternate());
        let is_ready = self.primary.is_blank && !self.primary.is_stale && self.between_sessions.is_empty();
        if is_ours && !is_ready {
            self.display.set_alternate(false);
            let size = self.display.size();
            let leaving = Rewrap::new(self.between_sessions.drain(..), size.cols).collect();
            self.update(leaving, vec![Cow::Owned(Row::default()); size.rows], &[], Some(Pos::default()));
            self.primary.is_blank = true;
        }
        self.display.set_alternate(true);
    }

    fn settings_for(&self, scene: &Scene<'_>) -> Settings {
        let mut settings = Settings::from(&scene.screen.state);
        if scene.shared {
            settings.modes |= Mode::BRACKETED_PASTE;
        }
        if self.takes_mouse() && settings.mouse == MouseTracking::Off {
            settings.mouse = MouseTracking::Drag;
        }
        settings.program_status = scene.program_status.map(String::from);
        if !self.options.is_owners {
            settings.program_status = None;
            settings.directory.clear();
            settings.progress = None;
        }
        settings
    }

    fn add_status_bar(&mut self, frame: &mut Frame<'_>, scene: &Scene<'_>) {
        let size = self.display.size();
        if self.area() != size {
            let (bar, places) = status_bar::draw(scene.tabs, scene.tab, scene.status, size.cols);
            frame.rows.push(Cow::Owned(bar));
            self.tab_places = places;
        }
    }

    /// `leaving` goes into the scrollback, and the text of each of `panes` may have scrolled by itself.
    fn send(&mut self, frame: Frame<'_>, scene: &Scene<'_>, leaving: Vec<Row>, panes: &[Rectangle]) {
        let Frame { mut rows, cursor, mut settings } = frame;
        // A program may ask for the colours at any time, so they are always followed.
        settings.modes |= Mode::THEME_REPORTS;
        if let Some(notice) = scene.notice {
            // It leaves the status bar in view.
            let area = self.area();
            settings.notice_at = Some(compose::lay_notice(&mut rows[..area.rows], cursor, notice, area.cols));
        }
        // A hidden cursor may stay where it is, except where a resize would move rows by it.
        let needed = settings.modes.contains(Mode::CURSOR_VISIBLE)
            || !self.display.on_alternate()
            || !self.display.caps.has(Cap::HIDE_CURSOR);
        self.update(leaving, rows, panes, needed.then_some(cursor));
        self.display.apply(&settings);
    }

    /// After a resize, shows the lines that come next in the terminal's scrollback, if the session has gone
    /// on past them. Returns whether it did. They can then leave by line feeds, which no further resize
    /// spoils; if they left in this frame, one would have them all sent again.
    pub(crate) fn draw_unsent(&mut self, screen: &Screen) -> bool {
        let start = self.follower.position();
        let is_held =
            screen.history.span().contains(&start.line) && self.follower.clears == screen.history.clears;
        if !is_held || self.is_covered() || screen.state.on_alternate {
            return false;
        }
        self.display.gallery.begin_frame([&screen.pictures.album].into_iter(), 0);
        self.display.gallery.draw_only_what_leaves();
        let mut stored = screen.stored_rows_from(start.line);
        let first = stored.next().map(|mut row| if start.x > 0 { row.split_off(start.x) } else { row });
        let size = self.display.size();
        let mut rows: Vec<Cow<'_, Row>> =
            Rewrap::new(first.into_iter().chain(stored), size.cols).take(size.rows).map(Cow::Owned).collect();
        rows.resize_with(size.rows, Default::default);
        self.update(Vec::new(), rows, &[], Some(Pos { x: 0, y: size.rows - 1 }));
        true
    }

    /// The rows to put into the terminal's scrollback now.
    fn leaving_rows(&mut self, screen: &Screen, allowance: Allowance, now: Instant) -> Vec<Row> {
        if self.follower.notice_clear(&screen.history) && self.display.caps.has(Cap::CLEAR_SCROLLBACK) {
            self.display.clear_scrollback();
        }
        let cols = self.display.size().cols;
        let mut rows: Vec<Row> = Rewrap::new(self.between_sessions.drain(..), cols).collect();
        let has_blocks = allowance.limited || !self.display.gallery.shows_pictures();
        rows.extend(self.follower.take(&screen.history, cols, has_blocks, allowance, now));
        if self.follower.hurrying && !rows.is_empty() && !allowance.last {
            self.display.gallery.draw_only_what_leaves();
        }
        rows
    }

    fn draw_primary(&mut self, screen: &Screen, leaving: Vec<Row>, border: bool) -> Viewport {
        self.display.set_alternate(false);
        let mut viewport = Viewport::default();
        let area = if border { self.area() } else { self.display.size() };
        viewport.follow(screen.primary_cursor(), screen.size(), area);
        let mut rows = viewport.fit(&screen.primary, screen.size(), area, border);
        rows.resize_with(self.display.size().rows, Default::default);
        self.update(leaving, rows, &[], Some(viewport.place(screen.primary_cursor())));
        viewport
    }

    fn update(
        &mut self,
        leaving: Vec<Row>,
        rows: Vec<Cow<'_, Row>>,
        panes: &[Rectangle],
        cursor: Option<Pos>,
    ) {
        let all: Vec<&Row> = leaving.iter().chain(borrowed(&rows)).collect();
        self.display.update(&all, panes, cursor);
        self.primary.note_update(&mut self.display, cursor);
    }

    /// How far what was drawn on the primary screen since the last call relies on the terminal's size.
    pub(crate) fn take_reliance(&mut self) -> SizeReliance {
        self.primary.take_reliance()
    }

    /// Leaves the terminal in its default modes, on a new line below the session's primary screen.
    pub(crate) fn leave(&mut self, screen: &Screen, allowance: Allowance, now: Instant) {
        self.offer_pictures(screen, None, allowance);
        self.display.apply(&Settings::default());
        self.display.set_alternate(false);
        if self.uses_primary() {
            let leaving = self.leaving_rows(screen, allowance, now);
            let viewport = self.draw_primary(screen, leaving, false);
            let cursor = screen.primary_cursor();
            let height = self.display.size().rows;
            let used = screen.primary.used_rows();
            let y = viewport.place(Pos { x: 0, y: used.max(cursor.y + usize::from(cursor.x > 0)) }).y;
            self.display.scroll_away(usize::from(y >= height));
            self.display.move_to(Pos { x: 0, y: y.min(height - 1) });
        }
        self.display.rest();
    }

    /// Leaves the terminal in its default modes, and shows it nothing more.
    pub(crate) fn withdraw(&mut self) {
        self.display.reset_pen();
        self.display.erase_notice();
        self.display.apply(&Settings::default());
        self.display.set_alternate(false);
        self.display.rest();
        self.display.scroll_away(usize::from(self.primary.is_ours));
        self.display.out.push(b'\r');
    }

    /// Leaves the terminal in its default modes, showing exactly the top left of `screen`.
    pub(crate) fn leave_showing(&mut self, screen: &Screen, allowance: Allowance, now: Instant) {
        self.overlay = None;
        self.options.status_bar = false;
        self.draw(Scene::of(screen), allowance, now);
        self.display.set_alternate(screen.state.on_alternate);
        let rows = Viewport::default().fit(screen.grid(), screen.size(), self.display.size(), false);
        self.update(Vec::new(), rows, &[], None);
        self.display.rest();
        self.display.move_to(screen.state.cursor.pos.within(self.display.size()));
        self.display.apply(&Settings::default());
    }

    /// Puts the terminal's primary screen in front if it is ours, so that its cursor can be asked for
    /// after a resize. Returns whether it is ours.
    pub(crate) fn uncover_primary(&mut self) -> bool {
        self.primary.uncover(&mut self.display)
    }

    /// The terminal has been resized, and has reported its `cursor` since, if it can. Works out which text
    /// that has moved to or from its scrollback, and returns how to resize the session's screen to match.
    pub(crate) fn resize(
        &mut self,
        screen: &Screen,
        change: &SizeChange,
        family: Family,
        cursor: Option<Pos>,
    ) -> Anchor {
        if !self.uncover_primary() {
            self.display.resize(change.new);
            return Anchor::Natural;
        }
        let follower = &self.follower;
        let old_cursor = self.primary.cursor.within(self.display.size());
        let was_hidden = self.primary.note_resize();
        let drawn = Drawn { display: &self.display, cursor: old_cursor, was_hidden, follower, screen };
        let cursor = cursor.filter(|_| drawn.cursor_is_with_its_text(family));
        let (top, is_exact) = match cursor {
            Some(cursor) => drawn.top_by_cursor(family, change, cursor),
            None => (drawn.earliest_top(family, change), false),
        };
        // Lines that the terminal has yet to get must not come back to fill a screen that was cleared.
        let would_refill = follower.line < screen.history.end() && !screen.is_full();
        self.follower.move_to(&screen.history, top.text, is_exact);
        self.display.resize(change.new);
        self.display.scroll_away(top.foreign_rows.min(change.new.rows));
        if cursor.is_some() && !would_refill { Anchor::At(top.text) } else { Anchor::Natural }
    }
}

fn borrowed<'a>(rows: &'a [Cow<'_, Row>]) -> Vec<&'a Row> {
    rows.iter().map(|row| &**row).collect()
}
