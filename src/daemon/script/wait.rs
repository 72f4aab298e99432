//! Waiting for text, for quiet or for the end of a program. Each is judged when the session changes.

use std::rc::Rc;
use std::sync::Arc;
use std::time::{Duration, Instant};

use regex::{Regex, RegexBuilder};
use scrmux_proto::{ErrorCode, Failure, Format, Reply, Until, Wait};

use super::sent::{Context, Text};
use crate::daemon::common::{Fallible, deadline, failed, invalid, until};
use crate::daemon::server::connection::Connection;
use crate::daemon::session::Session;
use crate::snapshot::Snapshot;

/// Rows searched at a time, so that a long history does not hold up the session's output.
pub(crate) const ROWS_A_TURN: usize = 4096;
/// Plain text is looked for on the daemon's own thread if that means looking at no more cells than
/// this. A regular expression never is, since a short one can take seconds on a few rows.
const SMALL_SEARCH: usize = 32 << 10;
/// On a screen of more cells than this, a search at each change would slow the program to a crawl.
const VAST_SCREEN: usize = 128 << 10;
/// How long a search that is under way may outlast the time-out, so that one of 0 still gets a look.
const LAST_LOOK: Duration = Duration::from_secs(1);
/// Rows searched again, so that a match may span turns.
const OVERLAP: u64 = 64;

async fn on_another_thread<T: Send + 'static>(work: impl FnOnce() -> T + Send + 'static) -> Fallible<T> {
    tokio::task::spawn_blocking(work).await.map_err(|error| failed(format!("the search failed: {error}")))
}

/// Whether the goal is plain text that is quick to compile.
fn is_short_text(goal: &Until) -> bool {
    const MAX_LENGTH: usize = 1024;
    matches!(goal, Until::Text(text) if text.len() <= MAX_LENGTH)
}

fn pattern(until: &Until) -> Fallible<Option<Regex>> {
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

pub(crate) async fn serve(
    connection: &mut Connection,
    Wait { name, until: goal, timeout_ms, .. }: Wait,
) -> Fallible<Reply> {
    // The session is noted first, since output may pass, or it may end, while a pattern is compiled.
    let session = connection.session(&name);
    let searchers = session.as_ref().ok().filter(|_| matches!(goal, Until::Text(_) | Until::Regex(_)));
    let searchers = searchers.map(|session| Rc::clone(&session.searchers));
    let pattern = if matches!(goal, Until::Text(_) | Until::Regex(_)) && !is_short_text(&goal) {
        let _output_waits = searchers.as_ref().and_then(|searchers| searchers.try_read().ok());
        let goal = goal.clone();
        on_another_thread(move || pattern(&goal)).await??
    } else {
        pattern(&goal)?
    };
    let ended = || failed(format!("the session {name:?} ended before that happened"));
    let session = match session {
        Ok(session) => session,
        Err(missing) => {
            let (exit, text) = {
                let sessions = connection.daemon.sessions.borrow();
                let departed = sessions.departed(&name).ok_or(missing)?;
                (departed.exit.clone(), departed.last_lines.text())
            };
            let Some(pattern) = pattern else {
                return Ok(if goal == Until::Exit { Reply::Exit(exit) } else { Reply::Ok });
            };
            let (found, text) = on_another_thread(move || (pattern.is_match(&text), text)).await?;
            return if found { Ok(Reply::Ok) } else { Err(ended().screen(text)) };
        }
    };
    if goal == Until::Exit && session.core().is_blank() {
        return Err(invalid(format!("the session {name:?} has no program to wait for")));
    }
    let time_is_up = async {
        until(deadline(timeout_ms)).await;
        _ = tokio::time::timeout(LAST_LOOK, session.searchers.write()).await;
    };
    let watching = async {
        match pattern {
            Some(pattern) => search(&session, Arc::new(pattern), is_short_text(&goal)).await,
            None => Ok(watch(&session, &goal).await),
        }
    };
    let waiting = async {
        tokio::select! {
            biased;
            reply = watching => reply?.ok_or_else(ended),
            () = time_is_up => {
                let time = humantime::format_duration(Duration::from_millis(timeout_ms.unwrap_or(0)));
                Err(Failure::new(ErrorCode::Timeout, format!("timed out after {time} waiting on {name:?}")))
            }
        }
    };
    let reply = match connection.attending(waiting).await? {
        Ok(reply) => reply,
        Err(failure) => {
            let last = Snapshot::from(session.core().screen().clone());
            return Err(
                failure.screen(on_another_thread(move || last.render(Format::Text, false, false)).await?)
            );
        }
    };
    session.core_mut().sent.settle();
    Ok(reply)
}

fn is_over(session: &Session) -> bool {
    let core = session.core();
    core.meta.exit.is_some() || core.end.is_some() && core.program.is_none()
}

/// Waits for a match; `None` if the session ends first.
async fn search(session: &Session, pattern: Arc<Regex>, is_plain: bool) -> Fallible<Option<Reply>> {
    let mut changes = session.watch();
    let mut from = session.core().sent.first_line();
    // While this is held the session shows no new output, which could push unseen lines out of its history.
    let mut lock = None;
    loop {
        if lock.is_none() {
            lock = Some(session.searchers.read().await);
        }
        let began = Instant::now();
        let over = is_over(session);
        let span = session.core().screen().history.span();
        let size = session.core().screen().size();
        let most = ROWS_A_TURN as u64 + OVERLAP;
        from = from.clamp(span.start, span.end);
        let to = if span.end - from > most { from + most } else { span.end + size.rows as u64 };
        let context = Context::of(&session.core());
        let cells = (to - from) as usize * size.cols;
        let found = if is_plain && cells * context.passes() <= SMALL_SEARCH {
            Text::of(session.core().screen(), &context, from..to).matches(&pattern)
        } else {
            // The copy shares the blocks of the history.
            let screen = session.core().screen().clone();
            let pattern = Arc::clone(&pattern);
            on_another_thread(move || Text::of(&screen, &context, from..to).matches(&pattern)).await?
        };
        if found {
            return Ok(Some(Reply::Ok));
        }
        from = from.max(to.min(span.end).saturating_sub(OVERLAP));
        if to < span.end {
            // The session's own echo must not wait for the search of a long history.
            if span.end - to > ROWS_A_TURN as u64 {
                lock = None;
            }
            tokio::task::yield_now().await;
        } else if over {
            return Ok(None);
        } else {
            lock = None;
            let rest_until = Instant::now() + began.elapsed();
            _ = changes.changed().await;
            if size.cols * size.rows > VAST_SCREEN {
                rest(session, from, rest_until).await;
            }
        }
    }
}

/// Lets output pass unsearched until `end`, unless the line `unseen` could leave the history first.
async fn rest(session: &Session, unseen: u64, end: Instant) {
    let mut changes = session.watch();
    let has_room = || {
        let core = session.core();
        let history = &core.screen().history;
        history.end().saturating_sub(unseen) as usize + ROWS_A_TURN < history.limit()
    };
    while has_room() && Instant::now() < end {
        _ = tokio::time::timeout_at(end.into(), changes.changed()).await;
    }
}

/// Waits for quiet or for the exit; `None` if the session ends first.
async fn watch(session: &Session, goal: &Until) -> Option<Reply> {
    let (mut changes, began) = (session.watch(), Instant::now());
    loop {
        let mut quiet_at = None;
        let over = is_over(session);
        match *goal {
            Until::IdleMs(quiet) => {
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
