//! OSC 7501, the Program Status Protocol: `key=value` pairs between colons.
//!
//! A pair that is malformed or unknown is passed over. A report that breaks a limit, or has no known
//! state, a bad id or bad text, is dropped whole: without its id it would replace another's record.

use base64::Engine;
use base64::engine::{DecodePaddingMode, GeneralPurpose, GeneralPurposeConfig};
use scrmux_proto::{Activity, ActivityState};

/// The whole sequence may have 4,096 bytes.
const MAX_BODY: usize = 4096 - "\x1b]7501;\x1b\\".len();
const MAX_KEY: usize = 16;
/// Of an `app`, and of each part of an `id`.
const MAX_NAME: usize = 32;
const MAX_ID: usize = 128;
const MAX_ID_PARTS: usize = 8;
const MAX_TITLE: usize = 192;
pub(crate) const MAX_MESSAGE: usize = 2048;

const STATES: [ActivityState; 5] = [
    ActivityState::Blocked,
    ActivityState::Error,
    ActivityState::Done,
    ActivityState::Working,
    ActivityState::Idle,
];
const KINDS: [&str; 3] = ["permission", "question", "auth"];

/// Programs differ on padding.
pub(super) const BASE64: GeneralPurpose = GeneralPurpose::new(
    &base64::alphabet::STANDARD,
    GeneralPurposeConfig::new().with_decode_padding_mode(DecodePaddingMode::Indifferent),
);

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Report {
    /// A path such as `build/test`; empty for the program itself.
    pub id: String,
    /// `None` clears the record, and those below it.
    pub activity: Option<Activity>,
}

fn is_name(text: &str) -> bool {
    (1..=MAX_NAME).contains(&text.len())
        && text.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"_.+-".contains(&byte))
}

fn is_id(text: &str) -> bool {
    text.len() <= MAX_ID && text.split('/').count() <= MAX_ID_PARTS && text.split('/').all(is_name)
}

fn decode_text(encoded: &str, most: usize) -> Result<String, &'static str> {
    let bytes = BASE64.decode(encoded).map_err(|_| "its text is not base64")?;
    match String::from_utf8(bytes) {
        Ok(text) if text.len() > most => Err("its text is too long"),
        Ok(text) if !text.contains(char::is_control) => Ok(text),
        _ => Err("its text is not one line of UTF-8"),
    }
}

impl Report {
    /// The error says what is wrong with the report.
    pub(crate) fn parse(body: &str) -> Result<Report, &'static str> {
        if body.len() > MAX_BODY {
            return Err("it is too long");
        }
        let mut id = "";
        let mut state = "";
        let mut title = String::new();
        let mut message = String::new();
        let mut activity = Activity::default();
        for (key, value) in body.split(':').filter_map(|pair| pair.split_once('=')) {
            let value = value.trim_ascii();
            match key.trim_ascii() {
                "state" => state = value,
                "id" if is_id(value) => id = value,
                "id" => return Err("its id is no path of names"),
                "kind" => activity.kind = KINDS.contains(&value).then(|| value.into()),
                "progress" => activity.progress = value.parse().ok().filter(|&percent| percent <= 100),
                "app" if value.len() > MAX_NAME => return Err("its app is too long"),
                "app" => activity.app = is_name(value).then(|| value.into()),
                "title" => title = decode_text(value, MAX_TITLE)?,
                "msg" => message = decode_text(value, MAX_MESSAGE)?,
                key if key.len() > MAX_KEY => return Err("a key is too long"),
                _ => {}
            }
        }
        if state == "clear" {
            return Ok(Report { id: id.into(), activity: None });
        }
        activity.state =
            STATES.into_iter().find(|known| known.name() == state).ok_or("it has no known state")?;
        activity.message = [message, title].into_iter().find(|text| !text.is_empty());
        if activity.state != ActivityState::Blocked {
            activity.kind = None;
        }
        if !matches!(activity.state, ActivityState::Blocked | ActivityState::Working) {
            activity.progress = None;
        }
        Ok(Report { id: id.into(), activity: Some(activity) })
    }

    /// The body of the sequence that makes this report.
    pub(crate) fn body(&self) -> String {
        let activity = self.activity.clone().unwrap_or_default();
        let state = if self.activity.is_some() { activity.state.name() } else { "clear" };
        let message =
            activity.message.map(|text| BASE64.encode(&text[..text.floor_char_boundary(MAX_MESSAGE)]));
        let pairs = [
            ("state", Some(state.to_owned())),
            ("id", Some(self.id.clone()).filter(|id| !id.is_empty())),
            ("kind", activity.kind),
            ("progress", activity.progress.map(|percent| percent.to_string())),
            ("app", activity.app),
            ("msg", message),
        ];
        let pairs: Vec<String> =
            pairs.into_iter().filter_map(|(key, value)| Some(format!("{key}={}", value?))).collect();
        pairs.join(":")
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_report_is_read_past_what_is_unknown_and_written_back() {
        let report = Report::parse(
            "state=idle:state=blocked:oops:later=1: kind=auth:id=a/b:progress=7:app=x:msg=R28gb24",
        )
        .unwrap();
        assert_eq!(report.body(), "state=blocked:id=a/b:kind=auth:progress=7:app=x:msg=R28gb24=");
        assert_eq!(report.activity.unwrap().message.unwrap(), "Go on");
        for (given, kept) in [
            ("state=done:kind=auth:progress=5:app=a b", "state=done"),
            ("state=working:progress=101:title=VA==", "state=working:msg=VA=="),
            ("id=x:state=clear:app=y", "state=clear:id=x"),
        ] {
            assert_eq!(Report::parse(given).unwrap().body(), kept);
        }
    }

    #[test]
    fn a_bad_report_is_dropped_whole() {
        let padded = |length: usize| format!("state=done:x={}", "y".repeat(length - 13));
        let message = |text: &[u8]| format!("state=done:msg={}", BASE64.encode(text));
        assert!(Report::parse(&padded(4087)).is_ok() && Report::parse(&message(&[b'm'; 2048])).is_ok());
        let ids = ["", "/a", "a//b", "a b", "1/2/3/4/5/6/7/8/9", &"x".repeat(33)]
            .map(|id| format!("state=clear:id={id}"));
        let texts = [&b"\x1b[2J"[..], b"a\nb", "\u{9b}".as_bytes(), b"\xff", &[b'm'; 2049]].map(message);
        let others =
            ["", "state=alert", "state=Done", "app=x", "state=done:msg=*", "state=done:seventeen_letters=1"];
        for body in ids.into_iter().chain(texts).chain(others.map(String::from)).chain([padded(4088)]) {
            assert!(Report::parse(&body).is_err(), "{body}");
        }
    }
}
