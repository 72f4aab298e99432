//! Waiting for text, for quiet, for an activity or for the end of a program. Each is judged when the session changes.

use std::sync::Arc;
use std::time::{Duration, Instant};

use regex::{Regex, RegexBuilder};
use scrmux_proto::{
    Activity, ActivityChange, ActivityState, ErrorCode, Event, EventKind, Failure, Format, Reply, Until, Wait,
};

use super::state::{Scripts, Target};
use super::text::{SearchContext, Text};
use crate::daemon::common::{Connection, Fallible, deadline, failed, invalid, until};
use crate::daemon::manager::Daemon;
use crate::daemon::session::{LineReader, Session, activity};
use crate::snapshot::Snapshot;

/// Rows searched at a time, so that a long history does not hold up the session's output.
const ROWS_A_TURN: usize = LineReader::LINES_A_STEP;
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

/// `None` for a goal that is no text.
async fn compile(goal: &Until) -> Fallible<Option<Regex>> {
    if is_short_text(goal) || !matches!(goal, Until::Text(_) | Until::Regex(_)) {
        return pattern(goal);
    }
    let goal = goal.clone();
    on_another_thread(move || pattern(&goal)).await?
}

pub(crate) async fn serve(
    daemon: &Daemon,
    scripts: &Scripts,
    connection: &mut Connection,
    Wait { name, until: goal, timeout_ms, .. }: Wait,
) -> Fallible<Reply> {
    let target = match daemon.session(&name) {
        Ok(session) => scripts.target(session),
        Err(missing) => return judge_departed(daemon, &name, &goal, missing).await,
    };
    let session = target.session();
    if matches!(&goal, Until::State(states) if states.is_empty() || states.contains(&ActivityState::Unknown))
    {
        return Err(Failure::new(ErrorCode::Unsupported, "a wait needs states that this daemon knows"));
    }
    if goal == Until::Exit && session.is_blank() {
        return Err(invalid(format!("the session {name:?} has no program to wait for")));
    }
    let mut search_for = None;
    if matches!(goal, Until::Text(_) | Until::Regex(_)) {
        let reader = session.watchers().read_lines();
        // No line may pass unseen while the pattern is compiled.
        let paused = reader.try_pause_output();
        let pattern = compile(&goal).await?;
        drop(paused);
        search_for = pattern.map(|pattern| (pattern, reader));
    }
    let time_is_up = async {
        until(deadline(timeout_ms)).await;
        _ = tokio::time::timeout(LAST_LOOK, session.watchers().until_unpaused()).await;
    };
    let watching = async {
        match search_for {
            Some((pattern, reader)) => {
                search(&target, &reader, Arc::new(pattern), is_short_text(&goal)).await
            }
            None => Ok(match &goal {
                Until::State(states) => await_state(session, states).await,
                _ => watch(session, &goal).await,
            }),
        }
    };
    let waiting = async {
        tokio::select! {
            biased;
            reply = watching => reply?.ok_or_else(|| ended_first(&name)),
            () = time_is_up => {
                let time = humantime::format_duration(Duration::from_millis(timeout_ms.unwrap_or(0)));
                Err(Failure::new(ErrorCode::Timeout, format!("timed out after {time} waiting on {name:?}")))
            }
        }
    };
    let reply = match connection.attending(waiting).await? {
        Ok(reply) => reply,
        Err(failure) => {
            let last = Snapshot::from(session.screen().clone());
            return Err(
                failure.screen(on_another_thread(move || last.render(Format::Text, false, false)).await?)
            );
        }
    };
    target.send_log().settle();
    Ok(reply)
}

/// A session that has ended is judged by what is remembered of it.
async fn judge_departed(daemon: &Daemon, name: &str, goal: &Until, missing: Failure) -> Fallible<Reply> {
    if let Until::State(states) = goal {
        let sessions = daemon.sessions.borrow();
        let activity = &sessions.departed(name).ok_or(missing)?.activity;
        return reply_if_in(states, name, activity).ok_or_else(|| ended_first(name));
    }
    let remembered = daemon
        .sessions
        .borrow()
        .departed(name)
        .map(|departed| (departed.exit.clone(), departed.last_lines.text()));
    let pattern = compile(goal).await?;
    let (exit, text) = remembered.ok_or(missing)?;
    let Some(pattern) = pattern else {
        return Ok(if *goal == Until::Exit { Reply::Exit(exit) } else { Reply::Ok });
    };
    let (found, text) = on_another_thread(move || (pattern.is_match(&text), text)).await?;
    if found { Ok(Reply::Ok) } else { Err(ended_first(name).screen(text)) }
}

fn ended_first(name: &str) -> Failure {
    failed(format!("the session {name:?} ended before that happened"))
}

fn is_over(session: &Session) -> bool {
    session.meta().exit.is_some() || session.end().is_some() && session.program().is_none()
}

/// Waits for a match; `None` if the session ends first.
async fn search(
    target: &Target,
    reader: &LineReader,
    pattern: Arc<Regex>,
    is_plain: bool,
) -> Fallible<Option<Reply>> {
    let session = target.session();
    let mut changes = session.changes();
    let mut from = target.send_log().first_line();
    // While this is held the session shows no new output, which could push unseen lines out of its history.
    let mut lock = None;
    loop {
        if lock.is_none() {
            lock = Some(reader.pause_output().await);
        }
        let began = Instant::now();
        let over = is_over(session);
        let span = session.screen().history.span();
        let size = session.screen().size();
        let most = ROWS_A_TURN as u64 + OVERLAP;
        from = from.clamp(span.start, span.end);
        let to = if span.end - from > most { from + most } else { span.end + size.rows as u64 };
        let context = SearchContext::of(target);
        let cells = (to - from) as usize * size.cols;
        let found = if is_plain && cells * context.passes() <= SMALL_SEARCH {
            Text::of(&session.screen(), &context, from..to).matches(&pattern)
        } else {
            // The copy shares the blocks of the history.
            let screen = session.screen().clone();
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
    let mut changes = session.changes();
    let has_room = || {
        let screen = session.screen();
        let history = &screen.history;
        history.end().saturating_sub(unseen) as usize + ROWS_A_TURN < history.limit()
    };
    while has_room() && Instant::now() < end {
        _ = tokio::time::timeout_at(end.into(), changes.changed()).await;
    }
}

/// Waits for quiet or for the exit; `None` if the session ends first.
async fn watch(session: &Session, goal: &Until) -> Option<Reply> {
    let mut changes = session.changes();
    let began = Instant::now();
    loop {
        let mut quiet_at = None;
        let over = is_over(session);
        match *goal {
            Until::IdleMs(quiet) => {
                quiet_at = session
                    .live_screen()
                    .last_output()
                    .max(began)
                    .checked_add(Duration::from_millis(quiet.min(1 << 40)));
                if over || quiet_at.is_some_and(|quiet_at| Instant::now() >= quiet_at) {
                    return Some(Reply::Ok);
                }
            }
            _ if over => return session.meta().exit.clone().map(Reply::Exit),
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

fn reply_if_in(states: &[ActivityState], name: &str, activity: &Activity) -> Option<Reply> {
    let change = || EventKind::Activity(ActivityChange::default().activity(activity.clone()));
    states.contains(&activity.state).then(|| Reply::Event(Event::new(name, change())))
}

/// Waits for an activity in one of `states`; `None` if the session ends first.
async fn await_state(session: &Session, states: &[ActivityState]) -> Option<Reply> {
    /// A program may ask for a password without printing anything.
    const LOOK_EVERY: Duration = Duration::from_millis(250);
    let mut changes = session.changes();
    activity::look_at_tty(session);
    loop {
        let reply = reply_if_in(states, &session.name(), &session.activity().get());
        if reply.is_some() || is_over(session) {
            return reply;
        }
        if !states.contains(&ActivityState::Blocked) {
            _ = changes.changed().await;
        } else if tokio::time::timeout(LOOK_EVERY, changes.changed()).await.is_err() {
            activity::look_at_tty(session);
        }
    }
}
