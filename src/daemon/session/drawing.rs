//! Changes to a screen that do not come from its program: curses calls and dumps.

use std::borrow::Cow;
use std::iter::Peekable;
use std::rc::Rc;
use std::time::{Duration, Instant};

use scrmux_proto::{Call, ErrorCode, Failure};

use super::Session;
use super::canvas::Canvas;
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

/// Makes calls up to the first that fails, and gives `put` each dump that `putwin` makes.
/// Returns the window's cursor.
pub(crate) async fn draw(session: &Session, calls: &[Call], mut put: impl FnMut(Snapshot)) -> Fallible<Pos> {
    let mut steps =
        calls.iter().zip(0..).flat_map(|(call, index)| steps(call).map(move |step| (step, index))).peekable();
    // Only a blank session keeps its window between requests, since a program's output would make it stale.
    let canvas = session.canvas().unwrap_or_else(|| Rc::new(Canvas::new(None)));
    let drawn = loop {
        let mut decoded = None;
        if let Some((Cow::Borrowed(Call::Getwin { dump, .. }), _)) = steps.peek() {
            let dump = dump.clone();
            let result = blocking::run(move || Window::decode(&dump)).await;
            decoded = Some(result.unwrap_or_else(|failure| Err(failure.message)));
        }
        if let Some(drawn) = draw_for_a_turn(session, &canvas, &mut steps, decoded, &mut put) {
            break drawn;
        }
        tokio::task::yield_now().await;
    };
    session.checkpoint();
    if calls.contains(&Call::Refresh) {
        session.note_screen_changed();
    }
    drawn
}

/// `decoded` is the dump of the first step, if that is a `getwin`. Returns `None` if steps are left.
fn draw_for_a_turn<'a>(
    session: &Session,
    canvas: &Canvas,
    steps: &mut Peekable<impl Iterator<Item = (Cow<'a, Call>, u32)>>,
    mut decoded: Option<Result<Snapshot, String>>,
    put: &mut impl FnMut(Snapshot),
) -> Option<Fallible<Pos>> {
    if session.end().is_some() {
        return Some(Err(failed("the session has ended")));
    }
    let began = Instant::now();
    let mut emulator = session.live_screen().edit();
    let screen = emulator.screen_mut();
    let mut window = canvas.window();
    let window = window.get_or_insert_with(|| {
        if session.is_blank() { Window::over(screen) } else { Window::over_program(screen) }
    });
    if window.canvas_mut().size() != screen.size() {
        window.resize(screen.size());
    }
    while decoded.is_some() || began.elapsed() < TURN {
        let Some(&(ref step, index)) = steps.peek() else { return Some(Ok(window.cursor())) };
        let is_unknown = matches!(**step, Call::Unknown);
        let made = match (&**step, decoded.take()) {
            (&Call::Getwin { y, x, .. }, Some(part)) => {
                part.and_then(|part| window.getwin(&part, y, x)).map(|()| None)
            }
            (Call::Getwin { .. }, None) => return None,
            (step, _) => window.call(step, screen),
        };
        steps.next();
        match made {
            Ok(Some(dump)) => put(dump),
            Ok(None) => {}
            Err(cause) if is_unknown => {
                let message = format!("{cause}; run `scrmux upgrade`");
                return Some(Err(Failure::new(ErrorCode::Unsupported, message).call(index)));
            }
            Err(cause) => return Some(Err(invalid(cause).call(index))),
        }
    }
    None
}

/// `getwin`, and a refresh of that part.
pub(crate) fn lay_over(session: &Session, snapshot: &Snapshot, at: Pos) -> Fallible<()> {
    snapshot.lay_over(session.live_screen().edit().screen_mut(), at).map_err(invalid)?;
    if let Some(canvas) = session.canvas()
        && let Some(window) = canvas.window().as_mut()
    {
        _ = snapshot.lay_over(window.canvas_mut(), at);
    }
    session.checkpoint();
    session.note_screen_changed();
    Ok(())
}

/// `scr_restore`.
pub(crate) fn restore(session: &Session, snapshot: Snapshot) {
    let snapshot = snapshot.fitted(session.screen().size(), session.screen().history.limit());
    if snapshot.notes.from_ncurses {
        // It has only cells and a cursor, so the modes and the history stay.
        let mut emulator = session.live_screen().edit();
        let screen = emulator.screen_mut();
        screen.state.cursor.pos = snapshot.screen.state.cursor.pos;
        screen.state.cursor.pending_wrap = false;
        *screen.grid_mut() = snapshot.screen.primary;
    } else {
        let history = &snapshot.screen.history;
        session.viewers().post_to_all(|inbox| {
            inbox.replaced = Some((history.end(), history.clears));
            inbox.renumberings.clear();
        });
        session.live_screen().replace(snapshot.into_emulator());
    }
    if let Some(canvas) = session.canvas()
        && let Some(window) = canvas.window().as_mut()
    {
        window.take_cells(&session.screen());
    }
    session.checkpoint();
    session.note_screen_changed();
}
