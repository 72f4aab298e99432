//! Waiting for text, for quiet or for the end of a program. Each is judged when the session changes.

mod sent;

use std::rc::Rc;
use std::time::{Duration, Instant};

use regex::{Regex, RegexBuilder};
use scrmux_proto::{ErrorCode, Failure, Format, Reply, Until, Wait};

use super::connection::Connection;
use super::session::Session;
use super::{Outcome, deadline, failed, invalid, until};
use crate::screen::Screen;
use crate::snapshot::Snapshot;
pub(super) use sent::{SendLog, note_sent};

/// Rows searched in one turn, so that a long history holds nobody up.
pub(super) const ROWS_A_TURN: usize = 4096;
/// Rows searched again, so that a match may span turns.
const OVERLAP: u64 = 64;
/// Rows of history remembered of a session that has ended.
const LAST_ROWS: u64 = 200;

/// The end of a session's output, with wrapped rows joined.
pub(super) fn last_text(screen: &Screen) -> String {
    let rows = screen.rows_from(screen.history.end().saturating_sub(LAST_ROWS));
    rows.map(|row| row.text() + if row.is_wrapped() { "" } else { "\n" }).collect()
}

fn pattern(until: &Until) -> Outcome<Option<Regex>> {
    let source = match until {
        Until::Text(text) => regex::escape(text),
        Until::Regex(source) => source.clone(),
        _ => return Ok(None),
    };
    let last_line = |error: regex::Error| {
        error.to_string().lines().last().unwrap_or("").trim_start_matches("error: ").to_owned()
    };
    let built = RegexBuilder::new(&source).multi_line(true).build();
    built.map(Some).map_err(|error| {
        invalid(format!("the regular expression {source:?} is not valid: {}", last_line(error)))
    })
}

pub(super) async fn serve(
    connection: &mut Connection,
    Wait { name, until: goal, timeout_ms, .. }: Wait,
) -> Outcome<Reply> {
    let pattern = pattern(&goal)?;
    let ended = || failed(format!("the session {name:?} ended before that happened"));
    let session = match connection.session(&name) {
        Ok(session) => session,
        Err(missing) => {
            let sessions = connection.daemon.sessions.borrow();
            let departed = sessions.departed(&name).ok_or(missing)?;
            return match pattern {
                _ if goal == Until::Exit => Ok(Reply::Exit(departed.exit.clone())),
                Some(pattern) if !pattern.is_match(&departed.text) => {
                    Err(ended().screen(departed.text.clone()))
                }
                _ => Ok(Reply::Ok),
            };
        }
    };
    if goal == Until::Exit && session.core().is_blank() {
        return Err(invalid(format!("the session {name:?} has no program to wait for")));
    }
    let waiting = async {
        tokio::select! {
            biased;
            reply = watch(&session, &goal, pattern) => reply.ok_or_else(ended),
            () = until(deadline(timeout_ms)) => {
                let time = humantime::format_duration(Duration::from_millis(timeout_ms.unwrap_or(0)));
                Err(Failure::new(ErrorCode::Timeout, format!("timed out after {time} waiting on {name:?}")))
            }
        }
    };
    let screen = || Snapshot::from(session.core().screen().clone()).render(Format::Text, false, false);
    let reply = connection.attending(waiting).await?.map_err(|failure| failure.screen(screen()))?;
    session.core_mut().sent.settle();
    Ok(reply)
}

/// `None` if the session ends first.
async fn watch(session: &Session, goal: &Until, pattern: Option<Regex>) -> Option<Reply> {
    let (mut changes, began) = (session.watch(), Instant::now());
    let (mut from, most) = (session.core().sent.first_line(), ROWS_A_TURN as u64 + OVERLAP);
    let _searching = pattern.is_some().then(|| Rc::clone(&session.searchers));
    loop {
        let mut quiet_at = None;
        let over = {
            let core = session.core();
            core.meta.exit.is_some() || core.end.is_some() && core.program.is_none()
        };
        match (goal, &pattern) {
            (_, Some(pattern)) => {
                let (span, rows) =
                    (session.core().screen().history.span(), session.core().screen().size().rows as u64);
                from = from.clamp(span.start, span.end);
                let to = if span.end - from > most { from + most } else { span.end + rows };
                if sent::Text::of(&session.core(), from..to).matches(pattern) {
                    return Some(Reply::Ok);
                }
                from = from.max(to.min(span.end).saturating_sub(OVERLAP));
                if to < span.end {
                    tokio::task::yield_now().await;
                    continue;
                }
            }
            (&Until::IdleMs(quiet), _) => {
                quiet_at = session
                    .core()
                    .last_output
                    .max(began)
                    .checked_add(Duration::from_millis(quiet.min(1 << 40)));
                if over || quiet_at.is_some_and(|quiet_at| Instant::now() >= quiet_at) {
                    return Some(Reply::Ok);
                }
            }
            _ if over => return session.core().meta.exit.clone().map(Reply::Exit),
            _ => {}
        }
        if over {
            return None;
        }
        tokio::select! {
            _ = changes.changed() => {}
            () = until(quiet_at) => {}
        }
    }
}
