//! Whether a session needs a person, from what its program and its people have done. It does no I/O,
//! and is told the time.

mod report;

use std::time::Duration;

use base64::Engine;
use scrmux_proto::{Activity, ActivityState};
use serde::{Deserialize, Serialize};

use crate::screen::Progress;
use report::BASE64;
pub(crate) use report::{MAX_MESSAGE, Report};

/// With more, the one that was reported longest ago goes.
const MAX_RECORDS: usize = 256;
/// A command that has run this long is worth telling of when it ends.
const LONG_COMMAND: Duration = Duration::from_secs(10);

/// Something in a program's output that bears on its activity.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Sign {
    Report(Report),
    Progress(Option<Progress>),
    /// A bell, or a notification with its text.
    Alert(Option<String>),
    Prompt,
    CommandStarted,
    CommandFinished(Option<i32>),
}

/// A shell's command that is under way.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
struct Command {
    /// In milliseconds since 1970, so that it means the same to the next daemon.
    started_ms: u64,
    words: Option<String>,
}

/// All that is known of a session's activity. Recovery data stores it by its field names.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Tracker {
    /// By id, in the order in which they were last reported.
    records: Vec<(String, Activity)>,
    progress: Option<Progress>,
    alert: Option<Activity>,
    command: Option<Command>,
    /// The end of a long command that nobody saw.
    finished: Option<Activity>,
    asks_for_password: bool,
}

/// Whether `id` is `ancestor`, or below it.
fn is_within(id: &str, ancestor: &str) -> bool {
    ancestor.is_empty()
        || id.strip_prefix(ancestor).is_some_and(|rest| rest.is_empty() || rest.starts_with('/'))
}

fn is_result(activity: &Activity) -> bool {
    matches!(activity.state, ActivityState::Done | ActivityState::Error)
}

impl Tracker {
    /// `is_seen` is whether a person is looking at the session.
    pub(crate) fn note(&mut self, sign: Sign, is_seen: bool, now_ms: u64) {
        match sign {
            Sign::Report(report) => self.note_report(report),
            Sign::Progress(progress) => self.progress = progress,
            Sign::Alert(_) if is_seen => {}
            // Programs often ring after they have notified, which must not take the text away.
            Sign::Alert(None) if self.alert.is_some() => {}
            Sign::Alert(text) => {
                self.alert = Some(Activity::default().state(ActivityState::Alert).message(text))
            }
            Sign::Prompt => self.note_program_ended(),
            Sign::CommandStarted => self.command = Some(Command { started_ms: now_ms, words: None }),
            Sign::CommandFinished(status) => {
                if let Some(command) = self.command.take().filter(|_| !is_seen) {
                    self.finished = command.result(status, now_ms).or(self.finished.take());
                }
            }
        }
    }

    /// Whether a sign only repeats what is known, as those of a busy program often do.
    pub(crate) fn knows(&self, sign: &Sign, is_seen: bool) -> bool {
        match sign {
            Sign::Progress(progress) => *progress == self.progress,
            Sign::Alert(text) => is_seen || text.is_none() && self.alert.is_some(),
            Sign::Report(Report { id, activity: Some(activity) }) => {
                self.progress.is_none()
                    && self.records.last().is_some_and(|last| (&last.0, &last.1) == (id, activity))
            }
            _ => false,
        }
    }

    fn note_report(&mut self, Report { id, activity }: Report) {
        self.progress = None;
        let Some(activity) = activity else {
            return self.records.retain(|(other, _)| !is_within(other, &id));
        };
        self.records.retain(|(other, _)| *other != id);
        if self.records.len() >= MAX_RECORDS {
            self.records.remove(0);
        }
        self.records.push((id, activity));
    }

    /// What a program said of itself ends with it, but for its results.
    pub(crate) fn note_program_ended(&mut self) {
        self.records.retain(|(_, activity)| is_result(activity));
        self.progress = None;
        self.asks_for_password = false;
    }

    /// Somebody has typed, and so has dealt with the results. Returns whether there were any.
    pub(crate) fn note_typing(&mut self) -> bool {
        let before = self.records.len();
        self.records.retain(|(_, activity)| !is_result(activity));
        self.finished.take().is_some() || self.records.len() < before
    }

    /// Somebody is looking. Returns whether there was an alert.
    pub(crate) fn note_looking(&mut self) -> bool {
        self.alert.take().is_some()
    }

    pub(crate) fn asks_for_password(&self) -> bool {
        self.asks_for_password
    }

    pub(crate) fn set_asks_for_password(&mut self, asks: bool) {
        self.asks_for_password = asks;
    }

    /// Asks `words` what the command under way is, unless that is known.
    pub(crate) fn name_command(&mut self, words: impl FnOnce() -> Option<String>) {
        if let Some(command) = self.command.as_mut().filter(|command| command.words.is_none()) {
            command.words = words();
        }
    }

    /// The most urgent of all; of two alike, a program's own report, and then the later.
    pub(crate) fn summary(&self) -> Activity {
        let record = self.records.iter().rev().min_by_key(|(_, activity)| activity.state);
        let reported = record.map(|(id, activity)| activity.clone().app(self.app_of(id)));
        let password = self.asks_for_password.then(|| {
            let blocked = Activity::default().state(ActivityState::Blocked).kind("auth".to_owned());
            blocked.message("asks for a password".to_owned())
        });
        let progress = self.progress.map(|bar| {
            let state = if bar.is_moving() { ActivityState::Working } else { ActivityState::Idle };
            Activity::default().state(state).progress(bar.percent())
        });
        let all = [reported, password, self.finished.clone(), self.alert.clone(), progress];
        let mut summary = all.into_iter().flatten().min_by_key(|activity| activity.state).unwrap_or_default();
        if summary.state == ActivityState::Working {
            summary.progress = self.progress.and_then(Progress::percent).or(summary.progress);
        }
        summary
    }

    /// A record without an app has that of its nearest ancestor.
    fn app_of(&self, id: &str) -> Option<String> {
        let named =
            self.records.iter().filter(|(other, activity)| activity.app.is_some() && is_within(id, other));
        named.max_by_key(|(other, _)| other.len())?.1.app.clone()
    }
}

/// The state as a person reads it, such as `working 40%`; nothing for a session that is only idle.
pub(crate) fn label(activity: &Activity) -> String {
    match (activity.state, activity.progress) {
        (state, Some(percent)) => format!("{} {percent}%", state.name()),
        (ActivityState::Idle, None) => String::new(),
        (state, None) => state.name().into(),
    }
}

/// A time in its largest unit, such as `5m`.
pub(crate) fn brief_time(seconds: u64) -> String {
    match seconds {
        ..60 => format!("{seconds}s"),
        60..3600 => format!("{}m", seconds / 60),
        3600..172_800 => format!("{}h", seconds / 3600),
        _ => format!("{}d", seconds / 86_400),
    }
}

impl Command {
    /// `None` unless it was long.
    fn result(self, status: Option<i32>, now_ms: u64) -> Option<Activity> {
        let time = Duration::from_secs(now_ms.saturating_sub(self.started_ms) / 1000);
        let (state, ending) = match status {
            None | Some(0) => (ActivityState::Done, "finished".to_owned()),
            Some(status) => (ActivityState::Error, format!("failed with status {status}")),
        };
        // Of several commands on a line, the one that was seen need not be the one that failed.
        let ran = self.words.map_or(String::new(), |words| format!(" (ran {words})"));
        let message = format!("{ending} after {}{ran}", humantime::format_duration(time));
        (time >= LONG_COMMAND).then(|| Activity::default().state(state).message(message))
    }
}

impl Sign {
    /// For the body of an OSC 9, 99 or 777. `None` for a piece of an OSC 99 that shows no text.
    pub(crate) fn of_notification(body: &str) -> Option<Sign> {
        let text = match body.split_once(';')? {
            ("99", rest) => {
                let (metadata, payload) = rest.split_once(';')?;
                let value = |key: &str| metadata.split(':').find_map(|pair| pair.strip_prefix(key));
                if !matches!(value("p="), None | Some("title" | "body")) {
                    return None;
                }
                match value("e=") {
                    Some("1") => String::from_utf8_lossy(&BASE64.decode(payload).unwrap_or_default()).into(),
                    _ => payload.to_owned(),
                }
            }
            ("777", rest) => rest.trim_start_matches("notify;").trim_matches(';').replacen(';', ": ", 1),
            (_, text) => text.to_owned(),
        };
        let text = text[..text.floor_char_boundary(MAX_MESSAGE)].replace(char::is_control, " ");
        Some(Sign::Alert(Some(text).filter(|text| !text.is_empty())))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn report(tracker: &mut Tracker, body: &str) {
        tracker.note(Sign::Report(Report::parse(body).unwrap()), false, 0);
    }

    fn shown(tracker: &Tracker) -> String {
        Report { id: String::new(), activity: Some(tracker.summary()) }.body()
    }

    #[test]
    fn the_most_urgent_record_counts_and_a_clear_takes_those_below_its_id() {
        let mut tracker = Tracker::default();
        for body in
            ["state=idle:app=make", "state=blocked:id=a/x", "state=error:id=ab:app=cc", "state=working:id=a"]
        {
            report(&mut tracker, body);
        }
        assert_eq!(shown(&tracker), "state=blocked:app=make");
        report(&mut tracker, "state=clear:id=a");
        assert_eq!(shown(&tracker), "state=error:app=cc");
        report(&mut tracker, "state=working:id=ab:progress=3");
        assert_eq!(shown(&tracker), "state=working:progress=3:app=make");
        report(&mut tracker, "state=clear");
        assert_eq!(tracker, Tracker::default());
    }

    #[test]
    fn the_oldest_of_too_many_records_goes() {
        let mut tracker = Tracker::default();
        report(&mut tracker, "state=blocked");
        for id in 1..=256 {
            assert_eq!(shown(&tracker), "state=blocked");
            report(&mut tracker, &format!("state=working:id={id}"));
        }
        assert_eq!(shown(&tracker), "state=working");
    }

    #[test]
    fn each_state_lasts_until_its_own_end() {
        let mut tracker = Tracker::default();
        report(&mut tracker, "state=blocked:id=b");
        report(&mut tracker, "state=done");
        tracker.note(Sign::Alert(None), false, 0);
        tracker.note(Sign::Prompt, false, 0);
        tracker.note(Sign::Progress(Progress::after(None, "1;40")), false, 0);
        assert_eq!(shown(&tracker), "state=done");
        assert!(tracker.note_typing() && !tracker.note_typing());
        assert_eq!(shown(&tracker), "state=alert");
        assert!(tracker.note_looking());
        tracker.note(Sign::Alert(None), true, 0);
        assert_eq!(shown(&tracker), "state=working:progress=40");
        tracker.note_program_ended();
        assert_eq!(shown(&tracker), "state=idle");
    }

    #[test]
    fn only_a_long_command_that_ends_unseen_is_told_of() {
        let after = |milliseconds: u64, is_seen: bool, status: i32| {
            let mut tracker = Tracker::default();
            tracker.note(Sign::CommandStarted, true, 5000);
            tracker.name_command(|| Some("make".into()));
            tracker.note(Sign::CommandFinished(Some(status)), is_seen, 5000 + milliseconds);
            tracker.note(Sign::Prompt, is_seen, 5000 + milliseconds);
            (tracker.summary().state.name(), tracker.summary().message.unwrap_or_default())
        };
        assert_eq!(after(10_000, false, 0), ("done", "finished after 10s (ran make)".into()));
        assert_eq!(after(65_400, false, 2), ("error", "failed with status 2 after 1m 5s (ran make)".into()));
        assert_eq!([after(9_999, false, 1).0, after(60_000, true, 1).0], ["idle"; 2]);
    }

    #[test]
    fn a_notification_gives_its_text() {
        for (body, text) in
            [("9;hi", "hi"), ("777;notify;T;b;c", "T: b;c"), ("99;i=1:e=1;YRti", "a b"), ("99;;x", "x")]
        {
            assert_eq!(Sign::of_notification(body), Some(Sign::Alert(Some(text.into()))));
        }
        assert_eq!(Sign::of_notification("99;i=1:p=close;"), None);
    }
}
