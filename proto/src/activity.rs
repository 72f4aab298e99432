//! Whether a session needs a person.

use serde::{Deserialize, Serialize};

/// What a session's program is at. A state that compares as less is more urgent.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum ActivityState {
    /// It cannot go on without a person.
    Blocked,
    /// It has failed, and nobody has typed there since.
    Error,
    /// It has finished, and nobody has typed there since.
    Done,
    /// It has rung the bell or sent a notification, and nobody has looked since.
    Alert,
    /// It says that it is at work.
    Working,
    /// It says that it is at rest, or says nothing.
    #[default]
    Idle,
    /// A state of a later version.
    #[serde(other)]
    Unknown,
}

impl ActivityState {
    /// Its name on the wire.
    pub fn name(self) -> &'static str {
        match self {
            ActivityState::Blocked => "blocked",
            ActivityState::Error => "error",
            ActivityState::Done => "done",
            ActivityState::Alert => "alert",
            ActivityState::Working => "working",
            ActivityState::Idle => "idle",
            ActivityState::Unknown => "unknown",
        }
    }

    /// Whether a person should be told of it.
    pub fn needs_attention(self) -> bool {
        self < ActivityState::Working
    }
}

record! {
    /// The most urgent thing that is known of a session.
    Activity {
        /// How urgent it is.
        state: ActivityState,
        /// What a blocked program needs: `permission`, `question` or `auth`.
        #[serde(skip_serializing_if = "Option::is_none")]
        kind: Option<String>,
        /// One line for a person, without control characters.
        #[serde(skip_serializing_if = "Option::is_none")]
        message: Option<String>,
        /// From 0 to 100.
        #[serde(skip_serializing_if = "Option::is_none")]
        progress: Option<u8>,
        /// The program's name for itself.
        #[serde(skip_serializing_if = "Option::is_none")]
        app: Option<String>,
    }
}

record! {
    /// A session's activity has changed.
    ActivityChange {
        /// What it is now.
        activity: Activity,
    }
}

record! {
    /// A report of a session's activity, as if its program had made it.
    Report {
        /// The session.
        name: String,
        /// The body of an OSC 7501, such as `state=working:progress=40`.
        body: String,
    }
}
