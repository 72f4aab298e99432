//! One screen as a watcher is sent it: what has changed since the last update, and lines of its history.

use scrmux_proto::{History, Line, PaneState, PaneUpdate};

use crate::refresh::Mirror;
use crate::screen::{Color, Pos, Rewrap, Rgb, Row, Screen, slot};
use crate::snapshot::{line_of, mode_names};

/// About how many bytes of rows one message holds. That is a few milliseconds of work.
pub(crate) const MESSAGE_BUDGET: usize = 256 << 10;
const MAX_HISTORY_LINES: u64 = 500;

/// About how many bytes a row takes in a message.
fn weight(line: &Line) -> usize {
    const FOR_A_SPAN: usize = 24;
    const FOR_A_PICTURE: usize = 96;
    let links: usize = line.spans.iter().filter_map(|span| span.link.as_ref()).map(String::len).sum();
    line.text.len() + FOR_A_SPAN * (1 + line.spans.len()) + links + FOR_A_PICTURE * line.pictures.len()
}

pub(crate) struct Feed {
    mirror: Mirror,
    /// What the watcher has been told.
    state: Option<PaneState>,
    cursor: Option<Pos>,
    lines: Option<u64>,
    /// How often the history's lines have got other numbers.
    renumberings: u64,
    /// The last update had no room for some rows.
    is_behind: bool,
}

impl Feed {
    pub(crate) fn new() -> Feed {
        Feed {
            mirror: Mirror::blank(0),
            state: None,
            cursor: None,
            lines: None,
            renumberings: 0,
            is_behind: false,
        }
    }

    pub(crate) fn note_renumbering(&mut self) {
        self.renumberings += 1;
    }

    fn epoch(&self, screen: &Screen) -> u64 {
        self.renumberings.wrapping_add(screen.history.clears)
    }

    pub(crate) fn is_behind(&self) -> bool {
        self.is_behind
    }

    /// Whether more than a screenful has passed since the last update.
    pub(crate) fn is_flooded(&self, screen: &Screen) -> bool {
        self.lines.is_some_and(|told| screen.history.end().saturating_sub(told) > screen.size().rows as u64)
    }

    /// `session` has what the screen does not tell. Rows are sent while `budget` lasts.
    pub(crate) fn update(&mut self, screen: &Screen, session: PaneState, mut budget: usize) -> PaneUpdate {
        let state = self.state_of(screen, session);
        if self.state.as_ref().is_none_or(|told| told.size != state.size) {
            self.mirror = Mirror::blank(screen.size().rows);
        }
        let mut update = PaneUpdate::default();
        self.is_behind = false;
        let scrolls = self.mirror.update(&Vec::from_iter(screen.grid().iter()), |y, row| {
            self.is_behind = budget == 0;
            if !self.is_behind {
                let line = line_of(row, &screen.pictures.album).y(y as u16);
                budget = budget.saturating_sub(weight(&line));
                update.rows.push(line);
            }
            !self.is_behind
        });
        update.scrolls =
            scrolls.into_iter().map(|(rows, up)| (rows.start as u16, rows.end as u16, up as i16)).collect();
        update.state = news(&mut self.state, state);
        update.cursor = news(&mut self.cursor, screen.state.cursor.pos).map(Pos::to_yx);
        update.lines = news(&mut self.lines, screen.history.end());
        update
    }

    fn state_of(&self, screen: &Screen, session: PaneState) -> PaneState {
        let named = |(&slot, &Rgb(r, g, b)): (&u16, &Rgb)| {
            let name = match slot {
                slot::FOREGROUND => "fg".into(),
                slot::BACKGROUND => "bg".into(),
                slot::CURSOR => "cursor".into(),
                index => index.to_string(),
            };
            (name, Color::Rgb(r, g, b).to_string())
        };
        let state = &screen.state;
        let mut told = session
            .size(screen.size())
            .title(&state.title)
            .modes(mode_names(state))
            .epoch(self.epoch(screen));
        told.colors = state.colors.iter().map(named).collect();
        told.cursor_shape(state.modes.cursor_shape)
    }

    /// Up to `count` lines from `line` on or, if that is negative, before it.
    pub(crate) fn history(&self, screen: &Screen, line: u64, count: i32) -> History {
        let held = screen.history.span();
        let line = line.clamp(held.start, held.end);
        let most = u64::from(count.unsigned_abs()).min(MAX_HISTORY_LINES);
        let is_backwards = count < 0;
        let lines = if is_backwards {
            line.saturating_sub(most).max(held.start)..line
        } else {
            line..(line + most).min(held.end)
        };
        let mut rows: Vec<Row> =
            screen.history.rows_from(lines.start).take((lines.end - lines.start) as usize).collect();

        // Those nearest to `line` are kept.
        let mut spent = 0;
        let is_affordable = |row: &&Row| {
            let has_room = spent < MESSAGE_BUDGET;
            spent += weight(&line_of(row, &screen.pictures.album));
            has_room
        };
        let from = if is_backwards {
            let left_out = rows.len() - rows.iter().rev().take_while(is_affordable).count();
            rows.drain(..left_out);
            lines.start + left_out as u64
        } else {
            rows.truncate(rows.iter().take_while(is_affordable).count());
            lines.start
        };
        let history = History::default()
            .epoch(self.epoch(screen))
            .oldest(held.start)
            .from(from)
            .to(from + rows.len() as u64);
        history.rows(Vec::from_iter(
            Rewrap::new(rows.into_iter(), screen.size().cols)
                .going_on()
                .map(|row| line_of(&row, &screen.pictures.album)),
        ))
    }
}

/// `now`, unless that is what has been `told`.
fn news<T: Clone + PartialEq>(told: &mut Option<T>, now: T) -> Option<T> {
    (told.as_ref() != Some(&now)).then(|| told.insert(now).clone())
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::emulator::Emulator;
    use crate::screen::{Anchor, Size};
    use crate::testing::{self, cases, emulate};

    /// Does with an update what the specification says.
    fn apply(rows: &mut Vec<Line>, size: &mut Option<scrmux_proto::Size>, update: &PaneUpdate) {
        if let Some(state) =
            update.state.as_ref().filter(|state| size.replace(state.size) != Some(state.size))
        {
            *rows = vec![Line::default(); state.size.rows.into()];
        }
        for &(top, bottom, up) in &update.scrolls {
            let (from, to) = if up > 0 { (top, bottom - 1) } else { (bottom - 1, top) };
            for _ in 0..up.abs() {
                rows.remove(from.into());
                rows.insert(to.into(), Line::default());
            }
        }
        for line in &update.rows {
            rows[usize::from(line.y)] = line.clone();
        }
    }

    /// Each cell that has ink, with its column and its look.
    fn inked(line: &Line) -> Vec<(usize, String, scrmux_proto::Span)> {
        let rest = scrmux_proto::Span::default().cells(u16::MAX);
        let mut characters = line.text.chars();
        let mut cells = Vec::new();
        let mut x = 0;
        for span in line.spans.iter().chain([&rest]) {
            for _ in 0..span.cells {
                let text: String = characters.by_ref().take(1 + usize::from(span.marks)).collect();
                if text.is_empty() {
                    break;
                }
                cells.extend((text != " ").then(|| (x, text, span.clone().cells(1u16))));
                x += 1 + usize::from(span.wide);
            }
        }
        cells
    }

    proptest! {
        #![proptest_config(cases(300))]

        #[test]
        fn a_watcher_ends_with_the_screen_however_small_the_updates(
            rounds in prop::collection::vec((prop::collection::vec(testing::operation(), 0..8), prop::option::weighted(0.1, testing::size())), 1..12),
            budget in prop_oneof![1..100usize, Just(MESSAGE_BUDGET)],
        ) {
            let mut emulator = Emulator::new(Size { cols: 12, rows: 6 }, 100);
            let mut feed = Feed::new();
            let (mut rows, mut size) = (Vec::new(), None);
            for (output, resized) in rounds {
                emulator.feed(output.concat().as_bytes());
                if let Some(resized) = resized {
                    emulator.screen_mut().resize(resized, Anchor::Natural);
                }
                apply(&mut rows, &mut size, &feed.update(emulator.screen(), PaneState::default(), budget));
            }
            for _ in 0..emulator.screen().size().rows {
                apply(&mut rows, &mut size, &feed.update(emulator.screen(), PaneState::default(), budget));
            }
            prop_assert!(!feed.is_behind());
            for (line, row) in rows.iter().zip(emulator.screen().grid().iter()) {
                prop_assert_eq!((inked(line), line.wrapped), (inked(&line_of(row, &Default::default())), row.is_wrapped()));
                for (x, text, _) in inked(line) {
                    prop_assert_eq!(text, row.text_of(row.cell(x), &mut [0; 4]).to_owned());
                }
            }
        }
    }

    #[test]
    fn a_new_line_is_a_scroll_and_one_row() {
        let mut emulator = emulate(20, 4, "a 1\r\na 2\r\na 3\r\n");
        let mut feed = Feed::new();
        feed.update(emulator.screen(), PaneState::default(), MESSAGE_BUDGET);
        emulator.feed("\x1b[1;38;2;1;2;3m画e\u{301}\x1b[m 4\r\n".as_bytes());
        let update = feed.update(emulator.screen(), PaneState::default(), MESSAGE_BUDGET);
        let look = r##""fg":"#010203","attrs":["bold"]"##;
        let spans = format!(r#"[{{"cells":1,"wide":true,{look}}},{{"cells":1,"marks":1,{look}}}]"#);
        let wanted = format!(
            "{{\"scrolls\":[[0,3,1]],\"rows\":[{{\"y\":2,\"text\":\"画e\u{301} 4\",\"spans\":{spans}}}],\"lines\":1}}"
        );
        assert_eq!(serde_json::to_string(&update).unwrap(), wanted);
    }

    #[test]
    fn history_is_read_either_way_within_what_is_held_and_a_message_holds() {
        let emulator = emulate(2000, 1, (0..700).map(|n| format!("{n:-<1000}\r\n")).collect::<String>());
        let read = |line: u64, count: i32| {
            let history = Feed::new().history(emulator.screen(), line, count);
            let numbers: Vec<u64> =
                history.rows.iter().map(|row| row.text.trim_end_matches('-').parse().unwrap()).collect();
            assert_eq!(numbers, Vec::from_iter(history.from..history.to));
            history.from..history.to
        };
        assert_eq!(
            [read(10, 2), read(10, -2), read(1, -5), read(u64::MAX, 5), read(5, 0)],
            [10..12, 8..10, 0..1, 700..700, 5..5]
        );
        assert_eq!([read(0, i32::MAX), read(u64::MAX, i32::MIN)], [0..256, 444..700]);
    }
}
