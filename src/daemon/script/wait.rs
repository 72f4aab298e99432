//! Waiting for text, for quiet, for an activity or for the end of a program. Each is judged when the session changes.

use std::ops::{Range, RangeInclusive};
use std::sync::Arc;
use std::time::{Duration, Instant};

use regex::{Regex, RegexBuilder};
use scrmux_proto::{
    Activity, ActivityChange, ActivityState, ErrorCode, Event, EventKind, Failure, Format, Reply, Until, Wait,
};
use tokio::sync::Mutex;

use super::state::{Scripts, Target};
use super::text::{SearchContext, Text, may_match};
use crate::daemon::common::{Connection, Fallible, deadline, failed, invalid, until};
use crate::daemon::manager::Daemon;
use crate::daemon::session::{LineReader, Session, activity};
use crate::screen::{History, Screen};
use crate::snapshot::Snapshot;

/// History is searched about this many cells at a time, and within these numbers of rows.
const CELLS_A_TURN: usize = 192 << 10;
const ROWS_A_TURN: RangeInclusive<usize> = 256..=4096;
/// Plain text is looked for on the daemon's own thread if that means looking at no more cells than the first of these.
/// If it occurs, telling it from echoes takes much longer, and the second holds. A regular expression never is, since
/// a short one can take seconds on a few rows.
const SMALL_LOOK: usize = 256 << 10;
const SMALL_SEARCH: usize = 32 << 10;
/// On a screen of more cells than this, a search at each change would slow the program to a crawl.
const VAST_SCREEN: usize = 128 << 10;
/// How long a search that is under way may outlast the time-out, so that one of 0 still gets a look.
const LAST_LOOK: Duration = Duration::from_secs(1);
/// Rows searched again, so that a match may span turns.
const OVERLAP: u64 = History::CONTEXT_ROWS;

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
        // No line may pass unseen while the pattern is compiled.
        let from = target.send_log().first_line().max(session.screen().history.span().start);
        let reader = session.watchers().read_lines(from);
        search_for = compile(&goal).await?.map(|pattern| Search {
            pattern: Arc::new(pattern),
            is_plain: is_short_text(&goal),
            reader,
            from,
        });
    }
    let looking = Mutex::new(());
    let time_is_up = async {
        until(deadline(timeout_ms)).await;
        _ = tokio::time::timeout(LAST_LOOK, looking.lock()).await;
    };
    let watching = async {
        match search_for {
            Some(search) => search.run(&target, &looking).await,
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

struct Search {
    pattern: Arc<Regex>,
    is_plain: bool,
    reader: LineReader,
    /// The first line to look at next.
    from: u64,
}

impl Search {
    /// Waits for a match; `None` if the session ends first. `looking` is locked until it has reached the screen.
    async fn run(mut self, target: &Target, looking: &Mutex<()>) -> Fallible<Option<Reply>> {
        let session = target.session();
        let mut changes = session.changes();
        loop {
            let lock = looking.lock().await;
            let (began, was_over) = loop {
                let began = (Instant::now(), is_over(session));
                let (lines, is_last) = self.next_lines(&session.screen());
                let searched = lines.end.min(session.screen().history.end());
                if self.finds(target, lines).await? {
                    return Ok(Some(Reply::Ok));
                }
                self.reader.go_on_from(searched);
                if is_last {
                    break began;
                }
                tokio::task::yield_now().await;
            };
            drop(lock);
            if was_over {
                return Ok(None);
            }
            let rest_until = Instant::now() + began.elapsed();
            _ = changes.changed().await;
            let size = session.screen().size();
            if size.cols * size.rows > VAST_SCREEN {
                until(Some(rest_until)).await;
            }
        }
    }

    /// The lines for this turn, and whether they end with the screen.
    fn next_lines(&mut self, screen: &Screen) -> (Range<u64>, bool) {
        let history = &screen.history;
        let rows = (CELLS_A_TURN / screen.size().cols).clamp(*ROWS_A_TURN.start(), *ROWS_A_TURN.end());
        let start = self.from.clamp(history.first_kept(), history.end());
        let end = history.end().min(start + rows as u64 + OVERLAP);
        self.from = start.max(end.saturating_sub(OVERLAP));
        let is_last = end == history.end();
        (start..end + if is_last { screen.size().rows as u64 } else { 0 }, is_last)
    }

    async fn finds(&self, target: &Target, lines: Range<u64>) -> Fallible<bool> {
        let session = target.session();
        let cells = (lines.end - lines.start) as usize * session.screen().size().cols;
        if self.is_plain && cells <= SMALL_LOOK && !may_match(&session.screen(), lines.clone(), &self.pattern)
        {
            return Ok(false);
        }
        let context = SearchContext::of(target);
        if self.is_plain && cells * context.passes() <= SMALL_SEARCH {
            return Ok(Text::of(&session.screen(), &context, lines).matches(&self.pattern));
        }
        // The copy shares the blocks of the history.
        let screen = session.screen().clone();
        let pattern = Arc::clone(&self.pattern);
        on_another_thread(move || {
            may_match(&screen, lines.clone(), &pattern)
                && Text::of(&screen, &context, lines).matches(&pattern)
        })
        .await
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
                // Output that is being held back is no quiet.
                let is_held = session.program().is_some_and(|program| program.process().has_unread_output());
                let last_output = if is_held { Instant::now() } else { session.live_screen().last_output() };
                quiet_at = last_output.max(began).checked_add(Duration::from_millis(quiet.min(1 << 40)));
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
