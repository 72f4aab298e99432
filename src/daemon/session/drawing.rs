//! Changes to a screen that do not come from its program: curses calls and dumps.

use std::borrow::Cow;
use std::iter::Peekable;
use std::time::{Duration, Instant};

use scrmux_proto::{Call, ErrorCode, Failure};

use super::Session;
use crate::curses::Window;
use crate::daemon::common::{Fallible, blocking, failed, invalid};
use crate::screen::Pos;
use crate::snapshot::Snapshot;

/// Calls are made for this long before others get a turn, and text in pieces of this many bytes.
const TURN: Duration = Duration::from_millis(1);
const TEXT_PIECE: usize = 1024;

/// A call as calls that are each no more than a screenful's work.
fn steps(call: &Call) -> impl Iterator<Item = Cow<'_, Call>> {
    let (whole, mut text) = match call {
        Call::Addstr { text } if text.len() > TEXT_PIECE => (None, text.as_str()),
        _ => (Some(Cow::Borrowed(call)), ""),
    };
    whole.into_iter().chain(std::iter::from_fn(move || {
        let piece;
        (piece, text) = text.split_at(text.floor_char_boundary(TEXT_PIECE));
        (!piece.is_empty()).then(|| Cow::Owned(Call::Addstr { text: piece.into() }))
    }))
}

impl Session {
    /// Makes calls up to the first that fails, and gives `put` each dump that `putwin` makes.
    /// Returns the window's cursor. Only a blank session keeps its window between requests, since a
    /// program's output would make it stale.
    pub(crate) async fn draw(&self, calls: &[Call], mut put: impl FnMut(Snapshot)) -> Fallible<Pos> {
        let mut steps = calls
            .iter()
            .zip(0..)
            .flat_map(|(call, index)| steps(call).map(move |step| (step, index)))
            .peekable();
        let mut own = None;
        let drawn = loop {
            let mut decoded = None;
            if let Some((Cow::Borrowed(Call::Getwin { dump, .. }), _)) = steps.peek() {
                let dump = dump.clone();
                let result = blocking::run(move || Window::decode(&dump)).await;
                decoded = Some(result.unwrap_or_else(|failure| Err(failure.message)));
            }
            if let Some(drawn) = self.draw_for_a_turn(&mut own, &mut steps, decoded, &mut put) {
                break drawn;
            }
            tokio::task::yield_now().await;
        };
        self.core_mut().checkpoint();
        if calls.contains(&Call::Refresh) {
            self.changed();
        }
        drawn
    }

    /// `own` is the request's window on a program's screen, and `decoded` the dump of the first step
    /// if that is a `getwin`. Returns `None` if steps are left.
    fn draw_for_a_turn<'a>(
        &self,
        own: &mut Option<Window>,
        steps: &mut Peekable<impl Iterator<Item = (Cow<'a, Call>, u32)>>,
        mut decoded: Option<Result<Snapshot, String>>,
        put: &mut impl FnMut(Snapshot),
    ) -> Option<Fallible<Pos>> {
        let (core, began) = (&mut *self.core_mut(), Instant::now());
        let (blank, screen) = (core.is_blank(), core.emulator.screen_mut());
        let window = match blank {
            true => core.window.get_or_insert_with(|| Window::over(screen)),
            false => own.get_or_insert_with(|| Window::over_program(screen)),
        };
        if window.canvas_mut().size() != screen.size() {
            window.resize(screen.size());
        }
        while core.end.is_none() && (decoded.is_some() || began.elapsed() < TURN) {
            let Some((step, index)) = steps.peek() else { return Some(Ok(window.cursor())) };
            let (index, is_unknown) = (*index, matches!(**step, Call::Unknown));
            let made = match (&**step, decoded.take()) {
                (&Call::Getwin { y, x, .. }, Some(part)) => {
                    part.and_then(|part| window.getwin(&part, y, x)).map(|()| None)
                }
                (Call::Getwin { .. }, None) => return None,
                (step, _) => window.call(step, screen),
            };
            steps.next();
            match made {
                Ok(dump) => dump.into_iter().for_each(&mut *put),
                Err(cause) if is_unknown => {
                    let message = format!("{cause}; run `scrmux upgrade`");
                    return Some(Err(Failure::new(ErrorCode::Unsupported, message).call(index)));
                }
                Err(cause) => return Some(Err(invalid(cause).call(index))),
            }
        }
        core.end.map(|_| Err(failed("the session has ended")))
    }

    /// `scr_restore`; with `at`, `getwin` and a refresh of that part.
    pub(crate) fn scr_restore(&self, snapshot: Snapshot, at: Option<Pos>) -> Fallible<()> {
        let mut guard = self.core_mut();
        let core = &mut *guard;
        match at {
            Some(at) => {
                snapshot.lay_over(core.emulator.screen_mut(), at).map_err(invalid)?;
                core.window.iter_mut().for_each(|window| _ = snapshot.lay_over(window.canvas_mut(), at));
            }
            None => {
                let snapshot = snapshot.fitted(core.screen().size(), core.screen().history.limit());
                if snapshot.notes.from_ncurses {
                    // It has only cells and a cursor, so the modes and the history stay.
                    let screen = core.emulator.screen_mut();
                    (screen.state.cursor.pos, screen.state.cursor.pending_wrap) =
                        (snapshot.screen.state.cursor.pos, false);
                    *screen.grid_mut() = snapshot.screen.primary;
                } else {
                    let (traits, history) = (core.emulator.traits().clone(), &snapshot.screen.history);
                    let replaced = Some((history.end(), history.clears));
                    core.viewers.iter().for_each(|viewer| {
                        viewer.post(|inbox| (inbox.replaced, inbox.renumberings) = (replaced, Vec::new()))
                    });
                    (core.emulator, core.sent, core.synchronizing) =
                        (snapshot.into_emulator(), Default::default(), None);
                    core.emulator.set_traits(traits);
                }
                core.window.iter_mut().for_each(|window| window.take_cells(core.emulator.screen()));
            }
        }
        core.checkpoint();
        drop(guard);
        self.changed();
        Ok(())
    }
}
