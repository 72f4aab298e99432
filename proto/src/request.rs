//! What a client sends.

use serde::{Deserialize, Serialize};

use crate::{
    ActivityState, Arrange, Attach, Bytes, Call, Focus, Notice, ReadHistory, Report, Split, Swap, Switch,
    Unsplit, Watch, WatchInput,
};

/// A message from a client to the daemon. Wherever there is a `name`, it is a session's.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(tag = "type", rename_all = "snake_case")]
#[non_exhaustive]
#[allow(missing_docs, reason = "each variant's line explains its fields")]
pub enum Request {
    /// Opens the conversation.
    Hello(Hello),
    /// Asks for a `Pong`.
    Ping,
    /// A piece of the dump that the next request uses.
    Data { bytes: Bytes },
    /// Describes the daemon.
    Status,
    /// Describes every session.
    List,
    /// Makes a session.
    New(Box<NewSession>),
    /// Ends a session and its program, or forgets a saved one.
    Kill { name: String },
    /// Renames a session.
    Rename { name: String, to: String },
    /// Changes a session's size; a pane's, by moving its borders.
    Resize { name: String, size: Size },
    /// Drops attached terminals.
    Detach(Detach),
    /// Renders a screen.
    Capture(Capture),
    /// `scr_dump` and `putwin`.
    Dump(Dump),
    /// `scr_restore` and `getwin`, from the pieces sent before.
    Restore(Restore),
    /// Makes curses calls, in order, up to the first that fails.
    Draw { name: String, calls: Vec<Call> },
    /// Takes the oldest unread key, paste or resize of a session without a program, waiting for one.
    Getch { name: String, timeout_ms: Option<u64> },
    /// Types into a session.
    Send(SendInput),
    /// Waits for something to happen in a session.
    Wait(Wait),
    /// Runs a command in the session's shell, and streams its output.
    Run { name: String, command: Vec<Bytes> },
    /// Streams the events of one session, or of all.
    Events { name: Option<String> },
    /// The variables that the owner's latest terminal brought.
    Env { name: String },
    /// Lets another user watch, or with `write` type too.
    Share {
        name: String,
        user: String,
        #[serde(default)]
        write: bool,
    },
    /// Withdraws one user's grant, or all.
    Unshare { name: String, user: Option<String> },
    /// Replaces the daemon with `binary`, or with the installed one; that is `fallback` unless the
    /// daemon's own file has been replaced.
    Upgrade { binary: Option<Bytes>, fallback: Option<Bytes> },
    /// Saves and ends every session, and stops the daemon.
    Shutdown,
    /// Turns this connection into a terminal.
    Attach(Box<Attach>),
    /// While attached: bytes that the terminal sent.
    Input { bytes: Bytes },
    /// While attached: the terminal has a new size.
    Resized { size: Size },
    /// While attached: the oldest unacknowledged `Output` has been written to the terminal. While
    /// watching: the oldest such `Update` has been shown.
    Ack,
    /// While attached: detaches.
    Leave,
    /// As `Run`, with standard input, a time limit and a way to interrupt.
    Exec(Exec),
    /// During an `Exec`: a piece of standard input, or an interrupt. It gets no reply.
    ExecInput(ExecInput),
    /// Sets the activity of a session.
    Report(Report),
    /// From inside a session: has the terminal that typed there show another.
    Switch(Switch),
    /// While attached: shows a message for a moment.
    Notice(Notice),
    /// Gives a part of a session's room to another.
    Split(Box<Split>),
    /// Takes a session out of its layout.
    Unsplit(Unsplit),
    /// Moves a terminal's focus within a layout.
    Focus(Focus),
    /// Lays a layout out afresh.
    Arrange(Arrange),
    /// Has two panes change places.
    Swap(Swap),
    /// Turns this connection into a watcher, which is sent rows of text.
    Watch(Watch),
    /// While watching: asks for lines of history.
    ReadHistory(ReadHistory),
    /// While watching: types, or asks for a size.
    WatchInput(WatchInput),
    /// A request of a later version, or one that holds a value of a later version.
    #[serde(other)]
    Unknown,
}

record! {
    /// The first message in each direction.
    Hello {
        /// The highest protocol version that the sender speaks.
        version: u32,
        /// The sender's name and version, for people.
        agent: String,
        /// From the daemon, the requests that it serves on this connection. From a client, `dump.pictures` if it
        /// reads the dumps that hold those.
        capabilities: Vec<String>,
    }
}

/// The size of a screen, in cells.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Size {
    /// The width.
    pub cols: u16,
    /// The height.
    pub rows: u16,
}

impl Default for Size {
    fn default() -> Self {
        Self { cols: 80, rows: 24 }
    }
}

/// A rectangle of cells, counted from 0.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Region {
    /// The top row.
    pub y: u16,
    /// The left column.
    pub x: u16,
    /// The height.
    pub rows: u16,
    /// The width.
    pub cols: u16,
}

/// Which of its terminals a session takes its size from.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum SizePolicy {
    /// The one that typed last or, if none has, attached last.
    #[default]
    Latest,
    /// The fewest columns and rows of any.
    Smallest,
    /// The most columns and rows of any.
    Largest,
    /// None: only `Resize` changes it.
    Fixed,
}

record! {
    /// A session to make. What is absent comes from the daemon's configuration.
    NewSession {
        /// Without one, the lowest free number.
        name: Option<String>,
        /// The program and its arguments; if empty, a shell.
        command: Vec<Bytes>,
        /// The program's directory; without one, that of the connected process.
        cwd: Option<Bytes>,
        /// The program's whole environment, as `NAME=value`; without one, as for `cwd`.
        env: Option<Vec<Bytes>>,
        /// The shell for an empty `command`; without one, the configured one or `$SHELL`.
        shell: Option<String>,
        /// The program's file mode mask; without one, as for `cwd`.
        umask: Option<u32>,
        /// Without one, that of the dump, or else 80x24.
        size: Option<Size>,
        /// How the size follows the terminals.
        size_policy: Option<SizePolicy>,
        /// A cell's width and height in pixels, until a terminal gives others; without them, 8 and 16.
        #[serde(skip_serializing_if = "Option::is_none")]
        cell_pixels: Option<(u16, u16)>,
        /// Lines of history to keep.
        history: Option<u32>,
        /// Keep the screen and the status after the program ends.
        keep: bool,
        /// Run no program.
        blank: bool,
        /// Whether to save the screen to disk.
        save: Option<bool>,
        /// Start from the dump whose pieces were sent before.
        from_dump: bool,
        /// Leave the program's output unread until this connection attaches or closes.
        hold: bool,
        /// Whether bash, zsh and fish are made to mark their prompts.
        #[serde(skip_serializing_if = "Option::is_none")]
        shell_integration: Option<bool>,
    }
}

record! {
    /// Which terminals to drop: by default, all of the session's.
    Detach {
        /// The session.
        name: String,
        /// Only the terminal with this id.
        client: Option<u64>,
        /// All but the one that typed last.
        others: bool,
    }
}

/// A way to render a screen.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Format {
    /// One line a row, trailing spaces trimmed.
    #[default]
    Text,
    /// Text with SGR and OSC 8 sequences.
    Ansi,
    /// Cells, styles, cursor and modes.
    Json,
    /// A page that needs no other file.
    Html,
}

record! {
    /// A screen to render.
    Capture {
        /// The session.
        name: String,
        /// How to render it.
        format: Format,
        /// Put the history first.
        history: bool,
        /// Join rows that were wrapped.
        join: bool,
        /// The composed screen of the session's layout, which has no history.
        #[serde(skip_serializing_if = "std::ops::Not::not")]
        layout: bool,
    }
}

record! {
    /// A screen to dump.
    Dump {
        /// The session.
        name: String,
        /// Only this part of what is shown.
        region: Option<Region>,
        /// The composed screen of the session's layout.
        #[serde(skip_serializing_if = "std::ops::Not::not")]
        layout: bool,
    }
}

record! {
    /// Where to put a dump.
    Restore {
        /// The session.
        name: String,
        /// Lay the dump's cells over the screen at this row and column, and leave the rest alone.
        at: Option<(u16, u16)>,
    }
}

record! {
    /// What to type, in the order of the fields.
    SendInput {
        /// The session.
        name: String,
        /// Literal text.
        text: Bytes,
        /// The text is a paste.
        paste: bool,
        /// The paste goes on in this connection's next `Send`.
        more: bool,
        /// Named keys, such as `C-c` and `S-Enter`.
        keys: Vec<String>,
        /// Press Enter, once the program has read the rest.
        enter: bool,
        /// Wait this much longer before that Enter.
        #[serde(skip_serializing_if = "Option::is_none")]
        delay_ms: Option<u64>,
    }
}

record! {
    /// A command for a session's shell.
    Exec {
        /// The session.
        name: String,
        /// The command and its arguments, which no shell expands.
        command: Vec<Bytes>,
        /// The command's standard input comes from the client, and not from the session's terminal.
        stdin: bool,
        /// Interrupt the command and fail after this long; without one, never.
        timeout_ms: Option<u64>,
    }
}

record! {
    /// What a client says while its command runs.
    ExecInput {
        /// The answer to a `WantsInput`: the next piece of standard input, or none at its end.
        bytes: Bytes,
        /// This is no piece of input, but a Ctrl-C.
        interrupt: bool,
    }
}

/// What a `Wait` waits for.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Until {
    /// This text.
    Text(String),
    /// A match of this regular expression.
    Regex(String),
    /// No output for this many milliseconds.
    IdleMs(u64),
    /// The end of the program.
    #[default]
    Exit,
    /// An activity in any of these states. The reply is an `Event` with that activity.
    State(Vec<ActivityState>),
}

record! {
    /// A wait.
    Wait {
        /// The session.
        name: String,
        /// What ends it.
        until: Until,
        /// Fail after this long; without one, never.
        timeout_ms: Option<u64>,
    }
}
