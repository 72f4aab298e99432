//! Watching a screen as rows of text, which takes no terminal emulator.
//!
//! Fields that have their default are left out on the wire, since a scroll should cost little but its text.

use std::collections::BTreeMap;

use crate::{Activity, Bytes, Color, Exit, Region, Size};

fn is_default<T: Default + PartialEq>(value: &T) -> bool {
    *value == T::default()
}

record! {
    /// A session to watch.
    Watch {
        /// The session.
        name: String,
        /// The session's id, in place of its name.
        id: Option<String>,
        /// Watch the other panes of its layout too.
        layout: bool,
        /// Of those, only the sessions with these ids.
        only: Option<Vec<String>>,
        /// The watcher may type, and ask for a size.
        write: bool,
        /// Who is watching, as the owner's terminals and `List` are to say it.
        user: String,
        /// Where, as `List` is to say it.
        label: String,
        /// Send the pictures that rows show.
        #[serde(skip_serializing_if = "is_default")]
        pictures: bool,
    }
}

record! {
    /// What has changed since the last update, or at first all there is.
    Update {
        /// The panes, if they are not those of the last update, or not in the same places.
        #[serde(skip_serializing_if = "is_default")]
        layout: Option<WatchedLayout>,
        /// The panes that have changed.
        #[serde(skip_serializing_if = "is_default")]
        panes: Vec<PaneUpdate>,
    }
}

record! {
    /// The panes that are watched. A lone session is one pane.
    WatchedLayout {
        /// The size of the whole, if there are several.
        size: Option<Size>,
        /// In reading order.
        panes: Vec<WatchedPane>,
    }
}

record! {
    /// A pane's place.
    WatchedPane {
        /// Its number in this watch, which no other pane ever gets. The first session has 0.
        pane: u32,
        /// Its session's id.
        id: String,
        /// Its cells in the whole, if there are several. The row above is left for a title.
        region: Option<Region>,
    }
}

record! {
    /// Changes to one pane, to be made in the order of the fields. A pane begins blank.
    PaneUpdate {
        /// The pane's number.
        #[serde(skip_serializing_if = "is_default")]
        pane: u32,
        /// If the size is new, all rows become blank.
        #[serde(skip_serializing_if = "is_default")]
        state: Option<PaneState>,
        /// Rectangles of the pane's width to scroll: the first row, the row after the last, and by how many
        /// rows up, or down if that is negative. The rows that come in are blank.
        #[serde(skip_serializing_if = "is_default")]
        scrolls: Vec<(u16, u16, i16)>,
        /// Rows to replace.
        #[serde(skip_serializing_if = "is_default")]
        rows: Vec<Line>,
        /// The cursor's row and column.
        #[serde(skip_serializing_if = "is_default")]
        cursor: Option<(u16, u16)>,
        /// The number of the line after the history's last.
        #[serde(skip_serializing_if = "is_default")]
        lines: Option<u64>,
    }
}

record! {
    /// All that is told of a pane but its text and the cursor's place.
    PaneState {
        /// The session's name.
        name: String,
        /// The screen's size.
        size: Size,
        /// The title that its program set.
        title: String,
        /// Whether it needs a person.
        activity: Activity,
        /// How its program ended, if it has.
        exit: Option<Exit>,
        /// Those that are on, of `cursor_visible`, `alternate_screen`, `mouse`, `reverse_video`,
        /// `application_cursor`, `application_keypad`, `bracketed_paste`, `focus`, `autowrap`, `insert` and `newline`.
        modes: Vec<String>,
        /// As in DECSCUSR: up to 2 a block, up to 4 an underline, and else a bar.
        cursor_shape: u8,
        /// The colours that the program has changed, as `#rrggbb`, by palette index or as `fg`, `bg` or `cursor`.
        colors: BTreeMap<String, String>,
        /// Grows when lines of history get other numbers or are cleared. Those that were read are then stale.
        epoch: u64,
    }
}

record! {
    /// A row of a screen or of a history.
    Line {
        /// Its row on the screen; 0 in a history.
        #[serde(skip_serializing_if = "is_default")]
        y: u16,
        /// Its text, without the blanks at its end.
        #[serde(skip_serializing_if = "is_default")]
        text: String,
        /// How that text lies in cells, from its start. Any rest is unstyled, with one character in each column.
        #[serde(skip_serializing_if = "is_default")]
        spans: Vec<Span>,
        /// The text goes on in the next row.
        #[serde(skip_serializing_if = "is_default")]
        wrapped: bool,
        /// The parts of pictures that lie over it.
        #[serde(skip_serializing_if = "is_default")]
        pictures: Vec<PicturePart>,
    }
}

record! {
    /// The part of a picture that lies over one row. Rectangles are a left, a top, a width and a height, in cells.
    PicturePart {
        /// The id of a [`Picture`].
        picture: String,
        /// What is seen, from the row's top left corner. It may reach beyond the last column, where it is cut.
        window: [f32; 4],
        /// What the whole picture is scaled to, from the window's top left corner.
        whole: [f32; 4],
    }
}

record! {
    /// A picture, which comes before the first row that shows it.
    Picture {
        /// Its id, which stands for its content.
        id: String,
        /// `image/png` or `image/jpeg`.
        media_type: String,
        /// The file.
        bytes: Bytes,
        /// The ids of earlier pictures that need not be kept. Each will come again before another row shows it.
        forget: Vec<String>,
    }
}

record! {
    /// Cells that are alike but for their text.
    Span {
        /// How many.
        cells: u16,
        /// How many characters (code points) each holds after its first.
        #[serde(skip_serializing_if = "is_default")]
        marks: u8,
        /// Each takes two columns.
        #[serde(skip_serializing_if = "is_default")]
        wide: bool,
        /// The colour of the text.
        #[serde(skip_serializing_if = "is_default")]
        fg: Option<Color>,
        /// The colour behind it.
        #[serde(skip_serializing_if = "is_default")]
        bg: Option<Color>,
        /// The colour of an underline.
        #[serde(skip_serializing_if = "is_default")]
        underline_color: Option<Color>,
        /// As in a JSON capture, such as `bold` and `curly_underline`.
        #[serde(skip_serializing_if = "is_default")]
        attrs: Vec<String>,
        /// A link, just as the program gave it.
        #[serde(skip_serializing_if = "is_default")]
        link: Option<String>,
    }
}

record! {
    /// Lines of a watched pane's history to send.
    ReadHistory {
        /// The pane's number.
        pane: u32,
        /// The number of a line.
        line: u64,
        /// So many from that line on or, if it is negative, before that line. Fewer may come.
        count: i32,
    }
}

record! {
    /// Lines of a history.
    History {
        /// The pane's number.
        pane: u32,
        /// As in [`PaneState`].
        epoch: u64,
        /// The number of the oldest line that is still held.
        oldest: u64,
        /// The number of the first line here.
        from: u64,
        /// The number of the line after the last.
        to: u64,
        /// Those lines, wrapped at the screen's width.
        rows: Vec<Line>,
    }
}

record! {
    /// What a watcher who may write does in a pane, in the order of the fields.
    WatchInput {
        /// The pane's number.
        pane: u32,
        /// Whether the person is looking.
        focus: Option<bool>,
        /// The size that the watcher wants from now on, as a terminal does: for all its panes together.
        size: Option<Size>,
        /// That size is for this pane alone.
        zoom: bool,
        /// Text that is typed.
        text: String,
        /// Text that is pasted.
        paste: String,
        /// A named key, such as `C-c`.
        key: Option<String>,
        /// It reaches a program that wants it.
        mouse: Option<MouseInput>,
    }
}

record! {
    /// Something that the mouse does.
    MouseInput {
        /// xterm's code: 0 to 2 for a button or 64 and 65 for the wheel, plus 32 for a move, 4 for Shift,
        /// 8 for Alt and 16 for Ctrl.
        button: u8,
        /// The row, from 0.
        y: u16,
        /// The column, from 0.
        x: u16,
        /// The button goes up.
        released: bool,
    }
}
