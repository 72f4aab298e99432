//! Operating System Commands: titles, colours, links, the clipboard, shell marks and reports of activity.

use std::sync::Arc;

use super::{Effect, Terminal};
use crate::activity::{Report, Sign};
use crate::screen::{Hyperlink, Progress, ShellEvent, ShellMark, State};

fn label(text: &str) -> String {
    text.chars().filter(|c| !c.is_control()).take(State::MAX_LABEL).collect()
}

fn split_command(text: &str) -> (&str, &str) {
    text.split_once(';').unwrap_or((text, ""))
}

/// What the arguments of an OSC 8 make the pen's link.
pub(super) fn link(arguments: &str) -> Option<Arc<Hyperlink>> {
    // A pattern that is a set is searched for in line, which for so few bytes is quicker than a call of `memchr`.
    let (parameters, uri) = arguments.split_once([';'])?;
    let id = parameters.split([':']).find_map(|parameter| parameter.strip_prefix("id="));
    Hyperlink::new(id.unwrap_or(""), uri)
}

/// Whether the arguments of an OSC 99 can be passed on as they are. A query cannot, since the answer
/// of one terminal would not hold for the next.
fn is_kitty_notification(arguments: &str) -> bool {
    /// A piece of a notification has at most 4,096 bytes, after its metadata.
    const MAX_LENGTH: usize = 8 << 10;
    let Some((metadata, _)) = arguments.split_once(';') else { return false };
    let is_query = metadata.split(':').any(|pair| matches!(pair, "p=?" | "p=alive"));
    !is_query && arguments.len() <= MAX_LENGTH && !arguments.contains(char::is_control)
}

/// OSC 22 names a shape, as in xterm, or after `>` and `<` pushes and pops, as in kitty.
fn change_pointer(shapes: &mut Vec<String>, request: &str) {
    /// The least that kitty's protocol asks for.
    const DEPTH: usize = 16;
    const MAX_NAME: usize = 64;
    let is_name = |name: &&str| {
        name.len() <= MAX_NAME
            && name.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"-_".contains(&byte))
    };
    if request.starts_with('<') {
        shapes.pop();
    } else if let Some(names) = request.strip_prefix('>') {
        shapes.extend(names.split(',').take(DEPTH).filter(is_name).map(String::from));
        shapes.drain(..shapes.len().saturating_sub(DEPTH));
    } else if let Some(name) = Some(request.trim_start_matches('=')).filter(is_name) {
        shapes.pop();
        shapes.push(name.into());
    }
}

impl Terminal {
    pub(super) fn operating_system_command(&mut self, body: &str, terminator: &str) {
        let (number, rest) = split_command(body);
        let Ok(number) = number.parse::<u16>() else { return };
        let state = &mut self.screen.state;
        match number {
            0 | 2 => self.set_title(label(rest)),
            4 | 5 | 10..=19 | 104 | 105 | 110..=119 => self.color_command(number, rest, terminator),
            7 => state.directory = label(rest),
            8 => state.cursor.pen.link = link(rest),
            // It is judged as it would be passed on, without its control characters.
            9 => match split_command(&label(rest)) {
                ("4", arguments) => {
                    state.progress = Progress::after(state.progress, arguments);
                    self.raise(Effect::Sign(Sign::Progress(self.screen.state.progress)));
                }
                // Other numbers are ConEmu's commands, some of which run programs.
                (command, _) if command.parse::<u8>().is_ok() => {}
                _ => self.notify(&label(body), terminator),
            },
            22 => change_pointer(&mut state.pointer_shapes, rest),
            99 if is_kitty_notification(rest) => self.notify(body, terminator),
            777 if rest.starts_with("notify;") => self.notify(&label(body), terminator),
            52 => self.clipboard(rest),
            133 => self.shell_mark(rest),
            7501 if rest == "?" => self.replies.extend(format!("\x1b]7501;?{terminator}").as_bytes()),
            7501 => {
                if let Ok(report) = Report::parse(rest) {
                    self.raise(Effect::Sign(Sign::Report(report)));
                }
            }
            _ => {}
        }
    }

    fn shell_mark(&mut self, arguments: &str) {
        let Some(event) = ShellEvent::parse(arguments) else { return };
        let (row, cursor) = self.screen.cursor_row();
        // Some terminals begin a new line for a prompt that is marked anywhere but in the first column.
        row.add_shell_mark(ShellMark { x: if event.is_prompt() { 0 } else { cursor.pos.x }, event });
        match event {
            ShellEvent::Prompt => self.raise(Effect::Sign(Sign::Prompt)),
            ShellEvent::Output => self.raise(Effect::Sign(Sign::CommandStarted)),
            ShellEvent::Finished(status) => self.raise(Effect::Sign(Sign::CommandFinished(status))),
            ShellEvent::SecondaryPrompt | ShellEvent::Input => {}
        }
    }

    fn notify(&mut self, body: &str, terminator: &str) {
        self.raise(Effect::Notification(format!("\x1b]{body}{terminator}")));
        if let Some(alert) = Sign::of_notification(body) {
            self.raise(Effect::Sign(alert));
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
