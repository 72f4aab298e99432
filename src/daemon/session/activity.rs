//! Keeping a session's activity up to date, and making its changes known.

use std::cell::{Cell, Ref, RefCell};

use scrmux_proto::{Activity, ActivityChange, EventKind};

use super::Session;
use super::services::AttentionCall;
use crate::activity::{Report, Sign, Tracker};
use crate::daemon::common::now_ms;
use crate::emulator::Effect;
use crate::os::process::Process;

pub(crate) struct ActivityLog {
    tracker: RefCell<Tracker>,
    /// What was last made known.
    current: RefCell<Activity>,
    /// Output has changed the tracker since the last checkpoint. A replay would not know who had been
    /// looking, or when.
    is_unrecorded: Cell<bool>,
    /// The job that had the terminal at the last report. Where no shell marks its prompts, only that
    /// job's end tells that the report is over.
    reporter: Cell<Option<Process>>,
}

impl ActivityLog {
    pub(super) fn new(tracker: Tracker) -> ActivityLog {
        ActivityLog {
            current: tracker.summary().into(),
            tracker: tracker.into(),
            is_unrecorded: Cell::new(false),
            reporter: Cell::new(None),
        }
    }

    pub(crate) fn get(&self) -> Ref<'_, Activity> {
        self.current.borrow()
    }

    pub(super) fn take_for_checkpoint(&self) -> Tracker {
        self.is_unrecorded.set(false);
        self.tracker.borrow().clone()
    }
}

/// What an effect means for the activity, if anything.
pub(super) fn sign_of(effect: &Effect) -> Option<Sign> {
    match effect {
        Effect::Bell => Some(Sign::Alert(None)),
        Effect::Sign(sign) => Some(sign.clone()),
        _ => None,
    }
}

/// `is_from_program` is whether the change is something that the program has said.
fn publish(session: &Session, is_from_program: bool) {
    let log = session.activity();
    let activity = log.tracker.borrow().summary();
    let before = log.current.replace(activity.clone());
    if activity == before {
        return;
    }
    // What is only uncovered, as an old alert is when an error is dealt with, calls nobody again.
    let is_news = activity.state < before.state
        || is_from_program && (activity.state, &activity.message) != (before.state, &before.message);
    if is_news && activity.state.needs_attention() {
        let call = AttentionCall {
            name: session.name(),
            activity: activity.clone(),
            followed: session.meta().followed.clone(),
        };
        session.services().call_for_attention(session.id(), call);
    }
    session.announce(EventKind::Activity(ActivityChange::default().activity(activity)));
    session.notify();
}

/// Takes note of what the program has printed. The pump calls [`settle`] soon afterwards.
pub(super) fn note_output(session: &Session, signs: Vec<Sign>) {
    if signs.is_empty() {
        return;
    }
    let log = session.activity();
    if signs.iter().any(|sign| matches!(sign, Sign::Report(_) | Sign::Progress(_))) {
        log.reporter.set(session.program().and_then(|program| program.process().foreground()));
    }
    let is_seen = session.viewers().is_seen();
    let now = now_ms();
    let mut tracker = log.tracker.borrow_mut();
    for sign in signs {
        if !tracker.knows(&sign, is_seen) {
            tracker.note(sign, is_seen, now);
            log.is_unrecorded.set(true);
        }
    }
    drop(tracker);
    publish(session, true);
}

/// Looks at what the kernel has no event for: whether the tty hides what is typed, and which job has it.
pub(crate) fn look_at_tty(session: &Session) {
    let Some(program) = session.program() else { return };
    let log = session.activity();
    let mut tracker = log.tracker.borrow_mut();
    let has_lost_reporter = log.reporter.get().is_some_and(|job| !job.leads_live_group());
    if has_lost_reporter {
        log.reporter.set(None);
        log.is_unrecorded.set(true);
        tracker.note_program_ended();
    }
    let process = program.process();
    let has_job = || process.foreground().is_some_and(|job| job.0 != process.leader().0);
    tracker.name_command(|| has_job().then(|| process.foreground_command())?);
    let hides_input = program.process().hides_lines();
    let has_changed = has_lost_reporter || hides_input != tracker.asks_for_password();
    tracker.set_asks_for_password(hides_input);
    drop(tracker);
    if has_changed {
        publish(session, false);
    }
}

/// Does what is too costly to do at each piece of output.
pub(super) fn settle(session: &Session) {
    look_at_tty(session);
    if session.activity().is_unrecorded.get() {
        session.checkpoint();
    }
}

/// `change` returns whether it has changed anything.
fn change(session: &Session, change: impl FnOnce(&mut Tracker) -> bool) {
    if change(&mut session.activity().tracker.borrow_mut()) {
        session.checkpoint();
        publish(session, false);
    }
}

/// A report that has come by request, from a process that is about to end.
pub(crate) fn note_report(session: &Session, report: Report) {
    session.activity().reporter.set(None);
    session.activity().tracker.borrow_mut().note(Sign::Report(report), false, now_ms());
    session.checkpoint();
    publish(session, true);
}

pub(super) fn note_typing(session: &Session) {
    change(session, Tracker::note_typing);
    if session.activity().tracker.borrow().asks_for_password()
        && let Some(program) = session.program()
    {
        // The answer may end the question without any output.
        program.wake_pump();
    }
}

/// A terminal has come, or has got the focus.
pub(super) fn note_looking(session: &Session) {
    change(session, |tracker| session.viewers().is_seen() && tracker.note_looking());
}

/// The session's own program counts as a command, unless a person has ended it.
pub(super) fn note_program_ended(session: &Session, status: Option<i32>, was_told_to: bool) {
    let mut tracker = session.activity().tracker.borrow_mut();
    tracker.note_program_ended();
    if !was_told_to && session.end().is_none() {
        let is_seen = session.viewers().is_seen();
        tracker.note(Sign::CommandStarted, is_seen, session.meta().created * 1000);
        tracker.name_command(|| {
            Some(session.meta().command.join(" ").replace(char::is_control, " ").chars().take(256).collect())
        });
        tracker.note(Sign::CommandFinished(status), is_seen, now_ms());
    }
    drop(tracker);
    publish(session, false);
}
