//! Running a command in a session's shell.
//!
//! The shell is told to source a file, so no argument passes through its line editor. The file
//! prints a mark before and after the command, for a [`Tap`] to find.

use std::os::unix::ffi::OsStrExt;
use std::rc::Rc;
use std::time::{Duration, Instant};

use scrmux_proto::{Bytes, ErrorCode, EventKind, Exit, Failure, Reply};

use crate::daemon::connection::Connection;
use crate::daemon::process::Process;
use crate::daemon::session::{Piece, Session, Tap};
use crate::daemon::{Outcome, failed, invalid, random_id, until};
use crate::paths;
use crate::shell::Dialect;

/// How long a shell may take to get the terminal back from a job that is just ending.
const SETTLE: Duration = Duration::from_millis(400);
/// The kernel has no event for a change of foreground job, so that alone is looked at on a timer.
const LOOK_EVERY: Duration = Duration::from_millis(20);
/// A shell that has not begun by now is in `read`, in a loop or in an unfinished command.
const BEGIN_TIME: Duration = Duration::from_secs(5);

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
        |argument: &str| format!("\nprintf '\\033]{}%s\\007' {argument}\n", Tap::label(token)).into_bytes();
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
