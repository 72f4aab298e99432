//! Operating System Commands: titles, colours, links, the clipboard and shell marks.

use super::{Effect, Terminal};
use crate::screen::{Link, State};

fn label(text: &str) -> String {
    text.chars().filter(|c| !c.is_control()).take(State::MAX_LABEL).collect()
}

impl Terminal {
    pub(super) fn operating_system_command(&mut self, body: &str, terminator: &str) {
        let (number, rest) = body.split_once(';').unwrap_or((body, ""));
        let Ok(number) = number.parse::<u16>() else { return };
        let state = &mut self.screen.state;
        match number {
            0 | 2 => self.set_title(label(rest)),
            4 | 5 | 10..=19 | 104 | 105 | 110..=119 => self.color_command(number, rest, terminator),
            7 => state.directory = label(rest),
            8 => {
                let (parameters, uri) = rest.split_once(';').unwrap_or_default();
                let id = parameters.split(':').find_map(|parameter| parameter.strip_prefix("id="));
                state.cursor.pen.link = Link::new(id.unwrap_or(""), uri);
            }
            // Other numbers after a 9 are ConEmu's commands, some of which run programs; 4 is progress.
            9 if rest
                .split(';')
                .next()
                .is_some_and(|text| text.parse::<u8>().is_ok_and(|command| command != 4)) => {}
            9 => self.raise(Effect::Notification(label(body))),
            777 if rest.starts_with("notify;") => self.raise(Effect::Notification(label(body))),
            52 => self.clipboard(rest),
            133 => {
                let mut parts = rest.split(';');
                match parts.next() {
                    Some("A") => self.screen.cursor_row().0.set_prompt(true),
                    Some("D") => {
                        self.raise(Effect::CommandFinished(parts.next().and_then(|s| s.parse().ok())))
                    }
                    _ => {}
                }
            }
            _ => {}
        }
    }

    fn set_title(&mut self, title: String) {
        if self.screen.state.title != title {
            self.screen.state.title = title;
            self.raise(Effect::Title);
        }
    }

    pub(super) fn push_title(&mut self) {
        let state = &mut self.screen.state;
        if state.title_stack.len() >= State::TITLE_STACK_DEPTH {
            state.title_stack.remove(0);
        }
        state.title_stack.push(state.title.clone());
    }

    pub(super) fn pop_title(&mut self) {
        if let Some(title) = self.screen.state.title_stack.pop() {
            self.set_title(title);
        }
    }

    fn clipboard(&mut self, arguments: &str) {
        let Some((selections, data)) = arguments.split_once(';') else { return };
        let selections = selections.chars().filter(|&c| "cpqs01234567".contains(c)).take(12).collect();
        if data == "?" {
            self.raise(Effect::ClipboardQuery { selections });
        } else if data.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"+/=".contains(&byte)) {
            self.raise(Effect::Clipboard { selections, base64: data.into() });
        }
    }
}
