//! Running a command in a session's shell.
//!
//! Once the shell is at its prompt, it is told to source a file. The file prints a mark before and
//! after the command, for a [`CommandOutput`] to find.

mod output;
mod prompt;
mod script;
mod stdin;

use std::cell::RefCell;
use std::path::{Path, PathBuf};
use std::rc::Rc;
use std::time::{Duration, Instant};

use scrmux_proto::{ErrorCode, EventKind, Exec, Exit, Failure, Reply};

use super::state::{Scripts, Target};
use crate::daemon::common::{Connection, Fallible, deadline, failed, invalid, random_id, until};
use crate::daemon::manager::Daemon;
use crate::daemon::session::{CTRL_C, Keyboard, Listening, Piece, Sender, Session};
use crate::os::paths;
use crate::os::process::Process;
use crate::screen::Screen;
use output::{CommandOutput, Progress};
use prompt::{Obstacle, Prompt};
use stdin::Stdin;

/// How long a shell may take to get the terminal back from a job that is just ending.
const SETTLE: Duration = Duration::from_millis(400);
/// The kernel has no event for a change of foreground job or of tty modes, so a timer looks at them.
const LOOK_EVERY: Duration = Duration::from_millis(10);
/// How long a shell may take to start, to show what is typed, or to begin the command.
const SHELL_TIME: Duration = Duration::from_secs(5);
/// How long a command that has run out of time is given to end.
const INTERRUPT_TIME: Duration = Duration::from_secs(1);
/// The status of a command that SIGINT has ended.
const INTERRUPTED: i32 = 130;
/// Ctrl-U, which erases the line in every line editor and in the tty itself.
const ERASE_LINE: &[u8] = b"\x15";

pub(crate) async fn serve(
    daemon: &Daemon,
    scripts: &Scripts,
    connection: &mut Connection,
    request: Exec,
) -> Fallible<Reply> {
    let target = scripts.target(daemon.session(&request.name)?);
    if request.command.is_empty() || request.command.iter().any(|word| word.contains(&0)) {
        return Err(invalid("a command needs a name, and cannot hold a NUL"));
    } else if target.session().program().is_none() {
        let name = &request.name;
        return Err(invalid(format!("the session {name:?} has no program, so no shell to run that in")));
    }
    let deadline = deadline(request.timeout_ms);
    let timed_out = |outcome: &str| {
        let time = humantime::format_duration(Duration::from_millis(request.timeout_ms.unwrap_or(0)));
        Failure::new(ErrorCode::Timeout, format!("timed out after {time} in {:?}; {outcome}", request.name))
    };
    let prompt = tokio::select! {
        biased;
        prompt = await_prompt(connection, &target) => prompt?,
        () = until(deadline) => return Err(timed_out("no shell came to its prompt")),
    };
    let Some(prompt) = prompt else { return Ok(Reply::Exit(Exit::default().status(INTERRUPTED))) };

    let mut run = Run::prepare(&daemon.socket, target, connection.id(), prompt, &request)?;
    tokio::select! {
        biased;
        typed = run.type_line(connection, &request) => typed?,
        () = until(deadline) => return Err(timed_out("the command was not started")),
    }
    let status = tokio::select! {
        biased;
        status = run.relay(connection) => status?,
        () = until(deadline) => {
            let ended = run.abort().await;
            return Err(timed_out(if ended { "the command was interrupted" } else { "the command ignores Ctrl-C, and runs on" }));
        }
    };
    // A shell that marks its commands tells of this one's end itself.
    if !prompt.is_marked {
        run.session().announce(EventKind::CommandFinished { status });
    }
    Ok(Reply::Exit(Exit::default().status(status)))
}

/// `None` if the client interrupts first.
async fn await_prompt(connection: &mut Connection, target: &Target) -> Fallible<Option<Prompt>> {
    let began = Instant::now();
    let mut last_working = began;
    loop {
        let obstacle = match prompt::find(target) {
            Ok(prompt) => return Ok(Some(prompt)),
            Err(obstacle) => obstacle,
        };
        if obstacle == Obstacle::Working {
            last_working = Instant::now();
        }
        if last_working.elapsed() >= SETTLE || began.elapsed() >= SHELL_TIME {
            return Err(busy(target.session(), obstacle));
        }
        tokio::select! {
            () = tokio::time::sleep(LOOK_EVERY) => {}
            input = connection.exec_input() => if input?.interrupt {
                return Ok(None);
            }
        }
    }
}

fn foreground(session: &Session) -> Option<Process> {
    session.program()?.process().foreground()
}

fn busy(session: &Session, obstacle: Obstacle) -> Failure {
    let cause = match obstacle {
        Obstacle::Job => {
            let words = foreground(session).and_then(Process::arguments);
            let job = words.map_or(b"a job".to_vec(), |words| words.join(&b' '));
            let job: String = String::from_utf8_lossy(&job).chars().take(60).collect();
            format!("with {job:?}, and no shell is at its prompt")
        }
        Obstacle::Working => "with a command or a question, and its shell is not at its prompt".into(),
        Obstacle::Password => "with a prompt that hides what is typed, as for a password".into(),
        Obstacle::Unfinished => "with an unfinished command, whose next line its shell awaits".into(),
        Obstacle::HalfTyped => "with a command that is half typed at its prompt".into(),
    };
    let name = session.name();
    Failure::new(ErrorCode::Busy, format!("the session {name:?} is busy {cause}; wait, or use `send`"))
}

/// Whether `word` is on the cursor's row or, as line editors break long lines, ends there.
fn is_echoed(screen: &Screen, word: &str) -> bool {
    let cursor_line = screen.history.end() + screen.state.cursor.pos.y as u64;
    let rows_above = (word.len() / screen.size().cols + 1) as u64;
    let rows = screen.history.rows_from(cursor_line.saturating_sub(rows_above));
    let shown = screen.grid().iter().take(screen.state.cursor.pos.y + 1).map(|row| row.text());
    let mut text: String = rows.map(|row| row.text()).chain(shown).collect();
    text.retain(|c| !c.is_whitespace());
    text.contains(word)
}

/// One command in one shell. Dropping it takes the files away, however the run ends.
struct Run {
    target: Target,
    sender: Sender,
    prompt: Prompt,
    script: PathBuf,
    stdin: Stdin,
    output: Listening<RefCell<CommandOutput>>,
    /// The line is typed, and Enter is not.
    is_typing: bool,
}

impl Drop for Run {
    fn drop(&mut self) {
        if self.is_typing {
            self.press(ERASE_LINE);
        }
        self.target.set_running_command(false);
        _ = std::fs::remove_file(&self.script);
        _ = std::fs::remove_file(self.fifo());
    }
}

impl Run {
    fn prepare(
        socket: &Path,
        target: Target,
        sender: Sender,
        prompt: Prompt,
        request: &Exec,
    ) -> Fallible<Run> {
        let token = random_id();
        let script = paths::private_dir(socket).join(format!("run-{:08x}", token >> 32));
        let output = target.session().watchers().listen(RefCell::new(CommandOutput::new(token)));
        target.set_running_command(true);
        let mut run =
            Run { target, sender, prompt, script, stdin: Stdin::absent(), output, is_typing: false };
        let fifo = request.stdin.then(|| run.fifo());
        if let Some(fifo) = &fifo {
            run.stdin = Stdin::create(fifo)
                .map_err(|error| failed(format!("cannot make {}: {error}", fifo.display())))?;
        }
        let text = script::script(prompt.shell, token, &request.command, fifo.as_deref());
        paths::write_atomically(&run.script, &text, false)
            .map_err(|error| failed(format!("cannot write {}: {error}", run.script.display())))?;
        Ok(run)
    }

    fn fifo(&self) -> PathBuf {
        self.script.with_extension("stdin")
    }

    fn press(&self, keys: &[u8]) {
        Keyboard::new(self.session(), self.sender).send(Piece::Keys(keys));
    }

    /// Types the line, and Enter only once the line is shown. No prompt for a password shows it, so
    /// even one that was taken for the shell's own gets no answer.
    async fn type_line(&mut self, connection: &mut Connection, request: &Exec) -> Fallible<()> {
        let dialect = self.prompt.shell.dialect();
        let file_name = self.script.file_name().unwrap_or_default().to_string_lossy().into_owned();
        self.target
            .send_log()
            .note_shown(&self.session().screen(), &script::caption(dialect, &request.command));
        // The `i` leaves vi's command mode. In any other it is text, so that erasing rings no bell.
        self.press(&[b"i", ERASE_LINE, &script::invocation(dialect, &self.script)].concat());
        self.is_typing = true;
        let session = Rc::clone(self.target.session());
        let echo = session.until(|session| is_echoed(&session.screen(), &file_name));
        // A screen of a few cells has no room to show the line.
        let size = self.session().screen().size();
        if size.cols * size.rows > file_name.len() {
            let shown = connection.attending(tokio::time::timeout(SHELL_TIME, echo)).await?;
            shown.map_err(|_| busy(self.session(), Obstacle::Password))?;
        }
        self.is_typing = false;
        self.press(b"\r");
        Ok(())
    }

    fn session(&self) -> &Session {
        self.target.session()
    }

    fn progress(&self) -> Progress {
        self.output.listener().borrow().progress()
    }

    /// When SIGINT ends a command, the shell drops the rest of the script, and so the second mark.
    fn may_be_dropped(&self) -> bool {
        let shows_prompt = || self.prompt.is_marked && prompt::shows_marked_prompt(&self.session().screen());
        self.progress().interrupted || self.progress().begun && shows_prompt()
    }

    /// Takes the output so far, and lets the session read more.
    fn take_output(&self) -> Vec<u8> {
        self.output.resume();
        self.output.listener().borrow_mut().take()
    }

    /// How the command ended, if it has.
    fn exit(&self) -> Option<Exit> {
        let session = self.session();
        let Progress { status, abandoned, .. } = self.progress();
        let is_back = || {
            foreground(session).is_some_and(|job| job.0 == self.prompt.process.0)
                && session.live_screen().last_output().elapsed() > SETTLE
        };
        if status.is_some() {
            Some(Exit::default().status(status))
        } else if session.meta().exit.is_some() {
            session.meta().exit.clone()
        } else {
            (abandoned || self.may_be_dropped() && is_back()).then(|| Exit::default().status(INTERRUPTED))
        }
    }

    /// Passes input and output on as they come, and returns the status.
    async fn relay(&mut self, connection: &mut Connection) -> Fallible<Option<i32>> {
        let mut changes = self.session().changes();
        let begin_by = Instant::now() + SHELL_TIME;
        loop {
            let exit = self.exit();
            connection.send_pieces(&self.take_output()).await?;
            if let Some(exit) = exit {
                return Ok(exit.status);
            }
            let begun = self.progress().begun;
            if !begun && Instant::now() >= begin_by {
                return Err(busy(self.session(), Obstacle::Working));
            }
            // Until the shell has opened the FIFO, closing it would lose the input.
            if begun && self.stdin.ask() {
                connection.send(Reply::WantsInput).await?;
            }
            let look_at = if self.may_be_dropped() {
                Some(Instant::now() + LOOK_EVERY)
            } else {
                Some(begin_by).filter(|_| !begun)
            };
            tokio::select! {
                _ = changes.changed() => {}
                () = until(look_at) => {}
                written = self.stdin.write_some() => {
                    written.map_err(|error| failed(format!("cannot pass standard input on: {error}")))?
                }
                input = connection.exec_input() => {
                    let input = input?;
                    if input.interrupt {
                        self.press(CTRL_C);
                    } else if !self.stdin.accept(input.bytes.into_vec()) {
                        return Err(invalid("standard input was sent before it was asked for"));
                    }
                }
            }
        }
    }

    /// Interrupts the command, and returns whether that has ended it.
    async fn abort(&self) -> bool {
        self.press(CTRL_C);
        let give_up = Instant::now() + INTERRUPT_TIME;
        while self.exit().is_none() && Instant::now() < give_up {
            self.take_output();
            tokio::time::sleep(LOOK_EVERY).await;
        }
        self.exit().is_some()
    }
}
