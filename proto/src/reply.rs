//! What the daemon sends.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use crate::{
    Activity, ActivityChange, Attached, Bytes, Copied, Ended, FocusChange, Hello, History, LayoutChange,
    Output, Picture, Region, Size, Update,
};

/// A message from the daemon to a client.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(tag = "type", rename_all = "snake_case")]
#[non_exhaustive]
#[allow(missing_docs, reason = "each variant's line explains its fields")]
pub enum Reply {
    /// Answers `Hello`.
    Hello(Hello),
    /// Answers `Ping`.
    Pong,
    /// The request succeeded.
    Ok,
    /// The request failed.
    Error(Failure),
    /// A piece of a result, before the reply that ends it.
    Data { bytes: Bytes },
    /// Answers `Status`.
    Status(Status),
    /// Answers `List`.
    Sessions { sessions: Vec<SessionInfo> },
    /// Answers `New` and `Split`.
    Session(Box<SessionInfo>),
    /// Answers `Draw`: where the window's cursor now is.
    Drawn { y: u16, x: u16 },
    /// Answers `Run`, `Exec`, and a `Wait` for the exit.
    Exit(Exit),
    /// Answers `Env`; a variable that the terminal lacked has no value.
    Env { variables: BTreeMap<String, Option<Bytes>> },
    /// One item of `Events`, or the answer to `Getch`.
    Event(Event),
    /// Answers `Attach` and `Watch`.
    Attached(Attached),
    /// While attached: bytes for the terminal.
    Output(Output),
    /// While attached with `follow`: the output from here on is for this size.
    Resized { size: Size },
    /// The last message of an attach or a watch.
    Ended(Ended),
    /// During an `Exec`: asks for one piece of standard input.
    WantsInput,
    /// While attached: text for the `copy_command`.
    Copied(Copied),
    /// While watching: what has changed.
    Update(Update),
    /// Answers `ReadHistory`.
    History(History),
    /// While watching with `pictures`: one that rows are about to show.
    Picture(Picture),
    /// A reply of a later version.
    #[serde(other)]
    Unknown,
}

/// The kind of a failure, for programs to branch on.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum ErrorCode {
    /// The daemon does not know the request.
    Unsupported,
    /// A value is wrong or past a limit.
    Invalid,
    /// There is no such session, terminal or user.
    NotFound,
    /// The name is in use.
    Exists,
    /// The caller may not do this.
    Denied,
    /// The session's shell is running something else.
    Busy,
    /// A wait ran out of time.
    Timeout,
    /// Anything else.
    #[default]
    #[serde(other)]
    Failed,
}

record! {
    /// Why a request failed.
    Failure {
        /// The kind.
        code: ErrorCode,
        /// One line with the cause and the remedy.
        message: String,
        /// After a wait that failed, the screen as text.
        screen: Option<String>,
        /// After a `Draw`, the index of the call that failed.
        call: Option<u32>,
    }
}

impl Failure {
    /// A failure of this kind with this message.
    pub fn new(code: ErrorCode, message: impl Into<String>) -> Self {
        Self::default().code(code).message(message)
    }
}

record! {
    /// The daemon.
    Status {
        /// Its process id.
        pid: u32,
        /// Its version.
        version: String,
        /// The path that it listens on.
        socket: String,
        /// The path that it was started from.
        binary: String,
        /// That file has been replaced since.
        binary_replaced: bool,
        /// When this binary took over, in milliseconds since 1970.
        started_ms: u64,
        /// How many sessions are live.
        sessions: u32,
        /// What holds the sessions through a crash: `systemd` or `keeper`.
        recovery: String,
        /// The keeper's process id.
        keeper: Option<u32>,
        /// Trouble that a person should know of.
        warnings: Vec<String>,
    }
}

/// What a session is doing.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum State {
    /// Its program runs.
    #[default]
    Running,
    /// It has no program.
    Blank,
    /// Its program has ended, and the screen is kept.
    Exited,
    /// It is on disk, and comes back on attach.
    Saved,
    /// A state of a later version.
    #[serde(other)]
    Unknown,
}

record! {
    /// How a program ended.
    Exit {
        /// As a shell reports it: 128 plus the number for a signal. Absent if it cannot be known.
        status: Option<i32>,
    }
}

record! {
    /// A session.
    SessionInfo {
        /// Its name.
        name: String,
        /// What it is doing.
        state: State,
        /// The program's process id.
        pid: Option<u32>,
        /// The width.
        cols: u16,
        /// The height.
        rows: u16,
        /// How many terminals are attached.
        clients: u32,
        /// Those terminals.
        attached: Vec<ClientInfo>,
        /// The program and its arguments.
        command: Vec<String>,
        /// The directory that it works in now.
        cwd: String,
        /// The title that it set.
        title: String,
        /// When it was made, in seconds since 1970.
        created: u64,
        /// When it was last made, attached or left, in milliseconds since 1970.
        used_ms: u64,
        /// In the state `Exited`, as in [`Exit`].
        status: Option<i32>,
        /// Who else may attach.
        shared: Vec<Grant>,
        /// Whether it needs a person. Guests are not told.
        #[serde(skip_serializing_if = "Option::is_none")]
        activity: Option<Activity>,
        /// The command that has its terminal now, cut short if it is long.
        #[serde(skip_serializing_if = "Option::is_none")]
        foreground: Option<String>,
        /// When its program last printed something, in milliseconds since 1970.
        #[serde(skip_serializing_if = "Option::is_none")]
        output_ms: Option<u64>,
        /// The number of its layout, which its fellow panes have too. Guests are not told.
        #[serde(skip_serializing_if = "Option::is_none")]
        layout: Option<u64>,
        /// Its cells in that layout, unless it is alone.
        #[serde(skip_serializing_if = "Option::is_none")]
        pane: Option<Region>,
        /// Unless it is saved: a name that it keeps through renames, and that no other session ever gets.
        #[serde(skip_serializing_if = "Option::is_none")]
        id: Option<String>,
    }
}

record! {
    /// An attached terminal.
    ClientInfo {
        /// Its number, for `Detach`.
        id: u64,
        /// Whose it is.
        user: String,
        /// Its device, as its client names it.
        tty: String,
        /// The width.
        cols: u16,
        /// The height.
        rows: u16,
        /// It only watches.
        read_only: bool,
        /// It has its focus in this session, and not in another pane.
        #[serde(skip_serializing_if = "std::ops::Not::not")]
        focused: bool,
        /// This session is one of several panes, and fills it.
        #[serde(skip_serializing_if = "std::ops::Not::not")]
        zoomed: bool,
    }
}

record! {
    /// Another user's access to a session.
    Grant {
        /// The user's name.
        user: String,
        /// The user's id, which is what counts.
        uid: u32,
        /// The user may type.
        write: bool,
    }
}

/// Something that happened in a session.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Event {
    /// The session's name.
    pub session: String,
    /// What happened.
    #[serde(flatten)]
    pub kind: EventKind,
}

impl Event {
    /// An event of this session.
    pub fn new(session: impl Into<String>, kind: EventKind) -> Self {
        Self { session: session.into(), kind }
    }
}

/// What happened.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(tag = "event", rename_all = "snake_case")]
#[non_exhaustive]
#[allow(missing_docs, reason = "each variant's line explains its fields")]
pub enum EventKind {
    /// The session was made.
    Created,
    /// It was called `from` until now.
    Renamed { from: String },
    /// The terminal with the id `client` attached.
    Attached { client: u64, user: String },
    /// The terminal with the id `client` left.
    Detached { client: u64, user: String },
    /// The screen has a new size.
    Resized { cols: u16, rows: u16 },
    /// The program set the title.
    Title { title: String },
    /// The program rang the bell.
    Bell,
    /// The shell marked the end of a command (OSC 133), or a `Run` ended.
    CommandFinished { status: Option<i32> },
    /// The program ended; `status` is as in [`Exit`].
    Exited { status: Option<i32> },
    /// The session is gone.
    Closed,
    /// For `Getch`: a key, named as `Send` takes it.
    Key { key: String },
    /// For `Getch`: pasted text, perhaps one piece of several.
    Paste { text: String },
    /// The reader was too slow, and `count` events were dropped.
    Lost { count: u64 },
    /// The session's activity has changed.
    Activity(ActivityChange),
    /// The session has joined or left a layout, or has another place in it.
    Layout(LayoutChange),
    /// A terminal's focus has come to this pane.
    Focused(FocusChange),
    /// An event of a later version.
    #[serde(other)]
    Unknown,
}
