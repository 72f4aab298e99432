//! Telling the owner that a session needs them: on their other terminals, and by the `notify` command.

use std::collections::BTreeMap;
use std::ffi::OsString;
use std::os::unix::ffi::OsStringExt;
use std::rc::Rc;
use std::time::{Duration, Instant};

use tokio::task::JoinSet;

use super::Daemon;
use crate::daemon::common::{blocking, until};
use crate::daemon::session::AttentionCall;
use crate::os::helper;

/// One session's calls are passed on at most this often. Of those between, the last follows.
const INTERVAL: Duration = Duration::from_secs(2);
/// How many `notify` commands may run at once.
const MAX_RUNNING: usize = 4;

/// Which calls may be passed on. It is told the time.
#[derive(Default)]
struct Throttle {
    waiting: BTreeMap<u64, AttentionCall>,
    /// Until when each session that has called lately must wait.
    resting: BTreeMap<u64, Instant>,
}

impl Throttle {
    fn take(&mut self, now: Instant) -> Option<(u64, AttentionCall)> {
        self.resting.retain(|_, until| now < *until);
        let id = *self.waiting.keys().find(|id| !self.resting.contains_key(id))?;
        self.resting.insert(id, now + INTERVAL);
        self.waiting.remove_entry(&id)
    }

    fn next_due(&self) -> Option<Instant> {
        self.waiting.keys().filter_map(|id| self.resting.get(id)).min().copied()
    }
}

pub(crate) async fn pass_on_calls(daemon: Rc<Daemon>) {
    let mut notices = Throttle::default();
    let mut commands = Throttle::default();
    let mut running = JoinSet::new();
    loop {
        let now = Instant::now();
        while let Some((id, call)) = notices.take(now) {
            if !is_answered(&daemon, id) {
                show(&daemon, id, &call);
            }
        }
        while running.len() < MAX_RUNNING
            && let Some((id, call)) = commands.take(now)
        {
            if !is_answered(&daemon, id) {
                running.spawn_local(run_notify(Rc::clone(&daemon), call));
            }
        }
        let due = notices
            .next_due()
            .into_iter()
            .chain(commands.next_due().filter(|_| running.len() < MAX_RUNNING))
            .min();
        tokio::select! {
            calls = daemon.services.take_attention_calls() => {
                if !daemon.config.borrow().notify.is_empty() {
                    commands.waiting.extend(calls.clone());
                }
                notices.waiting.extend(calls);
            }
            Some(_) = running.join_next() => {}
            () = until(due) => {}
        }
    }
}

/// A call that had to wait may have been answered meanwhile.
fn is_answered(daemon: &Daemon, id: u64) -> bool {
    let session = daemon.sessions.borrow().by_id(id);
    session.is_some_and(|session| !session.activity().get().state.needs_attention())
}

fn show(daemon: &Daemon, id: u64, AttentionCall { name, activity, .. }: &AttentionCall) {
    let sessions = daemon.sessions.borrow();
    let message = activity.message.as_ref().map_or(String::new(), |message| format!(": {message}"));
    let notice = format!("[{name}] {}{message}", activity.state.name());
    for other in sessions.live().filter(|other| other.id() != id) {
        other.viewers().tell_owner_at_work(&notice);
    }
}

/// A failure is reported once, until the command has worked again.
async fn run_notify(daemon: Rc<Daemon>, AttentionCall { name, activity, followed }: AttentionCall) {
    let words = daemon.config.borrow().notify.clone();
    // These lead to the desktop of the person's latest login.
    let mut variables: Vec<(String, OsString)> =
        followed.into_iter().map(|(name, value)| (name, OsString::from_vec(value.into_vec()))).collect();
    variables.extend([
        ("SCRMUX_SESSION".into(), name.into()),
        ("SCRMUX_STATE".into(), activity.state.name().into()),
        ("SCRMUX_MESSAGE".into(), activity.message.unwrap_or_default().into()),
        ("SCRMUX_SOCKET".into(), daemon.socket.clone().into()),
    ]);
    let ran = blocking::run(move || helper::run(&words, &variables, Vec::new())).await;
    let trouble = ran
        .unwrap_or_else(|failure| Err(failure.message))
        .err()
        .map(|cause| format!("notify has failed: {cause}"));
    match trouble {
        None => daemon.warnings.set("notify", None),
        Some(_) if daemon.warnings.has("notify") => {}
        Some(trouble) => {
            for session in daemon.sessions.borrow().live() {
                session.viewers().tell_owner(&trouble);
            }
            daemon.warnings.set("notify", Some(trouble));
        }
    }
}

#[test]
fn a_session_that_keeps_calling_is_passed_on_at_intervals_with_its_last_call() {
    let call = |name: &str| AttentionCall {
        name: name.into(),
        activity: scrmux_proto::Activity::default(),
        followed: Default::default(),
    };
    let take = |throttle: &mut Throttle, now: Instant| throttle.take(now).map(|(_, call)| call.name);
    let mut throttle = Throttle::default();
    let now = Instant::now();
    throttle.waiting.insert(1, call("first"));
    assert_eq!(take(&mut throttle, now).unwrap(), "first");
    assert_eq!(throttle.next_due(), None);
    throttle.waiting.extend([(1, call("second")), (1, call("third")), (2, call("other"))]);
    assert_eq!([take(&mut throttle, now), take(&mut throttle, now)], [Some("other".into()), None]);
    assert_eq!(throttle.next_due(), Some(now + INTERVAL));
    assert_eq!(take(&mut throttle, now + INTERVAL).unwrap(), "third");
}
