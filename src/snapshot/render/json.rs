//! A screen as JSON. `docs/scripting.md` describes it.

use std::io::{self, Write};

use serde::Serialize;
use serde_json::{Value, json};

use crate::screen::{Attrs, Cell, Color, Marks, Mode, Row, Screen, Underline};

pub(super) const MODES: [(&str, Mode); 8] = [
    ("autowrap", Mode::AUTOWRAP),
    ("insert", Mode::INSERT),
    ("newline", Mode::NEWLINE),
    ("application_cursor", Mode::APPLICATION_CURSOR),
    ("application_keypad", Mode::APPLICATION_KEYPAD),
    ("reverse_video", Mode::REVERSE_VIDEO),
    ("focus", Mode::FOCUS),
    ("bracketed_paste", Mode::BRACKETED_PASTE),
];

#[derive(Default, Serialize)]
struct Line {
    text: String,
    wrapped: bool,
    prompt: bool,
    cells: Vec<JsonCell>,
}

#[derive(Serialize)]
struct JsonCell {
    text: String,
    width: usize,
    #[serde(skip_serializing_if = "Value::is_null")]
    fg: Value,
    #[serde(skip_serializing_if = "Value::is_null")]
    bg: Value,
    #[serde(skip_serializing_if = "Value::is_null")]
    underline_color: Value,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    attrs: Vec<&'static str>,
    #[serde(skip_serializing_if = "Option::is_none")]
    link: Option<String>,
}

fn color(color: Color) -> Value {
    match color {
        Color::Default => Value::Null,
        Color::Indexed(index) => index.into(),
        Color::Rgb(..) => color.to_string().into(),
    }
}

pub(super) fn attribute_names(attrs: Attrs) -> impl Iterator<Item = &'static str> {
    let underline = match attrs.underline() {
        Underline::None => None,
        Underline::Single => Some("underline"),
        Underline::Double => Some("double_underline"),
        Underline::Curly => Some("curly_underline"),
        Underline::Dotted => Some("dotted_underline"),
        Underline::Dashed => Some("dashed_underline"),
    };
    let named =
        Attrs::TABLE.iter().filter(move |(attr, ..)| attrs.contains(*attr)).map(|(_, name, ..)| *name);
    named.chain(underline)
}

fn cell(row: &Row, cell: Cell) -> JsonCell {
    let style = row.style(cell);
    JsonCell {
        text: row.text_of(cell, &mut [0; 4]).into(),
        width: cell.width(),
        fg: color(style.fg),
        bg: color(style.bg),
        underline_color: color(style.underline_color),
        attrs: attribute_names(style.attrs).collect(),
        link: style.link.map(|link| link.uri.clone()),
    }
}

/// Lines are written as they come, since there may be a million.
pub(super) fn write(
    screen: &Screen,
    rows: impl Iterator<Item = (Row, bool)>,
    out: &mut impl Write,
) -> io::Result<()> {
    let state = &screen.state;
    let modes = &screen.state.modes;
    let mut named = json!({
        "alternate_screen": state.on_alternate,
        "origin": state.cursor.origin_mode,
        "mouse": modes.mouse,
        "mouse_encoding": modes.mouse_encoding,
        "kitty_keyboard": state.keyboard_flags(),
        "modify_other_keys": modes.modify_other_keys,
    });
    for (name, mode) in MODES {
        named[name] = modes.has(mode).into();
    }
    let pos = state.cursor.pos;
    let visible = modes.has(Mode::CURSOR_VISIBLE);
    let cursor = json!({"y": pos.y, "x": pos.x, "visible": visible, "shape": modes.cursor_shape});
    let cols = state.size.cols;
    let height = state.size.rows;
    let title = json!(state.title);
    write!(
        out,
        r#"{{"cols":{cols},"rows":{height},"cursor":{cursor},"title":{title},"modes":{named},"lines":["#
    )?;
    let mut line = Line::default();
    let mut separator = "";
    for (row, goes_on) in rows {
        line.text += &row.text();
        line.prompt |= row.marks().contains(Marks::PROMPT);
        line.cells
            .extend(row.content().iter().filter(|c| !c.is_tail() && !c.is_spacer()).map(|&c| cell(&row, c)));
        if !goes_on {
            line.wrapped = row.is_wrapped();
            out.write_all(std::mem::replace(&mut separator, ",").as_bytes())?;
            serde_json::to_writer(&mut *out, &std::mem::take(&mut line))?;
        }
    }
    out.write_all(b"]}\n")
}
