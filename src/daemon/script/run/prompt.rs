//! Finding out, without typing anything, whether a shell waits at an empty prompt.
//!
//! A shell with integration says so by its marks. For any other, the evidence is the state of its
//! tty, of its process and of the cursor's row.

use std::time::Duration;

use nix::sys::termios::{InputFlags, LocalFlags, Termios};

use crate::daemon::manager::integration;
use crate::daemon::script::state::Target;
use crate::daemon::session::Line;
use crate::os::process::Process;
use crate::os::shell::Shell;
use crate::screen::{Mode, Screen, ShellEvent};

/// What was sent more lately than this may be about to start a job.
const SEND_SETTLES: Duration = Duration::from_millis(100);
/// What zsh names in its default prompt for a further line, and the default prompt of fish's `read`.
const OPEN_CONSTRUCTS: &str = "array bquote braceparam case cmdand cmdor cmdsubst cond cursh dquote elif \
    elif-then else errpipe for foreach function heredoc heredocd if math mathsubst pipe quote read repeat \
    select subsh then until while";

/// A shell that is ready for a command.
#[derive(Clone, Copy)]
pub(super) struct Prompt {
    pub process: Process,
    pub shell: Shell,
    /// It marks where its commands end.
    pub is_marked: bool,
}

/// Why nothing may be typed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Obstacle {
    /// Something other than a shell has the terminal.
    Job,
    /// The shell is starting, runs a builtin, or reads an answer.
    Working,
    Password,
    Unfinished,
    HalfTyped,
}

pub(super) fn find(target: &Target) -> Result<Prompt, Obstacle> {
    let session = target.session();
    let program = session.program().filter(|_| !target.is_running_command()).ok_or(Obstacle::Job)?;
    let process = program.process().foreground().ok_or(Obstacle::Job)?;
    let shell =
        process.arguments().and_then(|arguments| Shell::at_prompt(&arguments)).ok_or(Obstacle::Job)?;
    let settings = program.process().settings().ok_or(Obstacle::Working)?;
    let just_sent = target.send_log().age().is_some_and(|age| age < SEND_SETTLES);
    let has_unshown_output = || {
        session.live_screen().is_behind()
            || !session.journal_mut().unfed().is_empty()
            || program.process().has_unread_output()
    };
    if just_sent || program.has_unread_input() || !process.is_asleep() || has_unshown_output() {
        return Err(Obstacle::Working);
    }
    if program.process().hides_lines() {
        return Err(Obstacle::Password);
    }

    let screen = &*session.screen();
    let line = program.line_log().line_at_prompt(screen, session.live_screen().prompts());
    let mark = last_mark(screen).filter(|_| integration::is_loaded_in(process));
    let prompt = Prompt { process, shell, is_marked: mark.is_some() };
    match mark {
        Some(Mark { event: ShellEvent::Output, .. }) => return Err(Obstacle::Working),
        Some(Mark { event: ShellEvent::SecondaryPrompt, .. }) => return Err(Obstacle::Unfinished),
        Some(Mark { event: ShellEvent::Input, cursor_offset: Some(offset) }) => {
            let is_empty = offset == 0 && !has_text_at_cursor(screen);
            let has_ended_its_line = program.typed_at().is_some() && !program.line_log().is_mid_line();
            // Text that nobody has typed is the output of a job in the background.
            let is_stray = || line == Line::Untouched && has_ended_its_line && process.has_children();
            return if is_empty || is_stray() { Ok(prompt) } else { Err(Obstacle::HalfTyped) };
        }
        Some(Mark { event: ShellEvent::Prompt | ShellEvent::Input, .. }) => {}
        Some(Mark { event: ShellEvent::Finished(_), .. }) | None => {
            judge_unmarked(prompt, &settings, screen)?
        }
    }
    match line {
        Line::Entered => Err(Obstacle::Unfinished),
        Line::BegunAt(x) if x != screen.state.cursor.pos.x || has_text_at_cursor(screen) => {
            Err(Obstacle::HalfTyped)
        }
        Line::BegunAt(_) | Line::Untouched => Ok(prompt),
    }
}

struct Mark {
    event: ShellEvent,
    /// How far to its right the cursor is, if both are on one row.
    cursor_offset: Option<usize>,
}

/// The last mark on the screen up to the cursor's row.
fn last_mark(screen: &Screen) -> Option<Mark> {
    let cursor = screen.state.cursor.pos;
    (0..=cursor.y).rev().find_map(|y| {
        let mark = *screen.grid()[y].shell_marks().last()?;
        Some(Mark {
            event: mark.event,
            cursor_offset: cursor.x.checked_sub(mark.x).filter(|_| y == cursor.y),
        })
    })
}

pub(super) fn shows_marked_prompt(screen: &Screen) -> bool {
    last_mark(screen).is_some_and(|mark| matches!(mark.event, ShellEvent::Prompt | ShellEvent::Input))
}

fn text_before_cursor(screen: &Screen) -> String {
    let cursor = screen.state.cursor.pos;
    let row = &screen.grid()[cursor.y];
    let mut text = String::new();
    row.push_text(&row.cells()[..cursor.x.min(row.cells().len())], &mut text);
    text.trim_end().to_owned()
}

/// Looks at two cells, since a line may begin with a space, and a prompt on the right keeps its distance.
fn has_text_at_cursor(screen: &Screen) -> bool {
    let cursor = screen.state.cursor.pos;
    screen.grid()[cursor.y].content().iter().skip(cursor.x).take(2).any(|cell| cell.ascii() != Some(b' '))
}

fn judge_unmarked(prompt: Prompt, settings: &Termios, screen: &Screen) -> Result<(), Obstacle> {
    let shown = text_before_cursor(screen);
    let lowercase = shown.to_lowercase();
    if shown.ends_with(':') && (lowercase.contains("password") || lowercase.contains("passphrase")) {
        return Err(Obstacle::Password);
    }
    let is_construct = |word: &str| OPEN_CONSTRUCTS.split_whitespace().any(|construct| construct == word);
    if shown.strip_suffix('>').is_some_and(|words| words.split_whitespace().all(is_construct)) {
        return Err(Obstacle::Unfinished);
    }
    // `sh` may be any shell, and what follows depends on which.
    let shell = prompt.process.executable().and_then(|path| Shell::of(&path)).unwrap_or(prompt.shell);
    let is_at_prompt = if settings.local_flags.contains(LocalFlags::ICANON) {
        // A shell without a line editor reads commands in blocks, but for `read` a byte at a time.
        match prompt.process.read_size().filter(|_| shell == Shell::Other) {
            Some(size) => size > 1,
            None => shown.ends_with(['$', '#', '%']),
        }
    } else {
        // Their line editors map line ends in ways that `read` does not, even for single keys.
        match shell {
            Shell::Bash => !settings.input_flags.contains(InputFlags::ICRNL),
            Shell::Zsh => settings.input_flags.contains(InputFlags::INLCR),
            // fish leaves line mode before it reads its start-up files, and asks for pastes only after.
            Shell::Fish => screen.state.modes.has(Mode::BRACKETED_PASTE) || !shown.is_empty(),
            Shell::Other => true,
        }
    };
    if is_at_prompt { Ok(()) } else { Err(Obstacle::Working) }
}
