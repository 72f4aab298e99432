//! A screen as JSON. `docs/scripting.md` describes it.

use std::io::{self, Write};

use serde::Serialize;
use serde_json::{Value, json};

use crate::screen::{Color, Marks, Mode, Row, Screen, Style};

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

/// The bytes of one line's cells that wait for its text.
const MAX_HELD: usize = 1 << 20;

/// The keys of a cell after its text and its width.
#[derive(Serialize)]
struct JsonStyle<'a> {
    #[serde(skip_serializing_if = "Value::is_null")]
    fg: Value,
    #[serde(skip_serializing_if = "Value::is_null")]
    bg: Value,
    #[serde(skip_serializing_if = "Value::is_null")]
    underline_color: Value,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    attrs: Vec<&'static str>,
    #[serde(skip_serializing_if = "Option::is_none")]
    link: Option<&'a str>,
}

fn color(color: Color) -> Value {
    match color {
        Color::Default => Value::Null,
        Color::Indexed(index) => index.into(),
        Color::Rgb(..) => color.to_string().into(),
    }
}

/// Makes `ending` what closes the object of a cell in this style.
fn end_cell(style: &Style, ending: &mut Vec<u8>) -> io::Result<()> {
    let keys = JsonStyle {
        fg: color(style.fg),
        bg: color(style.bg),
        underline_color: color(style.underline_color),
        attrs: style.attrs.names().collect(),
        link: style.link.as_ref().map(|link| &*link.uri),
    };
    ending.clear();
    serde_json::to_writer(&mut *ending, &keys)?;
    if ending == b"{}" {
        ending.remove(0);
    } else {
        ending[0] = b',';
    }
    Ok(())
}

/// Appends each cell, and a comma. A long history has fifty million, so only what differs is serialised anew.
fn push_cells(row: &Row, out: &mut Vec<u8>, ending: &mut Vec<u8>) -> io::Result<()> {
    for run in row.content().chunk_by(|a, b| a.style() == b.style()) {
        end_cell(&row.style(run[0]), ending)?;
        ending.push(b',');
        for &cell in run.iter().filter(|cell| !cell.is_tail() && !cell.is_spacer()) {
            out.extend_from_slice(br#"{"text":"#);
            match cell.ascii() {
                Some(byte @ b' '..) if byte != b'"' && byte != b'\\' => {
                    out.extend_from_slice(&[b'"', byte, b'"'])
                }
                _ => serde_json::to_writer(&mut *out, row.text_of(cell, &mut [0; 4]))?,
            }
            out.extend_from_slice(if cell.is_wide() { br#","width":2"# } else { br#","width":1"# });
            out.extend_from_slice(ending);
        }
    }
    Ok(())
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
    let mut text = String::new();
    let mut prompt = false;
    let mut cells = Vec::new();
    let mut ending = Vec::new();
    let mut separator = "";
    // A line's text comes first, so its cells are held until its end. Those of a very long one go ahead.
    let mut are_cells_ahead = false;
    for (row, goes_on) in rows {
        text += &row.text();
        prompt |= row.marks().contains(Marks::PROMPT);
        if cells.len() > MAX_HELD && !row.content().iter().all(|cell| cell.is_spacer()) {
            if !std::mem::replace(&mut are_cells_ahead, true) {
                write!(out, r#"{separator}{{"cells":["#)?;
            }
            out.write_all(&std::mem::take(&mut cells))?;
        }
        push_cells(&row, &mut cells, &mut ending)?;
        if !goes_on {
            let text = Value::from(std::mem::take(&mut text));
            let facts = format_args!(r#""text":{text},"wrapped":{},"prompt":{prompt}"#, row.is_wrapped());
            let last_cells = cells.strip_suffix(b",").unwrap_or_default();
            if std::mem::take(&mut are_cells_ahead) {
                out.write_all(last_cells)?;
                write!(out, "],{facts}}}")?;
            } else {
                write!(out, r#"{separator}{{{facts},"cells":["#)?;
                out.write_all(last_cells)?;
                out.write_all(b"]}")?;
            }
            separator = ",";
            prompt = false;
            cells.clear();
        }
    }
    out.write_all(b"]}\n")
}
