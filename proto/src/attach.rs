//! The messages of an attached terminal.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use crate::{Bytes, Size};

record! {
    /// A terminal to attach.
    Attach {
        /// The session.
        name: String,
        /// The terminal's size.
        size: Size,
        /// What the terminal can do.
        terminal: Terminal,
        /// The terminal's device, if it is on the daemon's machine.
        tty: Option<Tty>,
        /// What `List` calls the terminal.
        label: String,
        /// Only watch.
        read_only: bool,
        /// For recorders: only watch, and always have the session's size.
        follow: bool,
        /// The person's settings; without them, the daemon's.
        settings: Option<ViewSettings>,
        /// The person's environment, as `NAME=value`; without one, that of the connected process.
        env: Option<Vec<Bytes>>,
        /// The directory for sessions that they start by key; without one, as for `env`.
        cwd: Option<Bytes>,
        /// `scr_init`: the terminal shows the dump whose pieces were sent before.
        init: Option<Init>,
        /// Go on from here, after an earlier attach of this terminal was cut.
        resume: Option<Position>,
        /// Any number that the client keeps across resumes, so that a cut attach can be dropped.
        token: Option<u64>,
        /// On detach, leave the screen on the terminal and send its dump.
        dump: bool,
        /// `name` may be the start of one session's name, if no session has just that name.
        #[serde(skip_serializing_if = "std::ops::Not::not")]
        by_prefix: bool,
        /// Detach the session's other terminals.
        #[serde(skip_serializing_if = "std::ops::Not::not")]
        detach_others: bool,
        /// With `follow`: show the session's whole layout, as any other terminal does.
        #[serde(skip_serializing_if = "std::ops::Not::not")]
        layout: bool,
        /// End each frame with an [`Echo`].
        #[serde(skip_serializing_if = "std::ops::Not::not")]
        echo: bool,
    }
}

record! {
    /// What a terminal's terminfo entry and environment promise.
    Terminal {
        /// The terminfo names of those capabilities that it has in their ECMA-48 or xterm form.
        capabilities: Vec<String>,
        /// 0, 8, 16, 256, or 16777216 for direct colour.
        colors: u32,
        /// terminfo's `ncv`: the attributes that cannot go with colour.
        no_color_video: u32,
        /// It takes UTF-8.
        utf8: bool,
        /// What its keys send, by their terminfo names, such as `khome` and `kf13`.
        #[serde(skip_serializing_if = "BTreeMap::is_empty")]
        keys: BTreeMap<String, Bytes>,
        /// Its tty's erase character.
        #[serde(skip_serializing_if = "Option::is_none")]
        erase: Option<u8>,
        /// A cell's width and height in pixels, if its tty tells them.
        #[serde(skip_serializing_if = "Option::is_none")]
        cell_pixels: Option<(u16, u16)>,
    }
}

record! {
    /// A terminal's device.
    Tty {
        /// Its path.
        path: Bytes,
        /// Its `st_dev`.
        device: u64,
        /// Its `st_ino`.
        inode: u64,
        /// As `may_reset`. A daemon of the first release also reads and draws on it, even while the
        /// client is stopped.
        direct: bool,
        /// The daemon may open it, to reset it if the client is killed.
        #[serde(skip_serializing_if = "std::ops::Not::not")]
        may_reset: bool,
    }
}

record! {
    /// A person's settings. They mean what the configuration keys of the same names mean.
    ViewSettings {
        /// The prefix key.
        prefix: Option<String>,
        /// Keys after the prefix, and their actions.
        bindings: BTreeMap<String, String>,
        /// Show a status bar.
        status_bar: Option<bool>,
        /// Feed the terminal's own scrollback.
        native_scrollback: Option<bool>,
        /// Lines of history to replay on attach.
        replay: Option<u32>,
        /// Programs may write the clipboard.
        clipboard_write: Option<bool>,
        /// Programs may read the clipboard.
        clipboard_read: Option<bool>,
        /// Show notices that say where the person is.
        #[serde(skip_serializing_if = "Option::is_none")]
        hints: Option<bool>,
        /// Take the mouse for the status bar and the history.
        #[serde(skip_serializing_if = "Option::is_none")]
        mouse: Option<bool>,
        /// What the client runs with copied text. The daemon never runs it, and sends `Copied` instead.
        #[serde(skip_serializing_if = "Vec::is_empty")]
        copy_command: Vec<String>,
        /// Keys that need no prefix, and their actions.
        #[serde(skip_serializing_if = "BTreeMap::is_empty")]
        unprefixed: BTreeMap<String, String>,
    }
}

record! {
    /// The conditions of an `scr_init`.
    Init {
        /// The dump holds only if the terminal reports its cursor at this row and column.
        cursor: Option<(u16, u16)>,
    }
}

record! {
    /// How far a terminal has followed a session. Clients only hand it back.
    Position {
        /// The session's id, which outlives renames and daemons.
        session: u64,
        /// The first line of history that is not in the terminal's scrollback.
        line: u64,
        /// How often the history had been cleared.
        clears: u64,
        /// The size that the terminal was drawn at.
        #[serde(skip_serializing_if = "Option::is_none")]
        size: Option<Size>,
        /// The ids of the sessions that it showed before, the latest last.
        #[serde(skip_serializing_if = "Vec::is_empty")]
        earlier: Vec<u64>,
        /// The other panes that it has.
        #[serde(skip_serializing_if = "Vec::is_empty")]
        panes: Vec<PanePosition>,
        /// The session is zoomed.
        #[serde(skip_serializing_if = "std::ops::Not::not")]
        zoomed: bool,
    }
}

record! {
    /// How far a terminal has followed a pane that does not have its focus. The fields are as in [`Position`].
    PanePosition {
        /// The session's id.
        session: u64,
        /// The first line of history that is not in the terminal's scrollback.
        line: u64,
        /// How often the history had been cleared.
        clears: u64,
    }
}

record! {
    /// An attach has begun.
    Attached {
        /// The session.
        name: String,
        /// The terminal's id.
        client: u64,
        /// The daemon reads the terminal itself, so the client must not. Only the first release does.
        direct: bool,
    }
}

record! {
    /// Bytes to write to the terminal, whole, and then to acknowledge.
    Output {
        /// The bytes.
        bytes: Bytes,
        /// If it changed: what resets the terminal's modes after these bytes.
        undo: Option<Bytes>,
        /// If it changed: whether the terminal is on its alternate screen after these bytes.
        alternate: Option<bool>,
        /// If it changed: where to resume after these bytes.
        position: Option<Position>,
        /// If the attach asked for it, and these bytes end a frame.
        #[serde(skip_serializing_if = "Option::is_none")]
        echo: Option<Echo>,
    }
}

record! {
    /// What a client needs to show keys before the program does. It counts the attach's `Input` requests.
    Echo {
        /// The frame shows nothing that came of any request after this many.
        taken: u64,
        /// The program has had time to answer this many.
        settled: u64,
        /// The terminal's cursor, as row and column. Without one, nothing may be shown ahead.
        cursor: Option<(u16, u16)>,
        /// The first column of the cursor's pane, and the one just past its last.
        columns: (u16, u16),
    }
}

/// Why an attach ended.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Reason {
    /// The program ended.
    Exited,
    /// The session was killed.
    Killed,
    /// The daemon was shut down.
    Shutdown,
    /// The owner withdrew the grant.
    Revoked,
    /// The terminal turned out to be the session's own screen, reached through `script` or ssh.
    Nested,
    /// Somebody detached the terminal.
    #[default]
    #[serde(other)]
    Detached,
}

record! {
    /// An attach has ended.
    Ended {
        /// The session that the terminal showed last.
        name: String,
        /// Why.
        reason: Reason,
        /// For `Exited`, as in [`Exit`](crate::Exit).
        status: Option<i32>,
        /// If a dump was sent: the row and column of the terminal's cursor.
        cursor: Option<(u16, u16)>,
    }
}

record! {
    /// Has the terminal that typed last into a session show another.
    Switch {
        /// The session to show, or the start of its name.
        name: String,
        /// The pty of the session that was typed into.
        tty: Tty,
        /// The session has just been made for this.
        is_new: bool,
        /// Detach its other terminals.
        detach_others: bool,
    }
}

record! {
    /// Text that the person has copied, for a client that has a `copy_command`.
    Copied {
        /// The text.
        text: String,
    }
}

record! {
    /// A message of the client's own, for the daemon to show on its terminal.
    Notice {
        /// One line.
        text: String,
    }
}
