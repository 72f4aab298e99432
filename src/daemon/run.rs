//! Running a command in a session's shell.
//!
//! The shell is told to source a file, so no argument passes through its line editor. The file
//! prints a mark before and after the command; the marks are OSC strings, which leave no trace on
//! the screen, and what lies between them in the raw output is the command's.

use std::os::unix::ffi::OsStrExt;
use std::rc::Rc;
use std::time::{Duration, Instant};

use scrmux_proto::{Bytes, ErrorCode, EventKind, Exit, Failure, Reply};

use super::connection::Connection;
use super::process::Process;
use super::session::{Piece, Session};
use super::{Outcome, failed, invalid, random_id, until};
use crate::paths;
use crate::shell::Dialect;

/// With this much not yet taken by the client, the session's output waits, as it would in a pipe.
const MAX_BUFFERED: usize = 1 << 20;
/// How long a shell may take to get the terminal back from a job that is just ending.
const SETTLE: Duration = Duration::from_millis(400);
/// The kernel has no event for a change of foreground job, so that alone is looked at on a timer.
const LOOK_EVERY: Duration = Duration::from_millis(20);
/// A shell that has not begun by now is in `read`, in a loop or in an unfinished command.
const BEGIN_TIME: Duration = Duration::from_secs(5);

/// Picks a command's output out of the session's.
pub(super) struct Tap {
    mark: Vec<u8>,
    begun: bool,
    /// Raw output that may hold the start of a mark or of a CR LF.
    raw: Vec<u8>,
    output: Vec<u8>,
    status: Option<i32>,
    /// Somebody typed Ctrl-C, after which the shell does not print the second mark.
    pub interrupted: bool,
}

impl Tap {
    fn new(token: u64) -> Tap {
        let mark = format!("\x1b]6973;{token:016x};").into_bytes();
        Tap { mark, begun: false, raw: Vec::new(), output: Vec::new(), status: None, interrupted: false }
    }

    pub(super) fn has_room(&self) -> bool {
        self.output.len() < MAX_BUFFERED
    }

    pub(super) fn take(&mut self, bytes: &[u8]) {
        self.raw.extend_from_slice(if self.status.is_none() { bytes } else { b"" });
        while self.status.is_none() {
            let found = memchr::memmem::find(&self.raw, &self.mark);
            let partial = (1..self.mark.len()).find(|&length| self.raw.ends_with(&self.mark[..length]));
            let unsure = partial.unwrap_or(usize::from(self.raw.ends_with(b"\r")));
            self.pass(found.unwrap_or(self.raw.len() - unsure));
            let Some(end) = found.and_then(|_| self.raw.iter().position(|&byte| byte == 0x07)) else {
                return;
            };
            if std::mem::replace(&mut self.begun, true) {
                self.status =
                    Some(String::from_utf8_lossy(&self.raw[self.mark.len()..end]).parse().unwrap_or(1));
            }
            self.raw.drain(..=end);
        }
    }

    /// Moves raw bytes on, taking out the CR that the pty put before each LF.
    fn pass(&mut self, length: usize) {
        let raw = &self.raw[..length];
        if self.begun {
            self.output.extend((0..length).filter(|&at| !raw[at..].starts_with(b"\r\n")).map(|at| raw[at]));
        }
        self.raw.drain(..length);
    }
}

/// The dialect of a shell that takes commands from its terminal; not one that runs a script.
fn interactive_shell(process: Process) -> Option<Dialect> {
    const TAKE_A_VALUE: [&[u8]; 6] = [b"--rcfile", b"--init-file", b"-o", b"-O", b"-C", b"--init-command"];
    let arguments = process.arguments()?;
    let is_option = |pair: &[Vec<u8>]| {
        pair[1].starts_with(b"-") || pair[1].starts_with(b"+") || TAKE_A_VALUE.contains(&&pair[0][..])
    };
    Dialect::of(arguments.first()?).filter(|_| arguments.windows(2).all(is_option))
}

fn foreground(session: &Session) -> Option<Process> {
    session.core().program.as_ref()?.foreground()
}

fn busy(session: &Session) -> Failure {
    let job = foreground(session)
        .and_then(Process::arguments)
        .map(|words| String::from_utf8_lossy(&words.join(&b' ')).into_owned());
    let job: String = job.unwrap_or_else(|| "a job".into()).chars().take(60).collect();
    let message = format!(
        "the session {:?} is busy with {job:?}, and no shell is at its prompt; wait, or use `send`",
        session.name()
    );
    Failure::new(ErrorCode::Busy, message)
}

fn script(dialect: Dialect, token: u64, command: &[Bytes]) -> Vec<u8> {
    let words: Vec<Vec<u8>> = command.iter().map(|word| dialect.quote(word)).collect();
    let status = if dialect == Dialect::Fish { "$status" } else { "\"$?\"" };
    let mark =
        |argument: &str| format!("\nprintf '\\033]6973;{token:016x};%s\\007' {argument}\n").into_bytes();
    [mark("''"), words.join(&b' '), mark(status)].concat()
}

/// Takes the tap out again however the run ends.
struct Running(Rc<Session>, std::path::PathBuf);

impl Drop for Running {
    fn drop(&mut self) {
        self.0.core_mut().tap = None;
        self.0.resume_reading();
        _ = std::fs::remove_file(&self.1);
    }
}

pub(super) async fn serve(connection: &mut Connection, name: &str, command: &[Bytes]) -> Outcome<Reply> {
    let session = connection.session(name)?;
    if command.is_empty() || command.iter().any(|word| word.contains(&0)) {
        return Err(invalid("a command needs a name, and cannot hold a NUL"));
    } else if session.core().program.is_none() {
        return Err(invalid(format!("the session {name:?} has no program, so no shell to run that in")));
    }
    let give_up = Instant::now() + SETTLE;
    let (shell, dialect) = loop {
        // What was sent a moment ago may be about to start a job.
        let settled = session.core().sent.age().is_none_or(|age| age >= SETTLE / 4);
        let shell = foreground(&session).and_then(|process| Some((process, interactive_shell(process)?)));
        match shell.filter(|_| settled && session.core().tap.is_none()) {
            Some(found) => break found,
            None if Instant::now() >= give_up => return Err(busy(&session)),
            None => connection.attending(tokio::time::sleep(LOOK_EVERY)).await?,
        }
    };

    let token = random_id();
    let path = paths::private_dir(&connection.daemon.socket).join(format!("run-{:x}", token >> 32));
    paths::write_atomically(&path, &script(dialect, token, command), false)
        .map_err(|error| failed(format!("cannot write {}: {error}", path.display())))?;
    // Ctrl-U clears what was half typed, and the space keeps the line out of the shell's history.
    let verb: &[u8] = if dialect == Dialect::Fish { b"\x15 source " } else { b"\x15 . " };
    let line = [verb, &dialect.quote(path.as_os_str().as_bytes()), b"\r"].concat();
    let running = Running(Rc::clone(&session), path);
    session.core_mut().tap = Some(Tap::new(token));
    session.type_in(connection.source, Piece::Keys(&line));
    session.flush_input();

    let status = relay(connection, &session, shell).await?;
    drop(running);
    session.announce(&connection.daemon, EventKind::CommandFinished { status });
    Ok(Reply::Exit(Exit::default().status(status)))
}

/// Sends the output as it comes, and returns the status.
async fn relay(connection: &mut Connection, session: &Session, shell: Process) -> Outcome<Option<i32>> {
    const INTERRUPTED: i32 = 130;
    let (mut changes, begin_by) = (session.watch(), Instant::now() + BEGIN_TIME);
    loop {
        let exit = session.core().meta.exit.clone();
        let (output, status, begun, interrupted) = {
            let mut core = session.core_mut();
            let Some(tap) = &mut core.tap else { return Ok(None) };
            (std::mem::take(&mut tap.output), tap.status, tap.begun, tap.interrupted)
        };
        session.resume_reading();
        connection.send_pieces(&output).await?;
        let back_at_prompt = || {
            foreground(session).is_some_and(|job| job.0 == shell.0)
                && session.core().last_output.elapsed() > SETTLE
        };
        match exit {
            _ if status.is_some() => return Ok(status),
            Some(exit) => return Ok(exit.status),
            None if interrupted && output.is_empty() && back_at_prompt() => return Ok(Some(INTERRUPTED)),
            None if !begun && Instant::now() >= begin_by => return Err(busy(session)),
            None => {}
        }
        let look =
            if interrupted { Some(Instant::now() + LOOK_EVERY) } else { Some(begin_by).filter(|_| !begun) };
        let change = async {
            tokio::select! {
                _ = changes.changed() => {}
                () = until(look) => {}
            }
        };
        connection.attending(change).await?;
    }
}

#[test]
fn the_output_between_the_marks_is_exact_however_it_is_split() {
    let mark = "\x1b]6973;00000000000000ff;";
    let raw = format!("$ . script\r\n{mark}\x07one\r\n\x1b]6973;two\r\r\nbare\r{mark}42\x07$ ");
    for size in 1..raw.len() {
        let mut tap = Tap::new(0xff);
        raw.as_bytes().chunks(size).for_each(|piece| tap.take(piece));
        assert_eq!(
            (&tap.output[..], tap.status),
            (&b"one\n\x1b]6973;two\r\nbare\r"[..], Some(42)),
            "pieces of {size}"
        );
    }
}
